"""The params that follow a given network."""

import msgspec
import networkx
import pytest

import smtstab
from smtstab import ModelError

DIJKSTRA = """
param n = 3
param K = n
topology ring(n)
daemon distributed
process Bottom at first { var x: 0..K-1
  action a: x == x[left] -> x := (x + 1) % K }
process Other { var x: 0..K-1
  action a: x != x[left] -> x := x[left] }
def legitimate = count(enabled[p] for p in processes) == 1
"""


def model(params, topology, top):
    lines = "".join(f"param {each}\n" for each in params.split(";"))
    return f"{lines}topology {topology}\nprocess P {{ var x: 0..{top} }}"


@pytest.mark.parametrize(
    ("params", "own", "top", "given", "expected"),
    [
        ("n=3;K=n+1", "ring(n)", "K", "ring(5)", {"n": 5, "K": 6}),
        ("n=3", "ring(n)", "n", networkx.path_graph(4), {"n": 4}),
        ("n=2", "ring(2*n)", "n", "ring(8)", {"n": 4}),
        ("N=2", "ring(N+1)", "N", "ring(5)", {"N": 4}),
        ("k=1;N=2*k+1", "ring(N)", "k", "ring(7)", {"k": 3, "N": 7}),
        ("k=1;N=2*k+1", "ring(N)", "N", "ring(6)", {"k": 1, "N": 6}),
        ("R=2;C=2;N=R*C", "grid(R, C)", "R", "grid(3, 4)", {"R": 3, "C": 4, "N": 12}),
        ("R=2;C=2;N=R*C", "grid(R, C)", "N", "ring(5)", {"R": 2, "C": 2, "N": 5}),
        ("n=2", "grid(n, n)", "n", "grid(3, 3)", {"n": 3}),
        ("N=2", "grid(N, N)", "N", "ring(9)", {"N": 3}),
        ("N=2", "ring(4)", "N", "ring(5)", {"N": 2}),
        ("n=3;N=n-1", "ring(n)", "N", "ring(5)", {"n": 5, "N": 4}),
        ("N=3", "graph([0, 1], [1, 2])", "N", "ring(5)", {"N": 5}),
    ],
)
def test_params_follow_the_network(params, own, top, given, expected):
    found = smtstab.parse(model(params, own, top), topology=given)
    assert found.params == expected
    assert found.setup.instance().params == expected


@pytest.mark.parametrize(
    ("params", "own", "given", "message", "remedy"),
    [
        ("n=2", "ring(2*n)", "ring(5)", "-p n=", {"n": 2}),
        ("n=2;C=2", "grid(n, C)", "ring(4)", "`n` and `C`", {"n": 1, "C": 4}),
        ("n=2", "grid(n, n)", "grid(2, 3)", "-p n=", {"n": 2}),
    ],
)
def test_a_param_in_doubt_is_named(params, own, given, message, remedy):
    text = model(params, own, "n")
    with pytest.raises(ModelError, match=message):
        smtstab.parse(text, topology=given)
    assert smtstab.parse(text, topology=given, **remedy).params == remedy


@pytest.mark.parametrize(
    ("name", "top", "given", "is_warned"),
    [
        ("n", "n", {}, True),
        ("n", "n", {"n": 5}, False),
        ("n", "1", {}, False),
        ("N", "N", {}, False),
    ],
)
def test_a_param_of_a_listed_graph_that_does_not_follow_is_named(name, top, given, is_warned):
    text = model(f"{name}=3", f"graph([i, i+1] for i in 0..{name}-2)", top)
    found = smtstab.parse(text, topology="ring(5)", **given)
    assert any("-p n=" in warning for warning in found.warnings) == is_warned
    assert found.setup.instance().topology.size == 5


def test_a_size_that_contradicts_the_network_is_refused():
    with pytest.raises(ModelError, match=r"n=4, but ring\(5\) has 5"):
        smtstab.parse(DIJKSTRA, topology="ring(5)", n=4)


def test_dijkstras_ring_stabilizes_with_as_many_states_as_processes():
    assert smtstab.parse(DIJKSTRA, topology="ring(5)").check().claims[0].verdict == "holds"


def test_a_sweep_follows_each_network():
    loaded = smtstab.parse(DIJKSTRA, topology="ring(3)")
    rows = smtstab.sweep(loaded, topology="ring(4..5)", K="n", jobs=1).rows
    assert [(row.params, row.verdict) for row in rows] == [
        ({"n": n, "K": n}, "holds") for n in (4, 5)
    ]


def test_a_saved_setup_keeps_params_that_did_not_follow():
    setup = smtstab.parse(DIJKSTRA, topology="ring(5)").setup
    saved = msgspec.structs.replace(setup, params={"n": 3, "K": 3}, overridden=[])
    assert saved.instance().params == {"n": 3, "K": 3}


def test_every_n_is_not_claimed_where_n_is_not_the_size():
    text = DIJKSTRA.replace("param n = 3", "param N = 2\nparam n = N + 1")
    (claim,) = smtstab.parse(text, topology="ring(4)").check(all_n=True).claims
    assert claim.verdict == "unknown"
