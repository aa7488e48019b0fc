"""Starts, faults, containment, `among` and the weakest invariant, against the oracle."""

from collections import Counter
from random import Random

import pytest

import smtstab
from smtstab.claims.starts import Focus
from smtstab.language.errors import ModelError
from tests.checkers import CHECKERS, ENGINES, checker, source
from tests.generator.compare import compute_answers, count_verdicts, find_disagreements
from tests.generator.starts import generate
from tests.seeds import is_sample, tiers

# 0 → 1 → 2 → 3, where it ends; and apart from those, 4 ⇄ 5 with a way out from 5 to 0.
TRACK = """
topology chain(1)
process P {
  var x: 0..5
  action on: x < 3 or x == 4 -> x := x + 1
  action back: x == 5 -> x := 4
  action out: x == 5 -> x := 0
}
spec Low { always low: x[0] != 4 }
spec Early { always early: x[0] != 2 }
spec Ends { eventually done: x[0] == 3 }
spec Quick { eventually done: x[0] == 3 after x[0] == 1 within 1 }
spec Returns { eventually again: x[0] == 0 after x[0] == 3 }
spec Rises { step up: x'[0] > x[0] }
"""
MAILBOX = """
topology chain(2)
channel mail: bool from 0 to 1
process Reader at 1 {
  var x: bool
  action read: receive mail(m) -> x := false
}
process Other {
  var x: bool
  input wet: bool
}
def legitimate = len(mail) == 0 and not wet[0] and not x[0] and not x[1]
"""


def decide_claim(by, text, claim, **params):
    model = checker(by, text, certify=True, **params)
    verdict = model.verdict(claim)
    assert by == "oracle" or model.recheck().verdict == "confirmed"
    return verdict


@tiers(8, 600)
def test_the_engines_agree_with_the_oracle(seeds):
    counts = Counter()
    for seed in seeds:
        model = generate(Random(seed + 10))
        counts += count_verdicts(expected := compute_answers(model, "oracle"))
        assert list(find_disagreements(model, expected)) == [], model
    assert is_sample(seeds) or (counts["claim", "holds"] and counts["claim", "fails"])


@pytest.mark.parametrize("by", CHECKERS)
@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("satisfies(Low, start=x[0] < 2)", "holds"),
        ("satisfies(Low, start=x[0] == 5)", "fails"),
        ("satisfies(Early, start=x[0] == 0)", "fails"),
        ("satisfies(Ends, start=x[0] == 0)", "holds"),
        ("satisfies(Ends, start=x[0] == 4)", "fails"),
        ("satisfies(Quick, start=x[0] == 0)", "fails"),
        ("satisfies(Quick, start=x[0] == 2)", "holds"),
        ("satisfies(Returns, start=x[0] == 0)", "fails"),
        ("satisfies(Rises, start=x[0] == 0)", "holds"),
        ("satisfies(Rises, start=x[0] == 4)", "fails"),
        ("converges(legitimate=x[0] == 2, start=x[0] < 2)", "holds"),
        ("converges(legitimate=x[0] == 0, start=x[0] == 1)", "fails"),
        ("stabilizes(Low)", "fails"),
        ("stabilizes(Returns)", "fails"),
    ],
)
def test_a_start_need_not_be_closed(by, claim, verdict):
    assert decide_claim(by, TRACK, claim) == verdict


@pytest.mark.parametrize("by", CHECKERS)
def test_the_weakest_invariant_leaves_out_what_can_break_the_spec(by):
    text = TRACK.replace(" or x == 4", "").replace(
        "back: x == 5 -> x := 4", "on2: x == 4 -> x := 5"
    )
    assert decide_claim(by, text, "stabilizes(Early)") == "holds"
    assert checker(by, text).bound(focus=Focus(spec="Early")) == 5
    assert checker(by, text).bound(focus=Focus(spec="Low")) == 1


@pytest.mark.parametrize("by", ENGINES)
@pytest.mark.parametrize(("rule", "faults"), [("x := 0", 1), ("x := 0", 2), ("skip", 1)])
def test_faults_hit_the_weakest_invariant(by, rule, faults):
    text = f"""
    topology chain(2)
    process P {{ var x: 0..3  action a: x > 0 and x < 3 -> {rule}
                 action b: x == 3 -> x := 0 }}
    spec Low {{ always low: all(x[p] < 2 for p in processes) }}
    """
    focus, model = Focus(faults=str(faults), spec="Low"), checker(by, text, certify=True)
    for fairness in ("none", "weak"):
        expected = checker("oracle", text).bound(focus=focus, fairness=fairness)
        assert model.bound(focus=focus, fairness=fairness) == expected
        # A smaller invariant would have fewer starts, so its evidence proves no bound.
        (item,) = model.recheck().items
        assert item.verdict == ("confirmed" if expected == "diverges" else "missing")
        assert expected == "diverges" or "the weakest one" in item.detail


@pytest.mark.parametrize("by", CHECKERS)
def test_a_fault_spares_inputs_and_a_channel_is_its_receivers(by):
    def can_start(states):
        return decide_claim(by, MAILBOX, f"recovers(steps=-1, faults=1, start={states})") == "fails"

    assert can_start("len(mail) == 1 and x[1]")
    assert not can_start("len(mail) == 1 and x[0]")
    assert not can_start("wet[0]")


@pytest.mark.parametrize("by", ENGINES)
def test_no_start_is_a_warning(by):
    model = checker(by, source("pif"), certify=True, N=3)
    assert model.bound(focus=Focus(start="not legitimate", faults="0")) == 0
    assert model.last.trace is None and model.recheck().verdict == "confirmed"
    assert any("no state is a start" in warning for warning in model.last.warnings)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("converges(faults=-1)", "`faults` must be at least 0"),
        ("converges(faults=count(enabled[p] for p in processes))", "a constant is needed"),
        ("contains(faults=1)", "faults=k, radius=r"),
        ("contains(radius=1)", "faults=k, radius=r"),
        ("contains(faults=1, radius=-1)", "the radius must be at least 0"),
        ("recovers(rounds=3, among=[0])", "not rounds"),
        ("recovers(steps=3, among=[7])", "there is no process 7"),
        ("stabilizes(start=true)", "start"),
        ("converges(start=st[N] == i)", "process"),
    ],
)
def test_bad_arguments_are_errors(claim, message):
    with pytest.raises(ModelError, match=message):
        checker("bdd", source("pif"), N=3).verdict(claim)


def test_a_model_error_counts_even_where_no_start_reaches_it():
    with pytest.raises(ModelError, match="outside the type"):
        checker("bdd", TRACK.replace("x := 4", "x := x + 1")).verdict(
            "satisfies(Low, start=x[0] < 2)"
        )


def test_every_n_takes_proofs_from_every_state_and_no_counterexamples():
    pif = smtstab.load("pif")
    assert pif.check("converges(faults=1)", all_n=True).verdict == "holds"
    # Without their `faults`, both verdicts would be the opposite of the truth.
    assert pif.check("recovers(steps=0, faults=0)", all_n=True).verdict == "unknown"
    assert pif.check("not converges(legitimate=false, faults=0)", all_n=True).verdict == "fails"
    assert pif.bound(until="false", start="false", all_n=True).verdict == "unknown"
    with pytest.raises(ModelError, match="at least 0"):
        pif.bound(until="false", faults=-1, all_n=True)


def test_a_sweep_narrows_bounds_and_tells_numberings_apart():
    rows = smtstab.sweep("pif", N="3..4", faults=1, jobs=1).rows
    oracle = [checker("oracle", source("pif"), N=n).bound(focus=Focus(faults="1")) for n in (3, 4)]
    assert [row.bound for row in rows] == oracle
    swept = smtstab.sweep("independent_set", topology="trees(3)", unit="moves", among=[0], jobs=1)
    # Process 0 is either an end or the middle.
    assert len(swept.rows) == 2


def test_in_a_sweep_a_param_called_faults_is_still_a_param(tmp_path):
    (path := tmp_path / "own.stab").write_text("param faults = 0\n" + source("pif"))
    (row,) = smtstab.sweep(path, "converges()", faults=1, N=3, jobs=1).rows
    assert (row.params["faults"], row.verdict) == (1, "holds")


@pytest.mark.parametrize("suffix", ["svg", "tex", "html", "dot", "csv"])
def test_each_picture_says_who_was_hit(suffix, tmp_path):
    bound = smtstab.load("pif", N=3).bound(faults=1)
    bound.export(path := tmp_path / f"worst.{suffix}")
    (hit,) = bound.trace.faults.hit
    assert f"faults hit p{hit}" in path.read_text("utf-8")
    assert f"faults hit p{hit}" in str(bound)
