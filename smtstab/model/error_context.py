"""Reporting an error of evaluation together with the state that causes it."""

from collections.abc import Iterator
from contextlib import contextmanager

from smtstab.language.errors import format_value
from smtstab.model.instance import State
from smtstab.model.interpreter import Interpreter
from smtstab.model.node_names import NodeNames
from smtstab.model.scopes import EvaluationError


@contextmanager
def attach_state_to_errors(interpreter: Interpreter, state: State) -> Iterator[None]:
    """Convert an `EvaluationError` in the block to a `ModelError` that shows `state`."""
    try:
        yield
    except EvaluationError as error:
        ids = interpreter.evaluator.ids
        message = error.message + (f", when the ids are {format_value(ids)}" if ids else "")
        raise NodeNames(interpreter.instance).build_error(message, error.position, state) from None
