"""Running the examples of a Markdown page, in order, in one folder.

- A `console` block has commands after `$ `, each followed by lines that its output must have, in
  that order. Spacing and a final `(…, 0.1 s)` are ignored, and `…` stands for any text.
  A command must exit with 0, or with 1, 2 or 3 if the page shows a `✗`, an `error:` or a `?`.
- A block with `title="name"` is written to that file, and with `append="name"` added to it.
- The `python` blocks run in one namespace.
"""

import io
import os
import re
import shlex
import subprocess
from contextlib import chdir, redirect_stderr, redirect_stdout

from smtstab.cli import run
from tests.command_line import COMMAND

_BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_TIMING = re.compile(r"\s*\([^()]*\d s\)$")
_SIGNS = {1: ("✗", "fails", "diverges"), 2: ("error:",), 3: ("?", "unknown")}


def examples(page):
    blocks = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [b for b in blocks if b[0] in ("console", "python") or "=" in b[1]]


def run_page(page, folder):
    namespace = {}
    for language, attributes, text in examples(page):
        if named := re.search(r'(title|append)="([^"]+)"', attributes):
            mode = "w" if named[1] == "title" else "a"
            with (folder / named[2]).open(mode, encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        else:
            for entry in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, *shown = entry.splitlines()
                _run_command(command, shown, folder)


def _execute(command, folder):
    """A command that needs no shell runs in this process, whose worker is already loaded."""
    unquoted = re.sub(r"'[^']*'|\"[^\"$`\\]*\"", "", command)
    if command.startswith("smtstab ") and re.fullmatch(r"[\w ./=:,+-]*", unquoted):
        output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
        with chdir(folder), redirect_stdout(output), redirect_stderr(output):
            status = run(shlex.split(command)[1:])
        return subprocess.CompletedProcess(command, status, output.buffer.getvalue().decode())
    line = re.sub(r"(^|&& |\| )smtstab\b", lambda m: m[1] + shlex.join(COMMAND), command)
    return subprocess.run(
        line, shell=True, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"}, timeout=600, check=False,
    )  # fmt: skip


def _run_command(command, shown, folder):
    done = _execute(command, folder)
    signs = _SIGNS.get(done.returncode, ())
    expected = done.returncode == 0 or any(sign in text for sign in signs for text in shown)
    assert expected, f"`{command}` exits with {done.returncode}:\n{done.stdout}"
    printed = iter(map(_normal, done.stdout.splitlines()))
    for wanted in filter(lambda text: text not in ("", "…"), map(_normal, shown)):
        pattern = re.compile(".*".join(re.escape(part.strip()) for part in wanted.split("…")))
        found = any(pattern.fullmatch(text) for text in printed)
        assert found, f"`{command}` does not print `{wanted}`:\n{done.stdout}"


def _normal(line):
    return " ".join(_TIMING.sub("", line.rstrip()).split())
