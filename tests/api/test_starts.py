"""A typed state takes pointers as pictures print them."""

import networkx as nx
import pytest

import smtstab
from smtstab import ModelError

POINTERS = """topology chain(3)
process P { var par: neighbor  var n: 0..2  action a: n > 0 -> n := 0 }
"""


def parse_pointers(text, **options):
    return smtstab.parse(POINTERS, **options).stepper(text).state["par"]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("p1 p2 p1", None), ("1 p2 1", None), ("b c b", "abc"), ("1 2 1", "abc"),
        ("T F T", "ATF"), ("p2 p3 p2", ["p1", "p2", "p3"]), ("1 2 1", [1, 2, 3]),
    ],
)  # fmt: skip
def test_a_pointer_may_be_a_name(text, nodes):
    topology = nodes and nx.path_graph(list(nodes))
    assert parse_pointers(f"n = 0; par = {text}", topology=topology) == [1, 2, 1]


def test_only_a_pointer_takes_a_name_and_only_a_neighbor_s():
    with pytest.raises(ModelError, match=r"`par\[0\]` cannot point at p2"):
        parse_pointers("n = 0; par = p2 p2 p1")
    with pytest.raises(ModelError, match="p1 is outside the type"):
        parse_pointers("n = p1; par = 1 2 1")
