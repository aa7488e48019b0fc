"""The cell magic `%%stab`."""

import keyword
import re
import shlex
from collections.abc import Mapping
from typing import Any

from smtstab.api.loading import build_model, gather_texts
from smtstab.api.model import Model
from smtstab.claims.kinds import plan_claim
from smtstab.language.errors import ModelError
from smtstab.options import Options

_USAGE = "write `%%stab NAME PARAM=VALUE …`, as in `%%stab ring N=5 topology='star(5)'`"


def register_magic(shell: Any) -> None:
    def run_stab_cell(line: str, cell: str) -> Model:
        """Define a model: `%%stab [NAME] [PARAM=VALUE …] [topology=NETWORK] [ids=IDS]`.

        The rest of the cell is its text, and it is stored in NAME, by default `model`.
        A value may be the name of a Python variable, such as one that holds a NetworkX graph.
        """
        name, settings = _parse_magic_line(line, shell.user_ns)
        model = _define_model(name, cell, settings)
        shell.user_ns[name] = model
        return model

    shell.register_magic_function(run_stab_cell, "cell", "stab")


def _define_model(name: str, cell: str, settings: dict[str, Any]) -> Model:
    topology, ids = settings.pop("topology", None), settings.pop("ids", None)
    # The empty line stands for `%%stab`, so that messages count lines as the cell does.
    model = build_model(gather_texts("\n" + cell, name), settings, topology, ids).validate()
    program = model.instance.program
    # An invalid claim or lemma is reported in this cell, and not in a later one.
    for claim in (*model.instance.module.lemmas, *program.claims):
        plan_claim(model.instance.module, claim, Options().get_schedule(program))
    return model


def _parse_magic_line(line: str, variables: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    lexer = shlex.shlex(re.sub(r"\s*([=,])\s*", r"\1", line), posix=True)
    lexer.whitespace_split, lexer.escape = True, ""  # a backslash may be part of a path
    try:
        words = [word for word in lexer if word != "-p"]
    except ValueError:
        raise ModelError(f"a quote is never closed; {_USAGE}") from None
    name = words.pop(0) if words and "=" not in words[0] else "model"
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ModelError(f"`{name}` cannot be the name of a Python variable; {_USAGE}")
    settings = {}
    for word in words:
        key, _, text = word.partition("=")
        if not key or not text:
            raise ModelError(f"cannot read `{word}`; {_USAGE}")
        settings[key] = _parse_setting(key, text, variables)
    return name, settings


def _parse_setting(key: str, text: str, variables: Mapping[str, Any]) -> Any:
    """Return the value of the setting `key`. Other text is left for `build_model` to validate."""
    if text in variables and (key, text) != ("ids", "any"):
        return variables[text]
    try:
        if key == "ids":
            return [int(part) for part in text.strip("[]").split(",")]
        return text if key == "topology" else int(text)
    except ValueError:
        return text
