"""A local certificate that is damaged, or that is offered for a false claim, is rejected."""

from dataclasses import replace

import msgspec
import pytest

from smtstab.checking.kinds import confirm_goal
from smtstab.claims.kinds import plan_claim
from smtstab.engines.interface import ProgressListener
from smtstab.engines.local.driver import run_local_methods
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language.constructors import constant
from smtstab.language.parser import parse_claim
from smtstab.results.certificates import NoSolution
from smtstab.results.data import Certificate
from smtstab.rules.goals import Goal
from smtstab.rules.solver import Solver
from smtstab.symbolic.bits.encoding import Encoding
from tests.checkers import checker, source


def create_goal(text, claim="converges()", obligation=-1, **instance):
    model = checker("oracle", text, **instance)
    plan = plan_claim(model.instance.module, parse_claim(claim), model.schedule())
    return Goal(Encoding(model.instance), Solver("z3"), plan.obligations[obligation].question)


def find_certificate(goal):
    answer = run_local_methods(
        goal.encoding, goal.question, "quick", ProgressListener(), certify=True
    )
    confirm_goal(goal, answer.certificate)
    return msgspec.json.decode(msgspec.json.encode(answer.certificate), type=Certificate)


def replace_schedule(goal, **schedule):
    question = replace(goal.question, schedule=goal.question.schedule._replace(**schedule))
    return replace(goal, question=question)


@pytest.mark.parametrize(
    ("model", "schedule"),
    [("colouring", {"daemon": "distributed"}), ("byzantine_bfs", {"fairness": "none"})],
)
def test_a_proof_does_not_carry_over_to_a_daemon_that_defeats_the_protocol(model, schedule):
    assert checker("oracle", source(model), N=3).verdict("converges()", **schedule) == "fails"
    goal = create_goal(source(model), N=3)
    with pytest.raises(InvalidEvidenceError):
        confirm_goal(replace_schedule(goal, **schedule), find_certificate(goal))


def test_a_proof_does_not_carry_over_to_a_flawed_protocol():
    flawed = source("least_id_leader").replace("hops := choice % N", "hops := (hops + 1) % N")
    flawed = flawed.replace("!= choice ->", "!= choice or hops > 0 ->")
    assert checker("oracle", flawed, N=2).verdict("converges()") == "fails"
    with pytest.raises(InvalidEvidenceError):
        confirm_goal(
            create_goal(flawed, N=2), find_certificate(create_goal(source("least_id_leader"), N=2))
        )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda steps: steps.pop(), "no conclusion"),
        (lambda steps: steps[-1]["slice"].update(uses=[]), "not proved"),
        (lambda steps: steps[0]["parts"][0]["slice"].update(uses=[0]), "malformed"),
        (lambda steps: steps[0]["parts"][0]["slice"].update(movers=[9]), "out of range"),
        (lambda steps: steps[0]["parts"][0].update(value="#99"), "malformed"),
        (lambda steps: steps[0].update(lemma="trust"), "malformed"),
    ],
)
def test_a_damaged_proof_is_rejected(damage, message):
    goal = create_goal(source("bfs_tree"), N=3)
    certificate = find_certificate(goal)
    damage(certificate.data["steps"])
    with pytest.raises(InvalidEvidenceError, match=message):
        confirm_goal(goal, certificate)


def test_a_supposition_must_be_discharged_and_is_then_gone():
    goal = create_goal(source("pif_tree"), topology="chain(4)")
    certificate = find_certificate(goal)
    steps = certificate.data["steps"]
    end = next(index for index, step in enumerate(steps) if step["lemma"] == "conclusion")
    for forged, message in [([], "no conclusion"), ([steps[end]], "malformed")]:
        certificate.data["steps"] = steps[: end + 1] + forged
        with pytest.raises(InvalidEvidenceError, match=message):
            confirm_goal(goal, certificate)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda counts: None, "exceeds the limit"),
        (lambda counts: counts.pop(), "not counted"),
        (lambda counts: counts[0]["ranks"][0].update(high=2), "does not count"),
        (lambda counts: counts[0].update(ranks=[]), "does not count"),
        (lambda counts: counts[0].update(payers=[0]), "out of range"),
    ],
)
def test_counts_show_no_more_than_their_sum(damage, message):
    goal = create_goal(source("colouring"), "recovers(moves=12)", N=4)
    certificate = find_certificate(goal)
    damage(certificate.data["steps"][0]["counts"])
    with pytest.raises(InvalidEvidenceError, match=message):
        confirm_goal(
            replace(goal, question=replace(goal.question, limit=constant(11))), certificate
        )


def test_a_false_range_hides_no_deadlock():
    text = "topology chain(2)\nprocess P { var x: 0..3 }\ndef legitimate = x[0] < 3"
    assert checker("oracle", text).verdict("converges()") == "fails"
    with pytest.raises(InvalidEvidenceError):
        confirm_goal(
            create_goal(text, obligation=0), NoSolution([(0, 0, 2), (7, 0, 0)]).certificate()
        )
