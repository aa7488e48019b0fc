"""What a process knows of its links: their weights and their port numbers.

Under `ports any` the labelling is part of the state: each process has one more input, which nothing
writes. Every state may be initial, so a verdict covers every labelling, and a trace shows its own.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import permutations

from smtstab.language import core
from smtstab.language.errors import ModelError, Position
from smtstab.model.instance import Cell, Domain, Instance


@lru_cache(maxsize=64)
def find_link_builtin(program: core.Program, *names: str) -> core.LinkBuiltin | None:
    """Return the first use in `program` of one of the built-ins `names`, or None."""
    uses = (node for node in core.walk(program) if isinstance(node, core.LinkBuiltin))
    return next((use for use in uses if use.name in names), None)


def get_weight(instance: Instance, p: int, q: int, at: Position) -> int:
    topology = instance.topology
    if topology.weights is None:
        advice = "give a weighted graph, or declare them, as in `weight(p, q) = 1 + p + q`"
        cause = topology.weight_error or f"its edges have no weights; {advice}"
        raise ModelError(f"`weight` has no value on {topology.name}: {cause}", at)
    return topology.get_weight(p, q)


def get_port_cell(instance: Instance, p: int) -> Cell | None:
    """Return the cell with the labelling of `p`, or None if its ports follow the indices."""
    return instance.variables.get((instance.port_variable, p))


@cache
def list_labellings(neighbors: tuple[int, ...]) -> dict[str, Sequence[int]]:
    """Return each permutation of `neighbors`, from port 0 on, by its symbol, such as `2/0`."""
    return {"/".join(map(str, order)): order for order in permutations(neighbors)}


def build_port_domain(neighbors: tuple[int, ...]) -> Domain:
    return Domain("symbol", tuple(list_labellings(neighbors)))
