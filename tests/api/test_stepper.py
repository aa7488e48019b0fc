"""The stepper, on computations that are small enough to work out on paper."""

from itertools import combinations

import pytest

import smtstab
from smtstab import ModelError


@pytest.fixture(scope="module")
def ring():
    return smtstab.load("dijkstra_k_state", N=4, K=4)


def list_movers(stepper):
    return [move.process for move in stepper.enabled]


def test_a_step_reads_the_old_state(ring):
    stepper = ring.stepper("x = 0 1 2 0")
    assert [(m.process, m.action) for m in stepper.enabled] == [
        (0, "count_up"), (1, "copy"), (2, "copy"), (3, "copy"),
    ]  # fmt: skip
    assert stepper.fire(0, 1, 2).state == {"x": [1, 0, 1, 0]}
    assert stepper.legitimate is False
    assert stepper.value("count(enabled[p] for p in processes)") == 3
    assert stepper.value("[x[0], enabled[0]]") == [1, False]


@pytest.mark.parametrize(
    ("daemon", "allowed"),
    [
        ("central", {(0,), (1,), (2,), (3,)}),
        ("locally_central", {(0,), (1,), (2,), (3,), (0, 2), (1, 3)}),
        ("synchronous", {(0, 1, 2, 3)}),
        ("distributed", {s for n in (1, 2, 3, 4) for s in combinations(range(4), n)}),
    ],
)
def test_the_daemon_limits_the_step(ring, daemon, allowed):
    stepper = ring.stepper("x = 0 1 2 0", daemon=daemon)
    for chosen in (s for n in (1, 2, 3, 4) for s in combinations(range(4), n)):
        if chosen in allowed:
            assert tuple(m.process for m in stepper.fire(*chosen).trace.moves[0]) == chosen
            stepper.undo()
        else:
            with pytest.raises(ModelError, match=daemon.replace("_", " ") + " daemon"):
                stepper.fire(*chosen)
        assert stepper.trace.states == [{"x": [0, 1, 2, 0]}]


def test_ways_to_name_an_action():
    stepper = smtstab.load("maximal_matching", N=3).stepper("mate = none 0 none")
    for selector in (0, "0", "p0", "accept", "accept(q=1)", "p0: accept", " 0 : accept( q = 1 )"):
        assert stepper.fire(selector).state == {"mate": [1, 0, None]}
        stepper.undo()
    assert stepper.fire(stepper.enabled[-1]).state == {"mate": [None, 0, 0]}
    stepper.corrupt("mate = none")
    with pytest.raises(ModelError, match=r"choose from `p1: propose\(q=0\)`, `p1: propose\(q=2\)`"):
        stepper.fire(1)


def test_names_of_nodes_win_over_indices():
    import networkx

    model = smtstab.load("colouring", topology=networkx.path_graph([2, 1, 7]))
    labels = model.setup.labels
    stepper = model.stepper("colour = 0")
    assert stepper.fire("2").trace.moves[0][0].process == labels.index("2")
    assert stepper.undo().fire(2).trace.moves[0][0].process == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.fire(1), "`1` names no enabled action; choose from `p0: count_up`"),
        (lambda s: s.fire(9), "names no enabled action"),
        (lambda s: s.fire("jump"), "names no enabled action"),
        (lambda s: s.fire(0, 0), "only one action in a step"),
        (lambda s: s.fire(True), "takes processes"),
        (lambda s: s.fire([0]), "takes processes"),
        (lambda s: s.undo(), "nothing to undo"),
        (lambda s: s.undo(-1), "takes a number"),
        (lambda s: s.corrupt("x[1] = 4"), "4 is outside the type 0..3"),
        (lambda s: s.corrupt("x[1] = 1; y = 0"), "unknown variable `y`"),
        (lambda s: s.corrupt({"x": 1}), "as text"),
        (lambda s: s.value("x[7]"), "not a process"),
        (lambda s: s.value("y"), "unknown name"),
    ],
)
def test_bad_input_changes_nothing(ring, call, message):
    stepper = ring.stepper("x = 0")
    before = str(stepper)
    with pytest.raises(ModelError, match=message):
        call(stepper)
    assert str(stepper) == before


def test_a_fault_starts_a_computation_and_can_be_undone(ring):
    stepper = ring.stepper("x = 0").fire().fire()
    assert stepper.legitimate
    stepper.corrupt("x[3] = 2")
    assert stepper.trace.states == [{"x": [1, 1, 0, 2]}]
    assert (stepper.legitimate, list_movers(stepper)) == (False, [2, 3])
    assert "`x[3]` from 0 to 2" in str(stepper)
    stepper.fire(3).undo(2)
    assert [state["x"] for state in stepper.trace.states] == [
        [0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0],
    ]  # fmt: skip


def test_faults_in_channels_and_links():
    bit = smtstab.load("alternating_bit").stepper("ns = true; nr = true; data = []; ack = [false]")
    assert bit.corrupt("data = [false]").state == {
        "ns": [True, None], "nr": [None, True], "data": [False], "ack": [False],
    }  # fmt: skip
    forks = smtstab.load("edge_reversal", N=3).stepper("bit = false").corrupt("bit[0][2] = true")
    assert forks.state["bit"] == [{"1": False, "2": True}, {"0": False}, {"0": False}]
    assert forks.legitimate is None


def test_the_environment_acts_alone_and_only_by_name():
    lock, start = smtstab.load("on_demand_lock", N=2), "x = false; served = false; wants = false"
    stepper = lock.stepper(start, daemon="distributed")
    with pytest.raises(ModelError, match="acts alone"):
        stepper.fire(0, "p1: ask")
    with pytest.raises(ModelError, match="no enabled action"):
        stepper.fire(1)
    assert stepper.fire("p1: ask").state["wants"] == [False, True]
    assert stepper.fire().trace.rounds == [1]
    assert not any(move.environment for move in lock.stepper(start, environment=False).enabled)


@pytest.mark.parametrize(
    ("name", "claim"),
    [("conflict_manager", "as_printed"), ("maximal_matching", "needs_central_daemon")],
)
def test_a_counterexample_can_be_played(name, claim):
    model = smtstab.load(name, N=3)
    actual = model.check(only=claim)[claim]
    trace, stepper = actual.trace, model.stepper(actual.trace, daemon=actual.daemon)
    for step in trace.moves:
        stepper.fire(*step)
    assert stepper.trace.states == [*trace.states, trace.states[trace.loop]]
    assert stepper.value("[id[0], id[1], id[2]]") == (actual.ids or [0, 1, 2])


def test_a_model_error_is_shown_with_its_state():
    text = "topology chain(1) process P { var x: 0..1 action grow: true -> x := x + 1 }"
    stepper = smtstab.parse(text).stepper("x = 0").fire()
    with pytest.raises(ModelError, match="2 is outside the type") as caught:
        stepper.fire()
    assert caught.value.state == stepper.state == {"x": [1]}


def test_each_kind_of_start_gives_its_state(ring):
    assert ring.stepper().state == ring.stepper(seed=0).state
    assert len({str(ring.stepper(seed=seed).state) for seed in range(6)}) > 1
    with pytest.raises(ModelError, match="needs a program"):
        smtstab.load("leader_election").stepper()
    with pytest.raises(ModelError, match="no process is enabled"):
        smtstab.load("maximal_matching", N=2).stepper("mate = 1 0").fire()
