"""Parse GML, graph6, Pajek and Matrix Market with NetworkX and SciPy, and DIMACS.

The Pajek and Matrix Market readers skip what they cannot parse, so that `2,5` becomes 2 or no
weight. The syntax of each line is therefore checked first.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

lazy import networkx
lazy from scipy.io import mmread

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, Source, replace_control_characters
from smtstab.networks.listing import Listing, NamedEdge
from smtstab.networks.weights import REAL_PATTERN

type _Line = tuple[str, Position]

_INDEX = "[0-9]{1,18}"
_MATRIX_VALUES = {"pattern": "", "integer": "[+-]?[0-9]{1,18}", "real": REAL_PATTERN}
_GRAPH6_OFFSET = 63
"""graph6 stores six bits of the adjacency matrix in a byte, plus this offset."""


def list_graph(graph: Any, names: dict[Any, str]) -> Listing:
    """Return the listing of the NetworkX `graph`, in which `names` has the name of each node."""
    edges = [
        NamedEdge(names[p], names[q], None, tuple((str(key), x) for key, x in data.items()))
        for p, q, data in graph.edges(data=True)
    ]
    return Listing(list(names.values()), edges, graph.is_directed())


def parse_gml(source: Source) -> Listing:
    """The names are the labels if every node has a distinct one, and otherwise the ids."""
    # NetworkX requires a point before an exponent, and reads `1e-05` as 1 and a key `e`.
    text = re.sub(
        r'("[^"]*")|(?<=\s)[+-]?[0-9]++(?=[eE][+-]?[0-9])',
        lambda m: m[1] or f"{m[0]}.",
        source.text,
    )
    with _translate_errors(source, "GML"):
        graph = networkx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label", default="")}
    is_labelled = len(set(labels.values()) - {""}) == len(graph)
    return list_graph(graph, labels if is_labelled else {node: str(node) for node in graph})


def parse_graph6(source: Source) -> Listing:
    first, *others = _split_lines(source, "graph6")
    if others:
        raise ModelError("a second line; a graph6 file may hold one graph", others[0][1])
    data = _match_line(first, "(?:>>graph6<<)?([?-~]+)", "graph6 text, as in `Bw`")[1].encode()
    edge_count = sum((byte - _GRAPH6_OFFSET).bit_count() for byte in data[4:])  # after the size
    limits.enforce(edge_count, limits.EDGES, "the number of edges")
    with _translate_errors(source, "graph6"):
        graph = networkx.from_graph6_bytes(data)
    return list_graph(graph, {node: str(node) for node in graph})


def parse_pajek(source: Source) -> Listing:
    """The names are the labels. A vertex that has no line is named by its number."""
    first, *lines = _split_lines(source, "Pajek", r"(?i)%|\*network")
    size = int(_match_line(first, rf"\*vertices ({_INDEX})( \d+)?", "`*Vertices N`")[1])
    nodes = _number_nodes(size, first[1])
    vertices, section, body = {node: f"{node} {node}" for node in nodes}, "", []
    has_arcs = False
    for line in lines:
        text, at = line
        if text.startswith("*"):
            sections = r"\*(edges|arcs)" if section else r"\*(edges|arcs|matrix)"
            section = _match_line(line, sections, "`*Edges`, `*Arcs` or one `*Matrix`")[1].lower()
        elif not section:
            vertex = _match_line(line, rf"({_INDEX})( .*)?", 'a vertex, as in `1 "Bern"`')
            _require_nodes(size, at, vertex[1])
            vertices[str(int(vertex[1]))] = text if vertex[2] else f"{text} {text}"
        elif section == "matrix":
            _match_line(line, rf"(?:-?{_INDEX}(?: |$)){{{size}}}", f"a row of {size} integers")
        else:
            pattern = rf"([1-9]\d*+) ([1-9]\d*+)(?: {REAL_PATTERN}(?: [a-z].*)?)?"
            edge = _match_line(line, pattern, "an edge, as in `1 2` or `1 2 0.5`")
            _require_nodes(size, at, *edge.groups())
            has_arcs |= section == "arcs"
        if section:
            body.append(text)
    with _translate_errors(source, "Pajek"):
        graph = networkx.parse_pajek([f"*vertices {size}", *vertices.values(), *body])
    if len(graph) != size:
        raise ModelError(f"{size} vertices have {len(graph)} labels; make them distinct", first[1])
    listing = list_graph(graph, {node: node for node in graph})
    listing.is_directed &= has_arcs or section == "matrix"  # Pajek writes empty `*Arcs` too
    return listing


def parse_matrix_market(source: Source) -> Listing:
    """The nodes are the rows, from 1. Each stored entry, or nonzero of an array, is an edge."""
    first, *lines = _split_lines(source, "Matrix Market", "(?i)%(?!%?MatrixMarket matrix)")
    pattern = r"%%?MatrixMarket matrix (coordinate|array) (pattern|integer|real) (\S+)"
    expected = "`%%MatrixMarket matrix coordinate integer symmetric`, or `pattern` or `real`"
    layout, field, symmetry = map(str.lower, _match_line(first, pattern, expected).groups())
    sizes = lines[0] if lines else first
    shape = _match_line(sizes, rf"({_INDEX}) \1(?: ({_INDEX}))?", "the size of a square matrix")
    nodes = _number_nodes(int(shape[1]), sizes[1])
    entry_count = int(shape[2]) if shape[2] else len(nodes) ** 2
    limits.enforce(entry_count, 2 * limits.EDGES, "the number of entries", sizes[1])
    indices = f"{_INDEX} {_INDEX} " if layout == "coordinate" else ""
    for line in lines[1:]:
        entry = f"{indices}{_MATRIX_VALUES[field]}".strip()
        _match_line(line, entry, f"an entry of a `{layout} {field}` matrix, in plain digits")
    banner = f"%%MatrixMarket matrix {layout} {field} {symmetry}"
    texts = {at.line: text for text, at in lines} | {1: banner}  # errors keep their line numbers
    text = "\n".join(texts.get(number, "") for number in range(1, max(texts) + 2))
    with _translate_errors(source, "Matrix Market"):
        matrix = mmread(io.StringIO(text), spmatrix=False)
    rows, columns = matrix.coords if layout == "coordinate" else matrix.nonzero()
    values = matrix.data if layout == "coordinate" else matrix[rows, columns]
    edges = [
        NamedEdge(nodes[p], nodes[q], None, () if field == "pattern" else (("weight", value),))
        for p, q, value in zip(rows, columns, values.tolist(), strict=True)
    ]
    return _merge_opposite_arcs(nodes, edges)


def parse_dimacs(source: Source) -> Listing:
    first, *lines = _split_lines(source, "DIMACS", r"c\b")
    problem = _match_line(first, rf"p (edges?|col|sp|tw) ({_INDEX}) ({_INDEX})", "`p edge N M`")
    nodes, edges = _number_nodes(int(problem[2]), first[1]), []
    for line in lines:
        pattern = rf"(?:[ea] )?({_INDEX}) ({_INDEX})(?: (\S+))?"
        tail, head, weight = _match_line(line, pattern, "an edge, as in `e 1 2`").groups()
        _require_nodes(len(nodes), line[1], tail, head)
        attributes = (("weight", weight),) if weight else ()
        edges.append(NamedEdge(str(int(tail)), str(int(head)), line[1], attributes))
    # Published files differ in whether they list and count an edge once or in both directions.
    if int(problem[3]) not in (len(edges), 2 * len(edges), len({frozenset(e[:2]) for e in edges})):
        raise ModelError(f"this declares {problem[3]} edges, but {len(edges)} follow", first[1])
    return _merge_opposite_arcs(nodes, edges) if problem[1] == "sp" else Listing(nodes, edges)


def _merge_opposite_arcs(nodes: list[str], arcs: list[NamedEdge]) -> Listing:
    """Return an undirected listing if each of `arcs` has a reverse with the same attributes."""
    keys = {(p, q, attributes) for p, q, _, attributes in arcs}
    if all((q, p, attributes) in keys for p, q, attributes in keys):
        return Listing(nodes, [arc for arc in arcs if int(arc.source) <= int(arc.target)])
    return Listing(nodes, arcs, is_directed=True)


def _split_lines(source: Source, format_name: str, comment: str = "#") -> list[_Line]:
    """Return the lines that are neither blank nor match `comment`, with single spaces."""
    texts = (" ".join(text.split()) for text in source.text.split("\n"))
    lines = [
        (text, Position(source, number, 1))
        for number, text in enumerate(texts, 1)
        if text and not re.match(comment, text)
    ]
    if not lines:
        raise ModelError(f"{source.name} is not valid {format_name}: it has no graph")
    return lines


def _match_line(line: _Line, pattern: str, expected: str) -> re.Match[str]:
    if match := re.fullmatch(pattern, line[0], re.IGNORECASE | re.ASCII):
        return match
    raise ModelError(f"expected {expected}", line[1])


def _number_nodes(size: int, at: Position) -> list[str]:
    limits.enforce(size, limits.PROCESSES, "the number of nodes", at)
    return [str(number) for number in range(1, size + 1)]


def _require_nodes(size: int, at: Position, *numbers: str) -> None:
    if invalid := [number for number in numbers if not 1 <= float(number) <= size]:
        raise ModelError(f"there is no node {invalid[0]}; the numbers are 1 to {size}", at)


@contextmanager
def _translate_errors(source: Source, format_name: str) -> Iterator[None]:
    """Turn the exceptions that a library's reader raises on malformed input into `ModelError`."""
    try:
        yield
    except (
        networkx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, RecursionError,
    ) as error:  # fmt: skip
        cause = replace_control_characters(str(error))
        raise ModelError(f"{source.name} is not valid {format_name}: {cause}") from None
