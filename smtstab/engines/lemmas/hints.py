"""From a rank, a stair or a goal to the steps of a proof."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from operator import itemgetter

from smtstab.claims import questions as q
from smtstab.claims.stairs import suits
from smtstab.engines.lemmas.builder import HintFailure, ProofBuilder
from smtstab.engines.lemmas.formulas import instantiate_at_process, list_conjuncts, to_texts
from smtstab.engines.lemmas.ranges import estimate_range, get_typical_value
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.printer import show
from smtstab.language.substitution import substitute
from smtstab.model.action_kinds import list_labelled_actions
from smtstab.proofs.conditions import VerificationCondition
from smtstab.proofs.expressions import is_finite
from smtstab.proofs.fairness import list_fair_parts, list_stair_conditions
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.rules import apply_step
from smtstab.results import proof_steps as steps

TOP_LEVELS = (
    *(Polynomial.of(level) for level in range(3)),
    *(
        Polynomial.of(measure) * factor + Polynomial.of(offset)
        for measure in ("diameter", "N")
        for factor in (1, 2, 3, 4)
        for offset in range(-1, factor + 2)
    ),
)
"""Where an induction over the natural numbers may end, in ascending order."""


def add_invariants(builder: ProofBuilder) -> None:
    """Assume as much of the start, and of each closed lemma, as stays true until the goal."""
    context = builder.context
    candidates = list_closed_predicates(builder, context.loops)
    if context.initial not in (c.TRUE, c.FALSE) and not builder.try_step(steps.Invariant(), False):
        candidates = [*list_conjuncts(context.module, context.initial), *candidates]
    known = {step.predicate for step in builder.proof.steps if isinstance(step, steps.Invariant)}
    pending = [text for text in to_texts(candidates) if text not in known]
    while added := [text for text in pending if builder.try_step(steps.Invariant(text))]:
        pending = [text for text in pending if text not in added]


def list_closed_predicates(builder: ProofBuilder, loops: Sequence[core.Loop]) -> list[core.Expr]:
    """Return each closed lemma at all its values, and at the variables of `loops` in order."""
    predicates = []
    for theorem in builder.context.theorems.values():
        if closed := theorem.guarantees.closed:
            if is_finite(theorem.loops):
                predicates.append(c.aggregate_loops("all", closed, theorem.loops))
            if theorem.loops and len(theorem.loops) <= len(loops):
                pairs = zip(theorem.loops, loops, strict=False)
                predicates.append(
                    substitute(closed, {a.variable: c.local(b.variable) for a, b in pairs})
                )
    return predicates


# Ranks


def follow_rank(builder: ProofBuilder, rank: Sequence[core.Expr]) -> HintFailure | None:
    """Add the steps that `rank` stands for. Return None if they conclude the proof."""
    unproved = None
    if isinstance(builder.context.question, q.FairCycle):
        for part in rank:
            unproved = builder.require_step(steps.RankDescent(show(part)))
            if unproved and isinstance(part, core.Comprehension):
                by_counts = steps.RankDescent(show(part), by_counts=True)
                if builder.try_step(by_counts):
                    unproved = None
                elif unproved.name == "rank: no rise":
                    # A counterexample to the exact order is one that the user can see.
                    unproved = apply_step(builder.context, by_counts)[0][0]
            if unproved:
                return HintFailure(unproved, tuple(rank))
    elif len(rank) == 1 and not isinstance(rank[0], core.Comprehension):
        unproved = _bound_by_rank(builder, rank[0])
    if not unproved and _conclude_by_fairness(builder, rank):
        return None
    unproved = unproved or builder.require_step(steps.Conclusion())
    if unproved and unproved.name == "progress":
        failure = "a step leaves the rank unchanged, and nothing rules out that it recurs for ever"
        if isinstance(builder.context.question, q.Exceeds):
            failure = "the rank gives no bound: that takes one integer with a range"
        unproved = unproved._replace(name="rank: decrease", failure=failure)
    return unproved and HintFailure(unproved, tuple(rank))


def _conclude_by_fairness(builder: ProofBuilder, rank: Sequence[core.Expr]) -> bool:
    """Return whether the proof concludes, at once or because the daemon is fair to the processes
    that have an element in a multiset of `rank`. Keep each `Fair` step that is proved.
    """
    if builder.try_step(steps.Conclusion()):
        return True
    if not isinstance(builder.context.question, q.FairCycle):
        return False
    name = builder.create_name("p", *rank)
    for multiset in reversed([part for part in rank if isinstance(part, core.Comprehension)]):
        is_empty = instantiate_at_process(c.aggregate_loops("all", c.FALSE, multiset.loops), name)
        if is_empty is None:
            continue
        for part, labels in list_fair_parts(builder.context).items():
            # Under fairness to a part, only the processes that have it enabled must run it.
            guard = _get_guard(builder, labels, name) if part else None
            for text in to_texts([c.conjunction(c.negation(is_empty), guard)]):
                is_added = builder.try_step(steps.Fair(name, text, part=part), False)
                if is_added and builder.try_step(steps.Conclusion()):
                    return True
    return False


def _get_guard(builder: ProofBuilder, labels: Sequence[str], name: str) -> core.Expr:
    """Return that the process `name` has an action with one of `labels` enabled."""
    module = builder.context.module
    actions = (x.action for x in list_labelled_actions(module.program) if x.label in labels)
    guard = c.disjunction(*(c.aggregate_loops("any", x.guard, x.loops) for x in actions))
    return substitute(guard, {}, process=c.local(name), reserved=module.table.roles)


def _bound_by_rank(builder: ProofBuilder, rank: core.Expr) -> VerificationCondition | None:
    """Add the first `RankBound` that is proved, or return where the most promising one fails."""
    context, attempts = builder.context, []
    needs_last = context.get_counted_unit() == "moves" and context.schedule.daemon != "central"
    for step in _list_rank_bounds(builder, rank):
        if step.includes_last or not needs_last:
            ceiling, *others = apply_step(context, step)[0]
            conditions = [*others, ceiling]  # The ceiling is what varies most.
            if not (unproved := builder.find_unproved(conditions, is_guess=True)):
                return builder.require_step(step)
            open_count = len(conditions) - conditions.index(unproved)
            attempts.append(((not builder.is_provable(ceiling), open_count), step))
    # A guess may have failed for lack of resources, so the best of each kind gets full effort.
    failures = {}
    for _, step in sorted(attempts, key=itemgetter(0)):
        if step.includes_last not in failures:
            if not (unproved := builder.require_step(step)):
                return None
            failures[step.includes_last] = unproved
    return next(iter(failures.values()), None)


def _list_rank_bounds(builder: ProofBuilder, rank: core.Expr) -> Iterator[steps.RankBound]:
    """Yield the ranges that may hold `rank`, those that give the least bound first."""
    context, estimate = builder.context, estimate_range(builder.context, rank)
    lows = [Polynomial(), Polynomial.of(1), *([estimate.low] if estimate else [])]
    allowance = context.limit
    for cost in context.spent if allowance else ():
        allowance = c.arithmetic(allowance or cost, "-", cost)
    highs = []
    if estimate and not allowance:
        # A count over links often takes each from one end only.
        halved = (
            x * Fraction(1, 2) if "edges" in x.monomials[0][0] else x
            for x in estimate.high.split_terms()
        )
        highs = [sum(halved, Polynomial()), estimate.high]
    for high, low in product(dict.fromkeys(highs), dict.fromkeys(lows)):
        for includes_last in (True, False):
            ends = (show(end.to_expression()) for end in (low, high))
            yield steps.RankBound(show(rank), next(ends), next(ends), includes_last)
    for low, includes_last in product(dict.fromkeys(lows) if allowance else (), (True, False)):
        assert allowance
        offset, top = low if includes_last else low - Polynomial.of(1), allowance
        if offset.monomials:
            is_negative = get_typical_value(offset) < 0
            size = offset * -1 if is_negative else offset
            top = c.arithmetic(allowance, "-" if is_negative else "+", size.to_expression())
        yield steps.RankBound(show(rank), show(low.to_expression()), show(top), includes_last)


# Rounds


def follow_stair(
    builder: ProofBuilder, level: str, tops: Sequence[Polynomial]
) -> HintFailure | None:
    """Add the stair `level` up to the first of `tops` that suffices. Return None if one does."""
    context = builder.context
    candidates = [steps.Stair(level)] if context.limit else []
    candidates += (steps.Stair(level, top.to_terms()) for top in tops)
    unproved = None
    for step in candidates:
        conditions = apply_step(context, step)[0]
        of_top = [x for x in conditions if x.name in ("stair: top", "limit")]
        if not (unproved := builder.find_unproved(of_top[::-1], is_guess=step.top is not None)):
            unproved = builder.require_step(step)
            return unproved and HintFailure(unproved)
    levels = list_stair_conditions(context, level, tops[-1].to_expression())
    top_failure = next(x for x in of_top if x.name == "stair: top")
    return HintFailure(builder.find_unproved(levels) or top_failure)


def add_rounds(builder: ProofBuilder) -> bool:
    """Look for rounds that each make a part of the goal true. Return whether they conclude."""
    question = builder.context.question
    if not isinstance(question, q.FairCycle | q.Exceeds) or not suits(question):
        return False
    before, module = builder.proof, builder.context.module
    goals = list(list_conjuncts(module, question.region, is_negated=True))
    name = builder.create_name("p", *goals)
    parts = [x for goal in goals if (x := instantiate_at_process(goal, name))]
    pending = to_texts(parts)
    # A process that is not enabled, or that reaches the goal with its move.
    helpers = [f"not enabled[{name}]", f"{name} != first"]
    helpers += (
        f"{key} != {x.variable}" for x in builder.context.loops for key in (name, f"id[{name}]")
    )
    for text in [*to_texts([c.conjunction(*parts)] if parts else []), *helpers]:
        if builder.try_step(steps.Round(name, text)) and builder.try_step(
            steps.Conclusion(), False
        ):
            return True
        builder.proof = before
    while ready := [x for x in pending if builder.extend(builder.proof, steps.Round(name, x))]:
        together = show(c.conjunction(*(builder.context.resolve(text, name) for text in ready)))
        if not builder.try_step(steps.Round(name, together), False):
            break
        if builder.try_step(steps.Conclusion()):
            return True
        pending = [text for text in pending if text not in ready]
    builder.proof = before
    return False
