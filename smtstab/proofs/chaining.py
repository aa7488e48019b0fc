"""The rules for lemmas of the form "P leads to Q".

Every suffix of a computation is a computation, so such a lemma applies wherever a witness meets P.
A finite path extends to a fair computation, so a bound applies to it too. Bounds add along a chain.
That is so of rounds as well: a round of a suffix ends no later than the next whole round does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.substitution import rename_loops, substitute
from smtstab.proofs.conditions import VerificationCondition
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.proofs.expressions import (
    is_constant,
    is_finite,
    is_less,
    require_fresh,
    restrict_loop,
)
from smtstab.proofs.safety import get_theorem
from smtstab.proofs.theorems import covers_computations, list_bounding_units
from smtstab.results import proof_steps as steps


class Leg(NamedTuple):
    """At each value of `loops`, `start` leads to `goal` within `cost`, if that is known."""

    loops: tuple[core.Loop, ...]
    start: core.Expr
    goal: core.Expr
    cost: core.Expr | None


def get_leg(context: ProofContext, name: str, variables: Sequence[str]) -> Leg:
    """Return the lemma `name` with its loop variables renamed, if it applies to the witness."""
    theorem = get_theorem(context, name)
    if not (leads_to := theorem.guarantees.leads_to):
        raise InvalidEvidenceError(f"the lemma `{name}` is not about convergence")
    if not covers_computations(context.module, theorem.schedule, context.schedule):
        raise InvalidEvidenceError(f"the lemma `{name}` is proved for fewer computations")
    if leads_to.is_almost_sure and not context.is_almost_sure:
        raise InvalidEvidenceError(f"the lemma `{name}` is proved only with probability 1")
    if len(variables) != len(theorem.loops):
        raise InvalidEvidenceError(f"the lemma `{name}` has {len(theorem.loops)} loops")
    require_fresh(variables, context.loops)
    unit, cost = context.get_counted_unit(), None
    if unit:
        units = list_bounding_units(unit, context.schedule)
        if (cost := next(filter(None, map(leads_to.limits.get, units)), None)) is None:
            raise InvalidEvidenceError(f"the lemma `{name}` does not bound {unit}")
    loops, values = rename_loops(theorem.loops, variables)
    start, goal = (substitute(x, values) for x in (leads_to.start or c.TRUE, leads_to.goal))
    return Leg(loops, start, goal, cost and substitute(cost, values))


def apply_chain(context: ProofContext, step: steps.Chain) -> RuleResult:
    """By well-founded induction on the height, the start of each link leads to the target, or out
    of the region, within the link's `remaining`. This one rule is transitivity (one successor),
    cases (several) and induction on a loop variable (a link that succeeds itself).
    """
    target = c.FALSE if step.target is None else context.read_predicate(step.target)
    chain = _Chain(context, step, target)
    conditions = [*(x for link in chain.links for x in chain.list_conditions(link))]
    if step.entries is None:
        if step.target is not None or context.get_counted_unit():
            raise InvalidEvidenceError("only a chain to the goal excludes states, and no count")
        if not all(is_finite(link.leg.loops) for link in chain.links):
            raise InvalidEvidenceError("a chain can exclude only finitely many cases")
        starts = (c.aggregate_loops("any", link.leg.start, link.leg.loops) for link in chain.links)
        return conditions, context.assume(c.negation(c.disjunction(*starts)))
    bound = None if step.bound is None else context.read_constant(step.bound)
    more, later = context.advance("chain", bound, target)
    is_entered = chain.enter_any(step.entries, (), None, bound)
    failure = "no lemma applies at the start"
    conjuncts = context.initial, c.negation(target), c.negation(is_entered)
    conditions.insert(0, context.no_state("chain: entry", failure, *conjuncts))
    return conditions + more, later.assume(c.FALSE) if step.target is None else later


def apply_all_cases(context: ProofContext, step: steps.AllCases) -> RuleResult:
    """Each of finitely many goals is reached and then kept, so all are true together once the last
    is reached. They share one bound, so that is within it.
    """
    leg = get_leg(context, step.name, step.variables)
    if not is_finite(leg.loops) or (leg.cost and core.find_free_locals(leg.cost)):
        raise InvalidEvidenceError(f"`{step.name}` needs finitely many cases, with one bound")
    conditions = [
        context.no_state(
            "all cases: start", f"`{step.name}` does not apply at the start",
            context.initial, c.negation(leg.start), loops=leg.loops,
        ),
        context.no_transition(
            "all cases: closure", f"a transition leaves the goal of `{step.name}`",
            leg.goal, c.negation(c.primed(leg.goal)), loops=leg.loops,
        ),
    ]  # fmt: skip
    more, later = context.advance("all cases", leg.cost, c.TRUE)
    return conditions + more, later.assume(c.aggregate_loops("all", leg.goal, leg.loops))


class _Link(NamedTuple):
    saved: steps.ChainLink
    leg: Leg
    height: tuple[core.Expr, ...]
    remaining: core.Expr | None


class _Chain:
    def __init__(self, context: ProofContext, step: steps.Chain, target: core.Expr) -> None:
        self._context, self._target = context, target
        self.links = [self._read_link(link) for link in step.links]
        if len({len(link.height) for link in self.links}) > 1:
            raise InvalidEvidenceError("the heights of a chain differ in length")

    def _read_link(self, link: steps.ChainLink) -> _Link:
        context, names = self._context, link.variables
        leg = get_leg(context, link.name, names)
        if link.condition is not None:
            condition = context.read_predicate(link.condition, *names)
            if not leg.loops or not is_constant(context.module, condition):
                raise InvalidEvidenceError(f"`{link.condition}` is no filter of `{link.name}`")
            *outer, last = leg.loops
            last = replace(last, condition=c.conjunction(last.condition, condition))
            leg = leg._replace(loops=(*outer, last))
        height = tuple(context.read_constant(text, *names) for text in link.height)
        if leg.cost and link.remaining is None:
            raise InvalidEvidenceError(f"the link `{link.name}` has no bound")
        remaining = (
            context.read_constant(link.remaining, *names) if link.remaining is not None else None
        )
        return _Link(link, leg, height, remaining if leg.cost else None)

    def list_conditions(self, link: _Link) -> Iterator[VerificationCondition]:
        context, (loops, start, goal, cost), name = self._context, link.leg, link.saved.name
        before_target, kept = c.negation(self._target), list[core.Expr]()
        if link.saved.invariant is not None:
            invariant = context.read_predicate(link.saved.invariant, *link.saved.variables)
            failure = f"`{link.saved.invariant}` is not kept from the start of `{name}` to its goal"
            yield context.no_state(
                "chain: invariant", failure, start, c.negation(invariant), loops=loops
            )
            yield context.no_transition(
                "chain: invariant", failure, invariant, c.negation(goal), before_target,
                c.negation(c.primed(invariant)), loops=loops,
            )  # fmt: skip
            kept = [invariant]
        allowance = None
        violations = [c.comparison(part, "<", c.constant(0)) for part in link.height]
        if cost and link.remaining:
            allowance = c.arithmetic(link.remaining, "-", cost)
            violations.append(c.comparison(allowance, "<", c.constant(0)))
        failure = f"the height or the remaining bound of `{name}` is negative"
        yield context.no_value("chain: floor", failure, c.disjunction(*violations), loops=loops)
        is_entered = self.enter_any(
            link.saved.successors, link.saved.variables, link.height, allowance
        )
        yield context.no_state(
            "chain: successor", f"the goal of `{name}` is met, and no later lemma applies",
            goal, *kept, before_target, c.negation(is_entered), loops=loops,
        )  # fmt: skip

    def enter_any(
        self,
        entries: Sequence[steps.Entry],
        variables: Sequence[str],
        height: Sequence[core.Expr] | None,
        allowance: core.Expr | None,
    ) -> core.Expr:
        """Return that the state is the start of one of `entries`, whose arguments may use
        `variables`, at less than `height` and with at most `allowance` remaining.
        """
        cases = []
        for entry in entries:
            if entry.index >= len(self.links):
                raise InvalidEvidenceError(f"the chain has no link {entry.index}")
            _, leg, own_height, remaining = self.links[entry.index]
            if len(entry.arguments) != len(leg.loops):
                raise InvalidEvidenceError(f"link {entry.index} takes {len(leg.loops)} arguments")
            loops, values = rename_loops(leg.loops, [f"next {x.variable}" for x in leg.loops])
            loops = tuple(
                loop
                if text is None
                else restrict_loop(loop, self._context.read_integer(text, *variables))
                for loop, text in zip(loops, entry.arguments, strict=True)
            )
            conjuncts = [substitute(leg.start, values)]
            if height is not None:
                conjuncts.append(is_less([substitute(x, values) for x in own_height], height))
            if allowance and remaining:
                conjuncts.append(c.comparison(substitute(remaining, values), "<=", allowance))
            cases.append(c.aggregate_loops("any", c.conjunction(*conjuncts), loops))
        return c.disjunction(*cases)
