"""The nodes and edges that a format's parser returns, before the nodes are numbered."""

from dataclasses import dataclass, field
from typing import NamedTuple

from smtstab.language.errors import Position

type Attributes = tuple[tuple[str, object], ...]
"""The (name, value) pairs of an edge. A number is a `str` if its decimal mark is not known."""


class NamedEdge(NamedTuple):
    source: str
    target: str
    at: Position | None = None
    attributes: Attributes = ()


@dataclass
class Listing:
    """`warnings` say what the parser inferred or dropped. `advice` is for a disconnected graph."""

    nodes: list[str] = field(default_factory=list)
    edges: list[NamedEdge] = field(default_factory=list)
    is_directed: bool = False
    warnings: list[str] = field(default_factory=list)
    advice: str = ""
