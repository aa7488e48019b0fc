"""Connected networks of the processes 0..N-1."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import combinations
from typing import Any

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, create_unknown_name_error, format_value
from smtstab.networks.diameter import compute_diameter

type Edge = tuple[int, int]
_WEIGHT_BITS = 63
_MIN_SIZES = {"chain": 1, "ring": 3, "star": 1, "complete": 1}
WEIGHTS_IGNORED = "the weights of the edges were ignored"
BUILT_IN_NAME = re.compile(rf"({'|'.join(_MIN_SIZES)}|grid|graph)\((.*)\)")


class UnmetRequirement(ModelError):
    """The params are outside those that the model or its topology allows."""


@dataclass(frozen=True)
class Topology:
    """`kind` is a family, such as `ring`, or `graph`. `labels` are a graph's own node names, and
    `warnings` say what was inferred or dropped in reading it. `weights` go with `edges`. If a
    graph came with weights that cannot be used, `weight_error` says why.
    """

    kind: str
    name: str
    neighbors: tuple[tuple[int, ...], ...]
    labels: tuple[str, ...] | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)
    weights: tuple[int, ...] | None = None
    weight_error: str = field(default="", compare=False)

    @property
    def size(self) -> int:
        return len(self.neighbors)

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and columns of a grid, and the size of any other network."""
        if self.kind != "grid":
            return (self.size,)
        return tuple(int(digits) for digits in re.findall("[0-9]+", self.name))

    @property
    def edges(self) -> list[Edge]:
        return [(p, q) for p, adjacent in enumerate(self.neighbors) for q in adjacent if p < q]

    @cached_property
    def diameter(self) -> int:
        return compute_diameter(self.neighbors, self.get_distances)

    def get_distance(self, p: int, q: int) -> int:
        """Return the hops between `p` and `q`. A loop may vary either, so both ends are cached."""
        if p in self._distances:
            return self.get_distances(p)[q]
        if q not in self._distances:
            self.get_distances(p)
        return self.get_distances(q)[p]

    def get_node_name(self, process: int) -> str:
        """Return the label of `process`, or its index if it has none."""
        return self.labels[process] if self.labels and 0 <= process < self.size else str(process)

    def get_constant(self, name: str) -> int | range:
        """Return the value of the network built-in `name`, such as `diameter`."""
        match name:
            case "edges":
                return sum(map(len, self.neighbors)) // 2
            case "diameter":
                return self.diameter
            case "max_degree":
                return max(map(len, self.neighbors))
            case "processes":
                return range(self.size)
        return {"first": 0, "last": self.size - 1}[name]

    def get_distances(self, source: int) -> dict[int, int]:
        """Return the hop count from `source` to each process."""
        if source not in self._distances:
            hop_counts, queue = {source: 0}, [source]
            for p in queue:
                for q in self.neighbors[p]:
                    if q not in hop_counts:
                        hop_counts[q] = hop_counts[p] + 1
                        queue.append(q)
            if len(self._distances) * self.size > limits.EXPANSION:
                self._distances.clear()
            self._distances[source] = hop_counts
        return self._distances[source]

    def get_weight(self, p: int, q: int) -> int:
        """Return the weight of the edge between `p` and `q`. `weights` must not be None."""
        return self._weights[min(p, q), max(p, q)]

    def attach_weights(
        self,
        triples: Iterable[tuple[int, int, Decimal | int | None]],
        describe_triple: Callable[[int], str] | None = None,
    ) -> Topology:
        """Return a copy with the weights in `triples`, which are (p, q, weight).

        Unless each edge has exactly one weight, an integer, the copy has a `weight_error` instead.
        `describe_triple` maps an index of `triples` to the name of its edge in that message.
        """
        weights: dict[Edge, int] = {}
        names = self.labels or range(self.size)
        for index, (p, q, weight) in enumerate(triples):
            edge, cause = (min(p, q), max(p, q)), ""
            if weight is None:
                cause = "has no weight"
            elif weight != int(weight) or int(weight).bit_length() > _WEIGHT_BITS:
                cause = f"weighs {weight}, which is not an integer of up to {_WEIGHT_BITS} bits"
            elif weights.setdefault(edge, int(weight)) != weight:
                cause = f"weighs both {weights[edge]} and {weight}"
            if cause:
                default = f"the edge {names[p]} – {names[q]}"
                subject = describe_triple(index) if describe_triple else default
                advice = "give every edge one integer weight"
                return replace(self, weight_error=f"{subject} {cause}; {advice}")
        return replace(self, weights=tuple(weights[edge] for edge in self.edges))

    @cached_property
    def _weights(self) -> dict[Edge, int]:
        return dict(zip(self.edges, self.weights or (), strict=True))

    def get_parent(self, p: int) -> int | None:
        depth = self.get_distances(0)
        return next((q for q in self.neighbors[p] if depth[q] < depth[p]), None)

    def list_children(self, p: int) -> tuple[int, ...]:
        return tuple(q for q in self.neighbors[p] if self.get_parent(q) == p)

    @cached_property
    def _distances(self) -> dict[int, dict[int, int]]:
        return {}


def from_edges(
    size: int,
    edges: Iterable[Edge],
    name: str,
    labels: Sequence[str] | None = None,
    kind: str = "graph",
    at: Position | None = None,
) -> Topology:
    limits.enforce(size, limits.PROCESSES, "the number of processes", at)
    if size < 1:
        raise ModelError(f"{name} has no process", at)
    if labels is not None and len(labels) != size:
        raise ModelError(f"{name} has {size} processes but {len(labels)} names", at)
    names = labels or [str(p) for p in range(size)]
    adjacent: list[set[int]] = [set() for _ in range(size)]
    for count, (p, q) in enumerate(edges, 1):
        limits.enforce(count, limits.EDGES, "the number of edges", at)
        if not (0 <= p < size and 0 <= q < size):
            raise ModelError(f"the edge [{p}, {q}] names a process outside 0..{size - 1}", at)
        if p == q:
            raise ModelError(f"{name} has a self-loop at node {names[p]}; remove it", at)
        adjacent[p].add(q)
        adjacent[q].add(p)
    neighbors = tuple(tuple(sorted(group)) for group in adjacent)
    topology = Topology(kind, name, neighbors, tuple(labels) if labels else None)
    if unreachable := [p for p in range(size) if p not in topology.get_distances(0)]:
        cause = f"no path leads from node {names[0]} to node {names[unreachable[0]]}"
        raise ModelError(f"{name} is disconnected: {cause}", at)
    return topology


def build_topology(kind: str, arguments: Sequence[Any], at: Position | None = None) -> Topology:
    """Return the topology that `kind(arguments)` denotes."""
    if kind == "graph":
        return _build_listed_graph(arguments, at)
    if kind != "grid" and kind not in _MIN_SIZES:
        raise create_unknown_name_error("topology", kind, [*_MIN_SIZES, "grid", "graph"], at)
    if len(arguments) != 1 + (kind == "grid") or any(type(a) is not int for a in arguments):
        usage = "grid(rows, columns)" if kind == "grid" else f"{kind}(n)"
        raise ModelError(f"write `{usage}`, with integers", at)
    name = f"{kind}({', '.join(map(str, arguments))})"
    if min(arguments) < (min_size := _MIN_SIZES.get(kind, 1)):
        raise UnmetRequirement(f"{name} is too small; the least size is {min_size}", at)
    size = arguments[0] * arguments[1] if kind == "grid" else arguments[0]
    limits.enforce(size, limits.PROCESSES, "the number of processes", at)
    return from_edges(size, _list_family_edges(kind, size, arguments[-1]), name, kind=kind, at=at)


def from_name(name: str) -> Topology | None:
    """Return the built-in topology called `name`, or None if `name` is not of that form."""
    if not (call := BUILT_IN_NAME.fullmatch(name)):
        return None

    def parse_integers(text: str) -> tuple[int, ...]:
        return tuple(int(digits) for digits in re.findall(r"-?[0-9]{1,19}", text))

    edges = [parse_integers(edge) for edge in re.findall(r"\[[^]]*\]", call[2])]
    return build_topology(call[1], edges if call[1] == "graph" else parse_integers(call[2]))


def _list_family_edges(kind: str, size: int, columns: int) -> Iterable[Edge]:
    if kind == "complete":
        return combinations(range(size), 2)
    if kind == "star":
        return ((0, p) for p in range(1, size))
    if kind == "ring":
        return ((p, (p + 1) % size) for p in range(size))
    across = [(p, p + 1) for p in range(size) if (p + 1) % columns]
    return across + [(p, p + columns) for p in range(size - columns)]


def _build_listed_graph(edges: Sequence[Any], at: Position | None) -> Topology:
    for edge in edges:
        is_edge = isinstance(edge, tuple) and len(edge) in (2, 3)
        if not is_edge or any(type(x) is not int for x in edge) or min(edge[:2]) < 0:
            message = f"an edge is two processes, as in [0, 1], not {format_value(edge)}"
            raise ModelError(f"{message}; a third number is its weight", at)
    size = max((p for edge in edges for p in edge[:2]), default=0) + 1
    name = f"graph({', '.join(format_value(tuple(edge)) for edge in edges)})"
    topology = from_edges(size, (edge[:2] for edge in edges), name, at=at)
    if any(len(edge) == 3 for edge in edges):
        topology = topology.attach_weights((p, q, next(iter(rest), None)) for p, q, *rest in edges)
        if topology.weight_error:
            raise ModelError(topology.weight_error, at)
    return topology
