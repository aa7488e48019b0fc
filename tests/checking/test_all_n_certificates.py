"""Saved proofs for every N, and the same ranks at one N. Damaged evidence is rejected."""

import copy
import subprocess
import sys
from functools import cache

import msgspec
import pytest

from smtstab.checking import every_n
from smtstab.checking.findings import create_bound_item
from smtstab.claims.kinds import plan_claim
from smtstab.engines.ranks import linear
from smtstab.engines.ranks.fixed import prove_by_rank
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.language.parser import parse_claim
from smtstab.regular.ranks import is_satisfied
from smtstab.results.data import RESULT_FORMAT, Report
from smtstab.rules.solver import Solver
from tests import oracle
from tests.checkers import source
from tests.checking.evidence import confirm
from tests.regular.test_all_n import (
    AGREE,
    CENTRAL,
    COLOURING,
    COPIES,
    PROPER,
    compute_bound,
    create_wave_model,
    decide_claim,
    parse_setup,
)


def round_trip_json(result):
    return msgspec.json.decode(msgspec.json.encode(result), type=type(result))


def create_report(text, result):
    daemon, fairness, environment, _ = CENTRAL
    return Report(
        format=RESULT_FORMAT, claims=[result], model=parse_setup(text), daemon=daemon,
        fairness=fairness, environment=environment, engine="auto", versions={}, all_n=True,
        given_claims=True,
    )  # fmt: skip


def recheck_claim(report, result):
    every_n.recheck_claim(report, parse_claim(result.claim), result, Solver())


def recheck_bound(bound):
    create_bound_item(bound, Solver()).check()


def recheck(text, result):
    recheck_claim(create_report(text, result), result)


@cache
def _compute_proof():
    return decide_claim(source("pif"), "stabilizes()", certify=True)


@cache
def _compute_bound():
    return compute_bound(source("alternator"), "critical[first]", certify=True)


@pytest.fixture
def proof():
    return round_trip_json(_compute_proof())


@pytest.fixture
def bound():
    return round_trip_json(_compute_bound())


def get_rank(result):
    return next(iter(result.certificates["every N"].data["ranks"].values()))


def list_weight_terms(rank):
    return [term for edge in rank["automaton"]["edges"] for term in edge["weight"]]


def change_weights(rank, change):
    for term in list_weight_terms(rank):
        term[0] = change(term[0])


@pytest.mark.parametrize(
    ("text", "claim", "verdict"),
    [
        (source("alternator"), "ideal", "holds"),
        (source("pif"), "as_printed", "holds"),
        (source("leader_election"), "impossible", "holds"),
        (source("leader_election"), "short_chain", "holds"),
        (create_wave_model(**COLOURING, legitimate=PROPER), "stabilizes() if N % 2 == 0", "holds"),
        (create_wave_model(guard=f"{COPIES} and self != 5"), "stabilizes()", "fails"),
        (create_wave_model(), "not stabilizes() if N > 2", "fails"),
    ],
    ids=lambda value: value[:30],
)
def test_saved_verdicts_are_confirmed_and_their_opposites_are_not(text, claim, verdict):
    result = round_trip_json(decide_claim(text, claim, certify=True))
    assert result.verdict == verdict
    recheck(text, result)
    result.verdict = "fails" if verdict == "holds" else "holds"
    with pytest.raises((InvalidEvidenceError, InconclusiveError)):
        recheck(text, result)


def test_a_recheck_loads_no_lp_solver(proof, tmp_path):
    path = tmp_path / "proof.json"
    path.write_bytes(msgspec.json.encode(create_report(source("pif"), proof)))
    script = "import sys, msgspec; sys.modules['highspy'] = None\n"
    script += "from smtstab.checking.recheck import recheck\n"
    script += "from smtstab.results.data import Report\n"
    script += "report = msgspec.json.decode(open(sys.argv[1], 'rb').read(), type=Report)\n"
    script += "assert recheck(report)"
    subprocess.run([sys.executable, "-c", script, path], check=True, timeout=300)


def test_a_changed_weight_is_rejected(bound):
    """Each weight has a least and a greatest value, since the rank is bounded both ways."""
    for k in range(len(list_weight_terms(get_rank(bound)))):
        changed = round_trip_json(bound)
        list_weight_terms(get_rank(changed))[k][0] += 1000 * (-1) ** k
        with pytest.raises(InvalidEvidenceError, match="inequalities"):
            recheck_bound(changed)


@pytest.mark.parametrize(
    "damage",
    [
        lambda rank: change_weights(rank, lambda w: -w),
        lambda rank: change_weights(rank, lambda w: 0),
        lambda rank: rank.update(denominator=rank["denominator"] * 1000),
        lambda rank: rank.update(denominator=0),
        lambda rank: rank.update(denominator=-1),
        lambda rank: change_weights(rank, lambda w: w + 0.5),
        lambda rank: rank["automaton"]["edges"].pop(),
        lambda rank: rank["automaton"]["edges"][0].update(target=0),
        lambda rank: rank["automaton"]["edges"][0]["weight"].append([1, [0, 7]]),
        lambda rank: rank["automaton"]["letters"][0]["values"].update(st="other"),
        lambda rank: rank["automaton"]["accepting"].append(0),
        lambda rank: rank.pop("automaton"),
        lambda rank: rank.update(weights=[]),
        lambda rank: rank.update(memory=[2, 0, 0, False, False, 2]),
        lambda rank: rank.update(memory=[99, 0, 0, False, False, 2]),
        lambda rank: rank["potentials"].pop(),
        lambda rank: rank.clear(),
    ],
)
def test_a_damaged_rank_is_rejected(proof, damage):
    damage(get_rank(proof))
    with pytest.raises(InvalidEvidenceError):
        recheck(source("pif"), proof)


def test_a_proof_does_not_pass_for_another_model_or_range(proof):
    recheck(source("pif"), proof)
    broken = source("pif").replace("st[left] == i  and st != i ", "st[left] == i  and st == rp")
    assert oracle.verdict(parse_setup(broken).instance(), "stabilizes()") == "fails"
    with pytest.raises(InvalidEvidenceError):
        recheck(broken, proof)
    with pytest.raises(InvalidEvidenceError, match="from_n"):
        recheck(source("pif"), msgspec.structs.replace(proof, from_n=1))
    proof.certificates["every N"].data["ranks"].clear()
    with pytest.raises(InvalidEvidenceError, match="leaves out"):
        recheck(source("pif"), proof)


def test_a_proof_for_chains_does_not_pass_for_rings():
    chain = create_wave_model(legitimate=f"{AGREE} and degree[first] == 1")
    ring, claim = chain.replace("chain(N)", "ring(N)"), "stabilizes() if N >= 4"
    assert oracle.verdict(parse_setup(ring, N=4).instance(), claim) == "fails"
    result = round_trip_json(decide_claim(chain, claim, certify=True))
    report = create_report(ring, result)
    report.model.family = "chain"
    with pytest.raises(InvalidEvidenceError, match="do not fit"):
        recheck_claim(report, result)


def test_a_proof_does_not_pass_with_a_wrong_mapping():
    text = create_wave_model() + "spec S { output x: bool always a: true }"
    result = round_trip_json(decide_claim(text, "displaces(S) if N >= 4", certify=True))
    recheck(text, result)
    with pytest.raises(InvalidEvidenceError, match="has no `input`"):
        recheck(text.replace("output x", "input x"), result)


@pytest.mark.parametrize(
    ("guard", "fields"),
    [
        (COPIES, {"lower": 1, "upper": 1}),
        (COPIES, {"n": 5}),
        (f"{COPIES} and self != 3", {"polynomial": ["1"]}),
        (f"{COPIES} and self != 3", {"from_n": 2}),
    ],
)
def test_a_bound_states_nothing_that_its_evidence_does_not_show(guard, fields):
    bound = round_trip_json(compute_bound(create_wave_model(guard=guard), certify=True))
    recheck_bound(bound)
    with pytest.raises(InvalidEvidenceError):
        recheck_bound(msgspec.structs.replace(bound, **fields))


@pytest.mark.parametrize("label", ["every N", "N=3"])
def test_missing_evidence_is_not_confirmed(proof, label):
    del proof.certificates[label]
    with pytest.raises(InconclusiveError, match="certify"):
        recheck(source("pif"), proof)


@pytest.mark.parametrize(
    "polynomial", [["1", "-3/2", "1/2"], ["900", "0", "49/100"], ["2", "1/0"], ["1e9"], []]
)
def test_a_polynomial_that_is_too_low_is_rejected(bound, polynomial):
    bound.polynomial = polynomial
    with pytest.raises(InvalidEvidenceError):
        recheck_bound(bound)


def test_saved_bounds_are_confirmed(bound):
    recheck_bound(bound)
    recheck_bound(msgspec.structs.replace(bound, polynomial=["3", "0", "1"]))
    diverging = round_trip_json(compute_bound(create_wave_model(guard=f"{COPIES} and self != 4")))
    recheck_bound(diverging)
    with pytest.raises(InvalidEvidenceError):
        recheck_bound(msgspec.structs.replace(diverging, model=parse_setup(create_wave_model())))


def list_questions(instance, claim):
    plan = plan_claim(instance.module, parse_claim(claim), CENTRAL)
    return [obligation.question for obligation in plan.cases(instance)]


@pytest.mark.parametrize(
    ("model", "n", "claim"),
    [
        ("pif", 100, "stabilizes(SPIF)"),
        ("pif", 48, "recovers(steps=1700)"),
        ("dijkstra_three_state", 16, "stabilizes()"),
        ("alternator", 64, "ideally_stabilizes(FDP)"),
    ],
)
def test_ranks_settle_large_instances_with_few_linear_programs(model, n, claim, monkeypatch):
    solved, load = [], linear._create_solver
    monkeypatch.setattr(linear, "_create_solver", lambda *rows: solved.append(1) or load(*rows))
    instance = oracle.load(model, N=n)
    for question in list_questions(instance, claim):
        confirm(
            instance,
            question,
            round_trip_json(prove_by_rank(instance, question, "quick").certificate),
        )
    assert 0 < len(solved) <= 12


def test_nothing_is_ruled_out_that_has_a_witness():
    alternator = oracle.load("alternator", N=8)
    claim = "recovers(steps={}, legitimate=critical[first])"
    worst = oracle.bound(alternator, "critical[first]")
    enough, too_few = (list_questions(alternator, claim.format(k))[-1] for k in (worst, worst - 1))
    certificate = prove_by_rank(alternator, enough).certificate
    assert prove_by_rank(alternator, too_few, "thorough") is None
    with pytest.raises(InvalidEvidenceError):
        confirm(alternator, too_few, certificate)
    damaged = copy.deepcopy(certificate)
    list_weight_terms(damaged.data["ranks"]["rank"])[0][0] += 1000
    confirm(alternator, enough, certificate)
    with pytest.raises(InvalidEvidenceError):
        confirm(alternator, enough, damaged)


def test_a_question_outside_the_fragment_does_not_spoil_the_next():
    text = create_wave_model(more="var y: 0..(1 if self > 2 else 0)")
    instance = parse_setup(text, N=6).instance()
    far = "converges(legitimate=all(x[p] for p in processes) and dist(first, last) > 1)"
    assert prove_by_rank(instance, list_questions(instance, far)[-1]) is None
    assert oracle.verdict(instance, "converges()") == "holds"
    assert prove_by_rank(instance, list_questions(instance, "converges()")[0])


@pytest.mark.parametrize("model", ["dijkstra_k_state", "maximal_matching", "ring_of_four"])
def test_outside_the_fragment_nothing_is_ruled_out(model):
    instance = oracle.load(model)
    assert (
        prove_by_rank(instance, list_questions(instance, "converges(legitimate=false)")[-1]) is None
    )


def test_a_solution_with_a_large_denominator_is_recovered():
    size = 12
    rows = [([0], [7], 1), ([0], [-7], -1)]
    for k in range(1, size):
        rows += [([k, k - 1], [11, -10], 1), ([k, k - 1], [-11, 10], -1)]
    values, denominator = linear.solve_inequalities(rows, size, 0)
    assert denominator == 7 * 11 ** (size - 1)
    assert is_satisfied(rows, values, denominator)


def test_the_letters_of_a_saved_rank_are_in_the_models_own_terms():
    text = """param N = 4  require N >= 4  topology chain(N)
    process P {
      var par: neighbor?  var bit[q in neighbors]: bool
      action drop: par != none -> par := none
    }
    def legitimate = all(par[p] == none for p in processes)"""
    result = round_trip_json(decide_claim(text, "converges()", certify=True))
    recheck(text, result)
    letters = get_rank(result)["automaton"]["letters"]
    interior = [letter["values"] for letter in letters if letter["zone"] == "interior"]
    assert {tuple(values) for values in interior} == {("par", "bit[left]", "bit[right]")}
    assert {values["par"] for values in interior} == {"left", "right", None}
    first = [x["values"] for x in letters if (x["zone"], x["position"]) == ("left", 0)]
    assert {values["par"] for values in first} == {"right", None}
