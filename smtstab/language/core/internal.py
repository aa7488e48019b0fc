"""The expressions that claims and the linker build, which have no syntax."""

from collections.abc import Callable
from typing import Any, Protocol

from smtstab.language import sorts
from smtstab.language.core.expressions import (
    Aggregate,
    Bindings,
    Comprehension,
    Condition,
    Expr,
    ListOf,
    Loop,
    NetworkBuiltin,
    ProcessBuiltin,
    Range,
)


class ActionCount(Aggregate):
    """The number of actions with the label `name` at this process for which `body` is true.

    It differs from a `count` over the action's `loops` where a list that depends on the state
    repeats an item, because each distinct item gives one action.
    """

    name: str


def count_actions(name: str, guard: Expr, loops: tuple[Loop, ...]) -> Aggregate:
    """Return the number of values of `loops` at which `guard` enables the action `name`."""

    def is_one_action_per_item(over: Expr) -> bool:
        is_set = isinstance(over, Comprehension) and over.kind == "set"
        return is_set or isinstance(over, Range | ListOf | ProcessBuiltin | NetworkBuiltin)

    if all(is_one_action_per_item(loop.over) for loop in loops):
        return Aggregate(guard.at, "count", guard, loops)
    return ActionCount(guard.at, "count", guard, loops, name)


class SolvedValue(Expr):
    """The value of the component's param `name`, which `model.sizing` solves for on each network.

    It is `default` if a network of `size` processes does not determine the param. Only an instance
    has a value for it, so a proof for every network is `unknown`.
    """

    name: str
    default: Expr
    size: Expr


class Given(Expr):
    """`body`, with the loop variables of its clause fixed."""

    bindings: Bindings
    body: Expr


class Changed(Condition):
    """True of a step that changes an external variable of `spec`."""

    spec: str
    outputs_only: bool


class Deadlocked(Condition):
    """True where no process is enabled."""


class Mapped(Condition):
    """True, unless an output of `spec` is outside its type, which is a model error."""

    spec: str


class Faulty(Condition):
    """True where faults at up to `count` processes can have turned a `legitimate` state into this.

    With `far_from`, none of them is within `radius` hops of that process. It may stand only as a
    conjunct of where computations start: see `symbolic.faults`.
    """

    legitimate: Expr
    count: Expr
    far_from: Expr | None = None
    radius: Expr | None = None


class Writes(Condition):
    """True of a step that changes a `var` of `process`, which is a constant."""

    process: Expr


class Integers(Expr):
    """The set `nat` or `int`, over which only a loop of a lemma or of a proof rule can range."""

    is_natural: bool
    sort = sorts.set_of(sorts.INTEGER)


class Runs(Condition):
    """True of a transition in which `process` runs an action that has one of `labels`."""

    process: Expr
    labels: tuple[str, ...]


class CanRun(Condition):
    """True where `process` has an enabled action that has one of `labels`."""

    process: Expr
    labels: tuple[str, ...]


class Total(Expr):
    """`operand`, extended to a function of the state where it would be a model error.

    The value there is unspecified, so a proof must be valid for one fixed but unknown extension.
    """

    operand: Expr
    is_boolean: bool


class Ground(Expr):
    """A total function of a state or a transition of one instance, with no source text."""


class GroundTerm(Ground):
    """The word-level `term`. `get_next(term)` is its value after a transition."""

    term: Any
    get_next: Callable[[Any], Any]


class GroundBits(Ground):
    """The unsigned number with the literals `bits`, the lowest first. One bit is a predicate."""

    bits: tuple[Any, ...]


class GroundRuns(Ground):
    """True of a transition that runs one of the instance's `actions`."""

    actions: tuple[Any, ...]


class GroundCanRun(Ground):
    """True where one of the instance's `actions` is enabled."""

    actions: tuple[Any, ...]


class SecondTransition(Expr):
    """The value of `operand` in another transition, which has the same ids and constants."""

    operand: Expr


class StateSet(Protocol):
    """A set of states that was computed for one instance."""

    def contains(self, state: Any, ids: Any) -> bool:
        """Whether this state of the interpreter, at these ids, is a member."""

    def term(self, terms: Any, code: Any, /) -> Any:
        """Membership as a term, given a function from each slot to its term."""


class InSet(Condition):
    """True of the members of `states`."""

    states: StateSet
