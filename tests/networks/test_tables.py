"""Edge lists as tools write them, and the warnings about what the parser inferred."""

import csv
import random
from decimal import Decimal

import networkx as nx
import pytest

from smtstab.language.errors import ModelError
from smtstab.networks.files import from_networkx, read_graph, read_listing
from smtstab.networks.weights import parse_weights
from tests.networks.graph_samples import get_named_weights

PAW_GRAPH_EDGES = [(0, 3), (1, 2), (1, 3), (2, 3)]
WEIGHTS = [0.5, 1e-05, 2.0, 1250.25]
TOWNS = ["Zürich", "Portland, OR", "switch #1", "St Gallen"]


def read_weights(path):
    return parse_weights(read_listing(path).edges)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "g.txt"


def get_named_edges(topology):
    return set(get_named_weights(topology))


def to_edge_set(edges):
    return {frozenset(map(str, edge)) for edge in edges}


def read_content(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_graph(path)


@pytest.mark.parametrize("names", [range(4), TOWNS], ids=["numbers", "towns"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("columns", [None, ["source", "target", "weight"]])
@pytest.mark.parametrize(
    "options", [{}, {"sep": "\t"}, {"sep": " "}, {"sep": ";", "decimal": ","}, {"index": False}]
)
def test_what_pandas_writes(path, names, weighted, columns, options):
    pandas = pytest.importorskip("pandas")
    edges = [(names[p], names[q]) for p, q in PAW_GRAPH_EDGES]
    rows = [(*edge, w)[: 2 + weighted] for edge, w in zip(edges, WEIGHTS, strict=True)]
    pandas.DataFrame(rows, columns=columns and columns[: 2 + weighted]).to_csv(path, **options)
    if "index" in options and not columns and not weighted and names[0] == 0:
        assert "the header that pandas writes" in read_graph(path).warnings[0]
        edges.append((0, 1))
    assert get_named_edges(read_graph(path)) == to_edge_set(edges)
    assert read_weights(path) == ([Decimal(str(x)) for x in WEIGHTS] if weighted else None)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"header": "a graph"}, {"fmt": "%g"}])
def test_what_numpy_writes(path, weighted, options):
    numpy = pytest.importorskip("numpy")
    rows = [(*edge, w)[: 2 + weighted] for edge, w in zip(PAW_GRAPH_EDGES, WEIGHTS, strict=True)]
    numpy.savetxt(path, numpy.array(rows), **options)
    assert (read_graph(path).labels, read_graph(path).edges) == (None, PAW_GRAPH_EDGES)


@pytest.mark.parametrize("graph", [nx.petersen_graph(), nx.grid_2d_graph(2, 3), nx.star_graph(3)])
@pytest.mark.parametrize("weight", [None, 3, 0.25])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
def test_what_networkx_writes(path, graph, weight, delimiter, write):
    graph = graph.copy()
    if weight:
        nx.set_edge_attributes(graph, weight, "weight")
    write(graph, path, delimiter=delimiter)
    assert get_named_edges(read_graph(path)) == to_edge_set(graph.edges)
    assert read_weights(path) == (weight and [weight] * len(graph.edges))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("header", [[], [["Source", "Target", "km"]]])
def test_what_a_spreadsheet_with_decimal_commas_writes(path, encoding, header):
    edges = [(TOWNS[p], TOWNS[q]) for p, q in PAW_GRAPH_EDGES]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=";").writerows(header + [[*edge, "0,5"] for edge in edges])
    assert get_named_edges(read_graph(path)) == to_edge_set(edges)


R_LAYOUTS = {
    "write.csv": '"","from","to"\n"1",0,3\n"2",1,2\n"3",1,3\n"4",2,3\n',
    "write.csv of a matrix": '"","V1","V2"\n"1",0,3\n"2",1,2\n"3",1,3\n"4",2,3\n',
    "write.csv2": '"";"from";"to";"w"\n"1";0;3;0,5\n"2";1;2;1e-05\n"3";1;3;NA\n"4";2;3;2\n',
    "write.table": '"from" "to"\n"1" 0 3\n"2" 1 2\n"3" 1 3\n"4" 2 3\n',
    "write.table of a matrix": '"V1" "V2" "V3"\n"1" 0 3 5\n"2" 1 2 5\n"3" 1 3 6\n"4" 2 3 7\n',
}


@pytest.mark.parametrize("call", R_LAYOUTS)
def test_the_layouts_of_r(path, call):
    network = read_content(path, R_LAYOUTS[call])
    assert (network.labels, network.edges) == (None, PAW_GRAPH_EDGES)
    assert any("row names" in warning for warning in network.warnings)


def build_graphml(body, keys="", default="undirected"):
    nodes = '<node id="a"/><node id="b"/><node id="c"/>'
    root = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:y">'
    path = '<edge source="a" target="b"/><edge source="b" target="c"/>'
    return f'{root}{keys}<graph edgedefault="{default}">{nodes}{path}{body}</graph></graphml>'


LATIN = '<?xml version="1.0" encoding="ISO-8859-1"?>' + build_graphml("").replace('"a"', '"é"')
READINGS = [
    ("source\ttarget\tweight\na\tb\t0,5\nb\tc\t1,5\nc\ta\t2,5\n", "a/b b/c c/a", "weights"),
    ("0E+00 2E+00\n2 \uff11\n", "0/2 2/1", None),
    ("source\t\ttarget\tweight\na\tb\tc\n", "a/c", "column 2 has no heading"),
    ("a;b;0,5\n", "a/b", "weights"),
    ("a b 0,5\nb c 0,5\n", "a/b b/c", "weights"),
    ("a -> b 0.5\nb -> c 1.5\n", "a/b b/c", "weights"),
    ("0 1 1e-05\n1 2 0.5\n", "0/1 1/2", "weights"),
    ("# source target weight\n0 1 2\n1 2 3\n", "0/1 1/2", "comment on line 1 was read as a header"),
    ("0,1,{}\n1,2,{}\n", "0/1 1/2", None),
    ("source,target\nc,s #1\nc,s #2\nc,s #3\n", "c/s_#1 c/s_#2 c/s_#3", "part of a name"),
    ("a,b #1\nb,c #2\nc,a #3\n", "a/b b/c c/a", "start of a comment"),
    ("a,b # first\nb,c # second\n", "a/b b/c", None),
    ("a,b\n#c,a\n", "a/b", "line 2 was read as a comment"),
    ("hub --> a\nhub --> b\n", "hub/a hub/b", "direction"),
    ("source\ttarget\nPortland, OR\tSeattle\n", "Portland,_OR/Seattle", None),
    ("North site,\n,\nsource,target\nBern,Chur\nChur,Thun\n", "Bern/Chur Chur/Thun", "line 1"),
    ('source,target,note\na,b,"two\nlines"\n', "a/b", "ignored: `note`"),
    ("3 3\n0 1\n1 2\n2 0\n", "0/1 1/2 2/0", "numbers of nodes and edges"),
    ("3 2\n0 1 0.5\n1 2 0.5\n", "0/1 1/2", "numbers of nodes and edges"),
    ("3\n1 2\n2 3\n", "1/2 2/3", "line 1"),
    ("(0, 2, {'weight': 3}),\n(0, 1, {}),\n", "0/2 0/1", "weights"),
    ("[a -- b {'weight': 3}]\n", "a/b", "weights"),
    ("source\t\ttarget\tweight\na\t\tb\t1\nlong name\tb\t2\n", "a/b long_name/b", "run of tabs"),
    ("a->b->0,5\na;c;0,5\nc|d|1,5\n", "a/b a/c c/d", "different separators"),
    ("source,target,weight\na -> b -> 0,5\n", "a/b", "different separators"),
    ("a,b\nb,c;d\n", "a/b b/c;d", "`c;d` was read as one node"),
    ('a,b\nb,"c;d"\n', "a/b b/c;d", None),
    ("a -- b -- 0.5\nb c #2\n", "a/b b/c", "different separators"),
    ("a,b,0.5 #0\na,c #1\nb,c #2\n", "a/b a/c b/c", "start of a comment"),
    ("a,hub #1\nb,hub #2\nb,c\n", "a/hub b/hub b/c", "start of a comment"),
    ("0 1\n1 2\n2 0\n", "0/1 1/2 2/0", None),
    ("0,1\n1,2\n2,0\n", "0/1 1/2 2/0", "the header that pandas writes"),
    ("0;1\n1;2\n2;3\n", "0/1 1/2 2/3", "the header that pandas writes"),
    ("# Nodes: 3\n0\t1\n1\t2\n", "0/1 1/2", None),
    ("0,1\n0,2\n0,3\n", "0/1 0/2 0/3", None),
    ("0,1\n0,2\n1,3\n", "0/1 0/2 1/3", None),
    ("V1,V2\n0,1\n1,2\n", "0/1 1/2", "read as a header"),
    ("0 1 2\n0 2 5\n1 3 7\n", "0/1 0/2 1/3", "weights"),
    ("0 1 2\n0 2 5\n0 3 7\n", "0/1 0/2 0/3", "weights"),
    ("0 1 2\n1 0 2\n1 2 7\n", "0/1 1/2", "weights"),
    ("(0, 1, 2)\n(0, 2, 5)\n(1, 2, 7)\n", "0/1 0/2 1/2", "weights"),
    ("source target weight\n0 1 2\n0 2 5\n1 2 7\n", "0/1 0/2 1/2", "weights"),
    ("# 0 1 2\n0 2 5\n0 1 7\n", "0/2 0/1", "weights"),
    ("0,1\na,b\n", "a/b", "read as a header"),
    ("0 1\n1,2\n", "0/1 1/2", "different separators"),
    ("0 1\nhub 2\n1 2\n", "0/1 1/2 hub/2", "`hub` was read as a node"),
    ("a b\nb a\n", "a/b", "counts once: a – b"),
    ("é,a\n".encode("cp1252"), "é/a", "Windows-1252"),
    ("digraph { a -> b }", "a/b", "direction"),
    ("graph { edge [weight=2]; a -- b }", "a/b", "weights"),
    ("graph { a -- b [color=red, label=<<b>x<!-- <i <j>> --></b>>] }", "a/b", None),
    ('graph { c -- "a b"; c -- "a\nb" }', "c/a_b c/a\\nb", None),
    ("graph { c -- ab; c -- a\u200cb }", "c/ab c/a\u200cb", None),
    ("graph { c -- ab; d -- a\u200bb }", "c/ab d/ab", "invisible"),
    ("graph { charset=latin1; é -- a }".encode("latin-1"), "é/a", "Windows-1252"),
    (LATIN.encode("latin-1"), "é/b b/c", "Windows-1252"),
    (build_graphml('<y:edge source="a" target="c"/>'), "a/b b/c", None),
    (build_graphml('<data><graph><edge source="a" target="c"/></graph></data>'), "a/b b/c", None),
    (build_graphml("", default="directed"), "a/b b/c", "direction"),
]


@pytest.mark.parametrize(("content", "edges", "warning"), READINGS)
def test_each_inference_gets_a_warning(path, content, edges, warning):
    network = read_content(path, content)
    assert get_named_edges(network) == to_edge_set(
        e.replace("_", " ").split("/") for e in edges.split()
    )
    assert warning in "\n".join(network.warnings) if warning else not network.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n#REF!,2\n", ":2:1: `#REF!` is a spreadsheet's error"),
        ("0 1 0\n1 0 1\n0 1 0\n", "adjacency matrix"),
        ("core switch 1\ncore switch 2\n", ":1:1: an edge is two nodes, but this has 3"),
        ("0,1 2\n0,3 4\n", ":1:1: `1 2` looks like more than one node"),
        ("source,target,weight\na,b,0,5\n", ":2:1: this line has more columns"),
        ("Stadt,Ziel\nBern,Chur\n", "if line 1 is a header"),
        ("é,a\n".encode() + "é,b\n".encode("cp1252"), ":1:1: `é` is UTF-8, but other text"),
        ("3 2\n2 1\n1 0\n", ":1:1: `3 2` could be an edge, or say that there are 3 nodes"),
        ("4 3\n0 1\n1 2\n2 3\n", ":1:1: `4 3` could be an edge, or say that there are 4 nodes"),
        ("0,1,2\n0,2,5\n1,2,7\n", ":1:1: `0 1 2` could be an edge, or the header that pandas"),
        ("0 1 2\n0 2 5\n1 2 7\n", ":1:1: `0 1 2` could be an edge, or the header that pandas"),
        ("0 1 2\n1 2 5\n1 3 7\n", ":1:1: `0 1 2` could be an edge, or the header that pandas"),
        ("0 1 2\n0 1 5\n1 2 7\n", ":1:1: `0 1 2` could be an edge, or the header that pandas"),
        ("# km\n0|1|2\n1|2|5\n1|3|7\n", ":2:1: `0 1 2` could be an edge, or the header that"),
        ("Map 1\n1 2 0.5\n2 3 0.5\n", ":1:1: `Map 1` could be an edge, or a title"),
        ("Main Hall 1,5\n5,6\n", ":1:1: this comma could be a decimal mark or a separator"),
        ("0 1\n1 2\nTotal 2\n", ":3:1: `Total` is the only node that is not a number"),
        ("a,s #1\na,t #2\n", ":1:1: `#` could start a comment or be in a name"),
        ("a c 1 148.0\nb c 78.0\n", ":1:1: an edge is two nodes, but this has 4"),
        ("a b 1 000,00\nb c 3 000,00\n", ":1:1: an edge is two nodes, but this has 4"),
        ("1,2,0.5\n,2,7\n", ":2:1: an edge is two nodes, as in"),
        (",2,1250\n2,3,5\n3,4,6\n", ":1:1: `2 1250` could be an edge, or a title"),
        ("e 1 2\ne 2 3\ne 3 1\n", ":1:1: this could be DIMACS"),
        ("source,target,weight,note\na,b,1,000\n", ":2:1: this line has more columns"),
        ("source,target,weight,note\na,b,2,5,\n", ":2:1: this line has more columns"),
    ],
)
def test_an_ambiguous_table_is_an_error(path, content, message):
    with pytest.raises(ModelError) as error:
        read_content(path, content)
    assert message in str(error.value)


def test_dropped_networkx_data_gets_a_warning():
    graph = nx.MultiDiGraph([(0, 1, {"weight": 2}), (0, 1)])
    direction, weights, repeated = from_networkx(graph).warnings
    assert "direction" in direction and "weights" in weights and "counts once" in repeated
    assert not from_networkx(nx.path_graph(3)).warnings


def test_names_are_numbered_by_first_mention_in_any_dialect(path):
    rng = random.Random(1)
    for _ in range(200):
        names = rng.sample(["Bern", "St Gallen", "a-b", "x.y", "C#", "O'Hara", "n1", "n2"], 5)
        edges = [(names[k], rng.choice(names[:k]))[:: rng.choice([1, -1])] for k in range(1, 5)]
        separator = rng.choice([" ", "\t", ",", ", ", ",\t", ";", "|", " -- ", "->"])
        quote = '"' if separator == " " else rng.choice(['"', ""])
        end = rng.choice(["", ";", " # a, b", separator + "0.5", " {'weight': 3, 'a': 1}"])
        lines = [separator.join(quote + name + quote for name in edge) + end for edge in edges]
        network = read_content(path, "\n".join(lines))
        assert network.labels == tuple(dict.fromkeys(name for edge in edges for name in edge))
        assert get_named_edges(network) == to_edge_set(edges)
