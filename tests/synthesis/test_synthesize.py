"""What `synthesize` answers, refuses and proves. The oracle checks each filling that it finds."""

import json
from copy import deepcopy

import pytest

import smtstab
from smtstab.cli import run
from smtstab.language.errors import ModelError
from smtstab.results.pending import create_unknown_claim_result
from smtstab.results.synthesis import Symmetry
from smtstab.solvers.scheduler import wait_until
from smtstab.synthesis.attempts import SynthesisAttempt
from smtstab.verify.scopes import ScopeVerifier
from smtstab.workers.supervisor import Job
from tests import oracle
from tests.synthesis.helpers import SKETCHES, read_sketch, recheck_result, run_synthesis

COLOURING = str(SKETCHES / "sketch_colouring.stab")


def create_sketch(
    hole="def next: 0..K-1 = ?(x[left])", value="next", claim="converges()", suffix=""
):
    return f"""param N = 3
param K = 2
topology ring(N)
process Node {{
  var x: 0..K-1
  {hole}
  action move: x != x[left] -> x := {value}
}}
def legitimate = all(x[p] == x[first] for p in processes)
{suffix}
claim goal: {claim}
"""


def is_correct(text, **params):
    return set(oracle.verdicts(oracle.parse(text, **params)).values()) == {"holds"}


@pytest.fixture(scope="module")
def none_result():
    return run_synthesis(read_sketch("token_ring"), N="3..4", K=2)


def test_a_filling_is_correct_on_every_instance_and_is_short():
    result = run_synthesis(read_sketch("colouring"), N="3..5", certify=False)
    assert result.verdict == "found" and result.params == {"K": 3}
    assert all(is_correct(result.text, N=n) for n in (3, 4, 5))
    body = result.text.partition("def next =")[2].partition("action")[0]
    assert "?" not in result.text and body.count(" if ") <= 3


def test_a_clause_has_the_entries_that_make_a_state_legitimate():
    """`legitimate` reads `enabled` here. Clauses over the moves alone would answer `none`."""
    result = run_synthesis(read_sketch("token_ring"), N=3, certify=False)
    assert result.verdict == "found" and is_correct(result.text, N=3)


def test_there_is_no_ideal_leader_on_four_processes():
    result = run_synthesis(read_sketch("leader"), N=4, K=2)
    assert result.verdict == "none" and recheck_result(result)


def test_the_least_param_is_written_into_the_text_and_proved_least():
    text = read_sketch("colouring").replace("param K = 3", "param K = 10")
    result = run_synthesis(text, N=3, least="K=1..5")
    assert (result.params["K"], result.optimal) == (3, True)  # a triangle needs three colours
    assert "param K = 3\n" in result.text and is_correct(result.text, N=3)
    assert [item.name for item in recheck_result(result).items].count("least") == 2
    assert recheck_result(result)
    del result.exclusions[0]
    assert recheck_result(result).verdict == "missing"


def test_none_names_its_instances_and_arguments(none_result):
    (item,) = recheck_result(none_result).items
    assert item.verdict == "confirmed"
    assert (
        "`Top.next(x[left], x, x[right])`" in item.detail and "ring(3, 4) with K=2" in item.detail
    )


def drop_counterexamples(saved):
    del saved.counterexamples[len(saved.counterexamples) // 2 :]


def change_a_state(saved):
    state = next(x for x in saved.counterexamples if x.trace.moves).trace.states[0]
    state["x"] = [1 - value for value in state["x"]]


def invent_a_symmetry(saved):
    saved.symmetries = [Symmetry(values=[0, 1], places=[("Top.next", 0)])]


def rename_an_obligation(saved):
    saved.counterexamples[0].obligation = "something else"


@pytest.mark.parametrize(
    "forge", [drop_counterexamples, change_a_state, invent_a_symmetry, rename_an_obligation]
)
def test_a_forged_certificate_is_wrong(none_result, forge):
    result = deepcopy(none_result)
    forge(result.exclusions[0])
    assert recheck_result(result).verdict == "wrong"


def test_a_certificate_for_other_instances_is_no_evidence(none_result):
    result = deepcopy(none_result)
    result.instances = result.instances[:1]
    assert recheck_result(result).verdict == "missing"


def test_a_text_that_is_not_the_sketch_is_wrong():
    result = run_synthesis(create_sketch(claim="closed(legitimate)"))
    result.text = result.text.replace("x != x[left]", "false")
    assert recheck_result(result).items[0].verdict == "wrong"


def test_a_constant_fixes_its_value():
    """Renaming the values would turn the only filling into one that is incorrect."""
    for value in (0, 1, 2):
        goal = f"converges(legitimate=all(x[p] == {value} for p in processes))"
        text = create_sketch("def next: 0..K-1 = ?()", claim=goal).replace(
            "x != x[left]", "x != next"
        )
        assert f"def next = {value}\n" in run_synthesis(text, K=3, certify=False).text


def test_a_candidate_that_cannot_be_proved_never_leads_to_none(monkeypatch):
    def return_unknown(verifier, claim, schedule):
        return create_unknown_claim_result(claim, schedule, "too hard")

    monkeypatch.setattr(ScopeVerifier, "decide_claim", return_unknown)
    result = run_synthesis(create_sketch(claim="closed(legitimate)"), "all_n")
    assert result.verdict == "unknown" and "too hard" in result.reason and not result.exclusions


def test_a_larger_size_is_added_to_the_search():
    """Each small ring allows either value, and only one is correct from 20 processes on."""
    for expected in ("true", "false"):
        claim = f"closed(N < 20 or x[first] == 0 or flag[first] == {expected})"
        text = create_sketch("def flag: bool = ?()", "x[left]", claim).replace(
            "x[first] == 0", "x[first] == 1"
        )
        result = run_synthesis(text, "all_n", certify=False)
        assert result.verdict == "found" and f"def flag = {expected}" in result.text


def test_every_graph():
    text = """topology chain(3)
process Node {
  var x: bool
  def next: bool = ?(x, any(x[q] for q in neighbors))
  action move: next != x -> x := next
}
def legitimate = all(x[p] != any(x[q] for q in neighbors[p]) for p in processes)
"""
    result = run_synthesis(text, "graphs", certify=False)
    assert result.verdict == "found" and result.reports[-1].all_graphs
    assert is_correct(result.text, topology="ring(5)") and is_correct(
        result.text, topology="star(4)"
    )


def test_a_composite_may_have_holes_of_its_own():
    text = """param N = 3
topology chain(N)
use lock = alternator
process Node {
  def eats: bool = ?(lock.critical)
}
spec S {
  output eats: bool
  always apart: not any(eats[p] and eats[q] for p in processes for q in neighbors[p])
  eventually fed for p in processes: eats[p]
}
claim ideal: ideally_stabilizes(S)
"""
    assert "def eats = lock.critical\n" in run_synthesis(text, certify=False).text


def test_a_model_error_rules_out_only_the_fillings_that_meet_it():
    hole, value = "def change: -1..1 = ?(x)", "x + change"
    result = run_synthesis(create_sketch(hole, value, "not closed(x[first] == 0)"))
    assert result.verdict == "found" and is_correct(result.text)
    with pytest.raises(ModelError, match="`x`") as caught:
        run_synthesis(create_sketch(hole, "x + 1"))
    assert caught.value.state


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            create_sketch("def next: 0..1 = ?(x[left[left]])"),
            {"N": 5},
            "process 3 is not its neighbor",
        ),
        (create_sketch("def next: 0..1 = ?(x[left], x, x[right])"), {"K": 20}, "8,000 entries"),
        (create_sketch("def next: 0..N-2 = ?(x)"), {"N": "3..4"}, "must be the same"),
        (create_sketch("def next: neighbor = ?(x)", "x[next]"), {}, "the type of a hole must be"),
        (create_sketch("def next: 0..1 = ?(neighbors)"), {}, "an argument of a hole must be"),
        (create_sketch("def next = ?(x)"), {}, "a hole needs a type"),
        (create_sketch("def next = 0"), {}, "no hole to fill"),
        (
            create_sketch("def m: {a, b} = ?(x)", "0 if m == a else 1"),
            {},
            "only a hole's type declares",
        ),
        (create_sketch("var c: nat\n def next: 0..1 = ?(x)"), {}, "only in finite models"),
        (
            create_sketch(suffix="spec S { always t: true }", claim="displaceable(S)"),
            {},
            "about merges",
        ),
        (create_sketch(), {"least": "K"}, "which values of `K`"),
        (create_sketch(claim="converges() if N > 5"), {}, "no claim applies"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(text, options, message):
    with pytest.raises(ModelError, match=message):
        run_synthesis(text, **options)


@pytest.mark.parametrize(
    "command", ["check", "bound", "simulate", "graph", "derive", "sweep", "export -o x.smv"]
)
def test_other_commands_point_to_synthesize(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, *options = command.split()
    assert run([name, COLOURING, *options]) == 2
    assert "`smtstab synthesize` fills it" in capsys.readouterr().err


def test_the_command_writes_its_files_and_exits_with_the_verdict(tmp_path, capsys):
    filled, saved = tmp_path / "filled.stab", tmp_path / "none.json"
    assert run(["synthesize", COLOURING, "-p", "N=3..4", "--json", "-o", str(filled)]) == 0
    assert json.loads(capsys.readouterr().out)["text"] == filled.read_text("utf-8")
    assert run(["synthesize", COLOURING, "-p", "K=2", "--certify", "-o", str(saved)]) == 1
    assert smtstab.load_result(saved).verdict == "none" and smtstab.recheck(saved)
    assert run(["synthesize", COLOURING, "--timeout", "0"]) == 3
    assert run(["synthesize", str(filled), "-o", str(filled)]) == 2


def test_the_python_interface_gives_a_model():
    result = smtstab.load(COLOURING).synthesize(N="3..4")
    assert result and result.model.params == {"N": 4, "K": 3} and result.model.check()


def test_each_better_filling_is_a_partial_result():
    partial = []
    result = run_synthesis(
        read_sketch("colouring"),
        N=4,
        minimize="steps",
        certify=False,
        on_partial_result=partial.append,
    )
    bounds = [each.bound for each in partial if each]
    assert bounds == sorted(bounds, reverse=True) and not any(each.optimal for each in partial)
    assert result.optimal and result.bound == bounds[-1] == oracle.bound(
        oracle.parse(result.text, N=4)
    )


def test_ctrl_c_stops_the_caller_and_keeps_the_filling(monkeypatch):
    best = run_synthesis(create_sketch(), certify=False)

    def raise_interrupt(job, *_):
        job.best = best
        raise KeyboardInterrupt

    monkeypatch.setattr(Job, "run", raise_interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        smtstab.parse(create_sketch()).synthesize()
    partial = caught.value.result
    assert (partial.verdict, partial.text, partial.reason) == (
        best.verdict,
        best.text,
        "interrupted",
    )


def test_a_hard_value_of_least_does_not_starve_a_greater_one(monkeypatch):
    """The search at K=2 makes no progress until K=3 has a solution."""
    run_batch, partial = SynthesisAttempt.run_batch, []

    def run_blocked_batch(attempt):
        if attempt.instances[0].params["K"] == 2:
            wait_until(lambda: any(partial))
        return run_batch(attempt)

    monkeypatch.setattr(SynthesisAttempt, "run_batch", run_blocked_batch)
    text = read_sketch("colouring")
    result = run_synthesis(text, N=3, least="K=2..5", on_partial_result=partial.append)
    assert (partial[0].params["K"], partial[0].optimal) == (3, False)
    assert (result.params["K"], result.optimal) == (3, True) and recheck_result(result)


def test_a_counterexample_that_raises_no_model_error_is_wrong():
    text = create_sketch("def change: 0..1 = ?()", "x + change")
    result = run_synthesis(text)
    example = next(x for x in result.exclusions[0].counterexamples if "error" in x.obligation)
    example.filling = [0]
    (item,) = recheck_result(result).items
    assert item.verdict == "wrong" and "raises no model error" in item.detail
