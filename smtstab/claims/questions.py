"""The questions that every claim comes down to. Each asks whether a witness exists.

They are made of expressions, so one question has a meaning at every N. A *transition* is a step
or an environment action.
"""

from dataclasses import dataclass, fields, replace
from typing import Literal, NamedTuple

from smtstab.language import core
from smtstab.language.constructors import TRUE, bind_locals, constant
from smtstab.language.core import Bindings, Daemon, Fairness, Per

type Unit = Literal["steps", "moves", "rounds"]


class Schedule(NamedTuple):
    daemon: Daemon
    fairness: Fairness
    environment: bool
    per: Per = "process"

    @property
    def ends_rounds(self) -> bool:
        """Whether no process can stay enabled for ever without a move.

        Weak fairness to the parts of a process allows that, if they take turns at being enabled.
        """
        return self.fairness == "strong" or (self.fairness, self.per) == ("weak", "process")


@dataclass(frozen=True)
class AnyState:
    """A state that satisfies `predicate`: of the program or, with `spec`, of that spec."""

    predicate: core.Expr
    spec: str | None = None


@dataclass(frozen=True)
class AnyStep:
    """A transition that satisfies `predicate`, which may have primes."""

    predicate: core.Expr
    schedule: Schedule


@dataclass(frozen=True)
class Deadlock:
    """A path within `region` to a deadlock, from a state that satisfies `start` if given."""

    region: core.Expr
    start: core.Expr | None
    schedule: Schedule


@dataclass(frozen=True)
class FairCycle:
    """A fair computation with infinitely many steps within `region`.

    It begins where `start` holds. All its transitions satisfy `each`, and infinitely many `often`.
    """

    region: core.Expr
    start: core.Expr | None
    schedule: Schedule
    each: core.Expr | None = None
    often: core.Expr | None = None


@dataclass(frozen=True)
class Exceeds:
    """A path from `start` that counts more than `limit`, a constant, and leaves `region` at most
    with its last transition. Without a limit, a cycle on such a path that counts something.

    A `unit` that is an expression counts the transitions that satisfy it. Fairness plays no
    part, since every path extends to a fair computation. With `among`, a constant set of processes,
    only their moves count, and the steps in which one of them moves.
    """

    region: core.Expr
    start: core.Expr | None
    schedule: Schedule
    unit: Unit | core.Expr
    limit: core.Expr | None
    among: core.Expr | None = None


@dataclass(frozen=True)
class Reached:
    """A path from a state that satisfies `origin`, which ends with a witness of `question`."""

    origin: core.Expr
    question: AnyState | AnyStep | Search
    schedule: Schedule


@dataclass(frozen=True)
class Unstable:
    """A computation that never reaches the weakest invariant of `spec`.

    So from each of its states, some computation breaks the spec.
    """

    spec: core.Spec
    schedule: Schedule


@dataclass(frozen=True)
class Trapped:
    """A state from which no steps reach `goal`. The environment does not help."""

    goal: core.Expr
    schedule: Schedule


@dataclass(frozen=True)
class CoinTrap:
    """A fair daemon under which, with a positive probability, a computation from `start` takes
    infinitely many steps within `region`.

    The daemon picks before the coins fall, and the environment is on its side. A `uniform` daemon
    picks at random, which leaves only the environment to work against the protocol. With `among`,
    only the steps of those processes count. From some point on all the transitions satisfy `each`,
    and infinitely many satisfy `often`.
    """

    region: core.Expr
    start: core.Expr | None
    schedule: Schedule
    uniform: bool = False
    among: core.Expr | None = None
    each: core.Expr | None = None
    often: core.Expr | None = None

    def with_any_probability(self) -> FairCycle:
        """The question with the coins on the daemon's side. A proof of that is a proof of this."""
        start = None if self.each else self.start  # The way to the trap need not satisfy `each`.
        return FairCycle(self.region, start, self.schedule, self.each, self.often)


@dataclass(frozen=True)
class StrayMerge:
    """A merge of the mapping's image that lies outside the image."""

    spec: str
    radius: core.Expr


@dataclass(frozen=True)
class ForcedMerge:
    """Disallowed merges such that every input-complete set of allowed states has one of them."""

    spec: str
    radius: core.Expr


Search = Deadlock | FairCycle | Exceeds
Question = (
    AnyState | AnyStep | Search | Reached | Unstable | Trapped | CoinTrap | StrayMerge | ForcedMerge
)


class ExpressionUse(NamedTuple):
    """An expression that must meet no model error.

    That is in any state of the program, or of `spec`, or with `schedule` in any transition.
    """

    expression: core.Expr
    sort: Literal["boolean", "integer"] = "boolean"
    spec: str | None = None
    schedule: Schedule | None = None


def bind_question[Q: Question](question: Q, bindings: Bindings) -> Q:
    """Return `question` with its loop variables fixed to `bindings`."""
    if not bindings:
        return question
    parts = {field.name: getattr(question, field.name) for field in fields(question)}
    bound = {n: bind_locals(bindings, e) for n, e in parts.items() if isinstance(e, core.Expr)}
    if isinstance(question, Reached):
        origin = bind_locals(bindings, question.origin)
        return replace(question, origin=origin, question=bind_question(question.question, bindings))
    return replace(question, **bound)  # type: ignore[arg-type]


def restrict_to_origin(
    origin: core.Expr | None, question: Question, schedule: Schedule
) -> Question:
    """Return `question` restricted to the computations from `origin`, if that is given."""
    assert isinstance(question, AnyState | AnyStep | Search)
    return Reached(origin, question, schedule) if origin else question


def create_step_search(origin: core.Expr | None, step: AnyStep) -> Exceeds:
    """Return the question whether a path from `origin` has a transition that meets `step`."""
    return Exceeds(TRUE, origin, step.schedule, step.predicate, constant(0))


def find_faults(question: Question) -> tuple[core.Faulty, Bindings] | None:
    """Return the faults that witnesses of `question` start from, and the loop bindings there."""
    match question:
        case Reached(origin=states) | AnyState(predicate=states) | AnyStep(predicate=states):
            nodes = list(core.walk(states))
        case Deadlock() | FairCycle() | Exceeds() | CoinTrap() if question.start:
            nodes = list(core.walk(question.start))
        case _:
            return None
    bindings = next((node.bindings for node in nodes if isinstance(node, core.Given)), ())
    return next(((node, bindings) for node in nodes if isinstance(node, core.Faulty)), None)


def get_limit(question: Question) -> core.Expr | None:
    """Return the constant that `question` compares a count with, if it has one."""
    if isinstance(question, Reached):
        return get_limit(question.question)
    return question.limit if isinstance(question, Exceeds) else None


def widen_question(question: Question) -> Question:
    """Return `question` without its origin, faults and `among`, or itself if it has none.

    If the result has no witness, neither has `question`. The converse is false.
    """
    if isinstance(question, Reached):
        return widen_question(question.question)
    if isinstance(question, Search) and find_faults(question):
        question = replace(question, start=None)
    if isinstance(question, Exceeds) and question.among:
        question = replace(question, among=None)
    return question
