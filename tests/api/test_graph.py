import random
import sys
from xml.etree import ElementTree

import pytest

import smtstab
from smtstab.language.errors import ModelError
from smtstab.model.states import from_json
from smtstab.render.drawing import BAD, BAD_TINT, GOOD_TINT
from tests import oracle
from tests.command_line import run_json
from tests.command_line import smtstab as run
from tests.generator import generate
from tests.oracle.space import spaces

# Process 1 is always enabled until `a`, and from then on only while the clock shows true.
WAITER = """
topology chain(2)
process Clock at 0 { var tick: bool  action flip: true -> tick := not tick }
process Waiter at 1 {
  var a: bool  var b: bool
  action steady: not a -> a := true
  action fleeting: a and not b and tick[0] -> b := true
}
def legitimate = a and b
"""


def parse_dot(graph):
    return pytest.importorskip("pygraphviz").AGraph(string=graph.to_dot())


@pytest.mark.parametrize(
    ("name", "daemon"),
    [("alternating_bit", "central"), ("pif", "distributed"), ("on_demand_lock", "synchronous")],
)
def test_the_graph_is_the_oracles(name, daemon):
    model = smtstab.load(name, **({} if name == "alternating_bit" else {"N": 3}))
    graph, (space,) = model.graph(daemon=daemon), spaces(model.instance)
    assert [from_json(model.instance, state) for state in graph.states] == space.states
    assert graph.legitimate == space.where(space.instance.module.expression("legitimate"))
    edges = {edge for state_moves in space.edges(daemon, True) for edge in state_moves}
    assert {(edge.source, edge.target, edge.movers) for edge in edges} == {
        (source, target, frozenset(move.process for move in moves if not move.environment))
        for source, target, moves in graph.transitions
    }
    drawn = parse_dot(graph)
    assert set(drawn.edges()) == {(f"s{edge.source}", f"s{edge.target}") for edge in edges}
    green = {node for node in drawn if node.attr["fillcolor"] == GOOD_TINT}
    assert green == {f"s{k}" for k in graph.legitimate}


@pytest.mark.parametrize(
    ("fairness", "deadlocked"),
    [
        ("none", {(False, False), (False, True), (True, False)}),
        ("weak", {(True, False)}),
        ("strong", set()),
    ],
)
def test_only_fair_cycles_are_bad(fairness, deadlocked):
    graph = smtstab.parse(WAITER).graph(fairness=fairness)
    bad = {
        k for k, state in enumerate(graph.states) if (state["a"][1], state["b"][1]) in deadlocked
    }
    assert graph.bad_states == bad
    drawn = parse_dot(graph)
    assert {n for n in drawn if n.attr["fillcolor"] == BAD_TINT} == {f"s{k}" for k in bad}
    assert sum(edge.attr["color"] == BAD for edge in drawn.edges()) == len(bad)


def test_there_are_bad_states_exactly_when_the_oracle_finds_divergence():
    outcomes = set()
    for seed in range(25):
        drawn = generate(random.Random(seed))
        _, daemon, fairness, environment = drawn.bound
        schedule = {"daemon": daemon, "fairness": fairness, "environment": environment}
        model = smtstab.parse(drawn.text)
        if model.instance.ids is None:
            continue
        try:
            diverges = oracle.verdict(model.instance, "converges()", **schedule) == "fails"
        except ModelError:
            with pytest.raises(ModelError):
                model.graph(**schedule)
        else:
            assert bool(model.graph(**schedule).bad_states) == diverges, drawn
            outcomes.add(diverges)
    assert outcomes == {True, False}


def test_legitimate_can_be_replaced_or_absent():
    graph = smtstab.parse(WAITER).graph(legitimate="tick")
    assert graph.legitimate == {k for k, state in enumerate(graph.states) if state["tick"][0]}
    assert "breaks closure" in graph.to_dot()
    graph = smtstab.parse(WAITER.replace("legitimate", "done")).graph()
    assert graph.legitimate is None and not graph.bad_states


def test_the_command_draws_the_36_states_of_the_alternating_bit_protocol(tmp_path):
    pytest.importorskip("pygraphviz")
    status, printed = run_json("graph", "alternating_bit", "-o", tmp_path / "g.svg")
    assert (status, len(printed["states"]), printed["bad_states"]) == (0, 36, [])
    groups = ElementTree.parse(tmp_path / "g.svg").iter("{http://www.w3.org/2000/svg}g")
    assert sum(group.get("class") == "node" for group in groups) == 36
    assert run("graph", "alternating_bit").stdout.startswith("digraph")


@pytest.mark.parametrize(
    ("name", "options", "file", "message"),
    [
        ("pif", {"N": 12}, "g.dot", "236,196 states, and a graph at most 5,000"),
        ("pif", {"N": 300}, "g.dot", r"over 2\^474 states"),
        ("pif", {"N": 6}, "g.svg", "cannot draw 324 states"),
        ("pif", {"N": 3}, "g.png", r"\.dot or \.svg"),
        ("least_id_leader", {}, "g.dot", "fixed ids"),
        ("leader_election", {}, "g.dot", "no `process`"),
    ],
)
def test_invalid_graph_requests_are_refused(name, options, file, message, tmp_path):
    with pytest.raises(ModelError, match=message):
        smtstab.load(name, **options).graph().export(tmp_path / file)
    assert not list(tmp_path.iterdir())


def test_too_many_transitions_are_refused():
    text = "topology chain(40) process P { var x: 0..0  action idle: true -> skip }"
    with pytest.raises(ModelError, match="over 100,000 transitions"):
        smtstab.parse(text).graph(daemon="distributed")


def test_a_dense_network_has_few_locally_central_steps():
    text = "topology complete(40) process P { var x: 0..0  action idle: true -> skip }"
    assert len(smtstab.parse(text).graph(daemon="locally_central").transitions) == 40


def test_without_graphviz_the_error_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    graph = smtstab.parse(WAITER).graph()
    with pytest.raises(ModelError, match=r"pip install 'smtstab\[graphviz\]'"):
        graph.export(tmp_path / "g.svg")
    graph.export(tmp_path / "g.dot")
    assert (tmp_path / "g.dot").read_text("utf-8") == graph.to_dot()
