"""What must be shown for a claim to hold. A plan does not depend on the params."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from smtstab.claims.questions import (
    AnyState,
    ExpressionUse,
    Question,
    Schedule,
    Unit,
    bind_question,
)
from smtstab.language import core
from smtstab.language.constructors import constant
from smtstab.language.errors import Position, format_value
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_loops

_MAX_TRUNCATION_LIMIT = 256
"""Each value of a loop is a case of its own for the engines."""


@dataclass(frozen=True)
class Obligation:
    """Met when `question` has no witness, at any value of `loops`. `failure` describes one."""

    label: str
    failure: str
    question: Question
    at: Position | None = None
    loops: tuple[core.Loop, ...] = ()

    def cases(self, instance: Instance) -> Iterator[Obligation]:
        """Yield one obligation for each value of `loops` on `instance`."""
        for bindings in evaluate_loops(instance, self.loops):
            values = ", ".join(f"{name}={format_value(value)}" for name, value in bindings)
            suffix = f" for {values}" if values else ""
            label, failure = self.label + suffix, self.failure + suffix
            question = bind_question(self.question, bindings)
            yield replace(self, label=label, failure=failure, question=question, loops=())


@dataclass(frozen=True)
class VacuityCheck:
    """If `question` has no witness, the claim is likely to be vacuous."""

    question: AnyState
    warning: str


@dataclass(frozen=True)
class LeadsTo:
    """Every computation from `start` reaches `goal`, within each of the `limits`.

    If `is_almost_sure`, that is so only with probability 1.
    """

    start: core.Expr | None
    goal: core.Expr
    limits: frozendict[Unit, core.Expr] = frozendict()
    is_almost_sure: bool = False


@dataclass
class Guarantees:
    """What a proof may assume, at every value of a plan's loops, once the plan is proved.

    `valid` is true in every state, and no transition leaves `closed`.
    """

    valid: core.Expr | None = None
    closed: core.Expr | None = None
    leads_to: LeadsTo | None = None


@dataclass
class Plan:
    """An obligation may assume those before it, and that no `uses` meets a model error.

    `proved` and `refuted` say in words what the two outcomes mean. `mapped` is the spec whose
    external variables the program must bind. `written` are the expressions that the user gave.
    Only the computations from `start` matter, and the moves of `among`. `naturals` are constants
    that must not be negative, by their names in words. `stair` names the def of a hint, and
    `rank` has the components of another. `loops` are those of a lemma, with which those of each
    obligation and of each of the `uses` begin.
    """

    schedule: Schedule
    proved: str = ""
    refuted: str = ""
    needs_program: bool = True
    mapped: core.Spec | None = None
    written: list[core.Expr] = field(default_factory=list)
    obligations: list[Obligation] = field(default_factory=list)
    uses: list[ExpressionUse] = field(default_factory=list)
    probes: list[VacuityCheck] = field(default_factory=list)
    start: core.Expr | None = None
    among: core.Expr | None = None
    stair: str | None = None
    rank: tuple[core.Expr, ...] = ()
    loops: tuple[core.Loop, ...] = ()
    guarantees: Guarantees = field(default_factory=Guarantees)
    naturals: dict[str, core.Expr] = field(default_factory=dict)

    @property
    def is_finite(self) -> bool:
        """Whether no loop ranges over `nat` or `int`, so that `cases` can list them all."""
        return not any(isinstance(loop.over, core.Integers) for loop in self.loops)

    def truncate(self, instance: Instance) -> Plan:
        """Return the plan for the values of the loops that a counterexample is sought at."""
        if self.is_finite:
            return self
        loops = truncate_loops(self.loops, get_truncation_limit(instance))
        obligations = [replace(x, loops=(*loops, *x.loops[len(loops) :])) for x in self.obligations]
        uses = [x._replace(expression=replace(x.expression, loops=loops)) for x in self.uses]  # type: ignore[call-arg]
        return replace(self, loops=loops, obligations=obligations, uses=uses)

    def cases(self, instance: Instance) -> Iterator[Obligation]:
        return (case for obligation in self.obligations for case in obligation.cases(instance))


def get_truncation_limit(instance: Instance) -> int:
    """Return a number beyond the params of `instance`, its size, and the values of small types."""
    ranges = (cell.domain.proper for cell in instance.cells if cell.domain.is_finite)
    ends = [*(values.start, values.stop) for values in ranges if isinstance(values, range)]
    greatest = max(map(abs, [instance.topology.size, *instance.params.values(), *ends]))
    return min(2 * greatest + 2, _MAX_TRUNCATION_LIMIT)


def truncate_loops(loops: Iterable[core.Loop], limit: int) -> tuple[core.Loop, ...]:
    """Return `loops` with `0..limit` for `nat`, and `-limit..limit` for `int`."""

    def truncate(over: core.Integers) -> core.Expr:
        return core.Range(over.at, constant(0 if over.is_natural else -limit), constant(limit))

    return tuple(
        replace(loop, over=truncate(loop.over)) if isinstance(loop.over, core.Integers) else loop
        for loop in loops
    )
