"""Every state and step of a generated protocol on all small graphs at once, as arrays.

The oracle would take seconds for each protocol. Here the interpreter runs once for each *view*: a
process's value with those of its neighbors, and as much of the network as the text can read. Graphs
that the text cannot tell apart are listed once. `test_generated` compares this with the oracle.
"""

from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from smtstab.model.instantiate import instantiate
from smtstab.model.interpreter import Interpreter
from smtstab.networks.families import enumerate_networks

MEASURES = ("edges", "diameter", "max_degree")
_WORDS = {
    "order": ("id[q]", "> self", "< self"),
    "first": ("first",),
    "depth": ("dist(",),
    "parent": ("parent", "children"),
}
_VALUES = {"bool": (False, True), "0..1": (0, 1), "0..2": (0, 1, 2), "neighbor?": None}


def _label_links(network, reads):
    """What a process can know of each of its links, by (process, neighbor)."""
    depth = nx.single_source_shortest_path_length(nx.Graph(list(network.edges)), 0)
    adjacent = network.neighbors
    parent = [
        min((q for q in adjacent[p] if depth[q] < depth[p]), default=-1)
        for p in range(len(adjacent))
    ]

    def label(p, q):
        features = {
            "order": p < q,
            "first": p == 0,
            "depth": depth[q] - depth[p],
            "parent": (parent[p] == q, parent[q] == p),
        }
        return tuple(features[name] for name in reads)

    return {(p, q): label(p, q) for p in range(network.size) for q in adjacent[p]}


@cache
def _list_numbered_graphs(size):
    return list(enumerate_networks("connected", range(size)))


@cache
def list_networks(reads, max_size):
    """One of each class of numbered graphs, under the isomorphisms that keep what is read."""
    representatives, seen = [], set()
    for size in range(2, max_size + 1):
        for network in _list_numbered_graphs(size):
            links = _label_links(network, reads)
            if frozenset(links.items()) not in seen:
                representatives.append((network, links))
                for permutation in permutations(range(size)):
                    seen.add(
                        frozenset(
                            ((permutation[p], permutation[q]), x) for (p, q), x in links.items()
                        )
                    )
    return representatives


class _Atlas(NamedTuple):
    """A row for each state of each network. The last three have a column for each process."""

    states: list
    home: np.ndarray  # the state's network
    view: np.ndarray  # -1 where there is no such process
    jump: np.ndarray  # the rows between this state and that with the k-th value that `_seen` lists
    neighbors: np.ndarray  # as bits


def _get_view(network, links, state, p, values):
    """The view of `p`, and the values that it can take, in an order that depends on that alone."""

    def observe(q):
        if values:
            return state[q]
        return state[p] == q, state[q] == p, state[q] is None, state[q] == state[p]

    around = sorted(((links[p, q], observe(q)), q) for q in network.neighbors[p])
    view = state[p] if values else None, *(x for x, _ in around)
    return view, values or (None, *(q for _, q in around))


@cache
def _build_atlas(reads, kind, max_size):
    values, views, states, home, parts = _VALUES[kind], {}, [], [], []
    for number, (network, links) in enumerate(list_networks(reads, max_size)):
        own = list(product(*(values or (None, *adjacent) for adjacent in network.neighbors)))
        row = {state: k for k, state in enumerate(own)}
        view = np.full((len(own), max_size), -1, np.int32)
        jump = np.zeros((len(own), max_size, max(max_size, 3)), np.int32)
        bits = np.zeros((len(own), max_size), np.int8)
        for p, adjacent in enumerate(network.neighbors):
            seen = [_get_view(network, links, state, p, values) for state in own]
            view[:, p] = [views.setdefault(x, len(views)) for x, _ in seen]
            jump[:, p, : len(seen[0][1])] = [
                [row[(*state[:p], x, *state[p + 1 :])] - k for x in choices]
                for k, (state, (_, choices)) in enumerate(zip(own, seen, strict=True))
            ]
            bits[:, p] = sum(1 << q for q in adjacent)
        states += own
        home += [number] * len(own)
        parts.append((view, jump, bits))
    return _Atlas(states, np.array(home), *map(np.concatenate, zip(*parts, strict=True)))


@cache
def _number_views(reads, kind, max_size, reads_shape):
    """The views numbered, and a row and a process that has each. View 0 is nobody's."""
    atlas, shapes = _build_atlas(reads, kind, max_size), {}
    shape = np.zeros((len(list_networks(reads, max_size)), max_size), np.int64)
    for number, (network, _) in enumerate(list_networks(reads, max_size) if reads_shape else ()):
        whole = network.size, *map(network.constant, MEASURES)
        for p, adjacent in enumerate(network.neighbors):
            degrees = frozenset(len(network.neighbors[q]) for q in adjacent)
            shape[number, p] = shapes.setdefault((whole, degrees == {2}), len(shapes))
    key = np.where(atlas.view < 0, -1, atlas.view * np.int64(len(shapes) + 1) + shape[atlas.home])
    _, first, view = np.unique(key, return_index=True, return_inverse=True)
    return view.reshape(key.shape), [divmod(int(k), max_size) for k in first[1:]]


class SmallGraphs:
    """Each question gets an array, with an answer for each of `networks`."""

    def __init__(self, protocol, module, max_size):
        self.made, self.module = protocol, module
        code = " ".join(protocol.actions)
        reads = tuple(name for name, words in _WORDS.items() if any(x in code for x in words))
        reads_shape = any(x in code for x in ("N ", "degree[", *MEASURES))
        self._linked = list_networks(reads, max_size)
        self.networks = [network for network, _ in self._linked]
        self._atlas = _build_atlas(reads, protocol.kind, max_size)
        self._view, self._examples = _number_views(reads, protocol.kind, max_size, reads_shape)
        self._interpreter = cache(self._new_interpreter)
        can_take = np.zeros((len(self._examples) + 1, self._atlas.jump.shape[2]), bool)
        for view, (row, p) in enumerate(self._examples, 1):
            can_take[view, self._moves(row, p)] = True
        self._enabled = can_take.any(axis=1)[self._view] @ (1 << np.arange(max_size))
        self._source, self._target, self._movers = self._steps(can_take)
        self._outside = ~np.any([self._where(x) for x in protocol.goal], axis=0)

    def closed(self, predicate):
        inside = self._where(predicate)
        return ~self._has(self._source[inside[self._source] & ~inside[self._target]])

    def converges(self):
        source, movers, component = self._cycles()
        if self.made.fairness == "weak":
            starved = np.full(len(self._outside), -1)
            np.bitwise_and.at(starved, component, self._enabled[source] & ~movers)
            source = source[starved[component] == 0]
        return ~self._has(source) & ~self._has(self._deadlocks())

    def compute_max_moves(self):
        """Infinity where there is no bound."""
        endless = self._has(self._cycles()[0]) | self._has(self._deadlocks())
        kept = self._outside[self._source] & ~endless[self._atlas.home[self._source]]
        source, target = self._source[kept], self._target[kept]
        cost = np.array([k.bit_count() for k in range(256)])[self._movers[kept]]
        longest = np.zeros(len(self._outside), int)
        while ((through := cost + longest[target]) > longest[source]).any():
            np.maximum.at(longest, source, through)
        max_moves = np.zeros(len(self.networks), int)
        np.maximum.at(max_moves, self._atlas.home, longest)
        return np.where(endless, np.inf, max_moves)

    def instance(self, number):
        network = self.networks[number]
        return instantiate(self.module, {}, network, range(network.size))

    def _new_interpreter(self, number):
        instance = self.instance(number)
        return Interpreter(instance, instance.ids)

    def _moves(self, row, p):
        number, state = self._atlas.home[row], self._atlas.states[row]
        interpreter = self._interpreter(number)
        _, choices = _get_view(*self._linked[number], state, p, _VALUES[self.made.kind])
        return [
            choices.index(interpreter.step(state, [x])[p])
            for x in interpreter.enabled(state, [p]).get(p, ())
        ]

    def _steps(self, can_take):
        """Each process in turn joins, in every way, the partial steps that the daemon lets it."""
        source = np.arange(len(self._view))
        target, movers, daemon = source, np.zeros_like(source), self.made.daemon
        for p in range(self._view.shape[1]):
            conflicts = {"central": -1, "locally_central": self._atlas.neighbors[source, p]}
            is_free = movers & conflicts.get(daemon, 0) == 0
            step, choice = np.nonzero(can_take[self._view[source, p]] & is_free[:, None])
            rests = (self._enabled[source] >> p & 1 == 0) | (daemon != "synchronous")
            moved = target[step] + self._atlas.jump[source[step], p, choice]
            source = np.concatenate([source[rests], source[step]])
            target = np.concatenate([target[rests], moved])
            movers = np.concatenate([movers[rests], movers[step] | 1 << p])
        return source[movers > 0], target[movers > 0], movers[movers > 0]

    def _where(self, predicate):
        quantifier, condition = predicate
        if predicate == ("all", "not enabled[p]"):
            return self._enabled == 0
        own = self.module.expression(f"[{condition} for p in processes]")
        home, states = self._atlas.home, self._atlas.states
        met = [self._interpreter(home[k]).value(own, states[k])[p] for k, p in self._examples]
        table = np.array([quantifier == "all", *met])[self._view]
        return table.all(axis=1) if quantifier == "all" else table.any(axis=1)

    def _cycles(self):
        """The source, movers and component of each step on a cycle of illegitimate states."""
        kept, size = self._outside[self._source] & self._outside[self._target], len(self._outside)
        source, target = self._source[kept], self._target[kept]
        graph = coo_array((np.ones(len(source)), (source, target)), shape=(size, size))
        _, component = connected_components(graph, connection="strong")
        on_cycle = component[source] == component[target]
        return source[on_cycle], self._movers[kept][on_cycle], component[source[on_cycle]]

    def _deadlocks(self):
        return np.flatnonzero(self._outside & (self._enabled == 0))

    def _has(self, rows):
        return np.bincount(self._atlas.home[rows], minlength=len(self.networks)) > 0
