"""Where rounds begin, against the definition followed step by step."""

import pytest

import smtstab
from smtstab.model.interpreter import Interpreter
from smtstab.results.traces import to_path


@pytest.mark.parametrize("daemon", ["central", "distributed", "synchronous"])
@pytest.mark.parametrize("name", ["pif", "dijkstra_three_state", "on_demand_lock"])
def test_a_round_ends_once_each_process_has_moved_or_been_disabled(name, daemon):
    model = smtstab.load(name, N=5)
    interpreter = Interpreter(model.instance)
    for seed in range(4):
        trace = model.simulate(steps=40, seed=seed, daemon=daemon).trace
        expected, pending = [], set()
        for k, (state, actions, _) in enumerate(to_path(model.instance, trace, None).transitions()):
            enabled = set(interpreter.enabled(state))
            pending &= enabled
            if not trace.moves[k][0].environment:
                if not pending:
                    expected.append(k)
                    pending = enabled
                pending -= {action.process for action in actions}
        assert list(trace.rounds) == expected
        assert len(expected) > 1
