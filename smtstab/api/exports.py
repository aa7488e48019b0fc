"""Writing a result or a model to a file, in the format that the file's extension names."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import msgspec

from smtstab.api.outputs import print_note, read_existing, write_backup
from smtstab.claims.questions import Schedule
from smtstab.language.components import relocate_uses
from smtstab.language.errors import ModelError, replace_control_characters
from smtstab.model.setup import Setup
from smtstab.options import convert_integer
from smtstab.render.formats import FIGURES, WRITERS
from smtstab.render.selection import MissingEvidenceError, select_claims
from smtstab.results.data import Report, Result
from smtstab.results.files import write_atomically
from smtstab.solvers.budget import Budget
from smtstab.workers import artifacts
from smtstab.workers.pool import Stopped
from smtstab.workers.supervisor import Job

type StateIndices = Iterable[int] | str | None
"""Indices into a trace, or text such as `"0..3,-1"`. A negative one counts from the end."""
_RANGE_PATTERN = re.compile(r"\s*(-?[0-9]{1,9})\s*(?:\.\.\s*(-?[0-9]{1,9})\s*)?")
_MAX_RANGE_LENGTH = 1000  # far more states than a figure can show
_EXTENSIONS = {"result": (*WRITERS, ".stab"), "model": (".smt2", ".smv", ".prism")}


def require_format(path: Path, subject: Literal["result", "model"]) -> str:
    """Return the extension of `path` that selects the format, or raise `ModelError`."""
    name = path.name.lower()
    for extension in _EXTENSIONS[subject]:
        if name.endswith(extension):
            return extension
    other = "model" if subject == "result" else "result"
    hint = f"; that format is for a {other}" if name.endswith(_EXTENSIONS[other]) else ""
    choices = ", ".join(sorted(_EXTENSIONS[subject]))
    raise ModelError(f"cannot write a {subject} to {path}{hint}; end the name in one of {choices}")


def export_result(
    result: Result, path: Path, claim: str | None = None, states: StateIndices = None
) -> None:
    """`claim` picks the claim of a report whose evidence is shown. JSON always has them all."""
    extension = require_format(path, "result")
    if states is not None and extension not in FIGURES:
        raise ModelError(f"only {' and '.join(FIGURES)} show chosen states; {path} does not")
    if extension == ".stab":
        _export_proofs(result, path, claim)
        return
    try:
        if states is None:
            text = WRITERS[extension](result, claim)
        else:
            text = FIGURES[extension](result, claim, _parse_state_indices(states))
    except MissingEvidenceError as error:
        raise MissingEvidenceError(f"cannot write {path}: {error.message}") from None
    write_atomically(path, text)


def _export_proofs(result: Result, path: Path, claim: str | None) -> None:
    """Write the model of `result` with its proofs as lemmas. Other content of `path` is kept."""
    if not isinstance(result, Report):
        raise ModelError(f"cannot write {path}: only the result of `check` has claims to prove")
    selected = msgspec.structs.replace(result, claims=select_claims(result, claim))
    try:
        text, notes = Job(artifacts.export_proofs, msgspec.json.encode(selected)).run(Budget())
    except Stopped as reason:
        raise ModelError(f"cannot write {path}: {reason}") from None
    text = relocate_uses(text, Path(result.model.file).parent, path.parent)
    if (existing := read_existing(path)) != text.encode(errors="replace"):
        write_backup(path, existing, f"{path} gets the model with its proofs")
    write_atomically(path, text)
    for note in notes:
        print_note(replace_control_characters(f"{path}: {note}"))


def _parse_state_indices(states: Iterable[int] | str) -> list[int]:
    if not isinstance(states, str) and isinstance(states, Iterable):
        return [convert_integer("states", index) for index in states]
    indices: list[int] = []
    for part in str(states).split(","):
        ends = _RANGE_PATTERN.fullmatch(part)
        if not ends or not 0 <= int(ends[2] or ends[1]) - int(ends[1]) < _MAX_RANGE_LENGTH:
            raise ModelError(f"give the states as in 0..3,7,-1, not as `{part}`")
        indices += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return indices


def export_model(setup: Setup, schedule: Schedule, path: Path, budget: Budget) -> None:
    job = Job(artifacts.export_model, setup, schedule, require_format(path, "model"))
    write_atomically(path, job.run(budget))
