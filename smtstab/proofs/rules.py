"""Which rule each step has, to which witnesses it applies, and the check of a whole proof."""

from collections.abc import Iterable

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language.errors import ModelError
from smtstab.proofs import cases, chaining, counting, fairness, local, ranks, safety, truncation
from smtstab.proofs.conditions import Discharger
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.results import proof_steps as steps


def apply_step(context: ProofContext, step: steps.ProofStep) -> RuleResult:
    """Return the verification conditions of `step`, and the context once they are valid.

    Raises `InvalidEvidenceError` if the step is malformed, or a side condition of its rule fails.
    """
    if context.is_refuted:
        raise InvalidEvidenceError("a step follows the conclusion")
    try:
        conditions, following = _dispatch_step(context, step)
    except (ModelError, IndexError, ValueError, ZeroDivisionError) as error:
        raise InvalidEvidenceError(f"a step of the proof is malformed: {error}") from None
    if following.is_refuted and following.other_case:
        return conditions, following.other_case
    return conditions, following


def _dispatch_step(context: ProofContext, step: steps.ProofStep) -> RuleResult:
    is_computation = isinstance(context.question, q.Search)
    match step, context.question:
        case steps.UseLemma(), _:
            return safety.apply_lemma(context, step)
        case steps.Conclusion(), _:
            return safety.apply_conclusion(context, step)
        case steps.LoopInduction(), q.AnyState() | q.AnyStep():
            return safety.apply_loop_induction(context, step)
        case steps.Invariant(), _ if is_computation:
            return safety.apply_invariant(context, step)
        case steps.Truncation(), _ if is_computation:
            return truncation.apply_truncation(context, step)
        case steps.Chain(), _ if is_computation:
            return chaining.apply_chain(context, step)
        case steps.AllCases(), _ if is_computation:
            return chaining.apply_all_cases(context, step)
        case steps.Round(), _ if is_computation:
            return fairness.apply_round(context, step)
        case steps.Stair(), _ if is_computation:
            return fairness.apply_stair(context, step)
        case steps.Fair(), q.FairCycle():
            return fairness.apply_fairness(context, step)
        case steps.RankDescent(), q.FairCycle():
            return ranks.apply_rank_descent(context, step)
        case steps.RankBound(), q.Exceeds():
            return ranks.apply_rank_bound(context, step)
        case steps.Counting(), q.FairCycle() | q.Exceeds():
            return counting.apply_counting(context, step)
        case steps.Settles(), q.FairCycle():
            return counting.apply_settles(context, step)
        case steps.Consequence(), q.FairCycle():
            return cases.apply_consequence(context, step)
        case steps.Supposition(), q.FairCycle():
            return cases.apply_supposition(context, step)
        case steps.Stops(), q.FairCycle():
            return local.apply_stops(context, step)
        case steps.LeastValue(), q.FairCycle():
            return local.apply_least_value(context, step)
        case steps.ProcessCounts(), q.FairCycle() | q.Exceeds():
            return local.apply_process_counts(context, step)
    raise InvalidEvidenceError(f"a step `{type(step).__name__}` does not apply to this obligation")


def check_steps(
    context: ProofContext, proof: Iterable[steps.ProofStep], discharger: Discharger
) -> ProofContext:
    """Return the context after `proof`. Raises `InvalidEvidenceError` if a step is not proved."""
    for step in proof:
        conditions, context = apply_step(context, step)
        for condition in conditions:
            if not discharger.is_valid(condition):
                raise InvalidEvidenceError(
                    f"`{condition.name}` is not proved: it may be that {condition.failure}"
                )
    return context
