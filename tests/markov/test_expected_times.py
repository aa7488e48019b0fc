"""Expected times and probability 1: known values, hard cases, refusals and forged evidence."""

import base64
import re
import zlib
from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest

import smtstab
from smtstab import ModelError
from smtstab.checking.recheck import recheck
from smtstab.claims.coins import Expectation
from smtstab.claims.starts import Focus
from smtstab.exporters import prism
from tests.checkers import checker, source
from tests.oracle import coins

ALMOST_SURELY = "converges(almost_surely=true)"


def compute_expected(engine, unit="steps", uniform=False, focus=None, chances=0, **schedule):
    request = Expectation(uniform, chances)
    return engine.judge.compute_expected_time(
        None, unit, engine.schedule(**schedule), focus or Focus(), request
    )


def assert_interval_contains(result, value):
    low, high = map(Fraction, result.expected or pytest.fail(result.reason or result.verdict))
    assert low <= value <= high <= low * Fraction(1_000_001, 1_000_000)


def create_counter(top, commands, more=""):
    body = f"var x: 0..{top}\n{more}\naction a: x > 0 -> {commands}"
    rest = "process Idle at 1 { }\ndef legitimate = x[0] == 0"
    return checker("bdd", f"topology chain(2)\nprocess P at 0 {{\n{body}\n}}\n{rest}", certify=True)


@pytest.mark.parametrize("parts", [(1, 1, 1), (3, 3, 3), (3, 4, 4)])
def test_hermans_ring_takes_4abc_over_n(parts):
    """McIver and Morgan (2005) for three tokens; Bruna et al. (2016) show that none are worse."""
    a, b, c = parts
    result = compute_expected(checker("bdd", source("herman"), N=a + b + c))
    assert_interval_contains(result, Fraction(4 * a * b * c, a + b + c))


def test_walking_tokens_merge_as_the_oracle_says():
    engine, start = checker("bdd", source("israeli_jalfon")), "tokens > 0"
    assert coins.expected(engine.instance, engine.schedule(), start=start) == pytest.approx(3)
    assert_interval_contains(compute_expected(engine, focus=Focus(start)), 3)


@pytest.mark.parametrize(
    ("top", "commands", "value"),
    [
        (400, "x := x - 1", 400),
        (1, "if chance(1, 1000000) { x := 0 }", 10**6),
        (40, "x := x - 1 if chance(1, 2) else min(x + 1, 40)", 40 * 41),
        (12, "x := x - 1 if chance(1, 2) else 12", 2**13 - 2),
    ],
    ids=["no coin", "a rare event", "a random walk", "a run of heads"],
)
@pytest.mark.parametrize("more", ["", "input y: bool\nenvironment e: true -> y := chance(1, 3)"])
def test_slow_chains_get_narrow_intervals(top, commands, value, more):
    result = compute_expected(create_counter(top, commands, more))
    assert_interval_contains(result, value)
    assert recheck(result)


# Process 1 can move for ever, and only process 0 can bring recovery.
STALLING = """topology chain(2)
process P { var x: bool
  action a: x or self == 1 -> x := chance(1, 2) }
def legitimate = not x[0]"""
# Process 0 is enabled only while a coin of process 1 shows true.
FLICKERING = STALLING.replace("x or self == 1", "self == 1 or x and x[1]")


@pytest.mark.parametrize(
    ("text", "fairness", "unit", "expected"),
    [
        (STALLING, "none", "steps", "diverges"),
        (STALLING, "none", "rounds", "diverges"),
        (STALLING, "weak", "steps", "unbounded"),
        (STALLING, "weak", "rounds", "bounded"),
        (FLICKERING, "weak", "rounds", "diverges"),
        (FLICKERING, "strong", "rounds", "unbounded"),
    ],
)
def test_fairness_against_coins(text, fairness, unit, expected):
    engine = checker("bdd", text, certify=True)
    result = compute_expected(engine, unit, fairness=fairness)
    value = coins.expected(engine.instance, engine.schedule(fairness=fairness), unit)
    assert result.verdict == expected
    assert result.expected == pytest.approx([value] * 2) if result else value == expected
    assert recheck(result)
    assert (engine.verdict(ALMOST_SURELY, fairness=fairness) == "fails") == (expected == "diverges")
    assert engine.recheck()


def test_the_daemon_picks_before_the_coins_fall():
    text = """topology chain(2)
    process P at 0 { var x: bool
      action guess for b in [false, true]: not x -> x := b != chance(1, 2) }
    process Idle at 1 { }
    def legitimate = x[0]"""
    assert_interval_contains(compute_expected(checker("bdd", text)), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"N": 41}, "2,199,023,255,552 states need about .* `simulate --runs"),
        ({"N": 21, "memory": "300M"}, "2,097,152 states need about .* allows 300 MiB"),
    ],
)
def test_too_large_an_instance_is_refused_with_its_size(options, message):
    result = smtstab.load("herman", N=options["N"]).bound(
        expected=True, memory=options.get("memory")
    )
    assert result.verdict == "unknown"
    assert re.search(message, result.reason)


def test_ids_that_matter_must_be_fixed():
    text = STALLING.replace("x or self == 1 -> x := chance(1, 2)", "x -> x := chance(id, 2)")
    assert (
        "fixed ids"
        in compute_expected(checker("bdd", text, ids="any"), daemon="synchronous").reason
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uniform": True}, "goes with --expected"),
        ({"expected": True, "chances": 0}, "from 1 to"),
        ({"expected": True, "all_n": True}, "for one instance"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(ModelError, match=message):
        smtstab.load("herman").bound(**options)


def test_the_chances_are_written_as_numbers_and_as_a_plot(tmp_path):
    bound = smtstab.load("herman", N=3).bound(expected=True, chances=2)
    assert bound.value == pytest.approx(4 / 3)
    for name in ("c.csv", "c.svg", "c.html"):
        bound.export(tmp_path / name)
    assert (tmp_path / "c.csv").read_text() == "steps,recovered\n0,0.0\n1,0.75\n2,0.9375\n"
    assert "<polyline" in (tmp_path / "c.svg").read_text()
    assert "0.937500" in (tmp_path / "c.html").read_text()


@pytest.fixture(scope="module")
def certified():
    result = compute_expected(checker("bdd", source("random_colouring"), certify=True), chances=3)
    assert recheck(result)
    return result


def _rescale_one_value(result, factor):
    data = result.certificates["steps"].data
    values = np.frombuffer(zlib.decompress(base64.b64decode(data["upper"]))).copy()
    values[len(values) // 2] *= factor
    data["upper"] = base64.b64encode(zlib.compress(values.tobytes())).decode()


@pytest.mark.parametrize(
    "forge",
    [
        lambda r: setattr(r, "expected", [x * 0.99999 for x in r.expected]),
        lambda r: setattr(r, "expected", [x * 1.00001 for x in r.expected]),
        lambda r: setattr(r, "expected", [0.0, 100.0]),
        lambda r: setattr(r, "expectation", "uniform"),
        lambda r: setattr(r, "expectation", None),
        lambda r: setattr(r, "daemon", "synchronous"),
        lambda r: setattr(r, "chances", [0.0, 0.5, 0.5, 0.5]),
        lambda r: r.trace.states[0].update(colour=[0, 0, 1, 2]),
        lambda r: r.certificates["steps"].data.update(upper="AAAA"),
        lambda r: r.certificates["steps"].data.update(order=[0, 0, 1, 2]),
        lambda r: _rescale_one_value(r, 0.99),
        lambda r: _rescale_one_value(r, 1.01),
        lambda r: _rescale_one_value(r, float("nan")),
        lambda r: r.certificates["convergence"].data.update(roots=[1], aims=[]),
        lambda r: r.certificates["convergence"].data.update(roots=[0], aims=[]),
        lambda r: r.certificates["convergence"].data.update(roots=[1, 1], aims=["steps"]),
    ],
)
def test_a_forged_expected_time_is_wrong(certified, forge):
    forge(result := deepcopy(certified))
    assert recheck(result).verdict == "wrong"


def test_a_forged_strategy_is_wrong():
    engine = checker("bdd", source("herman"), N=5)

    def recheck_forgery(change):
        assert engine.verdict(ALMOST_SURELY, daemon="central") == "fails"
        assert engine.recheck()
        change(engine.last)
        return engine.recheck().verdict

    def change_mover(claim):
        (move,) = claim.trace.strategy.rows[0].choices[0]
        move.process = (move.process + 2) % 5

    def widen_trap(claim):
        claim.certificates["convergence"].data["roots"][0] = 1

    def claim_fairness(claim):
        claim.fairness = engine._saved.fairness = "weak"

    assert recheck_forgery(change_mover) == recheck_forgery(claim_fairness) == "wrong"
    assert recheck_forgery(lambda claim: setattr(claim.trace.strategy, "size", "3")) == "wrong"
    assert recheck_forgery(widen_trap) == "wrong"


@pytest.mark.parametrize(
    ("name", "daemon", "options"),
    [
        ("herman", "synchronous", {"N": 5, "Q": 3}),
        ("random_colouring", "distributed", {"topology": "star(4)"}),
        ("random_conflict_manager", "synchronous", {"N": 3}),
        ("pif", "locally_central", {"N": 3}),
        ("maximal_matching", "central", {"topology": "chain(3)"}),
    ],
)
def test_storm_agrees_on_a_bundled_model(name, daemon, options, tmp_path):
    from tests import storm

    engine = checker("bdd", source(name), **options)
    (path := tmp_path / "m.prism").write_text(prism.render(engine.setup, engine.schedule(daemon)))
    low, high = compute_expected(engine, "moves", daemon=daemon).expected
    chance, value = storm.expected(path, "moves")
    assert chance == 1
    assert low <= value <= high


def test_a_sweep_gives_expected_times(tmp_path):
    found = smtstab.sweep("herman", N="3,5", expected=True, output=tmp_path / "s.csv", jobs=1)
    assert [row.expected for row in found] == pytest.approx([4 / 3, 16 / 5])
    assert not found.conjectures
    assert ",unit,expected,low,high," in (tmp_path / "s.csv").read_text()
    assert list(found.to_pandas()["high"]) == pytest.approx([4 / 3, 16 / 5])
    random = smtstab.sweep("herman", N=3, expected=True, uniform=True, daemon="central", jobs=1)
    engine = checker("oracle", source("herman"), N=3)
    expected = coins.expected(engine.instance, engine.schedule("central"), uniform=True)
    assert random[0].expected == pytest.approx(expected)
