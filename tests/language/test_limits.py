import re

import pytest

import smtstab
from smtstab import ModelError
from smtstab.language import limits
from tests.command_line import ROOT

HEAD = "param N = 3 topology chain(N) process P { var x: 0..3 }\n"
slow = pytest.mark.slow


def doubling(parameter, first, second):
    chain = (f"def d{k}{parameter} = d{k - 1}{first} + d{k - 1}{second}" for k in range(1, 41))
    return HEAD + f"def d0{parameter} = x[0]\n" + "\n".join(chain)


@pytest.mark.parametrize(
    ("text", "what"),
    [
        (HEAD.replace("N = 3", "N = 1000000000"), "the number of processes"),
        (HEAD.replace("chain(N)", "complete(9000)"), "the number of edges"),
        (HEAD.replace("0..3", "0..999999999999999999999"), "the size of this type"),
        (HEAD + "def d = " + "(" * 10_000 + "1" + ")" * 10_000, "the nesting of brackets"),
        (HEAD + "def d = " + "not " * 10_000 + "true", "the nesting"),
        (HEAD + "def d = " + "9" * 5_000, "the number of digits"),
        (HEAD + "#" * 2_000_000, "the length"),
        (HEAD + "def d = sum(k for k in 0..1000000000)", "the size of this set"),
        (HEAD + 'def d = matches(x, "' + "1 " * 10_000 + '")', "pattern"),
        (HEAD + "channel c: bool from 0 to 1 capacity 1000000", "capacity"),
        (
            HEAD + "param A0 = 9 " + " ".join(f"param A{k + 1} = A{k} * A{k}" for k in range(40)),
            "in bits",
        ),
        (
            HEAD + " ".join(f"def d{k} = d{k + 1}" for k in range(5_000)) + " def d5000 = 1",
            "nesting of defs",
        ),
        pytest.param(
            doubling("(k)", "(2 * k)", "(2 * k + 1)") + " def d = d40(0)",
            "the expansion",
            marks=slow,
        ),
        pytest.param(
            HEAD + "def d = sum(x[0] * a + b for a in 0..9999 for b in 0..9999)",
            "the expansion",
            marks=slow,
        ),
        pytest.param(
            HEAD.replace("}", "action a for u in 0..9999 for v in 0..9999: true -> skip }"),
            "the expansion",
            marks=slow,
        ),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_past_a_limit_the_refusal_names_it(text, what):
    with pytest.raises(smtstab.ModelError, match=f"{what}.* exceeds the limit of"):
        smtstab.parse(text)


def test_forty_defs_that_each_use_the_last_twice_are_shared():
    model = smtstab.parse(doubling("", "", "") + f"\nspec S {{ always big: d40 <= 3 * {2**40} }}")
    assert model.check("displaces(S)").holds


def test_all_over_2000_processes_hits_no_recursion_limit():
    clause = "not all(x[p] > 0 and 6 // x[p] == 3 for p in processes)"
    model = smtstab.parse(f"{HEAD} spec S {{ always c: {clause} }}", N=2_000)
    (claim,) = model.check("displaces(S)")
    assert claim.trace.states == [{"x": [2] * 2_000}]


def test_the_documented_limits_are_the_real_ones():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    documented = {
        name: int(value.replace(",", ""))
        for value, name in re.findall(r"([\d,]+) \| `(\w+)`", page)
    }
    assert documented == {
        name: value for name, value in vars(limits).items() if re.fullmatch("[A-Z][A-Z_]+", name)
    }


COUNTER = "topology chain(1) process P { var x: nat action a: GUARD -> x := x - 1 }"
POWERS = """topology chain(1) process P { var x: nat  var y: nat  var z: nat  var w: nat }
def legitimate = not (x[0] > 2**250 and y[0] == x[0]**4 and z[0] == y[0]**4 and w[0] == z[0]**4)"""


@pytest.mark.parametrize(
    "text",
    [POWERS, COUNTER.replace("GUARD", f"x{' * 2**250' * 60} > 5") + " def legitimate = x[0] == 0"],
    ids=["in a counterexample", "in a coefficient"],
)
def test_an_integer_that_a_solver_meets_is_refused_at_the_limit(text):
    with pytest.raises(ModelError, match="exceeds the limit of 10,000"):
        smtstab.parse(text).check()


def test_a_start_state_may_have_integers_up_to_the_limit():
    model, largest = smtstab.parse(COUNTER.replace("GUARD", "x > 0")), 2**10_000 - 1
    assert model.simulate(f"x = {largest}", steps=1).trace.states[-1] == {"x": [largest - 1]}
    for start in (f"x = {largest + 1}", "x = " + "9" * 5000, {"x": [10**5000]}):
        with pytest.raises(ModelError, match="exceeds the limit of 10,000"):
            model.simulate(start)
