"""GML, graph6, Pajek, Matrix Market and DIMACS files, and the encodings of all formats."""

import contextlib
import random

import networkx as nx
import pytest
import scipy.io

from smtstab.language.errors import ModelError
from smtstab.networks.files import read_graph
from tests.networks.graph_samples import get_named_weights

WEIGHTS = {frozenset("12"): 5, frozenset("23"): 1000, frozenset("13"): 7}
GML_NODES = "graph [\n node [ id 3 ] node [ id 1 ] node [ id 2 ]\n"
MATRIX = (
    "%%MatrixMarket matrix coordinate integer symmetric\n% roads\n3 3 3\n2 1 5\n3 2 1000\n3 1 7\n"
)
PAJEK = "*Network roads\n% comment\n*Vertices 3\n*Arcs\n*Edges\n1 2 5\n2 3 1e3\n1 3 7.000 c Red\n"
DIMACS = "c roads\np edge 3 3\ne 1 2 5\ne 2 3 1000\ne 3 1 7\n"
FILES = {
    "g.gml": GML_NODES
    + " edge [ source 1 target 2 weight 5 ] edge [ source 2 target 3 weight 1e+3 ]"
    " edge [ source 1 target 3 weight 7.000 ]\n]\n",
    "g.mtx": MATRIX,
    "array.mtx": "%%MatrixMarket matrix array real general\n3 3\n0\n5\n7\n5\n0\n1e3\n7\n1000\n0\n",
    "g.net": PAJEK,
    "g.col": DIMACS,
    "g.gr": "p sp 3 6\na 1 2 5\na 2 1 5\na 2 3 1000\na 3 2 1000\na 3 1 7\na 1 3 7\n",
}


def read_content(directory, name, content):
    (directory / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_graph(directory / name)


@pytest.mark.parametrize("name", FILES)
def test_numbers_and_weights_are_those_of_the_file(tmp_path, name):
    for file_name in (name, "graph.txt"):
        topology = read_content(tmp_path, file_name, FILES[name])
        assert topology.labels == ("1", "2", "3")
        assert get_named_weights(topology) == WEIGHTS
        assert topology.warnings == (f"{file_name}: the weights of the edges were ignored",)


def test_a_dimacs_triangle_is_not_a_star(tmp_path):
    topology = read_content(tmp_path, "triangle.col", "p edge 3 3\ne 1 2\ne 2 3\ne 3 1\n")
    assert (topology.edges, topology.weights) == ([(0, 1), (0, 2), (1, 2)], None)


@pytest.mark.parametrize(("name", "write"), [("g.gml", nx.write_gml), ("g.net", nx.write_pajek)])
def test_labels_are_the_names(tmp_path, name, write):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("Zürich", "St Gallen", 3), ("St Gallen", "東京", 4)])
    write(graph, tmp_path / name)
    topology = read_graph(tmp_path / name)
    assert (topology.labels, topology.weights) == (("Zürich", "St Gallen", "東京"), (3, 4))


def test_files_without_weights(tmp_path):
    graph = nx.petersen_graph()
    nx.write_graph6(graph, tmp_path / "g.g6")
    scipy.io.mmwrite(tmp_path / "g.mtx", nx.to_scipy_sparse_array(graph), field="pattern")
    for name in ("g.g6", "g.mtx"):
        topology = read_graph(tmp_path / name)
        assert (topology.edges, topology.weights) == (sorted(graph.edges), None)
        assert not topology.warnings


def test_a_pajek_matrix(tmp_path):
    topology = read_content(tmp_path, "g.net", '*Vertices 2\n2 "b"\n1 "a"\n*Matrix\n0 4\n4 0\n')
    assert (topology.labels, topology.weights) == (("a", "b"), (4,))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.mtx", MATRIX.replace("2 1 5", "2 1 5,5"), ":4:1: expected an entry"),
        ("g.mtx", MATRIX.replace("2 1 5", "2 1 5.5"), ":4:1: expected an entry"),
        ("g.mtx", MATRIX.replace("1000", "1 000"), ":5:1: expected an entry"),
        ("g.mtx", MATRIX.replace("integer", "pattern"), ":4:1: expected an entry"),
        ("g.mtx", MATRIX.replace("integer", "complex"), ":1:1: expected `%%MatrixMarket"),
        ("g.mtx", MATRIX.replace("3 3 3", "3 4 3"), ":3:1: expected the size of a square"),
        ("g.mtx", MATRIX.replace("3 3 3", "3 3 4"), "not valid Matrix Market"),
        ("g.mtx", MATRIX.replace("3 3 3", "3 3 2"), "not valid Matrix Market"),
        ("g.mtx", MATRIX.replace("3 3 3", "3 3 99999999999"), "exceeds the limit"),
        ("g.mtx", MATRIX.replace("2 1 5", "0 1 5"), "Line 4"),
        ("g.mtx", MATRIX.replace("2 1 5", "2 2 5"), "self-loop at node 2"),
        ("g.net", PAJEK.replace("1 2 5", "1 2 5,5"), ":6:1: expected an edge"),
        ("g.net", PAJEK.replace("1e3", "1 000"), ":7:1: expected an edge"),
        ("g.net", PAJEK.replace("1 2 5", "1 4 5"), ":6:1: there is no node 4"),
        ("g.net", PAJEK.replace("*Edges", "*Edgeslist"), ":5:1: expected `*Edges`"),
        ("g.net", PAJEK.replace("*Arcs", '1 "a"\n2 "a"'), "3 vertices have 2 labels"),
        ("g.net", PAJEK.replace("Vertices 3", "Vertices 4"), "disconnected"),
        ("g.col", DIMACS.replace("3 3", "3 4"), ":2:1: this declares 4 edges, but 3 follow"),
        ("g.col", DIMACS.replace("e 1 2", "e 0 2"), ":3:1: there is no node 0"),
        ("g.col", DIMACS.replace("3 3", "99999999999 3"), "exceeds the limit"),
        ("g.txt", DIMACS.replace("edge", "max"), ":2:1: expected `p edge N M`"),
        ("g.col", "c nothing\n", "it has no graph"),
        ("g.g6", "Bw\nBg\n", ":2:1: a second line"),
        ("g.dot", "", "the file ends before the graph does"),
        ("g.g6", "Bww\n", "not valid graph6"),
        ("g.gml", GML_NODES + "edge [ source 1 target 9 ] ]", "undefined target 9"),
        ("g.gml", GML_NODES + "edge [ source 1 target 2 weight 1,5 ] ]", "not valid GML"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_malformed_file_is_refused(tmp_path, name, content, message):
    with pytest.raises(ModelError) as error:
        read_content(tmp_path, name, content)
    assert message in str(error.value)


def test_a_damaged_file_gives_a_graph_or_a_model_error(tmp_path):
    rng, accepted_count = random.Random(1), 0
    for _ in range(500):
        name, text = rng.choice([*FILES.items(), ("g.g6", "IheA@GUAo\n")])
        index = rng.randrange(len(text))
        insertion = rng.choice(["", *'"[]*%~0-9 \n', "id", "1 ", "label 1"])
        with contextlib.suppress(ModelError):
            read_content(
                tmp_path, name, text[:index] + insertion + text[index + rng.randrange(4) :]
            )
            accepted_count += 1
    assert 0 < accepted_count < 500


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "utf-16-le"])
def test_the_names_in_a_short_file_are_not_misread(tmp_path, encoding):
    names = ["a", "é", "ß", "Ö", "ñ", "Åre", "São", "Nœud", "€1", "l’Isle", "Genève"]
    if encoding != "cp1252":
        names += ["Łódź", "東京", "一", "Ā", "Москва", "תל", "😀"]
    rng = random.Random(1)
    for _ in range(150):
        pair = rng.sample(names, 2)
        data = (rng.choice(",; \t").join(pair) + rng.choice(["", "\n", "\r\n"])).encode(encoding)
        try:
            assert read_content(tmp_path, "g.txt", data).labels == tuple(pair)
        except ModelError:
            assert len(data) <= {"utf-16-le": 18, "cp1252": 3}.get(encoding, 0)  # too few to tell


@pytest.mark.parametrize(
    ("encoding", "name"), [("ISO-8859-2", "Łódź"), ("windows-1251", "Тверь"), ("Shift_JIS", "東京")]
)
def test_graphml_may_declare_its_encoding(tmp_path, encoding, name):
    text = f'<?xml version="1.0" encoding="{encoding}"?><graphml><graph><node id="{name}"/></graph>'
    topology = read_content(tmp_path, "g.graphml", f"{text}</graphml>".encode(encoding))
    assert topology.labels == (name,)
