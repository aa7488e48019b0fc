"""Laying out the cells of an instance, and those of its specs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from smtstab.language import core, limits
from smtstab.language.core import Value
from smtstab.language.errors import ModelError, format_value
from smtstab.model import links
from smtstab.model.collections import COLLECTIONS
from smtstab.model.domains import build_domain
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import Domain, Instance
from smtstab.model.scopes import Scope

_FUEL_PER_MESSAGE = 5
"""The expansion that one position of a channel is charged, for the terms that shift and fill it."""


def evaluate_placement(evaluator: Evaluator, where: core.Expr, scope: Scope) -> list[int]:
    """Return the processes that the `at` expression `where` selects."""
    if isinstance(where, core.Placement):
        inside = [set(evaluate_placement(evaluator, part, scope)) for part in where.inside]
        outside = [evaluate_placement(evaluator, part, scope) for part in where.outside]
        return sorted(set.intersection(*inside).difference(*outside))
    value = evaluator.value(where, scope)
    selected = evaluator.members(where, scope) if isinstance(value, COLLECTIONS) else [value]
    for p in selected:
        if type(p) is not int or p not in evaluator.instance.processes:
            last = evaluator.instance.topology.size - 1
            raise ModelError(f"{format_value(p)} is not one of the processes 0..{last}", where.at)
    return list(dict.fromkeys(selected))


class CellBuilder:
    """Adds cells to the instance of `evaluator`, whose network and blocks must be set."""

    def __init__(self, evaluator: Evaluator, top: Scope) -> None:
        self.evaluator, self.top = evaluator, top
        self.instance, self.program = evaluator.instance, evaluator.instance.program

    def add_cells(self) -> None:
        channels: dict[int, list[tuple[core.Channel, tuple[Value, ...], Scope]]] = {}
        for channel in self.program.channels:
            for scope in self.evaluator.scopes(channel.loops, self.top):
                key = tuple(scope.bound[loop.variable] for loop in channel.loops)
                sender = self._evaluate_endpoint(channel.sender, scope)
                channels.setdefault(sender, []).append((channel, key, scope))
        # In process order, which keeps what an action touches close together.
        for p in self.instance.processes:
            for variable in self.instance.blocks[p].variables if self.instance.blocks else ():
                for key, scope in self._list_links(variable, p):
                    domain = build_domain(self.evaluator, variable.type, scope)
                    self._add_cell(
                        self.instance, variable, p, key, domain, is_input=variable.is_input
                    )
            for bound in self.instance.blocks[p].definitions if self.instance.blocks else ():
                if isinstance(bound, core.BoundInput):
                    domain = build_domain(self.evaluator, bound.type, self.top._replace(process=p))
                    self.instance.bound_types[bound.name, p] = domain
            if self.program.any_ports:
                self._add_ports(p)
            for channel, key, scope in channels.get(p, ()):
                self._add_channel(channel, p, key, scope)

    def _get_name(self, process: int) -> str:
        return self.instance.topology.get_node_name(process)

    def _add_ports(self, p: int) -> None:
        instance, neighbors = self.instance, self.instance.topology.neighbors[p]
        limits.enforce(
            len(neighbors), limits.PORTS, f"under `ports any`, the degree of {self._get_name(p)}"
        )
        if len(neighbors) > 1:
            domain = links.build_port_domain(neighbors)
            instance.add(instance.port_variable, p, (), domain=domain, is_input=True)

    def _list_links(
        self, variable: core.Variable, p: int
    ) -> Iterator[tuple[tuple[Value, ...], Scope]]:
        loops = [variable.link] if variable.link else []
        for scope in self.evaluator.scopes(loops, self.top._replace(process=p)):
            yield tuple(scope.bound.values()), scope

    def _evaluate_endpoint(self, node: core.Expr, scope: Scope) -> int:
        self.evaluator.number(node, scope)
        return evaluate_placement(self.evaluator, node, scope)[0]

    def _add_channel(
        self, node: core.Channel, p: int, key: tuple[Value, ...], scope: Scope
    ) -> None:
        receiver = self._evaluate_endpoint(node.receiver, scope)
        if receiver not in self.instance.topology.neighbors[p]:
            ends = f"{self._get_name(p)} and {self._get_name(receiver)}"
            message = f"a channel joins two neighbors, and {ends} are not neighbors"
            raise ModelError(message, node.at)
        capacity = self.evaluator.number(node.capacity, scope) if node.capacity else 1
        if capacity < 1:
            raise ModelError(f"the capacity is {capacity}, but it must be at least 1", node.at)
        limits.enforce(capacity, limits.CHANNEL_CAPACITY, "this channel's capacity", node.at)
        self.evaluator.spend(node, _FUEL_PER_MESSAGE * capacity)
        domain = build_domain(self.evaluator, node.type, scope._replace(process=p))
        self._add_cell(self.instance, node, p, key, domain, receiver=receiver, capacity=capacity)

    def _add_cell(
        self, to: Instance, node: core.Named, p: int, key: Any, domain: Domain, **fields: Any
    ) -> None:
        if any(type(index) is not int for index in key):
            raise ModelError(f"the indices of `{node.name}` must be integers", node.at)
        if (node.name, *key) in to.channels or (node.name, p, *key) in to.variables:
            raise ModelError(f"`{node.name}` has the index {format_value(key)} twice", node.at)
        to.add(node.name, p, key, domain=domain, **fields)
        limits.enforce(len(to.cells), limits.STATE_CELLS, "the number of variables", node.at)

    def universe(self, spec: core.Spec) -> Instance:
        """Return the instance whose cells are the external variables of `spec`."""
        program = self.instance
        universe = replace(program, cells=[], variables={}, channels={}, spec=spec)
        everywhere = list(program.processes)
        selected = {
            e.name: evaluate_placement(self.evaluator, e.where, self.top) if e.where else everywhere
            for e in spec.externals
        }
        universe.owners = program.owners | selected
        program.external_owners |= {
            (spec.name, name): own[0] for name, own in selected.items() if len(own) == 1
        }
        placed = {name: set(processes) for name, processes in selected.items()}
        for p in program.processes:
            for external in (e for e in spec.externals if p in placed[e.name]):
                for key, domain in self._list_external_domains(external, p):
                    self._add_cell(universe, external, p, key, domain, is_input=external.is_input)
        return universe

    def _list_external_domains(self, node: core.External, p: int) -> Iterator[tuple[Any, Domain]]:
        member = self.instance.member(node.name, p)
        if isinstance(member, core.Definition) and member.parameters:
            raise ModelError(f"`{node.name}` takes arguments, so it cannot be an output", node.at)
        if isinstance(member, core.Variable):
            for key, scope in self._list_links(member, p):
                yield key, build_domain(self.evaluator, node.type or member.type, scope)
        elif node.name in self.instance.module.table.linked:
            raise ModelError(f"process {self._get_name(p)} has no `{node.name}`; add `at`", node.at)
        elif isinstance(member, core.BoundInput) and not node.type:
            yield (), self.instance.bound_types[node.name, p]
        elif node.type:
            yield (), build_domain(self.evaluator, node.type, self.top._replace(process=p))
        else:
            message = (
                f"process {self._get_name(p)} has no variable `{node.name}` to take the type from"
            )
            raise ModelError(f"{message}; give one, as in `{node.name}: bool`", node.at)
