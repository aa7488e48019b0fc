"""Ways in which users of other verifiers have been told something false.

Each expected value is worked out in its test, and is put to the oracle as well as the engines.
"""

import pytest

from smtstab.language.errors import ModelError
from tests.checkers import CHECKERS, checker

pytestmark = pytest.mark.parametrize("by", CHECKERS)
FAIRNESS = ("none", "weak", "strong")


@pytest.mark.parametrize("fairness", FAIRNESS)
def test_liveness_does_not_pass_for_want_of_a_computation(by, fairness):
    model = checker(by, """
        topology chain(2)
        process P { var x: bool  action never: false -> x := true }
        def legitimate = x[0]
        spec Goal { eventually set: x[0] }
        spec Endless { sequences infinite }
    """)  # fmt: skip
    for claim in ("stabilizes()", "ideally_stabilizes(Goal)", "ideally_stabilizes(Endless)"):
        assert model.verdict(claim, fairness=fairness) == "fails"
    assert model.verdict("recovers(rounds=100)", fairness=fairness) == "fails"
    assert model.bound(fairness=fairness) == "diverges"


def test_a_spec_does_not_pass_for_want_of_a_legitimate_state(by):
    model = checker(by, """
        topology chain(1)
        process P { var x: bool  action flip: true -> x := not x }
        def legitimate = x and not x
        spec Nothing { always impossible: false }
    """)  # fmt: skip
    assert model.verdict("stabilizes(Nothing)") == "fails"


def test_the_environment_may_stop_for_ever(by):
    model = checker(by, """
        topology chain(1)
        process P { input go: bool  environment press: not go -> go := true }
        def legitimate = go
    """)  # fmt: skip
    assert model.verdict("converges(fairness=strong)") == "fails"
    assert model.verdict("weakly_stabilizes()") == "fails"


def test_the_environment_cannot_keep_the_processes_from_moving(by):
    model = checker(by, """
        topology chain(1)
        process P {
          input noise: bool
          var done: bool
          action finish: not done -> done := true
          environment crackle: true -> noise := not noise
        }
        def legitimate = done
    """)  # fmt: skip
    assert model.verdict("stabilizes()") == "holds"
    assert model.bound() == 1


def test_a_violated_assumption_is_an_error(by):
    text = """
        param N = 3
        require N % 2 == 1
        topology ring(N)
        process P { var x: bool }
        claim anything: closed(true)
    """
    assert checker(by, text).verdict("anything") == "holds"
    with pytest.raises(ModelError, match="`require` is false for N=4"):
        checker(by, text, N=4).verdict("anything")


def test_a_claim_whose_condition_is_false_does_not_hold(by):
    model = checker(by, "param N = 2  topology chain(N)  process P { var x: bool }")
    assert model.verdict("closed(true) if N > 2") == "skipped"
    assert model.verdict("not closed(true) if N > 2") == "skipped"


@pytest.mark.parametrize(
    ("type", "command"),
    [
        ("0..2", "x := x + 1"),  # 3 fits in the variable's two bits
        ("0..3", "x := x + 1"),  # 4 would wrap to 0
        ("-2..1", "x := x - 1"),
        ("0..3", "x := x + 4; x := x - 4"),
        ("0..3", "x := none"),
        ("neighbor", "x := self"),
        ("{a, b}", "x := c"),
    ],
)
def test_an_assignment_outside_the_type_is_an_error(by, type, command):
    text = f"""
        topology ring(3)
        process P {{ var x: {type}  var other: {{c}}  action go: true -> {command} }}
    """
    for claim in ("closed(true)", "not closed(true)"):
        with pytest.raises(ModelError, match="outside the type"):
            checker(by, text).verdict(claim)


def test_an_assignment_that_its_guard_keeps_in_range_is_no_error(by):
    model = checker(
        by, "topology chain(1)  process P { var x: 0..2  action go: x < 2 -> x := x + 1 }"
    )
    assert model.bound("x == 2") == 2


@pytest.mark.parametrize("operator", ["//", "%"])
def test_division_of_a_negative_number_rounds_down(by, operator):
    divide = {"//": int.__floordiv__, "%": int.__mod__}[operator]
    pairs = [(x, d) for x in range(-7, 8) for d in range(1, 5)]
    varying = [
        f"(x == {x} and d == {d} implies x {operator} d == {divide(x, d)})" for x, d in pairs
    ]
    fixed = [f"(x == {x} implies x {operator} {d} == {divide(x, d)})" for x, d in pairs]
    model = checker(by, f"""
        topology chain(1)
        process P {{ var x: -7..7  var d: 1..4 }}
        spec Floor {{ always table: {" and ".join(varying + fixed)} }}
        spec Truncated {{ always row: x == -7 and d == 2 implies x // d == -3 or x % d == -1 }}
    """)  # fmt: skip
    assert model.verdict("displaces(Floor)") == "holds"
    assert model.verdict("displaces(Truncated)") == "fails"


@pytest.mark.parametrize("expression", ["1 // x", "1 % x", "1 // (x - 2)"])
def test_a_divisor_below_one_is_an_error(by, expression):
    with pytest.raises(ModelError, match="divisor"):
        checker(by, "topology chain(1)  process P { var x: 0..1 }").verdict(
            f"closed({expression} == 0)"
        )


@pytest.mark.parametrize("daemon", ["central", "locally_central", "distributed", "synchronous"])
def test_one_deadlock_among_many_states_is_found(by, daemon):
    text = """
        param Stuck = 1
        topology chain(2)
        process P {
          var x: 0..4
          def snag = Stuck == 1 and all(x + 1 == x[q] and x == 2 or x == x[q] + 1 and x == 3 for q in neighbors)
          action down: x > 0 and not snag -> x := x - 1
        }
        def legitimate = x[0] + x[1] == 0
    """  # noqa: E501
    assert checker(by, text, Stuck=0).verdict("stabilizes()", daemon=daemon) == "holds"
    stuck = checker(by, text)
    for claim in ("stabilizes()", "weakly_stabilizes()", "recovers(steps=99)"):
        assert stuck.verdict(claim, daemon=daemon) == "fails"
    assert stuck.verdict("decreases(x[0] + x[1])", daemon=daemon) == "holds"
    assert stuck.bound(daemon=daemon) == "diverges"


@pytest.mark.parametrize("fairness", FAIRNESS)
def test_stuttering_is_not_progress(by, fairness):
    # Fairness is for processes, not actions, so this one may dawdle for ever.
    model = checker(by, """
        topology chain(1)
        process P {
          var x: bool
          var hidden: bool
          action work: true -> x := not x
          action dawdle: true -> skip
          action fidget: true -> hidden := not hidden
        }
        def legitimate = x
        spec Busy { output x  sequences infinite }
        spec Moving { output x  step changes: x' != x }
    """)  # fmt: skip
    assert model.verdict("converges()", fairness=fairness) == "fails"
    assert model.verdict("ideally_stabilizes(Busy)", fairness=fairness) == "fails"
    assert model.verdict("ideally_stabilizes(Moving)", fairness=fairness) == "holds"


def test_a_step_that_changes_nothing_does_not_lower_a_measure(by):
    model = checker(by, """
        topology chain(1)
        process P { var x: 0..2  action go: x > 0 -> if x == 1 { x := 0 } }
        def legitimate = x == 0
    """)  # fmt: skip
    assert model.verdict("decreases(x)") == "fails"


def test_a_cycle_through_symmetric_states_is_found(by):
    # Every state of the only cycles is a rotation of the one before it.
    model = checker(by, """
        topology ring(4)
        daemon synchronous
        process P { var x: bool  action copy: x != x[left] -> x := x[left] }
        def legitimate = all(x[p] == x[0] for p in processes)
    """)  # fmt: skip
    assert model.verdict("converges()") == "fails"
    assert model.verdict("converges(daemon=central, fairness=strong)") == "fails"
    assert model.verdict("weakly_stabilizes(daemon=central)") == "holds"


def test_a_cycle_under_one_order_of_ids_is_found(by):
    text = """
        topology ring(3)
        ids any
        process Odd at 0 { var x: bool  action go: not x -> x := id != 2 or id[right] != 1 }
        process P { var x: bool  action go: not x -> x := true }
        def legitimate = all(x[p] for p in processes)
    """
    assert checker(by, text, ids=[0, 1, 2]).bound() == 3
    assert checker(by, text, ids=[2, 0, 1]).bound() == 3
    assert checker(by, text).bound() == "diverges"
    assert checker(by, text).verdict("not stabilizes()") == "holds"


def test_strong_fairness_is_not_weak_fairness(by):
    # Process 1 is enabled in every other state of the cycle.
    model = checker(by, """
        topology chain(2)
        process Blinker at 0 { var on: bool  action blink: true -> on := not on }
        process Waiter { var done: bool  action finish: on[0] and not done -> done := true }
        def legitimate = done
    """)  # fmt: skip
    assert [model.verdict("stabilizes()", fairness=f) for f in FAIRNESS] == [
        "fails",
        "fails",
        "holds",
    ]
    assert model.bound(unit="rounds", fairness="weak") == "diverges"
    assert model.bound(unit="rounds", fairness="strong") == "unbounded"


def test_a_strongly_fair_cycle_inside_an_unfair_one_is_found(by):
    # Process 1 is enabled at x = 2, but process 0 can also keep to 0 and 1.
    model = checker(by, """
        topology chain(2)
        fairness strong
        process Walker at 0 { var x: 0..2  action walk for v in 0..2: x != v -> x := v }
        process Waiter { var done: bool  action finish: x[0] == 2 and not done -> done := true }
        def legitimate = done
    """)  # fmt: skip
    assert model.verdict("stabilizes()") == "fails"
