"""Lemmas and hints through the whole product: their verdicts, and the recheck of their proofs."""

import msgspec
import pytest

import smtstab
from smtstab.results import proof_steps as s
from smtstab.results.certificates import INSTANCE_PROOF_LABEL, InstanceProof, lemma_label
from smtstab.results.data import Report
from tests import oracle
from tests.proofs import models as m

BELOW = "def below(k) = all(x[p] <= k for p in processes)\n"
LOWER = "lemma lower for k in nat: recovers(rounds=1, start=below(k + 1), legitimate=below(k))\n"
TOTAL = "sum(x[p] for p in processes)"


def check_statements(text, **options):
    """Return the report and its results by name, after comparing each verdict with the oracle."""
    model = smtstab.parse(text)
    report, instance = model.check(certify=True, **options), model.setup.instance()
    results = {result.name: result for result in report.claims}
    for claim in (*instance.module.lemmas, *instance.program.claims):
        assert results[claim.name].verdict == oracle.verdict(instance, claim), claim.name
    return report, results


def list_step_types(result):
    proof = InstanceProof.read(result.certificates[INSTANCE_PROOF_LABEL])
    return {type(step) for steps in proof.lemmas.values() for step in steps}


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (m.TWO_COUNTDOWNS + f"claim c: converges(rank={TOTAL})", s.Counting),
        (m.TWO_COUNTDOWNS + "claim c: converges(rank=x[0] + x[1])", s.RankDescent),
        (m.TWO_COUNTDOWNS + "claim c: converges(rank=(x[0], x[1]))", s.RankDescent),
        (
            m.TWO_COUNTDOWNS + "claim c: converges(rank=multiset(x[p] for p in [0, 1]))",
            s.RankDescent,
        ),
        (
            m.TWO_COUNTDOWNS + "claim c: recovers(moves=6, daemon=distributed, rank=x[0] + x[1])",
            s.RankBound,
        ),
        (m.TWO_COUNTDOWNS + BELOW + LOWER + "claim c: recovers(rounds=3)", s.Chain),
        (
            m.TWO_RESETS
            + "lemma l for p in processes: converges(legitimate=x[p] == 0)\nclaim c: converges()",
            s.AllCases,
        ),
        (m.COUNTDOWN + "lemma c for k in int: converges(legitimate=v <= max(k, 0))", s.Truncation),
        (
            m.COIN
            + "lemma l: converges(almost_surely=true)\nclaim c: stabilizes(almost_surely=true)",
            s.Chain,
        ),
        (
            m.SPINNER
            + "lemma l: converges(fairness=weak)\nclaim c: converges(fairness=strong, per=action)",
            s.Chain,
        ),
    ],
)
def test_a_true_statement_is_proved_by_its_hint_and_rechecks(text, rule):
    report, results = check_statements(text, explain=True)
    assert results["c"].verdict == "holds"
    assert rule in list_step_types(results["c"])
    assert smtstab.recheck(report, "z3").verdict == "confirmed"


@pytest.mark.parametrize("variable", ["p", "other"])
@pytest.mark.parametrize(
    "claim",
    [
        "satisfies(S, start=x[{0}] == 0)",
        "contains(faults=1, radius=0, legitimate=x[{0}] == 0)",
        "recovers(steps=0, faults=1, legitimate=x[{0}] != 1)",
    ],
)
def test_the_loop_of_a_lemma_is_not_captured_by_that_of_its_obligations(variable, claim):
    model = m.create_model("down: x == 1 -> x := 0", size=2)
    spec = "spec S { eventually zero for p in processes: x[p] == 0 }\n"
    lemma = f"lemma c for {variable} in processes: {claim.format(variable)}"
    report, results = check_statements(model + spec + lemma, only=["c"])
    assert results["c"].verdict == "fails"
    assert smtstab.recheck(report, "z3").verdict == "confirmed"


def test_a_limit_may_use_the_loop_of_its_clause_within_a_loop_over_nat():
    spec = "spec S { eventually zero for p in processes: x[p] == 0 within 6 + p }\n"
    lemma = "lemma c for k in nat: satisfies(S, start=v <= k)"
    _, results = check_statements(m.TWO_COUNTDOWNS + spec + lemma)
    assert results["c"].verdict == "holds"


@pytest.mark.parametrize(
    ("lemma", "reason"),
    [
        ("for k in nat: valid(k < 1000)", "a state or a transition breaks it"),
        ("for k in int: converges(legitimate=k > -1000)", "infinitely many cases"),
        ("for k in nat: valid(1 // (1000 - k) >= 0)", "model error"),
        ("for k in nat if k < 1000 or v == 1: converges()", "may read the state"),
        ("for k in nat: recovers(steps=3 if k < 1000 else 3 + v)", "may read the state"),
    ],
)
def test_a_lemma_that_is_wrong_only_at_large_values_does_not_hold(lemma, reason):
    (result,) = smtstab.parse(f"{m.COUNTDOWN}lemma c {lemma}").check(only=["c"]).claims
    assert result.verdict == "unknown"
    assert reason in result.reason


@pytest.mark.parametrize("rank", ["multiset(k for k in 0..v)", "1 // (v - v)", "x[7]"])
@pytest.mark.parametrize("model", [m.COUNTDOWN, m.CYCLE])
def test_a_rank_without_a_value_does_not_change_the_verdict(model, rank):
    check_statements(f"{model}claim c: converges(rank={rank})")


def test_a_bound_beyond_the_limit_leaves_no_empty_remainder():
    """The steps count 3 and end the witness, so the engines see neither a start nor a region."""
    report, _ = check_statements(m.COUNTDOWN + "claim c: recovers(steps=3, rank=v)")
    data = msgspec.json.decode(report.to_json().replace("steps=3", "steps=2"))
    vacuous = smtstab.parse(m.COUNTDOWN).check("c: recovers(steps=-1, start=false)", certify=True)
    proof = InstanceProof(
        {"no deadlock": [s.Conclusion()], "steps": [s.RankBound("v", "1", "3")]},
        {"steps": vacuous.claims[0].certificates["steps"]},
    )
    forged = msgspec.convert(data, Report)
    forged.claims[0].certificates = {INSTANCE_PROOF_LABEL: proof.certificate()}
    assert oracle.verdict(forged.model.instance(), "recovers(steps=2)") == "fails"
    assert smtstab.recheck(forged, "z3").verdict == "wrong"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x := 0", "x := 1"),
        ("lemma l: converges(fairness=weak)", "lemma l: converges(fairness=strong)"),
        ("lemma l: converges(fairness=weak)", "lemma l: converges(fairness=weak) if N > 2"),
        ("lemma l: converges(fairness=weak)", "claim l: converges(fairness=weak)"),
    ],
)
def test_a_cited_lemma_is_checked_against_the_text_of_the_model(old, new):
    text = m.SPINNER + "lemma l: converges(fairness=weak)\nclaim c: converges(fairness=weak)"
    report = smtstab.parse(text).check(only=["c"], certify=True, explain=True)
    assert lemma_label("l") in report.claims[0].certificates
    assert smtstab.recheck(report, "z3").verdict == "confirmed"
    forged = msgspec.json.decode(report.to_json().replace(old, new), type=Report)
    assert smtstab.recheck(forged, "z3").verdict == "wrong"


def test_a_saved_lemma_cannot_be_its_own_evidence():
    text = m.SPINNER + "lemma l: converges(fairness=weak)\nlemma c: converges(fairness=weak)"
    report = smtstab.parse(text).check(only=["c"], certify=True, explain=True)
    certificates = report.claims[0].certificates
    cited = certificates[lemma_label("l")]
    cited.data["certificates"] = msgspec.to_builtins(certificates.copy())
    assert smtstab.recheck(report, "z3").verdict == "wrong"


def test_a_bound_that_rests_on_its_start_does_not_claim_to_cover_all_starts():
    bound = smtstab.parse(m.TWO_COUNTDOWNS).bound(all_graphs=True, start="legitimate")
    assert bound.terms == {"1": "0"}
    assert not any("all starts" in warning for warning in bound.warnings)
