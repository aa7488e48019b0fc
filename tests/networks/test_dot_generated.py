"""Compare the DOT parser with Graphviz's own on generated files."""

import random

import pytest

from smtstab.language.errors import Source
from smtstab.networks.dot_files import parse_dot
from smtstab.networks.files import read_graph
from tests.seeds import tiers

NAMES = ["a", '"a"', "b", "c", "1", "-1.5", '"x y"', '"x" + " y"', "é", r'"q\"r"', r'"s\\"', "<h>"]


def generate_attributes(rng, allow_key=False):
    choices = [f"weight={rng.randrange(1, 9)}", f'"weight"="{rng.randrange(1, 9)}"', 'weight=""']
    choices += ["color=red", f"cost={rng.randrange(9)}"]
    if allow_key:
        choices.append(f"key={rng.choice('kl')}")
    lists = [rng.sample(choices, rng.randrange(3)) for _ in range(rng.choice([1, 1, 2]))]
    return "".join(f"[{rng.choice([',', ';', ' ']).join(items)}]" for items in lists)


def generate_body(rng, link, is_strict, depth):
    def generate_end():
        if depth and rng.random() < 0.35:
            prefix = rng.choice(["", "subgraph ", "subgraph s ", "subgraph s ", "SubGraph t "])
            return prefix + generate_body(rng, link, is_strict, depth - 1)
        names = rng.sample(NAMES, rng.choice([1, 1, 1, 2]))
        return ", ".join(name + rng.choice(["", "", ":p", ":p:n"]) for name in names)

    def generate_statement():
        kind = rng.choice(["edge", "edge", "node", "setting", "end", *["chain"] * 4])
        if kind in ("edge", "node"):
            return f"{kind} {generate_attributes(rng)}"
        if kind == "setting":
            return rng.choice(["weight=9", "graph [weight=9]"])
        count = 1 if kind == "end" else rng.choice([2, 2, 3])
        attributes = rng.choice(["", generate_attributes(rng, allow_key=not is_strict)])
        return f" {link} ".join(generate_end() for _ in range(count)) + attributes

    endings = [";", ";\n", "; // a -- z\n", "; /* z */ "]
    statements = (generate_statement() + rng.choice(endings) for _ in range(rng.randrange(1, 6)))
    return f"{{ {''.join(statements)} }}"


@tiers(200, 3000)
def test_nodes_edges_and_attributes_agree_with_graphviz(seeds):
    pygraphviz = pytest.importorskip("pygraphviz")
    for seed in seeds:
        rng = random.Random(seed)
        is_strict, (kind, link) = (
            rng.random() < 0.4,
            rng.choice([("graph", "--"), ("digraph", "->")]),
        )
        text = f"{'strict' if is_strict else ''} {kind} {generate_body(rng, link, is_strict, 2)}"
        graph, listing = pygraphviz.AGraph(string=text), parse_dot(Source("g.dot", text))
        get_ends = tuple if kind == "digraph" else frozenset
        expected = {
            (get_ends(map(str, edge)), edge.attr.get("weight") or "", edge.attr.get("cost") or "")
            for edge in graph.edges()
        }
        actual = {
            (
                get_ends(edge[:2]),
                *(str(dict(edge.attributes).get(x, "")) for x in ("weight", "cost")),
            )
            for edge in listing.edges
        }
        assert actual == expected, text
        assert set(listing.nodes) == set(map(str, graph.nodes())), text


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        (
            "graph { subgraph s { edge [weight=5]; 0 -- 1 } edge [weight=1];"
            " subgraph s { 1 -- 2 } 0 -- 2 }",
            (5, 1, 5),
        ),
        ("strict graph { edge [weight=1]; 0 -- 1 -- 2 -- 0; 0 -- 1 [weight=7] }", (7, 1, 1)),
    ],
)
def test_reopened_subgraphs_and_strict_graphs(tmp_path, text, weights):
    (tmp_path / "g.dot").write_text(text)
    assert read_graph(tmp_path / "g.dot").weights == weights
