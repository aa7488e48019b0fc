"""Where an expression is evaluated: in which states and at which process. The errors met there."""

from typing import Any, NamedTuple

from smtstab.language.errors import ModelError
from smtstab.model.instance import Bindings, State


class NotConstant(ModelError):
    """An expression read the state where there is none."""


class EvaluationError(ModelError):
    """A model error: an operation met a value for which it has no meaning."""


class Moment:
    """A state, with the defs already evaluated in it. Without a state, only constants exist."""

    def __init__(self, state: State | None = None) -> None:
        self.state = state
        self.known: dict[Any, Any] = {}


class Scope(NamedTuple):
    now: Moment
    following: Moment | None = None
    process: int | None = None
    bound: dict[str, Any] = {}  # noqa: RUF012 (never mutated)

    def binding(self, bindings: Bindings) -> Scope:
        return Scope(self.now, self.following, self.process, {**self.bound, **dict(bindings)})

    def primed(self) -> Scope:
        return Scope(self.following or Moment(), None, self.process, self.bound)
