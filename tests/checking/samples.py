"""Small true results, as JSON: each kind of result, scope, trace and certificate at least once."""

import json
from functools import cache

import msgspec
import networkx as nx

import smtstab
from smtstab.results import certificates
from smtstab.results import proof_steps as lemmas
from smtstab.results.synthesis import Rejection
from tests.synthesis.helpers import run_synthesis

COPY = """param N = 3
topology chain(N)
process P {
  var x: 0..1
  action copy: self != first and x != x[left] -> x := x[left]
}
def legitimate = all(x[p] == x[first] for p in processes)
claim settles: converges() if N > 1
claim large: closed(legitimate) if N < 1
"""
COUNTDOWN = """param N = 2
topology chain(N)
process P {
  var x: 0..2
  def level(k) = x <= 2 - k or x == 0
  action down: x > 0 -> x := x - 1
}
def legitimate = all(x[p] == 0 for p in processes)
spec Low { always low: x[first] < 2 }
"""
RESET = """param N = 2
topology chain(N)
process P { var x: 0..1  action down: x > 0 -> x := x - 1 }
def legitimate = all(x[p] == 0 for p in processes)
"""
IDLE = """topology chain(2)
ids any
process P {
  var x: 0..1
  action down: x > 0 -> x := x - 1
  action idle for k in 0..1: x == 0 and id == 0 -> skip
  environment noise: x == 1 -> skip
}
def legitimate = x[0] == 0 and x[1] == 0
spec Zero { eventually zero: x[0] == 0 }
"""
ONE_PROCESS = """topology chain(1)
process P {{ var x: {type}  action go: {action} }}
def legitimate = x[0] == 0
"""
SPECS = """topology chain(3)
process P { var x: bool  def y = x  def z = x[first] }
spec Free { output y: bool  always any: y[0] or not y[0] }
spec Same { output z: bool  always any: z[0] or not z[0] }
spec One {
  output y: bool
  always one: count(y[p] for p in processes) == 1
  eventually near: y[0]
  eventually far: y[last]
}
"""
POINTERS = """topology chain(2)
process P {
  var x: neighbor?
  action drop: x != none -> x := none
}
def legitimate = all(x[p] == none for p in processes)
"""
SKETCH = """param N = 1
param K = 2
topology chain(N)
process P {
  var x: 0..K-1
  def next: 0..K-1 = ?(x)
  action move: next != x -> x := next
}
def legitimate = x[0] == 1
claim settles: converges()
"""
SAMPLES = {}


def register_sample(create):
    """Register the function `create_NAME`, which returns a result, as the sample NAME."""
    SAMPLES[create.__name__.removeprefix("create_")] = create
    return create


@cache
def load_sample(name):
    return json.loads(msgspec.json.encode(SAMPLES[name]()))


def run_check(text, *claims, **options):
    labelled = [f"c{index}: {claim}" for index, claim in enumerate(claims)]
    return smtstab.parse(text).check(*labelled, certify=True, **options)


def run_bound(text, **options):
    return smtstab.parse(text).bound(certify=True, **options)


def format_one_process_model(type, action):
    return ONE_PROCESS.format(type=type, action=action)


def replace_lemmas(finding, label, *proof):
    """Replace the proof of one obligation for every graph, which the search may do otherwise."""
    saved = certificates.GraphProof.read(finding.certificates["every graph"])
    saved.lemmas[label] = list(proof)
    finding.certificates["every graph"] = saved.certificate()


# Claims about one instance


@register_sample
def create_declared_claims():
    return run_check(COPY, engine="bdd")


@register_sample
def create_composite():
    text = "param N = 2\ntopology chain(N)\nuse c = colouring\ndef legitimate = c.legitimate\n"
    return run_check(text, "closed(legitimate)")


@register_sample
def create_given_network():
    network = nx.Graph([("a", "b", {"weight": 2})])
    return smtstab.parse(COUNTDOWN, topology=network).check("closed(legitimate)", certify=True)


@register_sample
def create_lasso():
    return run_check(IDLE, "converges()")


@register_sample
def create_fair_ranking():
    return run_check(IDLE, "converges()", fairness="weak", engine="bdd")


@register_sample
def create_unfair_ranking():
    report = run_check(COUNTDOWN, "converges()", fairness="weak", engine="bdd")
    unfair = run_check(COUNTDOWN, "converges()", engine="bdd").claims[0].certificates["convergence"]
    unfair.kind = certificates.UnfairRanking.kind
    report.claims[0].certificates["convergence"] = unfair
    return report


@register_sample
def create_attractor():
    return run_check(COUNTDOWN, "weakly_stabilizes()")


@register_sample
def create_trap():
    return run_check(format_one_process_model("0..2", "x > 0 -> x := 3 - x"), "weakly_stabilizes()")


@register_sample
def create_from_every_state():
    report = run_check(COUNTDOWN, "converges(faults=1)", engine="bdd")
    proof = run_check(COUNTDOWN, "converges()").claims[0].certificates["convergence"]
    report.claims[0].certificates["convergence"] = certificates.FromEveryState(proof).certificate()
    return report


@register_sample
def create_unreached():
    return run_check(COUNTDOWN, "satisfies(Low, start=x[0] == 1)")


@register_sample
def create_spec_invariant():
    return run_check(COUNTDOWN.replace("def legitimate", "def quiet"), "stabilizes(Low)")


@register_sample
def create_breach():
    return run_check(IDLE.replace("def legitimate", "def quiet"), "stabilizes(Zero)")


@register_sample
def create_spec_state():
    return run_check(SPECS, "not allows_every_state(One)")


@register_sample
def create_settling():
    """The search needs no case here, so trivial ones are added before its conclusion."""
    report = run_check(COPY, "converges()", explain=True)
    saved = report.claims[0].certificates
    proof = certificates.LocalProof.read(saved["convergence"])
    proof.steps[-1:-1] = [
        lemmas.Consequence("true"),
        lemmas.Supposition("false"),
        lemmas.Conclusion(),
    ]
    saved["convergence"] = proof.certificate()
    return report


@register_sample
def create_counting():
    return run_check(COUNTDOWN, "recovers(moves=4)", explain=True)


@register_sample
def create_stair():
    return run_check(COUNTDOWN, "recovers(rounds=2, stair=level)")


# Merges


@register_sample
def create_preimage():
    return run_check(SPECS, "merge_symmetric(Free, radius=0)")


@register_sample
def create_stray_merge():
    return run_check(SPECS, "merge_symmetric(Same, radius=0)")


@register_sample
def create_closed_sets():
    return run_check(SPECS, "displaceable(One, radius=1)")


@register_sample
def create_forced_merge():
    return run_check(SPECS, "displaceable(One, radius=0)")


# Unbounded types


@register_sample
def create_descent():
    return run_check(format_one_process_model("nat", "x > 0 -> x := x - 1"), "converges()")


@register_sample
def create_depth():
    report = run_check(format_one_process_model("nat", "x > 0 -> x := 0"), "recovers(steps=1)")
    report.claims[0].certificates["steps"] = certificates.Depth(1).certificate()
    return report


@register_sample
def create_count_invariant():
    report = run_check(format_one_process_model("nat", "x > 0 -> x := 0"), "recovers(steps=1)")
    nodes = ["count()", "x[0]", 0, 1, ("eq", [0, 2]), ("eq", [0, 3]), ("eq", [1, 2])]
    terms = certificates.SavedTerms([*nodes, ("and", [5, 6]), ("or", [4, 7])], [8])
    proof = certificates.MonitoredProof.from_count_invariant(terms, 1)
    report.claims[0].certificates["steps"] = proof.certificate()
    return report


@register_sample
def create_endless_recurrence():
    return run_check(format_one_process_model("nat", "x > 0 -> x := x + 1"), "converges()")


@register_sample
def create_ever_longer_recurrence():
    return run_bound(format_one_process_model("nat", "x > 0 -> x := x - 1"))


@register_sample
def create_word_trap():
    return run_check(format_one_process_model("nat", "x > 0 -> x := 1"), "weakly_stabilizes()")


# Coins


@register_sample
def create_coin_trap():
    text = format_one_process_model("0..2", "x > 0 -> x := random(1..2)")
    return run_check(text, "converges(almost_surely=true)")


@register_sample
def create_expected_time():
    return run_bound(
        format_one_process_model("0..2", "x > 0 -> x := random(0..2)"), expected=True, chances=2
    )


@register_sample
def create_exact_expected_time():
    result = run_bound(
        format_one_process_model("0..1", "x > 0 -> x := random(0..1)"), expected=True
    )
    result.certificates["steps"] = certificates.RationalValues([0], [("2", "1")]).certificate()
    result.expected_exact = "2"
    return result


# Bounds on one instance


@register_sample
def create_exact_bound():
    return run_bound(COPY, unit="moves")


@register_sample
def create_focused_bound():
    return run_bound(COUNTDOWN, faults=1, among="[first]", start="x[1] < 2")


@register_sample
def create_interval():
    data = json.loads(run_bound(COUNTDOWN).to_json())
    progress = {
        "obligations": [{"label": "steps", "verdict": "unknown"}],
        "stuck": {"label": "steps", "obligation": "rank: floor", "message": "it may be negative"},
    }
    return data | {"verdict": "unknown", "upper": data["upper"] + 1} | progress


@register_sample
def create_diverging_bound():
    return run_bound(IDLE)


@register_sample
def create_unbounded_bound():
    return run_bound(IDLE, fairness="weak")


@register_sample
def create_bound_to_spec():
    return run_bound(COUNTDOWN, spec="Low")


# Every N


@register_sample
def create_proof_for_every_n():
    return run_check(RESET, "converges()", all_n=True)


@register_sample
def create_counterexample_for_some_n():
    return run_check(COPY, "recovers(steps=0)", all_n=True)


@register_sample
def create_bound_for_every_n():
    return run_bound(RESET, all_n=True)


# Every graph


@register_sample
def create_fair_lemma():
    report = run_check(RESET, "converges()", all_trees=True, fairness="weak")
    replace_lemmas(
        report.claims[0], "convergence", lemmas.Fair("p", "x[p] == 1", ends=True),
        lemmas.Conclusion(lemmas.Order("value", variable="x")),
    )  # fmt: skip
    return report


@register_sample
def create_settles_lemma():
    report = run_check(RESET, "converges()", all_graphs=True)
    settles = lemmas.Settles(("p", "k"), "x[p]", "true")
    replace_lemmas(report.claims[0], "convergence", settles, lemmas.Conclusion())
    return report


@register_sample
def create_stair_lemma():
    text = RESET.replace("action", "def level(k) = k == 0 or x == 0  action")
    return run_check(text, "recovers(rounds=1, stair=level)", all_graphs=True)


@register_sample
def create_counterexample_on_some_graph():
    return run_check(COUNTDOWN, "recovers(steps=1)", all_graphs=True)


@register_sample
def create_bound_for_every_graph():
    return run_bound(POINTERS, unit="moves", all_graphs=True)


# Lemmas and ranks


@register_sample
def create_chain_of_lemmas():
    lemma = "lemma lower for k in nat: recovers(rounds=1, start=below(k + 1), legitimate=below(k))"
    text = f"{COUNTDOWN}def below(k) = all(x[p] <= k for p in processes)\n{lemma}"
    return run_check(text, "recovers(rounds=2)", all_graphs=True, fairness="weak")


@register_sample
def create_lemmas_for_one_instance():
    lemmas = (
        "lemma small for k in nat: valid(x[first] <= 1 + k)\n"
        "lemma zero for p in processes: converges(legitimate=x[p] == 0)\n"
        "claim ranked: recovers(steps=2, rank=sum(x[p] for p in processes))\n"
    )
    return run_check(RESET + lemmas)


@register_sample
def create_bound_by_rank():
    report = run_check(RESET, "recovers(steps=N)", all_graphs=True)
    rank = lemmas.RankBound("sum(x[p] for p in processes)", "0", "N", includes_last=True)
    replace_lemmas(report.claims[0], "steps", rank, lemmas.Conclusion())
    return report


@register_sample
def create_proof_by_cases():
    lemma = "lemma zero for p in processes: converges(legitimate=x[p] == 0)"
    return run_check(RESET + lemma, "converges()", all_graphs=True)


@register_sample
def create_proof_by_induction_and_rank():
    lemma = "lemma low for k in nat: valid(x[first] <= 1 + k)"
    report = run_check(RESET + lemma, "converges()", all_graphs=True, fairness="weak")
    cited = run_check(RESET + lemma, all_graphs=True, fairness="weak").claims[0]
    replace_lemmas(cited, "validity", lemmas.LoopInduction("k"), lemmas.Conclusion())
    report.claims[0].certificates["lemma low"] = certificates.CitedLemma(
        **msgspec.structs.asdict(cited)
    ).certificate()
    replace_lemmas(
        report.claims[0], "convergence", lemmas.UseLemma("low"), lemmas.Invariant("x[first] <= 1"),
        lemmas.RankDescent("sum(x[p] for p in processes)"), lemmas.Conclusion(),
    )  # fmt: skip
    return report


@register_sample
def create_proof_by_one_round():
    return run_check(RESET, "recovers(rounds=1)", all_graphs=True, fairness="weak")


@register_sample
def create_truncated_loop():
    return run_check(RESET + "lemma low for k in nat: converges(legitimate=x[first] <= k)")


@register_sample
def create_stair_of_format_2():
    text = RESET.replace("action", "def level(k) = k == 0 or x == 0  action")
    report = run_check(text, "recovers(rounds=1)")
    report.claims[0].certificates["rounds"] = certificates.StairProof("level", 1).certificate()
    return report


@register_sample
def create_proof_for_every_chain():
    text = COPY.split("claim")[0].replace("0..1", "0..N")
    return run_check("require N >= 2\n" + text, "valid(x[left[last]] < N + 1)", all_n=True)


# A proof for every graph as evidence for a narrower scope


def narrow_scope(result, **fields):
    data = json.loads(result.to_json())
    if "terms" in data:
        data["certificates"]["every graph"]["data"]["bound"] = data["terms"]
    return {
        key: value for key, value in data.items() if key not in ("all_graphs", "terms")
    } | fields


@register_sample
def create_wider_proof_for_one_instance():
    return narrow_scope(run_check(RESET, "converges()", all_graphs=True))


@register_sample
def create_wider_bound_for_one_instance():
    result = run_bound(RESET, unit="moves", all_graphs=True)
    return narrow_scope(result, verdict="unknown", lower=0, upper=2)


@register_sample
def create_wider_bound_for_every_n():
    result = run_bound("require N >= 2\n" + RESET, unit="moves", all_graphs=True)
    return narrow_scope(result, all_n=True, from_n=2, polynomial=["0", "1"])


# Simulations and syntheses


@register_sample
def create_simulation():
    return smtstab.parse(IDLE).simulate(steps=3, seed=2)


@register_sample
def create_runs():
    return smtstab.parse(COUNTDOWN).simulate(runs=2, seed=1)


@register_sample
def create_no_filling():
    text = SKETCH.replace("x[0] == 1", "x[0] != x[1]").replace("N = 1", "N = 2")
    return run_synthesis(text.replace("converges", "stabilizes"), fairness="weak")


@register_sample
def create_rejected_fillings():
    result = run_synthesis(SKETCH + "claim slow: not recovers(steps=1)\n")
    (failure,) = smtstab.parse(SKETCH.replace(": 0..K-1 = ?(x)", " = 0")).check().claims
    result.exclusions[0].rejections.append(Rejection(instance=0, filling=[0, 0], result=failure))
    return result


@register_sample
def create_optimal_filling():
    return run_synthesis(SKETCH, least="K=1..2", minimize="steps")
