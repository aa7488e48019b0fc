"""Small graphs on which to try a model, the smallest first."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.symmetry import analyse_symmetry
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.model.instantiate import evaluate_constant
from smtstab.model.setup import Setup
from smtstab.networks.families import enumerate_networks
from smtstab.networks.topology import Topology, UnmetRequirement, build_topology

_EXTREME_FAMILIES = ("star", "chain", "ring", "complete")
MAX_EXTREME_SIZE = 16


class Samples:
    """The model on the graphs, or `trees`, that its `require`s and the `condition` allow."""

    def __init__(
        self,
        setup: Setup,
        trees: bool,
        expressions: Iterable[core.Expr],
        condition: core.Expr | None,
    ) -> None:
        self.setup, self.trees, self.condition = setup, trees, condition
        expressions = [*expressions, *([condition] if condition else [])]
        marks, caveat = analyse_symmetry(
            setup.module, expressions, "any" if setup.ids == "any" else None, trees
        )
        marks = [x for x in marks if not _is_everyone(x)]
        self._marked = None if caveat or not all(map(_marks_first, marks)) else int(bool(marks))

    def iterate_networks(self, size: int) -> Iterator[Topology]:
        """Yield all graphs of `size` nodes, allowed or not, by increasing number of edges.

        Each is yielded in every numbering that the model can distinguish.
        """
        marked = size if self._marked is None else self._marked
        colours = [min(p, marked) for p in range(size)]
        return enumerate_networks("trees" if self.trees else "connected", colours)

    def iterate_size(self, size: int) -> Iterator[Setup]:
        return self._filter_allowed(self.iterate_networks(size))

    def iterate_extremes(self, size: int) -> Iterator[Setup]:
        """Yield the allowed graphs of `size` of greatest degree, diameter, girth or density."""
        kinds = _EXTREME_FAMILIES[:2] if self.trees or size < 3 else _EXTREME_FAMILIES
        lists = [tuple(build_topology(kind, [size]).edges) for kind in kinds]
        if self._marked != 0:  # The star with `first` at a leaf.
            lists.append(tuple((min(p, 1), max(p, 1)) for p in range(size) if p != 1))
        return self._filter_allowed(
            build_topology("graph", list(edges)) for edges in dict.fromkeys(lists)
        )

    def list_first(self, count: int) -> list[Setup]:
        """Return up to `count` allowed graphs that differ enough to show static model errors."""
        members_so_far: list[Setup] = []
        for size in range(2, 4 * MAX_EXTREME_SIZE):
            members_so_far += self.iterate_extremes(size)
            members_so_far += self.iterate_size(size) if not members_so_far and size <= 5 else ()
            if len(members_so_far) >= count or (members_so_far and size >= MAX_EXTREME_SIZE):
                break
        return members_so_far[:count]

    def create_member(self, network: Topology) -> Setup | None:
        """Return the model on `network`, or None if a `require` or the condition excludes it."""
        with (
            suppress(UnmetRequirement),
            prefix_errors_with_network(network.name, but=UnmetRequirement),
        ):
            setup = instantiate_on_graph(self.setup, network)
            if not self.condition or evaluate_constant(setup.instance(), self.condition, bool):
                return setup
        return None

    def _filter_allowed(self, networks: Iterable[Topology]) -> Iterator[Setup]:
        return filter(None, map(self.create_member, networks))


def _is_everyone(mark: core.Expr) -> bool:
    return isinstance(mark, core.NetworkBuiltin) and mark.name == "processes"


def _marks_first(mark: core.Expr) -> bool:
    """Whether it tells `first` from the rest and nothing more, as `0` and `1..last` do."""
    match mark:
        case core.NetworkBuiltin(name="first") | core.Constant(value=0):
            return True
        case core.Range(low=core.Constant(value=0 | 1), high=core.NetworkBuiltin(name="last")):
            return True
    return False


@contextmanager
def prefix_errors_with_network(
    network: str, but: type[ModelError] | tuple[()] = ()
) -> Iterator[None]:
    """Prefix the message of a `ModelError` with the name of `network`."""
    try:
        yield
    except ModelError as error:
        if isinstance(error, but):
            raise
        raise type(error)(f"on {network}: {error.message}", error.position, error.state) from None


SAMPLE_COUNT = 8
"""How many small graphs are checked for the faults that need no solver, such as a hidden read."""
