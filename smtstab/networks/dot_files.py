"""Parse Graphviz DOT. The tests compare this parser with Graphviz's on generated files."""

import re
from collections import ChainMap, defaultdict
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise, product
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, Source
from smtstab.networks.listing import Listing, NamedEdge
from smtstab.networks.weights import parse_real

_GRAMMAR = r"""
start: [STRICT] (GRAPH | DIGRAPH) name? body
body: "{" (_statement ";"?)* "}"
_statement: chain | setting
setting: ("graph"i | "node"i) attributes | name "=" name
    | "edge"i attributes -> edge_defaults
chain: _end (LINK _end)* attributes?
_end: nodes | subgraph
nodes: node ("," node)*
node: name (":" name)*
subgraph: ["subgraph"i [name]] body
attributes: ("[" (name "=" name ("," | ";")?)* "]")+
name: WORD | NUMBER | HTML | QUOTED ("+" QUOTED)*

STRICT: "strict"i
GRAPH: "graph"i
DIGRAPH: "digraph"i
LINK: "--" | "->"
WORD: /[A-Za-z_\x80-\U0010ffff][0-9A-Za-z_\x80-\U0010ffff]*/
NUMBER: /-?(\.[0-9]+|[0-9]+(\.[0-9]*)?)(?![\w.])/
QUOTED: /"([^"\\]|\\.)*+"/s
%ignore /\s+/
%ignore /(\/\/|#)[^\n]*/
%ignore /\/\*.*?\*\//s
"""
_HTML_DEPTH = 16
_HTML = "<(?:[^<>]|" * _HTML_DEPTH + "<[^<>]*+>" + ")*+>" * _HTML_DEPTH
_LAYOUT_ATTRIBUTES = ("pos", "lp", "xlp", "head_lp", "tail_lp", "fontsize", "arrowsize", "key")


def parse_dot(source: Source) -> Listing:
    """The nodes are listed in the order of their first mention."""
    try:
        tree = _build_parser().parse(source.text)
    except UnexpectedInput as error:
        index = error.pos_in_stream or 0
        token = error.token if isinstance(error, UnexpectedToken) else None
        cause = f"unexpected `{(token or source.text[index : index + 1])[:40]}`"
        if token is not None and token.type == "$END":
            cause = "the file ends before the graph does"
        at = Position(source, max(error.line, 1), max(error.column, 1))
        raise ModelError(f"not valid DOT: {cause}", at) from None
    strict, kind = tree.children[:2]
    reader = _DotReader(source, is_strict=bool(strict), is_digraph=str(kind).lower() == "digraph")
    limits.allow_deep_recursion()
    listing = Listing(list(reader.read_body(tree.children[-1], _Subgraph(), ChainMap())))
    for edge, link, attributes in reader.edges.values():
        pairs = (x for x in attributes.items() if x[1] and x[0] not in _LAYOUT_ATTRIBUTES)
        listing.edges.append(edge._replace(attributes=tuple((k, parse_real(v)) for k, v in pairs)))
        direction = attributes.get("dir", "forward" if link == "->" else "none")
        listing.is_directed |= direction not in ("none", "both")
    return listing


@cache
def _build_parser() -> Lark:
    return Lark(f"{_GRAMMAR}HTML: /{_HTML}/", parser="lalr", lexer="basic")


@dataclass
class _Subgraph:
    """The state that a subgraph keeps when it is opened again."""

    nodes: dict[str, None] = field(default_factory=dict)
    edge_defaults: dict[str, str] = field(default_factory=dict)
    children: dict[str, _Subgraph] = field(default_factory=lambda: defaultdict(_Subgraph))


@dataclass
class _DotReader:
    source: Source
    is_strict: bool
    is_digraph: bool
    edges: dict[object, tuple[NamedEdge, Token, dict[str, str]]] = field(default_factory=dict)
    edge_count: int = 0

    def read_body(
        self, tree: Any, graph: _Subgraph, inherited: ChainMap[str, str]
    ) -> dict[str, None]:
        """Add the statements of `tree` to `graph`, and return all the nodes of `graph`."""
        defaults = inherited.new_child(graph.edge_defaults)
        limits.enforce(len(defaults.maps), limits.NESTING, f"the nesting of {self.source.name}")
        for chain in (each for each in tree.children if each.data != "setting"):
            attributes = _read_attributes(chain.children[-1])
            if chain.data == "edge_defaults":
                defaults.update(attributes)
                continue
            parts = [c for c in chain.children if isinstance(c, Token) or c.data != "attributes"]
            ends = [self._read_end(part, graph, defaults) for part in parts[::2]]
            for link, (tails, heads) in zip(parts[1::2], pairwise(ends), strict=True):
                at = Position(self.source, link.line or 1, link.column or 1)
                self.edge_count += len(tails) * len(heads)
                limits.enforce(self.edge_count, limits.EDGES, "the number of edges", at)
                for pair in product(tails, heads):
                    # A strict graph, or a repeated `key`, updates the existing edge of a pair.
                    key = None if self.is_strict else attributes.get("key", object())
                    identity = key, pair if self.is_digraph else frozenset(pair)
                    new_entry = NamedEdge(*pair, at), link, dict(defaults)
                    self.edges.setdefault(identity, new_entry)[2].update(attributes)
            for end in ends:
                graph.nodes.update(end)
            limits.enforce(len(graph.nodes), limits.PROCESSES, "the number of nodes")
        return graph.nodes

    def _read_end(
        self, tree: Any, parent: _Subgraph, defaults: ChainMap[str, str]
    ) -> dict[str, None]:
        if tree.data == "nodes":
            return dict.fromkeys(_read_name(node.children[0]) for node in tree.children)
        name, body = tree.children[-2:]
        graph = parent.children[_read_name(name)] if name else _Subgraph()
        return self.read_body(body, graph, defaults)


def _read_attributes(tree: Any) -> dict[str, str]:
    words = [_read_name(each) for each in tree.children] if tree.data == "attributes" else []
    return dict(zip(words[::2], words[1::2], strict=True))


def _read_name(tree: Tree[Any]) -> str:
    parts: list[Any] = tree.children
    text = "".join(part[1:-1] if part.type in ("QUOTED", "HTML") else part for part in parts)
    return re.sub(r'(\\\\)|\\\n|\\(")', r"\1\2", text)
