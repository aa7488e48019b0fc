"""A failure of standard output or error changes neither the files nor the exit status."""

import io
import json
import os
import subprocess

import pytest

import smtstab
from smtstab.cli import run
from tests.cli.test_cli import COUNTER, cli  # noqa: F401
from tests.command_line import COMMAND

GREEK = COUNTER.replace("x", "α")


@pytest.mark.skipif(os.name != "posix", reason="uses a shell's redirections")
@pytest.mark.parametrize(
    ("redirection", "claim", "verdict", "status"),
    [
        (">&-", "converges()", "holds", 0),
        ("2>&- <&-", "converges()", "holds", 0),
        ("2>&1", "closed(x[0] == 0)", "fails", 1),
        pytest.param(
            ">/dev/full", "converges()", "holds", 2,
            marks=pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full"),
        ),
    ],
)  # fmt: skip
def test_the_file_is_written_if_a_stream_fails(tmp_path, redirection, claim, verdict, status):
    (tmp_path / "m.stab").write_text(COUNTER)
    reader, writer = os.pipe()
    if redirection == "2>&1":
        os.close(reader)  # a broken pipe
    line = [*COMMAND, "check", tmp_path / "m.stab", "--claim", claim, "-o", tmp_path / "r.json"]
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh"]
    completed = subprocess.run([*shell, *line], stdout=writer, timeout=120, check=False)
    for descriptor in [writer] if redirection == "2>&1" else [writer, reader]:
        os.close(descriptor)
    assert completed.returncode == status
    assert json.loads((tmp_path / "r.json").read_bytes())["claims"][0]["verdict"] == verdict


@pytest.fixture
def capture_output(tmp_path, monkeypatch):
    """Return a function that captures a command's output in a Western European locale."""

    def capture_output(command, *options):
        (tmp_path / "m.stab").write_text(GREEK, "utf-8")
        stream = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace")
        monkeypatch.setattr("sys.stdout", stream)
        assert run([command, str(tmp_path / "m.stab"), *options]) == 0
        stream.flush()
        return stream.buffer.getvalue().decode()

    return capture_output


def test_documents_are_printed_in_utf_8_in_any_locale(capture_output):
    assert capture_output("show") == GREEK
    assert smtstab.parse(GREEK + capture_output("derive")).check("ideally_stabilizes(Derived)")
    assert "α" in json.loads(capture_output("derive", "--json"))["spec"]
    assert "α" in json.loads(capture_output("simulate", "--json"))["trace"]["states"][0]
    assert "(α)" in capture_output("graph")


@pytest.mark.parametrize(
    ("line", "help_command"),
    [
        ("check pif --nonsense", "smtstab check --help"),
        ("sweep pif --jobs", "smtstab sweep --help"),
        ("bound", "smtstab bound --help"),
        ("nonsense", "smtstab --help"),
        ("--nonsense check", "smtstab --help"),
    ],
)
def test_a_misused_command_points_to_its_own_help(cli, line, help_command):  # noqa: F811
    status, _, err = cli(*line.split())
    assert status == 2
    assert err.endswith(f"(see `{help_command}`)\n")
