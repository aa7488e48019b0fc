"""`random` and `chance`: their distributions, their errors, and a coin as a free choice."""

from collections import Counter
from fractions import Fraction

import pytest

import smtstab
from smtstab import ModelError
from smtstab.model.interpreter import Interpreter
from tests import oracle
from tests.checkers import CHECKERS, checker, source

F = Fraction


def model(commands, guard="true", more=""):
    body = f"var x: 0..3\n{more}\naction a: {guard} -> {commands}"
    return f"topology chain(3)\nprocess P {{\n{body}\n}}\ndef legitimate = x[0] == 0\n"


@pytest.mark.parametrize(
    ("commands", "wanted"),
    [
        ("x := random(0..2)", {0: F(1, 3), 1: F(1, 3), 2: F(1, 3)}),
        ("x := random([1, 1, 2])", {1: F(2, 3), 2: F(1, 3)}),
        ("x := random(v for v in 0..3 if v > x)", {2: F(1, 2), 3: F(1, 2)}),
        ("x := random({v for v in 0..3 if v > x})", {2: F(1, 2), 3: F(1, 2)}),
        ("x := x[random(neighbors)]", {0: F(1, 2), 3: F(1, 2)}),
        ("x := 2 if chance(x, 4) else 0", {2: F(1, 4), 0: F(3, 4)}),
        ("x := 2 if chance(0, 1) or not chance(5, 5) else 0", {0: 1}),
        ("x := count(chance(1, 2) for q in neighbors)", {0: F(1, 4), 1: F(1, 2), 2: F(1, 4)}),
        ("for k in 1..2 { if chance(1, 3) { x := x + 1 } }", {1: F(4, 9), 2: F(4, 9), 3: F(1, 9)}),
        ("x := random(1..2); x := random(v for v in 0..2 if v < x)", {0: F(3, 4), 1: F(1, 4)}),
        ("if chance(1, 2) { x := random(2..3) }", {1: F(1, 2), 2: F(1, 4), 3: F(1, 4)}),
        ("let c = random(0..1); x := c + c", {0: F(1, 2), 2: F(1, 2)}),
        ("x := let c = chance(1, 2) in count(c for q in neighbors)", {0: F(1, 2), 2: F(1, 2)}),
        ("let k = x + 1; x := 2 if chance(k, 3) else 0", {2: F(2, 3), 0: F(1, 3)}),
        ("x := 2 if random(0..2) in neighbors else 0", {2: F(2, 3), 0: F(1, 3)}),
        ("let s = {v for v in 0..3 if v > x}; x := random(s)", {2: F(1, 2), 3: F(1, 2)}),
        ("let s = [x]; let s = s ++ [0, 0]; x := random(s)", {1: F(1, 3), 0: F(2, 3)}),
        ("x := random({x, 2} ∪ {1, 0})", {0: F(1, 3), 1: F(1, 3), 2: F(1, 3)}),
        (
            "for k in 0..1 { x := random({v for v in 0..1 if v == 0 or chance(1, 2)}) }",
            {0: F(3, 4), 1: F(1, 4)},
        ),
    ],
)
def test_the_distribution_of_a_move(commands, wanted):
    instance, state, found = oracle.parse(model(commands)), (0, 1, 3), Counter()
    for _, outcome in Interpreter(instance).outcomes(state, instance.actions[1][0]):
        found[outcome.state[1]] += outcome.probability
    assert found == wanted


@pytest.mark.parametrize(
    ("text", "cause", "place"),
    [
        (model("x := 0", "chance(1, 2)"), "stands only in a command", (5, 11)),
        (model("x := d", more="def d = random(0..1)"), "stands only in a command", (4, 9)),
        (model("x := 1 if chance(3, 2) else 0"), "3/2 is not a probability", (5, 29)),
        (model("x := 1 if chance(x - 1, 3) else 0"), "-1/3 is not a probability", (5, 29)),
        (model("x := 1 if chance(0, x) else 0"), "0/0 is not a probability", (5, 29)),
        (model("x := random(v for v in 0..3 if v < x)"), "draws from nothing", (5, 24)),
        (model("x := random([])"), "draws from nothing", (5, 24)),
        (model("x := random(0..4)"), "4 is outside the type", (5, 19)),
        (model("x := random(0..9999) % 2"), "coins of `a` can fall exceeds", (5, 8)),
        (model("for v in [1, 1] { x := random(0..v) }"), "repeat a value", (5, 42)),
        (model("for v in [x, 1] { x := random(0..1) }"), "range over constants", (5, 42)),
    ],
)
def test_an_error_has_its_place(text, cause, place):
    with pytest.raises(ModelError, match=cause) as raised:
        checker("bdd", text).verdict("converges()")
    assert (raised.value.line, raised.value.column) == place


def test_a_model_keeps_its_own_random_and_chance():
    text = model("x := chance(random)", more="var random: 0..0\ndef chance(k) = k")
    assert not oracle.parse(text).has_coins


@pytest.mark.parametrize("by", CHECKERS)
def test_an_action_is_one_privilege_however_its_coins_fall(by):
    claim = "converges(legitimate=privileges[0] == 1)"
    assert checker(by, model("x := random(0..3)", "true")).verdict(claim) == "holds"


@pytest.mark.parametrize("by", CHECKERS)
@pytest.mark.parametrize(("odds", "verdict"), [("0, 2", "holds"), ("1, 1000", "fails")])
def test_only_an_outcome_of_positive_probability_breaks_closure(by, odds, verdict):
    text = model(f"x := 1 if chance({odds}) else 0")
    assert checker(by, text).verdict("closed(legitimate)") == verdict


@pytest.mark.parametrize("by", CHECKERS)
def test_fairness_is_not_owed_to_the_sides_of_a_coin(by):
    judge, fair = checker(by, model("x := random(0..3)")), {"fairness": "strong", "per": "action"}
    assert judge.verdict("converges()", **fair) == "fails"
    assert judge.verdict("converges(almost_surely=true)", **fair) == "holds"


@pytest.mark.parametrize(
    ("name", "claim", "verdict"),
    [
        ("random_conflict_manager", "ideally_stabilizes(Exclusion)", "holds"),
        ("random_conflict_manager", "closed(access[first])", "fails"),
        ("random_colouring", "closed(colour[first] != 2)", "fails"),
        ("random_colouring", "closed(not clash[first], daemon=central)", "holds"),
    ],
)
def test_for_every_n_a_coin_is_a_free_choice(name, claim, verdict):
    assert oracle.verdict(oracle.load(name, N=4), claim) == verdict
    assert smtstab.load(name).check(claim, all_n=True).verdict == verdict


@pytest.mark.parametrize("name", ["herman", "random_colouring"])
def test_the_derived_spec_allows_every_outcome(name):
    text = f"{source(name)}\n{smtstab.load(name, N=3).derive()}"
    assert oracle.verdict(oracle.parse(text, N=3), "ideally_stabilizes(Derived)") == "holds"
    restless = text.replace("action ", "action more: true -> skip\naction ", 1)
    restless = restless.replace(
        "-> skip", "-> x := false" if name == "herman" else "-> colour := 0"
    )
    assert oracle.verdict(oracle.parse(restless, N=3), "ideally_stabilizes(Derived)") == "fails"


@pytest.mark.parametrize("among", ["{v for v in 0..3 if v >= x}", "{x, 1}", "s ∪ {0}"])
def test_derive_says_how_to_draw_from_a_set_that_depends_on_the_state(among):
    with pytest.raises(ModelError, match=r"5:\d+: `derive` cannot .* with a fixed SET"):
        smtstab.parse(model(f"x := random({among})", more="var s: set of 0..3")).derive()
    assert smtstab.parse(model("x := random(v for v in 0..3 if v >= x)")).derive()


def test_a_simulation_tosses_by_the_odds_and_its_draws_are_rechecked():
    run = smtstab.parse(model("x := 1 if chance(1, 10) else 0")).simulate(steps=400, seed=1)
    drawn = [move.drawn for (move,) in run.trace.moves]
    assert 20 <= drawn.count([True]) <= 60
    assert [run.trace.states[k + 1]["x"][x.process] for k, (x,) in enumerate(run.trace.moves)] == [
        int(value) for (value,) in drawn
    ]
    assert smtstab.recheck(run)
    run.trace.moves[0][0].drawn = [not drawn[0][0]]
    assert smtstab.recheck(run).verdict == "wrong"


def test_the_stepper_tosses_or_is_told_how_a_coin_falls():
    stepper = smtstab.load("random_colouring", N=3).stepper("colour = 0 0 1")
    assert [move.process for move in stepper.enabled] == [0, 1]
    assert stepper.fire("p0: redraw drew 2").state == {"colour": [2, 0, 1]}
    (move,) = stepper.trace.moves[0]
    assert stepper.undo().fire(move).state == {"colour": [2, 0, 1]}
    stepper.undo()
    with pytest.raises(ModelError, match="can draw `0`, `2` here, not `1`"):
        stepper.fire("p0: redraw drew 1")
    seen = set()
    for _ in range(20):
        seen.add(stepper.fire(0).state["colour"][0])
        stepper.undo()
    assert seen == {0, 2}
