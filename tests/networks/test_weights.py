"""The weights of a graph are read alike from every format, or refused with the cause."""

from decimal import Decimal

import networkx as nx
import numpy as np
import pytest

import smtstab
from smtstab.language.errors import ModelError
from smtstab.networks.files import from_networkx, read_graph

# `weighted_paths` declares the weight 4 for the edge 0 – 2, so this fails on its default weights.
CLAIM = "converges(legitimate=d[2]==1)"
TRIANGLE = [("a", "b"), ("b", "c"), ("a", "c")]


def write_dot(graph, path):
    statements = (
        f"{p} -- {q} [{' '.join(f'{name}={value}' for name, value in data.items())}]"
        for p, q, data in graph.edges(data=True)
    )
    path.write_text(f"graph {{ {'; '.join(statements)} }}")


def write_csv(graph, path):
    names = list(graph.edges["a", "b"])
    rows = [[p, q, *map(str, data.values())] for p, q, data in graph.edges(data=True)]
    path.write_text("\n".join(map(",".join, [["source", "target", *names], *rows])))


WRITERS = {
    "g.csv": write_csv,
    "g.dot": write_dot,
    "g.edges": nx.write_edgelist,
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "networkx": None,
}


def build_triangle(directory, name, **attributes):
    """Return a `topology` argument in the format of `name`, with `attributes` on every edge."""
    graph = nx.Graph()
    graph.add_edges_from(TRIANGLE, **attributes)
    if WRITERS[name] is None:
        return graph
    WRITERS[name](graph, directory / name)
    return directory / name


def read_text_graph(directory, text, name="g.csv"):
    (directory / name).write_text(text, encoding="utf-8")
    return read_graph(directory / name)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "attributes",
    [{"weight": 7}, {"Weight": 7}, {"cost": 7}, {"len": 7.0}, {"cost": 2, "weight": 7, "year": 3}],
    ids=str,
)
def test_every_format_names_weights_alike(tmp_path, name, attributes):
    model = smtstab.load("weighted_paths", topology=build_triangle(tmp_path, name, **attributes))
    assert model.setup.weights == [7, 7, 7]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("attributes", [{"year": 1999}, {"cost": 1, "length": 2}], ids=str)
def test_an_unused_numeric_attribute_is_an_error_if_weights_are_read(tmp_path, name, attributes):
    topology = build_triangle(tmp_path, name, **attributes)
    with pytest.raises(ModelError, match="numbers in `") as error:
        smtstab.load("weighted_paths", topology=topology)
    assert all(f"`{attribute}`" in str(error.value) for attribute in attributes)
    assert smtstab.load("maximal_matching", topology=topology).setup.weights is None


@pytest.mark.parametrize("name", WRITERS)
def test_a_text_attribute_leaves_the_declared_weights(tmp_path, name):
    model = smtstab.load("weighted_paths", topology=build_triangle(tmp_path, name, color="red"))
    assert model.setup.weights == [1, 4, 1]


def test_a_verdict_is_about_the_weights_of_the_file(tmp_path):
    path = build_triangle(tmp_path, "g.graphml", cost=1)
    assert smtstab.load("weighted_paths", topology=path).check(CLAIM).verdict == "holds"


def test_a_sweep_does_not_replace_invalid_weights(tmp_path):
    path = build_triangle(tmp_path, "g.csv", year=1999)
    with pytest.raises(ModelError, match="`year`"):
        smtstab.sweep("weighted_paths", topology=[path], jobs=1)


def test_synthesis_uses_the_weights_of_the_file(tmp_path):
    sketch = tmp_path / "sketch.stab"
    sketch.write_text("""
        topology ring(3)
        weight(p, q) = 1
        process P { var x: 0..3  def next: 0..3 = ?(x)  action set: x != next -> x := next }
        def legitimate = all(x[p] == weight(0, 1) for p in processes)
        claim right: converges()
        claim stays: closed(legitimate)
    """)
    path = build_triangle(tmp_path, "g.gml", cost=3)
    assert smtstab.load(sketch, topology=path).synthesize().verdict == "found"
    path = build_triangle(tmp_path, "g.gml", cost=4)  # outside the type of `x`
    assert smtstab.load(sketch, topology=path).synthesize().verdict == "none"


def test_a_declaration_does_not_replace_invalid_weights(tmp_path):
    text = "topology ring(3)\nweight(p, q) = 1\nprocess P { var x: bool }"
    with pytest.raises(ModelError, match="`year`"):
        smtstab.parse(text, topology=build_triangle(tmp_path, "g.csv", year=1999))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,000", "2,000,000"], (1000, 2_000_000)),
        (["1.000", "2.000.000"], (1000, 2_000_000)),
        (["1.000", "250,00"], (1000, 250)),
        (["1,000", "250.0"], (1000, 250)),
        (["1.000", "250.0"], (1, 250)),
        (["1,000", "0,000"], (1, 0)),
        (["1,000.00", "3"], (1000, 3)),
        (["1 000", "1\u202f250"], (1000, 1250)),
        (["1'000", "−2"], (1000, -2)),
        (["1E+03", "2,5e1"], (1000, 25)),
    ],
)
def test_other_cells_determine_the_decimal_mark(tmp_path, cells, expected):
    for header in ("source;target;weight\n", ""):
        text = f"{header}a;b;{cells[0]}\nb;c;{cells[1]}\n"
        assert read_text_graph(tmp_path, text).weights == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,1\nb,c,n/a", "the edge b – c on line 3 weighs `n/a`, which is not a number"),
        ("a,b,1\nb,c,1O", "the edge b – c on line 3 weighs `1O`, which is not a number"),
        ("a,b,$1\nb,c,$2", "on line 2 weighs `$1`, which is not a number"),
        ("a,b,1\nb,c,", "the edge b – c on line 3 has no weight"),
        ("a,b,1\nb,c,2.5", "on line 3 weighs 2.5, which is not an integer"),
        ("a,b,1\nb,a,2", "the edge b – a on line 3 weighs both 1 and 2"),
        ('a,b,"1,000"\nb,c,900', "on line 2 weighs `1,000`, which could be 1 or 1000"),
        ("a,b,1.000\nb,c,250", "on line 2 weighs `1.000`, which could be 1 or 1000"),
        ('a,b,1.000\nb,c,2.0\nc,d,"2,0"', "on line 2 weighs `1.000`, which could be 1 or 1000"),
    ],
)
def test_an_invalid_cell_is_refused_with_its_line(tmp_path, rows, message):
    path = tmp_path / "g.csv"
    path.write_text(f"source,target,weight\n{rows}\n")
    with pytest.raises(ModelError) as error:
        smtstab.load("weighted_paths", topology=path)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b {'weight': 2,5}", "is not a number"),
        ("a,b,3,{'weight': 2}", "weighs both 3 and 2"),
        ("source,target,weight,Weight\na,b,1,2", "weighs both 1 and 2"),
        ("source,target,,note\na,b,5,x", "numbers in `column 3`"),
        ("source,target,distance km\na,b,5 km", "numbers in `distance km`"),
        ('graph { a -- b [weight="1,000"] }', "could be 1 or 1000"),
        ("graph { a -- b [label=5] }", "numbers in `label`"),
        ("digraph { a -> b [weight=1]; b -> a [weight=2] }", "weighs both 1 and 2"),
        ("graph { a -- b [weight=1]; b -- c }", "the edge b – c on line 1 has no weight"),
    ],
)
def test_ambiguous_weights_are_not_used(tmp_path, text, message):
    topology = read_text_graph(tmp_path, text, "g.txt")
    assert topology.weights is None and message in topology.weight_error


@pytest.mark.parametrize("value", [3, 3.0, "3", Decimal("3.000"), np.int8(3), np.float32(3)])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_weights_of_any_numeric_type(kind, value):
    assert from_networkx(kind([(0, 1, {"weight": value}), (1, 0, {"weight": 3})])).weights == (3,)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2], "weighs both 1 and 2"),
        ([1, None], "has no weight"),
        ([True], "is not a number"),
        ([float("nan")], "is not a number"),
        ([[1, 2]], "is not a number"),
        ([float(2**53 + 1)], "too large to be exact"),
        (["1,000"], "could be 1 or 1000"),
    ],
)
def test_invalid_networkx_weights_are_not_used(values, message):
    topology = from_networkx(nx.MultiGraph([(0, 1, {"weight": value}) for value in values]))
    assert topology.weights is None and message in topology.weight_error
