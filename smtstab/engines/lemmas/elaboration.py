"""From the lemmas and the hints of a claim to a proof of one obligation, in any scope."""

from collections.abc import Sequence
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan
from smtstab.claims.stairs import suits
from smtstab.engines.lemmas.builder import HintFailure, ProofBuilder
from smtstab.engines.lemmas.chains import chain_lemmas
from smtstab.engines.lemmas.hints import (
    TOP_LEVELS,
    add_invariants,
    add_rounds,
    follow_rank,
    follow_stair,
)
from smtstab.engines.lemmas.local_ranks import follow_local_rank
from smtstab.language import core
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.safety import list_facts
from smtstab.results import proof_steps as steps


class Hints(NamedTuple):
    """The `stairs` and `ranks` to follow, and the `tops` at which a stair may end.

    Unless the hints `are_own`, they were written for another claim, and may well not fit.
    """

    stairs: Sequence[str] = ()
    ranks: Sequence[Sequence[core.Expr]] = ()
    tops: Sequence[Polynomial] = TOP_LEVELS
    are_own: bool = True


def get_own_hints(plan: Plan) -> Hints:
    return Hints([plan.stair] if plan.stair else [], [plan.rank] if plan.rank else [])


def elaborate_proof(builder: ProofBuilder, hints: Hints) -> bool:
    """Add the steps that the lemmas and `hints` give, and return whether they conclude the proof.

    If they do not, `builder` keeps the facts that they did establish, and its `failure`.
    """
    for name, theorem in builder.context.theorems.items():
        if list_facts(builder.context, theorem):
            builder.require_step(steps.UseLemma(name))
    if not isinstance(builder.context.question, q.Search):
        return _prove_safety(builder)
    if builder.try_step(steps.Conclusion()):
        return True
    add_invariants(builder)
    if builder.try_step(steps.Conclusion()):
        return True
    invariants = builder.proof
    if _follow_hints(builder, hints):
        return True
    hinted, failure = builder.proof, builder.failure
    builder.proof, builder.failure = invariants, None
    if chain_lemmas(builder):
        return True
    chain_failure = builder.failure
    if builder.proof is invariants:
        builder.proof, builder.failure = hinted, failure
    elif _follow_hints(builder, hints):
        return True
    if isinstance(builder.context.question, q.Deadlock) and builder.try_step(
        steps.Conclusion(), False
    ):
        return True
    builder.failure = builder.failure or chain_failure
    return False


def _prove_safety(builder: ProofBuilder) -> bool:
    before = builder.proof
    for is_guess in (True, False):
        if builder.try_step(steps.Conclusion(), is_guess):
            return True
        for loop in builder.context.loops:
            for descending in (False, True):
                if builder.try_step(steps.LoopInduction(loop.variable, descending)):
                    if builder.try_step(steps.Conclusion(), is_guess):
                        return True
                    builder.proof = before
    return False


def _follow_hints(builder: ProofBuilder, hints: Hints) -> bool:
    """Return whether a hint concludes the proof. Otherwise keep the steps of the last rank."""
    question, before = builder.context.question, builder.proof
    failures: list[HintFailure | None] = []
    for level in hints.stairs if suits(question) else ():
        failures.append(follow_stair(builder, level, hints.tops))
        if builder.context.is_refuted:
            return True
    has_wrong_stair = hints.are_own and any(x and x.is_wrong_stair for x in failures)
    if not hints.ranks and not has_wrong_stair and add_rounds(builder):
        return True
    for rank in () if isinstance(question, q.Deadlock) else hints.ranks:
        builder.proof = before
        if follow_local_rank(builder, rank):
            return True
        failures.append(follow_rank(builder, rank))
        if builder.context.is_refuted:
            return True
    builder.failure = next(filter(None, failures), None)
    return False
