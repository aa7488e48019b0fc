"""Build a topology from a graph file or a NetworkX graph. See docs/graph-files.md."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

lazy import networkx

from smtstab.language import limits
from smtstab.language.errors import ModelError, Source
from smtstab.language.files import UNICODE_ENCODINGS, decode_file
from smtstab.networks import standard_formats
from smtstab.networks.dot_files import parse_dot
from smtstab.networks.edge_lists import parse_edge_list
from smtstab.networks.graphml_files import parse_graphml
from smtstab.networks.listing import Listing
from smtstab.networks.topology import BUILT_IN_NAME, WEIGHTS_IGNORED, Topology, from_edges
from smtstab.networks.weights import describe_edge, has_weight_attribute, parse_weights


class _GraphFormat(NamedTuple):
    """`signature` is a regular expression that identifies the format if the suffix does not."""

    parse: Callable[[Source], Listing]
    suffixes: tuple[str, ...]
    signature: str


_XML_SUFFIXES = (".graphml", ".xml")
_FORMATS = (
    _GraphFormat(parse_graphml, _XML_SUFFIXES, r"\A\s*<"),
    _GraphFormat(
        parse_dot,
        (".dot", ".gv"),
        r"\A(\s|(//|#).*|/\*(?s:.*?)\*/)*+(strict\s++)?(di)?graph\b[^\n{]*+\s*+\{",
    ),
    _GraphFormat(standard_formats.parse_gml, (".gml",), r"^[ \t]*+graph\s*+\["),
    _GraphFormat(standard_formats.parse_graph6, (".g6",), "^>>graph6<<"),
    _GraphFormat(standard_formats.parse_pajek, (".net",), r"^[ \t]*+\*vertices\b"),
    _GraphFormat(standard_formats.parse_matrix_market, (".mtx",), r"^[ \t]*+%%?MatrixMarket"),
    _GraphFormat(
        standard_formats.parse_dimacs,
        (".col", ".clq", ".dimacs", ".gr"),
        r"^[ \t]*+p[ \t]++[a-z]{2,}+([ \t]++[0-9]++){2}[ \t]*+$",
    ),
)
_UNSUPPORTED_SUFFIXES = (".adjlist", ".gexf", ".json", ".ods", ".s6", ".stab", ".xls", ".xlsx")
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}(?=(\.0*)?$)")
_JOINERS = "\u200c\u200d"
"""Invisible, but part of the spelling in Persian, in Indic scripts and in emoji."""


def read_graph(path: Path) -> Topology:
    return _build_topology(_escape_surrogates(path.name), read_listing(path))


def read_listing(path: Path) -> Listing:
    """Return the nodes and edges of the graph file `path`, with the attributes of the edges."""
    suffix = path.suffix.lower()
    if suffix in _UNSUPPORTED_SUFFIXES:
        formats = "DOT, GraphML, GML, graph6, Pajek, Matrix Market, DIMACS or an edge list"
        raise ModelError(f"{path}: a graph file is {formats}, not {suffix}")
    # XML declares its encoding. Other files are too short to tell two legacy code pages apart.
    encodings = None if suffix in _XML_SUFFIXES else (*UNICODE_ENCODINGS, "cp1252")
    text, encoding = decode_file(path, encodings, "cp1252")
    source = Source(_escape_surrogates(str(path)), _normalize_spaces(text))
    parsers = [each.parse for each in _FORMATS if suffix in each.suffixes] or [
        each.parse for each in _FORMATS if re.search(each.signature, source.text, re.I | re.M)
    ]
    listing = (parsers[0] if parsers else parse_edge_list)(source)
    listing.nodes = list(dict.fromkeys(listing.nodes))
    if any(unicodedata.category(c) == "Cf" for c in set(text) - set(_JOINERS)):
        listing.warnings.insert(0, "invisible characters, such as zero-width spaces, were ignored")
    if encoding not in UNICODE_ENCODINGS and not text.isascii():
        _refuse_mixed_encodings(source, listing, encoding)
        name = encoding.upper().replace("CP125", "Windows-125")
        listing.warnings.insert(0, f"the file is not UTF-8, so it was read as {name}")
    return listing


def from_networkx(graph: Any) -> Topology:
    """Return the topology of any kind of NetworkX graph."""
    if not isinstance(graph, networkx.Graph):
        kinds = "text such as `ring(5)`, the path of a graph file or a NetworkX graph"
        raise ModelError(f"a topology is {kinds}, not {type(graph).__name__}")
    limits.enforce(len(graph), limits.PROCESSES, "the number of processes")
    limits.enforce(graph.number_of_edges(), limits.EDGES, "the number of edges")
    names = {node: _normalize_spaces(str(node)) for node in graph}
    title = " ".join(str(graph.name).split()) or "graph"
    return _build_topology(title, standard_formats.list_graph(graph, names))


def _escape_surrogates(name: str) -> str:
    return name.encode(errors="replace").decode()


def _normalize_spaces(text: str) -> str:
    """Replace each kind of space in `text` with U+0020, and remove the format characters."""
    kinds = {ord(c): unicodedata.category(c) for c in set(text) - set(_JOINERS)}
    replacements = {"Zs": " ", "Cf": ""}
    return text.translate({c: replacements[k] for c, k in kinds.items() if k in replacements})


def _refuse_mixed_encodings(source: Source, listing: Listing, encoding: str) -> None:
    """Refuse a name that is UTF-8 in a file of another `encoding`: it could split one node."""
    for edge in listing.edges:
        for name in edge[:2]:
            as_utf8 = name.encode(encoding, "replace").decode(errors="replace")
            if not as_utf8.isascii() and "\ufffd" not in as_utf8:
                cause = f"`{as_utf8}` is UTF-8, but other text in {source.name} is not"
                raise ModelError(f"{cause}; save the file as UTF-8", edge.at)


def _build_topology(title: str, listing: Listing) -> Topology:
    limits.enforce(len(listing.nodes), limits.PROCESSES, f"the number of nodes in {title}")
    label = _assign_labels(title, listing.nodes)
    nodes = _sort_nodes(title, [label[name] for name in listing.nodes])
    for p, q, at, _ in listing.edges:
        if p == q:
            raise ModelError(f"{title} has a self-loop at node {label[p]}; remove it", at)
    process = {name: p for p, name in enumerate(nodes)}
    labels = None if all(name == str(p) for name, p in process.items()) else nodes
    if BUILT_IN_NAME.fullmatch(title):
        title = f'graph "{title}"'
    edges = [(process[label[edge.source]], process[label[edge.target]]) for edge in listing.edges]
    try:
        network = from_edges(len(nodes), edges, title, labels)
    except ModelError as error:
        raise ModelError("; ".join(filter(None, [error.message, listing.advice]))) from None
    try:
        if weights := parse_weights(listing.edges):
            triples = ((*ends, weight) for ends, weight in zip(edges, weights, strict=True))
            network = network.attach_weights(
                triples, lambda index: describe_edge(listing.edges[index])
            )
    except ModelError as error:  # It is raised again for a model that reads the weights.
        network = replace(network, weight_error=error.message)
    warnings = [*listing.warnings, *_describe_dropped_data(listing, label)]
    return replace(network, warnings=tuple(f"{title}: {warning}" for warning in warnings))


def _assign_labels(title: str, nodes: list[str]) -> dict[str, str]:
    """Map each name to one line of text. A line break is a space, unless two names then collide."""
    labels = {name: re.sub("[\n\t]", " ", name) for name in nodes}
    counts = Counter(labels.values())
    for name, label in labels.items():
        visible = re.sub(f"[{_JOINERS}]", "", label)
        if not visible.strip() or not visible.isprintable():
            raise ModelError(f"{title} has a node called {name!r}; give it a printable name")
        if counts[label] > 1:
            labels[name] = name.replace("\n", "\\n").replace("\t", "\\t")
    return labels


def _describe_dropped_data(listing: Listing, label: dict[str, str]) -> list[str]:
    """Return a warning for each kind of data in `listing` that a topology does not represent."""
    warnings = []
    if listing.is_directed:
        warnings.append("the direction of the edges was ignored; each links both ways")
    if has_weight_attribute(listing.edges):
        warnings.append(WEIGHTS_IGNORED)  # `instantiate` removes it if the model reads them
    counts = Counter(e[:2] if listing.is_directed else tuple(sorted(e[:2])) for e in listing.edges)
    if repeated := [ends for ends, count in counts.items() if count > 1]:
        first = " – ".join(label[name] for name in repeated[0])
        others = f" and {len(repeated) - 1} more" if len(repeated) > 1 else ""
        warnings.append(f"an edge that is listed again counts once: {first}{others}")
    return warnings


def _sort_nodes(title: str, nodes: list[str]) -> list[str]:
    """Return `nodes` in process order: ascending if all are integers, and otherwise unchanged."""
    numbers = [int(match[0]) for name in nodes if (match := _INTEGER.match(name))]
    keys: Sequence[Any] = numbers if len(numbers) == len(nodes) else nodes
    names: dict[Any, str] = {}
    for key, name in zip(keys, nodes, strict=True):
        if key in names:
            message = f"{title} has nodes called `{names[key]}` and `{name}`"
            raise ModelError(f"{message}; use one spelling, or names that differ")
        names[key] = name
    return [names[key] for key in sorted(names)] if keys is numbers else nodes
