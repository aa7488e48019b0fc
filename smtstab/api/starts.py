"""The state that a simulation starts from: typed by hand, given as data, or from a saved trace."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smtstab.api.typed_states import USAGE, parse_state
from smtstab.language import limits
from smtstab.language.errors import ModelError
from smtstab.language.files import read_text
from smtstab.model import states
from smtstab.model.instance import Instance, State
from smtstab.results.files import read_result
from smtstab.results.outputs import Input, Inputs
lazy from smtstab.render.selection import MissingEvidenceError, select_exhibit

type Start = Mapping[str, Any] | str | os.PathLike[str]

_SAVED_STATE_PATTERN = re.compile(r"(.+\.json)(?::(-?\d{1,9}))?", re.IGNORECASE)


def read_start(instance: Instance, start: Start) -> tuple[State, list[int] | None]:
    """Return the state that `start` denotes, and the ids of its trace if that has any."""
    if isinstance(start, Mapping):
        return states.from_json(instance, dict(start)), None
    if not isinstance(start, str | os.PathLike):
        raise ModelError(f"the start must be a state, not {type(start).__name__}; {USAGE}")
    text = os.fspath(start).strip()
    if text.startswith("{"):
        return states.from_json(instance, _decode_json(text, "the state")), None
    if saved := _SAVED_STATE_PATTERN.fullmatch(text):
        return _read_state_file(instance, Path(saved[1]), int(saved[2] or 0))
    return parse_state(instance, text), None


def get_start_inputs(start: Start | None) -> Inputs:
    """Return the file that `start` is read from, if there is one."""
    saved = isinstance(start, str | os.PathLike) and _SAVED_STATE_PATTERN.fullmatch(
        os.fspath(start).strip()
    )
    return (Input.of("the start", saved[1]),) if saved else ()


def _decode_json(text: str, description: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{description} is not valid JSON: {error}") from None


def _read_state_file(instance: Instance, path: Path, index: int) -> tuple[State, list[int] | None]:
    data = _decode_json(read_text(path, limits.RESULT_BYTES), str(path))
    is_state = isinstance(data, dict) and all(isinstance(row, list) for row in data.values())
    candidates, ids = [data], None
    if not is_state:
        try:
            exhibit = select_exhibit(read_result(path), None)
        except MissingEvidenceError:
            raise ModelError(f"{path} has no trace to start from") from None
        assert exhibit.trace
        candidates, ids = exhibit.trace.states, exhibit.ids
    if not -len(candidates) <= index < len(candidates):
        raise ModelError(f"{path} has the states 0 to {len(candidates) - 1}, and no state {index}")
    try:
        return states.from_json(instance, candidates[index]), ids
    except ModelError as error:
        raise ModelError(f"the state in {path} does not fit this model: {error.message}") from None
