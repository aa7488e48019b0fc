"""Graphs by comprehension, the weights of edges, and `ports any`."""

import re

import msgspec
import networkx
import pytest

import smtstab
from smtstab.api.grid import Point
from smtstab.api.loading import build_model, gather_texts
from smtstab.language import limits
from smtstab.language.errors import ModelError
from smtstab.language.symmetry import analyse_symmetry
from smtstab.model.setup import Setup
from smtstab.sweeping.rows import compute_row_key
from tests.checkers import CHECKERS, checker, source

PLAIN = "param N = 4\ntopology ring(N)\nprocess P { var x: bool }\n"
WEIGHED = PLAIN + "def legitimate = weight(0, 1) == 7\n"
FIRST_PORT = """
topology ring(3)
process P {
  var to_: neighbor
  def port0 = %s
  action a: to_ != port0 -> to_ := port0
}
def legitimate = all(not enabled[p] for p in processes) and any(to_[to_[p]] == p for p in processes)
"""


def built(text, topology=None, **params):
    return build_model(gather_texts(text, "<text>"), params, topology, None)


def test_a_comprehension_gives_the_edges():
    cube = "graph([p, p + 2^k] for p in 0..N-1 for k in 0..2 if p // 2^k % 2 == 0)"
    for model in (built(PLAIN.replace("ring(N)", cube), N=8), built(PLAIN, cube, N=8)):
        found = networkx.Graph(model.setup.edges)
        assert networkx.is_isomorphic(found, networkx.hypercube_graph(3))
        assert model.setup.instance().topology == model.instance.topology


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        ("ring(p for p in 3..3)", "only `graph` takes a comprehension"),
        ("graph([0, 1, 2], [1, 2])", "the edge 1 – 2 has no weight"),
        ("graph([0, 1, 2], [1, 0, 3])", "weighs both 2 and 3"),
        ("ring(3)", "its edges have no weights"),
        (
            networkx.Graph([("a", "b", {"weight": 0.5})]),
            "a – b weighs 0.5, which is not an integer",
        ),
    ],
)
def test_bad_weights_and_comprehensions_are_refused(topology, message):
    with pytest.raises(ModelError, match=message):
        built(WEIGHED, topology)


def test_weights_come_from_every_source_and_survive_saving(tmp_path):
    (file := tmp_path / "roads.csv").write_text("source,target,weight\na,b,7\nb,c,-2.0\n")
    graph = networkx.Graph([(0, 1, {"weight": 7}), (1, 2, {"weight": -2})])
    declared = "weight(p, q) = 7 - 9 * p\n"
    for text, topology in [
        (WEIGHED, file), (WEIGHED, graph), (WEIGHED, "graph([1, 2, -2], [0, 1, 7])"),
        (declared + WEIGHED, "chain(3)"), ("weight(p, q) = 1\n" + WEIGHED, file),
    ]:  # fmt: skip
        setup = built(text, topology).setup
        assert (setup.weights, setup.warnings) == ([7, -2], [])
        saved = msgspec.json.decode(msgspec.json.encode(setup), type=Setup)
        assert saved.instance().topology.get_weight(2, 1) == -2
    assert built(PLAIN, file).warnings == ["roads.csv: the weights of the edges were ignored"]


def test_saved_weights_must_be_those_of_the_model():
    setup = built("weight(p, q) = 7\n" + WEIGHED, "chain(2)").setup
    with pytest.raises(ModelError, match="do not fit"):
        msgspec.structs.replace(setup, weights=[8]).instance()


def test_a_sweep_tells_networks_apart_by_their_weights():
    def key(weight):
        model = built(WEIGHED, networkx.Graph([(0, 1, {"weight": weight})]))
        return compute_row_key(
            "", Point({}, (), model.instance.topology, checker("smt", PLAIN).schedule(), {})
        )

    assert key(7) == key(7) != key(8)


def test_the_fixed_point_of_weighted_paths_is_dijkstras():
    graph = networkx.Graph()
    graph.add_weighted_edges_from([(0, 1, 9), (0, 2, 1), (2, 3, 2), (3, 1, 3)])
    costs = networkx.single_source_dijkstra_path_length(graph, 0)
    exact = " and ".join(f"d[{p}] == {cost}" for p, cost in costs.items())
    text = source("weighted_paths") + f"spec Exact {{ always exact: legitimate == ({exact}) }}"
    network = built(text, graph).instance.topology
    assert checker("smt", text, topology=network).verdict("displaces(Exact)") == "holds"


@pytest.mark.parametrize("by", CHECKERS)
@pytest.mark.parametrize(
    "first", ["min(q for q in neighbors)", "via(0)", "argmin(0 for q in neighbors)"]
)
def test_a_triangle_with_cyclic_ports_has_no_pair(by, first):
    assert checker(by, FIRST_PORT % first).verdict("converges()") == "holds"
    anonymous = checker(by, "ports any" + FIRST_PORT % first)
    assert anonymous.verdict("converges()") == "fails"
    if by != "oracle":
        (state,) = anonymous.last.trace.states
        assert state["ports"] in (["1/2", "2/0", "0/1"], ["2/1", "0/2", "1/0"])
        assert anonymous.recheck().verdict == "confirmed"
        assert anonymous.judge.warnings == []
        state["ports"][0] = state["ports"][0][::-1]
        assert anonymous.recheck().verdict == "wrong"


def test_port_order_is_no_hidden_id_but_any_other_use_of_an_index_is():
    def caveat(text):
        return analyse_symmetry(checker("smt", text).instance.module, [], None, False).caveat

    least = FIRST_PORT % "min(q for q in neighbors)"
    assert caveat(least) and caveat(FIRST_PORT % "via(0)")
    assert caveat("ports any" + least) is None
    by = checker("smt", "ports any" + FIRST_PORT % "left")
    by.verdict("converges()")
    assert any("tells a process more than `ports any` should" in w for w in by.judge.warnings)


@pytest.mark.parametrize("by", CHECKERS)
def test_a_process_has_no_port_to_itself(by):
    with pytest.raises(ModelError, match="is not a neighbor of process"):
        checker(by, "ports any" + FIRST_PORT % "min(self, via(0))").verdict("converges()")


def test_the_new_words_are_still_names():
    text = "topology ring(3)\nprocess P { var ports: 0..1  var weight: 0..1  def port(k) = k\n"
    text += "action via: ports != port(0) -> ports := 0 }\n"
    text += "def legitimate = all(ports[p] == 0 for p in processes)\n"
    assert checker("smt", text).bound() == checker("smt", text + "ports any").bound() == 3


@pytest.mark.slow
def test_a_sweep_under_ports_any_covers_each_graph_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = smtstab.parse("ports any" + FIRST_PORT % "min(q for q in neighbors)")
    sweep = smtstab.sweep(model, "converges()", topology="connected(3)")
    assert sorted(row.verdict for row in sweep.rows) == ["fails", "holds", "holds"]
    assert "no verdict depends on the numbering" in str(sweep)


POINTING = """
param N = 3
topology ring(N)
ports any
process P { var mate: neighbor  action point: mate != min(neighbors) -> mate := min(neighbors) }
def legitimate = not any(enabled[p] for p in processes)
"""


def test_a_process_may_have_as_many_ports_as_the_limit_says():
    star = checker("smt", POINTING, topology=f"star({limits.PORTS + 1})")
    assert star.verdict("closed(legitimate)") == "holds"


def test_a_proof_for_every_graph_covers_every_labelling():
    (claim,) = smtstab.parse(POINTING).check("converges()", all_graphs=True).claims
    assert claim.verdict == "holds", claim.reason
    by_index = "valid(all(enabled[p] or mate[p] == min(neighbors[p]) for p in processes))"
    assert smtstab.parse(POINTING).check(by_index, all_graphs=True).verdict == "fails"


@pytest.mark.parametrize("suffix", ["smv", "smt2", "prism"])
def test_an_export_has_the_labelling(tmp_path, suffix):
    smtstab.parse(POINTING + "claim c: converges()").export(path := tmp_path / f"model.{suffix}")
    text = path.read_text("utf-8")
    assert "ports" in text and not re.search(r"\b\d+_", text)  # No name begins with a digit.
