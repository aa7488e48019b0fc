"""Graph files as people save them, and NetworkX graphs."""

import contextlib
import random

import networkx as nx
import pytest

import smtstab
from smtstab.language.errors import ModelError
from smtstab.networks.files import from_networkx, read_graph
from tests.networks.graph_samples import get_named_weights

NAMES = ("Zürich", "Genève", "Bern", "St Gallen")
EDGES = [(0, 1), (0, 2), (1, 2), (2, 3)]
FILES = {
    "net.dot": """// cities
graph swiss {
  Zürich -- Genève -- Bern -- Zürich;
  Bern -- "St Gallen" [weight=2];
}
""",
    "net.graphml": """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <graph edgedefault="undirected">
    <node id="Zürich"/> <node id="Genève"/> <node id="Bern"/> <node id="St Gallen"/>
    <edge source="Zürich" target="Genève"/> <edge source="Genève" target="Bern"/>
    <edge source="Bern" target="Zürich"/> <edge source="Bern" target="St Gallen"/>
  </graph>
</graphml>
""",
    "net.txt": '# cities\nZürich Genève\nGenève  Bern # by train\nBern Zürich\nBern "St Gallen"\n',
    "net.csv": "source,target\nZürich,Genève\nGenève, Bern\nBern,Zürich\nBern,St Gallen\n",
    "net.tsv": "From\tTo\nZürich\tGenève\nGenève\tBern\nBern\tZürich\nBern\tSt Gallen\n",
}
ENCODERS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "decomposed accent": lambda text: text.replace("ü", "u\u0308", 1).encode(),
    "zero-width space": lambda text: text.replace("Bern", "Bern\u200b", 1).encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="g.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(path)

    return read


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("saved", ENCODERS)
def test_a_file_means_the_same_however_it_was_saved(read, name, saved):
    for file_name in (f"my réseau {name}", "no extension"):
        topology = read(ENCODERS[saved](FILES[name]), file_name)
        assert (topology.labels, topology.edges) == (NAMES, EDGES)


@pytest.mark.parametrize(
    "text",
    [
        "2 1\n1 0\n",
        "2;1\n1;0\n;\n",
        "sep=;\nvon;nach\n2;1;\n1;0;\n",
        "2 -- 1\n1->0\n",
        "2 -- 1;\n1 -- 0;\n",
        "2 1 {}\n1 0 {'weight': 3, 'colour': 'red'}\n",
        "2 1 0.5\n1 0 2.0\n",
        "% remark\n2,1\n1,2\n0,1\n",
        ",Source,Target,Weight\n0,2,1,7\n1,1,0,\n",
        "weight target source\n7 2 1\n9 1 0\n",
        '"2","1"\n"1","0"\n',
        "(2, 1)\n(1, 0)\n",
        "[2, 1],\n[1, 0],\n",
    ],
)
def test_forms_of_edge_list(read, text):
    topology = read(text)
    assert (topology.labels, topology.edges) == (None, [(0, 1), (1, 2)])


def test_which_node_is_process_0(read):
    assert read("10 9\n9 2\n").labels == ("2", "9", "10")
    assert read("b a\na 1\n").labels == ("b", "a", "1")
    assert read("graph { root; a -- b -- root }").labels == ("root", "a", "b")
    assert from_networkx(nx.Graph([(2, 1), (2, 0)])).edges == [(0, 2), (1, 2)]
    assert from_networkx(nx.grid_2d_graph(1, 2)).labels == ("(0, 0)", "(0, 1)")


def test_a_first_edge_is_not_taken_for_a_header(read):
    assert read("u v\nv w\n").labels == ("u", "v", "w")
    assert read("source target\ntarget x\n").size == 3
    assert read("u v\n").size == 2


@pytest.mark.parametrize(
    "text",
    [
        'strict Graph "a b" { a -- {b c} -- d; node [shape=box]; rankdir=LR }',
        "digraph { a:p:n -> b:s; b -> a; /* c -> d */ b -> e [label=<<b>x</b>>][w=1.5,] }",
        "graph { subgraph s { a -- b } subgraph s { c } -- d }",
        'graph { "a" + "b" -- "q\\"r" -- -1.5 -- "node" -- nodes; ab -- graph1 }',
        "graph { a, b -- c; subgraph { { d } e } -- c }",
        '# 1 "file"\ngraph { a -- "b // c" // d -- e\n }',
    ],
)
def test_dot_is_read_as_graphviz_reads_it(read, text):
    graph = pytest.importorskip("pygraphviz").AGraph(string=text)
    assert set(get_named_weights(read(text, "g.dot"))) == {
        frozenset(map(str, e)) for e in graph.edges()
    }


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_edgelist])
def test_what_networkx_writes_is_read(tmp_path, write):
    graph = nx.petersen_graph()
    nx.set_edge_attributes(graph, 3, "weight")
    write(graph, tmp_path / "g")
    assert read_graph(tmp_path / "g").edges == sorted(graph.edges) == from_networkx(graph).edges


def build_graphml(body, prolog=""):
    return f"{prolog}<graphml><graph>{body}</graph></graphml>"


ENTITIES = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
NODE_LIST = " ".join(map(str, range(2000)))
REFUSED_FILES = {
    "disconnected: no path leads from node a to node c": "a b\nc d\n",
    "no path leads from node a to node lone": "graph { a -- b; lone }",
    "g.txt:2:1: g.txt has a self-loop at node b": "a b\nb b\n",
    "g.txt:1:1: an edge is two nodes, but this has 3": "1 2 3\n2 3 4\n",
    "g.txt:2:1: an edge is two nodes, as in": "0,1\n1,\n",
    "name the columns": "x,y,z\n0,1,2\n",
    "more columns than the header": "from to km\nSt Gallen Bern 200\n",
    "`1` and `01`": "0 1\n01 2\n",
    "`Bern` and `BERN.` look like one node": "Chur Bern\nChur BERN.\n",
    "printable name": "a b\x1b[0m\n",
    "not closed": 'a "b\n',
    "has no edge": "source,target\n",
    "g.txt:2:7: not valid DOT: unexpected `;`": "graph {\n a -- ; }",
    "ends before the graph does": "graph { a -- b",
    "unexpected `graph`": "graph { a -- b } graph { c -- d }",
    "has no process": "graph {}",
    "the nesting": "graph " + "{" * 10_000 + "}" * 10_000,
    "the number of edges": f"graph {{ {{{NODE_LIST}}} -- {{{NODE_LIST}}} }}",
    "in bytes, exceeds": "0 1\n" * 300_000,
    "XML entities": build_graphml(
        '<node id="&e12;"/>', f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]>'
    ),
    "no <node> has that id": build_graphml('<node id="a"/><edge source="a" target="b"/>'),
    "has no `target`": build_graphml('<node id="a"/><edge source="a"/>'),
    "nested <graph>": build_graphml('<node id="a"><graph/></node>'),
    "no <hyperedge>": build_graphml("<hyperedge/>"),
    "not valid GraphML": "<graphml><graph>",
    "not GraphML": "<svg/>",
    "save the file as UTF-8": "graph { é -- a; ".encode() + "a -- è }".encode("latin-1"),
    "not a text file": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
}


@pytest.mark.parametrize("message", REFUSED_FILES)
def test_a_bad_file_is_refused_with_the_cause(read, message):
    with pytest.raises(ModelError) as error:
        read(REFUSED_FILES[message])
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph([(1, "1")]), "nodes called"),
        (nx.MultiDiGraph([("a", "b"), ("b", "b")]), "self-loop at node b"),
        (nx.Graph(), "no process"),
        ([(0, 1)], "not list"),
    ],
)
def test_a_bad_networkx_graph_is_refused(graph, message):
    with pytest.raises(ModelError, match=message):
        from_networkx(graph)


def test_damaged_files_give_a_graph_or_a_diagnostic(read):
    rng, accepted_count = random.Random(1), 0
    for _ in range(600):
        name, text = rng.choice(list(FILES.items()))
        index = rng.randrange(len(text))
        insertion = rng.choice(["", *'"<>{}[];,#\\\0\n\t&', "--", "/*"])
        with contextlib.suppress(ModelError):
            accepted_count += (
                read(text[:index] + insertion + text[index + rng.randrange(4) :], name).size > 1
            )
    assert 0 < accepted_count < 600


def test_results_keep_the_names(tmp_path):
    path = tmp_path / "my net.csv"
    path.write_text(FILES["net.csv"], encoding="utf-8")
    report = smtstab.load("maximal_matching", topology=path).check("stabilizes(daemon=distributed)")
    assert report.model.labels == list(NAMES)
    assert "Genève" in str(report)
