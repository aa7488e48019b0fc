"""Checks of the certificates that contain other certificates."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_invariant, plan_recovery
from smtstab.claims.plan import Obligation
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import core
from smtstab.results.certificates import FromEveryState, NoSolution, SpecInvariant, Unreached
from smtstab.results.data import Certificate
from smtstab.rules.goals import Goal
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.state_sets import predicate_of
from smtstab.symbolic.reductions import arrival, immediate, normal

type Confirm = Callable[[Goal, Certificate | None], None]


def check_from_every_state(confirm: Confirm, goal: Goal, evidence: FromEveryState) -> None:
    """Check the nested proof for the question without its start, faults and `among`."""
    question = normal(goal.encoding.instance, goal.question)
    if (widened_question := q.widen_question(question)) is question:
        raise InvalidEvidenceError("the question is about every state already")
    confirm(replace(goal, question=widened_question), evidence.proof)


def check_unreached(confirm: Confirm, goal: Goal, evidence: Unreached) -> None:
    """Check that no start is a target state, and that no path reaches the target."""
    question = normal(goal.encoding.instance, goal.question)
    if not isinstance(question, q.Reached) or isinstance(question.question, q.Search):
        raise InvalidEvidenceError("the question is not about reaching one state or step")
    if immediate_question := immediate(question):
        confirm(replace(goal, question=immediate_question), NoSolution().certificate())
    confirm(replace(goal, question=arrival(question)), evidence.proof)


def check_stabilization(confirm: Confirm, goal: Goal, evidence: SpecInvariant) -> None:
    """Check that every computation reaches the saved invariant, and so the weakest one."""
    assert isinstance(goal.question, q.Unstable)
    states = check_spec_invariant(confirm, goal, evidence)
    _confirm_each(
        confirm, goal, plan_recovery(states, goal.question.schedule).obligations, evidence
    )


def check_spec_invariant(confirm: Confirm, goal: Goal, evidence: SpecInvariant) -> core.Expr:
    """Return the certificate's states, after checking that they are closed and meet the spec."""
    question, encoding = goal.question, goal.encoding
    assert isinstance(question, q.Unstable)
    encoding.require_finite()
    variables = [*encoding.variables, *encoding.id_variables]
    states = predicate_of(encoding, formulas.load(encoding.circuit, evidence.states, variables)[0])
    plan = plan_invariant(question.spec, states, question.schedule)
    _confirm_each(confirm, goal, plan.cases(encoding.instance), evidence)
    return states


def _confirm_each(
    confirm: Confirm, goal: Goal, obligations: Iterable[Obligation], evidence: SpecInvariant
) -> None:
    for obligation in obligations:
        try:
            proof = evidence.proofs.get(obligation.label)
            confirm(replace(goal, question=obligation.question), proof)
        except InvalidEvidenceError as error:
            raise InvalidEvidenceError(f"{obligation.label}: {error}") from None
