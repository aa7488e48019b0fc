"""Expected times that floating point cannot prove, and the directed rounding of bounds."""

import re
from copy import deepcopy
from fractions import Fraction

import pytest

from smtstab.checking.recheck import recheck
from smtstab.claims.starts import Focus
from smtstab.engines import expected_times, rational
from smtstab.render import chances
from smtstab.results.rounding import round_down, round_interval, round_up
from tests.checkers import checker, source
from tests.markov.test_by_hand import PAIR, WINDY
from tests.markov.test_expected_times import (
    assert_interval_contains,
    compute_expected,
    create_counter,
)
from tests.markov.test_generated import _generate_setting
from tests.oracle import coins
from tests.seeds import tiers

# From s = 0 the expected time is 1 + 10^-E * 10^E = 2 steps.
RARE_DETOUR = """
param E = 8
topology chain(2)
process A at 0 {
  var s: 0..2
  action a: s == 0 -> s := 1 if chance(1, 10**E) else 2
  action b: s == 1 -> s := 2 if chance(1, 10**E) else 1
}
process B { }
def legitimate = s[0] == 2
"""
# From 0, one step and then a run of M - 1 heads: t = 1 + (2^M - 2) + (2^(M-1) - 1).
SLOW_WALK = """
param M = 20
topology chain(1)
process P {
  var x: -M..M
  action mid: x == 0 -> x := 1 if chance(7, 10) else -1
  action out: x != 0 and abs(x) < M -> x := (x + (1 if x > 0 else -1)) if chance(1, 2) else 0
}
def legitimate = abs(x[0]) == M
"""


@pytest.fixture
def without_floating_point(monkeypatch):
    monkeypatch.setattr(expected_times, "_METHODS", expected_times._METHODS[1:])


def assert_is_exact(result, value):
    assert_interval_contains(result, value)
    assert Fraction(result.expected_exact) == value
    assert recheck(result).verdict == "confirmed"


@pytest.mark.parametrize("exponent", [8, 40])
def test_a_rare_and_long_detour(exponent):
    engine = checker("bdd", RARE_DETOUR, certify=True, E=exponent)
    assert_is_exact(compute_expected(engine, focus=Focus("s[0] == 0"), chances=2), 2)


@pytest.mark.parametrize("length", [30, 60])
def test_an_exponentially_slow_walk(length):
    result = compute_expected(checker("bdd", SLOW_WALK, certify=True, M=length))
    assert_is_exact(result, 3 * 2 ** (length - 1) - 2)


def test_a_rare_event_beside_an_environment_that_cycles():
    environment = "input y: bool\nenvironment e: true -> y := chance(1, 3)"
    assert_is_exact(
        compute_expected(create_counter(1, f"if chance(1, {10**18}) {{ x := 0 }}", environment)),
        10**18,
    )


def test_a_value_beyond_doubles_is_unknown():
    result = compute_expected(create_counter(8, "x := x - 1 if chance(1, 10**50) else 8"))
    assert (result.verdict, result.expected) == ("unknown", None)
    assert re.search(r"about 2\^132[89]", result.reason)


def test_the_reason_names_both_methods_if_the_exact_one_reaches_its_limit(monkeypatch):
    monkeypatch.setattr(rational, "MAX_ENTRY_COUNT", 10)
    result = compute_expected(checker("bdd", SLOW_WALK, M=30))
    assert result.verdict == "unknown"
    assert "floating point" in result.reason and "more than 10 fractions" in result.reason


@pytest.mark.usefixtures("without_floating_point")
def test_exact_arithmetic_gives_known_fractions():
    """McIver and Morgan's 4abc/N for Herman's ring, and a value of `test_by_hand`."""
    assert_is_exact(
        compute_expected(checker("bdd", source("herman"), certify=True, N=7)), Fraction(48, 7)
    )
    engine = checker("bdd", PAIR, certify=True)
    assert_is_exact(compute_expected(engine, uniform=True, daemon="distributed"), Fraction(24, 7))


@tiers(16, 400)
@pytest.mark.usefixtures("without_floating_point")
def test_exact_arithmetic_agrees_with_the_oracle(seeds):
    for seed in seeds:
        engine, schedule, pick = _generate_setting(seed)
        unit, uniform = pick(["steps", "moves", "rounds"]), pick([False, True])
        result = compute_expected(engine, unit, uniform, **schedule._asdict())
        value = coins.expected(engine.instance, schedule, unit, uniform)
        if isinstance(value, str):
            assert result.verdict == value, seed
        else:
            assert result.expected == pytest.approx([value, value]), seed
            assert recheck(result).verdict == "confirmed", seed


@pytest.fixture(scope="module")
def certified():
    environment = "input y: bool\nenvironment e: true -> y := not y"
    return compute_expected(create_counter(1, f"if chance(1, {10**18}) {{ x := 0 }}", environment))


@pytest.mark.parametrize("scale", [Fraction(10**18 - 1, 10**18), Fraction(10**18 + 1, 10**18), 2])
def test_consistently_scaled_values_are_rejected(certified, scale):
    """Greater values satisfy every inequality, and the environment's cycle keeps them equal."""
    result, value = deepcopy(certified), 10**18 * scale
    data = result.certificates["steps"].data
    data["values"] = [(f"{int(value):x}", "1") for _ in data["values"]]
    result.expected, result.expected_exact = list(round_interval(value, value)), str(value)
    assert recheck(result).verdict == "wrong"


@pytest.mark.parametrize("pair", [("1", "0"), ("-1", "1"), ("x", "1")])
def test_a_malformed_value_is_rejected(certified, pair):
    result = deepcopy(certified)
    result.certificates["steps"].data["values"][0] = pair
    assert recheck(result).verdict == "wrong"


def test_a_wrong_exact_value_within_the_interval_is_rejected(certified):
    result = deepcopy(certified)
    result.expected_exact = str(10**18 + 1)
    assert recheck(result).verdict == "wrong"


def test_chances_are_rounded_down():
    """Herman's ring of three recovers within k steps with probability 1 - 4^-k."""
    result = compute_expected(checker("bdd", source("herman"), N=3), chances=600)
    for steps, chance in enumerate(result.chances):
        assert 0 <= 1 - Fraction(1, 4**steps) - Fraction(str(chance)) <= 2e-12
    assert result.chances[:3] == [0, 0.75, 0.9375]
    assert chances.table(result.chances[:13]).rows[12][1].text == "0.999999"


@pytest.mark.parametrize("denominator", [1000, 10**9, 10**18])
def test_chances_allow_the_environment_to_retry_a_rare_outcome(denominator):
    """It tosses until the wind blows, and then a step recovers with probability 1/4."""
    engine = checker("bdd", WINDY.replace("1000", str(denominator)))
    for steps, chance in enumerate(compute_expected(engine, chances=3).chances):
        assert 0 <= 1 - Fraction(3, 4) ** steps - Fraction(str(chance)) < 1e-9


def test_directed_rounding():
    assert (str(round_down(0.9999999, 6)), str(round_up(2.001, 2))) == ("0.999999", "2.01")
    assert (str(round_down(0.7, 2)), str(round_up(0.1, 2))) == ("0.70", "0.10")
    low, high = round_interval(Fraction(16, 5), Fraction(16, 5))
    assert Fraction(low) < Fraction(16, 5) < Fraction(high)
