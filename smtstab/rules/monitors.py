"""A question about computations as a proof context whose state includes the monitors.

`symbolic.weighted` reduces rounds, fairness, deadlocks and origins to the weight of a path. Its
monitors, and the weight so far, are auxiliary variables (Abadi and Lamport): each witness extends
to them. So the rules of `smtstab.proofs` apply unchanged, and their terms may read the monitors.
"""

from functools import partial

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError, UnsupportedFragmentError, require_evidence
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.results.certificates import Evidence, MonitoredProof
from smtstab.results.proof_steps import format_root_name
from smtstab.rules.goals import Checker, Goal
from smtstab.symbolic import saved_terms
from smtstab.symbolic.dynamics import FunctionalTransitionSystem
from smtstab.symbolic.reductions import (
    build_path_specification,
    build_query,
    get_weight_limit,
    immediate,
    normal,
)
lazy from smtstab.proofs.conditions import Fact
lazy from smtstab.proofs.context import ProofContext
lazy from smtstab.proofs.rules import check_steps
lazy from smtstab.rules.discharge import GroundDischarger


def reduce_trap_question(question: q.Trapped) -> tuple[q.Deadlock, q.FairCycle]:
    """Return two questions such that, if neither has a witness, `question` has none.

    That is so because every state begins some fair computation.
    """
    schedule = question.schedule._replace(fairness="weak", environment=False)
    outside = c.negation(question.goal)
    return q.Deadlock(outside, None, schedule), q.FairCycle(outside, None, schedule)


def reduce_to_paths(goal: Goal) -> q.Search | q.Reached:
    """Rule out a witness that has no transition, and return the question that remains."""
    question = normal(goal.encoding.instance, goal.question)
    immediate_question = immediate(question)
    if isinstance(question, q.Trapped):
        deadlock, question = reduce_trap_question(question)
        immediate_question = immediate(deadlock)
    if immediate_question and goal.solver.solve(build_query(goal.encoding, immediate_question)):
        raise InvalidEvidenceError("a first state is already a witness")
    if not isinstance(question, q.Search | q.Reached):
        raise InvalidEvidenceError("this takes a query, and no argument about paths")
    return question


def check_monitored_proof(goal: Goal, proof: MonitoredProof) -> None:
    """Raise `InvalidEvidenceError` unless the steps of `proof` refute the question of `goal`."""
    question = reduce_to_paths(goal)
    if proof.max_count is None:
        is_about_cycles = isinstance(q.widen_question(question), q.FairCycle)
        require_evidence(is_about_cycles, "the steps show that computations end, but give no bound")
    elif (limit := get_weight_limit(goal.encoding.instance, question)) is not None:
        message = f"max_count={proof.max_count} exceeds limit={limit}"
        require_evidence(proof.max_count <= limit, message)
    specification = build_path_specification(question, proof.fair)
    system = FunctionalTransitionSystem(goal.encoding.words, specification)
    discharger = GroundDischarger(goal.encoding, goal.solver.solve)
    try:
        context = check_steps(_create_context(system, proof, discharger), proof.steps, discharger)
    except UnsupportedFragmentError as error:
        raise InvalidEvidenceError(str(error)) from None
    require_evidence(context.is_refuted, "the steps have no conclusion")


def _create_context(
    system: FunctionalTransitionSystem, proof: MonitoredProof, discharger: GroundDischarger
) -> ProofContext:
    """Suppose a path of infinite weight, or a transition that takes it above `proof.max_count`."""
    t, specification, count = system.terms, system.specification, system.count
    schedule = q.Schedule(specification.daemon, "none", specification.environment)
    following = system.following
    if proof.max_count is not None:
        following = {**following, count: t.add(count, system.weight)}
    wrap_term = partial(core.GroundTerm, c.NOWHERE, get_next=system.at(following))
    region = wrap_term(system.region)
    question: q.Search
    if proof.max_count is None:
        start = wrap_term(system.init)
        has_weight = wrap_term(t.lt(t.const(0), system.weight))
        question = q.FairCycle(region, start, schedule, often=has_weight)
    else:
        start = wrap_term(t.and_(system.init, t.eq(count, t.const(0))))
        overflows = wrap_term(t.lt(t.const(proof.max_count), following[count]))
        question = q.Exceeds(region, start, schedule, overflows, c.constant(0))
    roots = saved_terms.load(system, proof.terms, following)
    return ProofContext(
        system.base.instance.module, discharger.params, {}, question, schedule,
        facts=(Fact((), wrap_term(system.possible), is_about_transition=True),),
        initial=start, always=(region,),
        roots={format_root_name(index): wrap_term(root) for index, root in enumerate(roots)},
    )  # fmt: skip


CHECKERS: dict[type[Evidence], Checker] = {
    MonitoredProof: Checker(
        check_monitored_proof,
        q.Search | q.Reached | q.Trapped,
        applies=lambda goal: bool(goal.encoding.instance.unbounded),
    )
}
