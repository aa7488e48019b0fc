"""Networks larger than those of a sweep, on which its conjectures are tested."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import combinations, pairwise, zip_longest
from math import inf
from random import Random

from smtstab.api.grid import Grid, Point
from smtstab.language.errors import ModelError
from smtstab.model.setup import Setup
from smtstab.networks.topology import Topology, build_topology
from smtstab.sweeping.graphs import get_network_keys, get_setting
from smtstab.sweeping.outcome import SweepPlan, get_size_key
from smtstab.sweeping.rows import Row, compute_row_key
from smtstab.sweeping.runners import run_instances
from smtstab.sweeping.saving import RowStore

_MIN_LARGEST_SIZE = 12  # a term such as N * diameter only stands out on graphs of about this size
_MAX_SAMPLE_SECONDS = 2  # a long computation refutes a formula well before the bound is exact
_MIN_TOTAL_SECONDS = 10
_RANDOM_GRAPH_COUNT = 2  # of each density and size

type _Edges = list[tuple[int, int]]


class SampleRunner:
    """Solves the question of `plan` on larger networks.

    The journal of `store` keeps the samples, so that a repeated sweep does not solve them again.
    """

    def __init__(self, plan: SweepPlan, rows: Sequence[Row], store: RowStore) -> None:
        self._plan, self._rows, self._store = plan, rows, store
        self._points = list(plan.points.values())
        self._network_keys = get_network_keys(plan.question.module)
        self._params = {
            name: text for name, text in plan.param_ranges.items() if name not in self._network_keys
        }
        saved_rows = [] if plan.question.options.fresh else store.journal_rows
        self._samples = {row.key: row for row in saved_rows}

    def solve(self, row_indices: Sequence[int]) -> list[Row]:
        """Return rows of the setting of `row_indices` on larger networks, smallest first.

        The samples get as much time as those rows took, and at least `_MIN_TOTAL_SECONDS`.
        """
        question, rows = self._plan.question, [self._rows[index] for index in row_indices]
        points = self._list_points(self._points[row_indices[0]], rows)
        unsolved = {key: point for key, point in points.items() if key not in self._samples}
        timeout = min(_MAX_SAMPLE_SECONDS, question.options.timeout or inf)
        remaining_seconds = max(_MIN_TOTAL_SECONDS, sum(row.seconds for row in rows))
        remaining_seconds -= sum(self._samples[key].seconds for key in points.keys() - unsolved)
        if remaining_seconds > 0:
            limited = question.replace_options(timeout=timeout)
            with closing(run_instances(limited, unsolved)) as samples:
                for sample in samples:
                    self._samples[sample.key] = sample
                    self._store.append_row(sample, journal_only=True)
                    if (remaining_seconds := remaining_seconds - sample.seconds) <= 0:
                        break
        solved = (self._samples[key] for key in points if key in self._samples)
        return sorted(solved, key=get_size_key)

    def _list_points(self, template: Point, rows: Sequence[Row]) -> dict[str, Point]:
        """Return, by key, the points with the setting of `template` on networks beyond `rows`."""
        question = self._plan.question
        networks = list_larger_networks(
            [row.result.model for row in rows if row.result is not None]
        )
        setting = get_setting(template, self._network_keys)
        try:
            grid = Grid(question.module, self._params, (), question.ids, every_numbering=False)
            points = grid.list_points(networks, [template.schedule])
        except ModelError:  # the ranges of the params have no value at these sizes
            return {}
        return {
            compute_row_key(self._plan.digest, point): point
            for point in points
            if get_setting(point, self._network_keys) == setting
        }


def list_larger_networks(setups: Sequence[Setup]) -> list[Topology]:
    """Return networks of the class of those in `setups`, of up to twice their largest size.

    The sizes alternate, so that a test that is cut short has still reached the largest.
    """
    max_size = max(setup.size for setup in setups)
    sizes = {max_size + 1, max_size + 2, max_size * 3 // 2, max(2 * max_size, _MIN_LARGEST_SIZE)}
    kinds = {setup.family for setup in setups}
    trees_only = all(len(setup.edges) < setup.size for setup in setups)
    networks_by_size = [
        [build_topology("graph", sorted(edges)) for edges in _generate_graphs(size, trees_only)]
        if "graph" in kinds
        else [_create_built_in(kind, size) for kind in sorted(kinds)]
        for size in sorted(sizes)
    ]
    interleaved = [*networks for networks in zip_longest(*networks_by_size)]
    return list(dict.fromkeys(network for network in interleaved if network is not None))


def _create_built_in(kind: str, size: int) -> Topology:
    return build_topology(kind, [2, (size + 1) // 2] if kind == "grid" else [size])


def _generate_graphs(size: int, trees_only: bool) -> Iterator[_Edges]:
    """Yield connected graphs that are extreme in diameter, degree or density, and random ones."""
    rng, nodes, middle = Random(size), range(size), size // 2
    path = list(pairwise(nodes))
    star = [(0, node) for node in nodes[1:]]
    yield path
    if not trees_only:
        yield [*path, (0, size - 1)]  # a cycle
        yield [*path[:middle], *combinations(nodes[middle:], 2)]  # a lollipop
        yield [*star, *path[1:]]  # a fan
    yield [*path[:middle], *((middle, node) for node in nodes[middle + 1 :])]  # a broom
    yield star
    for _ in range(_RANDOM_GRAPH_COUNT):
        for extra_edge_count in [0] if trees_only else [0, middle, 2 * size]:
            yield _generate_random_graph(size, extra_edge_count, rng)
    if not trees_only:
        yield list(combinations(nodes, 2))


def _generate_random_graph(size: int, extra_edge_count: int, rng: Random) -> _Edges:
    """Return a random tree in a random numbering, with up to `extra_edge_count` more edges."""
    order = rng.sample(range(size), size)
    pairs = [(order[index], rng.choice(order[:index])) for index in range(1, size)]
    pairs += [(p, q) for p, q in (rng.sample(order, 2) for _ in range(extra_edge_count))]
    return list({(min(pair), max(pair)) for pair in pairs})
