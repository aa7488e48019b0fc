"""Corners of the language's meaning, worked out in each test and put to every checker."""

import pytest

from smtstab.language.errors import ModelError
from tests.checkers import CHECKERS, checker

pytestmark = pytest.mark.parametrize("by", CHECKERS)


def test_an_external_variable_of_one_process_may_stand_bare(by):
    model = checker(by, """
        topology chain(2)
        process A at 0 { var x: 0..1  action go: x == 0 -> x := 1 }
        process B { var x: 2..3 }
        spec Low { output x at 0  always low: x <= 1  step up: x' > x  eventually top: x == 1 }
        spec High { output x at 1  always low: x <= 1 }
    """)  # fmt: skip
    assert model.verdict("ideally_stabilizes(Low)") == "holds"
    assert model.verdict("displaces(High)") == "fails"


def test_commands_see_earlier_writes_also_through_a_def(by):
    model = checker(by, """
        topology chain(1)
        process P {
          var x: 0..1
          var y: 0..2
          def twice = 2 * x
          action go: twice == 0 -> x := 1; y := twice
        }
        spec S { step seen: y' == 2 }
    """)  # fmt: skip
    assert model.verdict("ideally_stabilizes(S)") == "holds"


def test_processes_that_move_together_read_the_old_state(by):
    model = checker(by, """
        topology chain(2)
        process P { var x: bool  action copy: x != x[1 - self] -> x := x[1 - self] }
        def legitimate = x[0] == x[1]
    """)  # fmt: skip
    found = [
        model.bound(daemon=d) for d in ("central", "locally_central", "distributed", "synchronous")
    ]
    assert found == [1, 1, "diverges", "diverges"]


def test_a_channel_is_a_queue_that_loses_what_does_not_fit(by):
    model = checker(by, """
        topology chain(2)
        channel c: 0..2 from 0 to 1 capacity 2
        process Sender at 0 { action burst: len(c) == 0 -> send c(2); send c(1); send c(0) }
        process Receiver { var got: 0..2  action take: receive c(m) -> got := m }
        spec S {
          step sent: len(c) == 0 implies c[0]' == 2 and c[1]' == 1 and c[2]' == none
          step taken: len(c) > 0 implies got' == head(c) and head(c)' == c[1]
        }
    """)  # fmt: skip
    assert model.verdict("ideally_stabilizes(S)") == "holds"
    with pytest.raises(ModelError, match="central daemon"):
        model.verdict("ideally_stabilizes(S)", daemon="distributed")


def test_a_round_ends_when_the_environment_disables_its_last_process(by):
    # Process 1 is disabled for a moment after each step of process 0, which then begins a round.
    model = checker(by, """
        topology chain(2)
        process Counter at 0 { var x: 0..3  action up: x < 3 -> x := x + 1 }
        process Waiter {
          input open: bool
          var done: bool
          action finish: open -> done := true
          environment swing: true -> open := not open
        }
    """)  # fmt: skip
    assert model.bound("x == 3 or done", "rounds") == 3
    assert model.bound("x == 3 or done or not open", "rounds") == 1


def test_within_counts_only_steps_that_change_an_external_variable(by):
    text = """
        param Limit = 2
        topology chain(1)
        process P {
          var x: 0..5
          def half = x // 2
          action up: x < 5 -> x := x + 1
        }
        spec S { output half: 0..2  eventually top: half == 2 within Limit }
    """
    assert checker(by, text).verdict("ideally_stabilizes(S)") == "holds"
    assert checker(by, text, Limit=1).verdict("ideally_stabilizes(S)") == "fails"


def test_an_environment_action_is_a_step_of_a_spec_only_if_it_changes_an_output(by):
    model = checker(by, """
        topology chain(1)
        process P { input raw: bool  def echo = raw  environment flip: true -> raw := not raw }
        spec Inputs { input raw  step frozen: false }
        spec Outputs { output echo: bool  step frozen: false }
    """)  # fmt: skip
    assert model.verdict("ideally_stabilizes(Inputs)") == "holds"
    assert model.verdict("ideally_stabilizes(Outputs)") == "fails"
    assert model.verdict("ideally_stabilizes(Outputs, environment=false)") == "holds"


def test_a_changing_input_counts_for_sequences(by):
    model = checker(by, """
        topology chain(1)
        process P {
          input raw: bool
          action idle: true -> skip
          environment flip: true -> raw := not raw
        }
        spec Finite { input raw  sequences finite }
        spec Infinite { input raw  sequences infinite }
    """)  # fmt: skip
    assert model.verdict("ideally_stabilizes(Finite)") == "fails"
    assert model.verdict("ideally_stabilizes(Finite, environment=false)") == "holds"
    assert model.verdict("ideally_stabilizes(Infinite)") == "fails"


def test_a_pointer_path_ends_at_none_and_does_not_leave_a_cycle(by):
    model = checker(by, """
        topology chain(3)
        process P { var up: neighbor? }
        spec S {
          always itself for p in processes: reaches(up, p, p)
          always down: reaches(up, 2, 0) == (up[2] == 1 and up[1] == 0)
          always hops: up[1] != none implies dist(up[1], 1) == 1 and dist(up[1], 2 - up[1]) == 2
        }
    """)  # fmt: skip
    assert model.verdict("displaces(S)") == "holds"


def test_only_what_is_evaluated_can_be_a_model_error(by):
    model = checker(by, "topology chain(2)  process P { var mate: neighbor? }")
    assert model.verdict("closed(mate[0] != none and mate[mate[0]] == 0)") == "holds"
    assert model.verdict("closed(any(p == 0 or 1 // 0 == 0 for p in processes))") == "holds"
    with pytest.raises(ModelError, match="none"):
        model.verdict("closed(mate[mate[0]] == 0 and mate[0] != none)")
    with pytest.raises(ModelError, match="of nothing"):
        model.verdict("closed(min(p for p in processes if mate[p] != none) == 0)")
