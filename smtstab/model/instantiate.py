"""From a program, params and a network to an instance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from smtstab.language import core, limits
from smtstab.language.errors import ModelError, format_value
from smtstab.language.module import Module
from smtstab.language.syntax import find_mentioned_names
from smtstab.model import links
from smtstab.model.cells import CellBuilder, evaluate_placement
from smtstab.model.choices import enumerate_choices
from smtstab.model.coins import expand_outcomes
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import ActionInstance, Bindings, Instance
from smtstab.model.scopes import Moment, Scope
from smtstab.model.sizing import check_params, evaluate_topology, solve_component_param
from smtstab.networks.topology import WEIGHTS_IGNORED, Topology, UnmetRequirement

_FUEL_PER_ACTION = 5
"""The expansion that one action is charged, about that of a small guard and an assignment."""


def instantiate(
    module: Module,
    params: Mapping[str, int] | None = None,
    topology: Topology | str | None = None,
    ids: Sequence[int] | Literal["any"] | None = None,
) -> Instance:
    """Return the instance of `module`. `params`, `topology` and `ids` override its declarations.

    A `topology` given as text may use the params. With a topology, `N` defaults to its size;
    `sizing` solves for the other params.
    """
    return _InstanceBuilder(module).build(dict(params or {}), topology, ids)


def evaluate_topology_text(module: Module, params: Mapping[str, int], text: str | None) -> Topology:
    """Return the network that `text` denotes at `params`, or the program's own if it is None."""
    return _InstanceBuilder(module).written_topology(dict(params), text)


def evaluate_constant(
    instance: Instance, expression: core.Expr, expected: type[bool] | type[int]
) -> Any:
    """Return the value of `expression`, which must be a constant of the type `expected`."""
    evaluator = Evaluator(instance, fuel=limits.EXPANSION)
    evaluate = evaluator.truth if expected is bool else evaluator.number
    return evaluate(expression, Scope(Moment()))


def evaluate_processes(instance: Instance, expression: core.Expr) -> set[int]:
    """Return the members of `expression`, which must be a constant set of processes."""
    members = Evaluator(instance, fuel=limits.EXPANSION).members(expression, Scope(Moment()))
    for p in members:
        if type(p) is not int or p not in instance.processes:
            raise ModelError(f"there is no process {format_value(p)}", expression.at)
    return set(members)


def evaluate_loops(instance: Instance, loops: Sequence[core.Loop]) -> list[Bindings]:
    """Return the values of `loops`, whose conditions must be constants."""
    scopes = Evaluator(instance, fuel=limits.EXPANSION).scopes(loops, Scope(Moment()))
    return [tuple(scope.bound.items()) for scope in scopes]


def require_mapping(instance: Instance, spec: core.Spec) -> None:
    """Raise a `ModelError` unless the program binds every external variable of the spec."""
    externals = {external.name: external for external in spec.externals}
    for cell in instance.universes[spec.name].cells if externals else ():
        external, member = externals[cell.name], instance.member(cell.name, cell.process)
        is_input = isinstance(member, core.Variable | core.BoundInput) and member.is_input
        if member is None or is_input != cell.is_input:
            expected = "`input`" if cell.is_input else "`var` or `def`"
            process = instance.topology.get_node_name(cell.process)
            message = f"process {process} has no {expected} named `{cell.name}`"
            raise ModelError(f"{message}, which {spec.name} needs", external.at)
        own = instance.variables.get((cell.name, cell.process, *cell.key))
        if cell.is_input and own and not own.domain.has_same_values(cell.domain):
            process = instance.topology.get_node_name(own.process)
            message = f"`{cell.name}` is {cell.domain} here but {own.domain} in process {process}"
            raise ModelError(f"{message}; an input has the same type in both", external.at)


class _InstanceBuilder:
    def __init__(self, module: Module) -> None:
        self.program = module.program
        self.instance = Instance(module)
        self.evaluator = Evaluator(self.instance, fuel=limits.EXPANSION)
        self.top = Scope(Moment())

    def build(
        self,
        params: dict[str, int],
        topology: Topology | str | None,
        ids: Sequence[int] | Literal["any"] | None,
    ) -> Instance:
        instance = self.instance
        self._set_network(params, topology)
        instance.ids = self._evaluate_ids(ids)
        instance.blocks = self._assign_blocks()
        for p, block in enumerate(instance.blocks):
            for member in block.members:
                instance.owners.setdefault(member.name, []).append(p)
        cells = CellBuilder(self.evaluator, self.top)
        cells.add_cells()
        instance.actions = [self._list_actions(p) for p in instance.processes]
        for spec in self.program.specs:
            instance.universes[spec.name] = cells.universe(spec) if spec.externals else instance
        return instance

    # Params and the network

    def written_topology(self, given: dict[str, int], text: str | None) -> Topology:
        check_params(self.instance.module, given)
        call = self.program.topology
        if text is not None:
            call = self.instance.module.topology(text)
        if call and find_mentioned_names(call):
            self._set_params(given)
        return self._evaluate_topology(call)

    def _set_network(self, given: dict[str, int], topology: Topology | str | None) -> None:
        check_params(self.instance.module, given)
        if isinstance(topology, str):
            topology = self.written_topology(given, topology)
        if topology:
            given.setdefault("N", topology.size)
        self._set_params(given)
        # A `require` comes first where it can, since it explains a bad size best.
        postponed = [r for r in self.program.requires if not self._try_require(r)]
        self.instance.network = topology or self._evaluate_topology(self.program.topology)
        # An argument of a `use` may read the weights, and a component's weights its params.
        rule = self.program.weights
        if rule and core.get_component_name(rule.name):
            self._add_params(given, of_components=True)
            self._set_weights(self.instance.topology)
        else:
            self._set_weights(self.instance.topology)
            self._add_params(given, of_components=True)
        for require in postponed:
            self._require(require)

    def _set_weights(self, network: Topology) -> None:
        """Set the instance's network. Its own weights take precedence over the model's."""
        rule, use = self.program.weights, links.find_link_builtin(self.program, "weight")
        if rule and network.weights is None and not network.weight_error:
            scopes = (
                self.top.binding(tuple(zip(rule.parameters, e, strict=True))) for e in network.edges
            )
            weights = (self.evaluator.number(rule.body, scope) for scope in scopes)
            network = network.attach_weights(
                (*e, w) for e, w in zip(network.edges, weights, strict=True)
            )
        if use or rule:
            warnings = (each for each in network.warnings if not each.endswith(WEIGHTS_IGNORED))
            network = replace(network, warnings=tuple(warnings))
        self.instance.network = network
        # A declaration counts as a use: a claim that is given later may read the weights.
        if (reader := use or rule) and network.edges:
            links.get_weight(self.instance, *network.edges[0], reader.at)

    def _set_params(self, given: dict[str, int]) -> None:
        self.instance.params.clear()
        self.top = Scope(Moment())
        self._add_params(given, of_components=False)

    def _add_params(self, given: dict[str, int], of_components: bool) -> None:
        """Evaluate the model's own params, or with `of_components` those that need the network."""
        for param in (x for x in self.program.params if ("." in x.name) == of_components):
            value, default = given.get(param.name), param.value
            if value is None and isinstance(default, core.SolvedValue):
                value = solve_component_param(self.instance, param.name, given)
                default = default.default
            if value is None:
                value = self.evaluator.number(default, self.top)
            self.instance.params[param.name] = value

    def _try_require(self, require: core.Require) -> bool:
        try:
            self._require(require)
        except UnmetRequirement:
            raise
        except ModelError:
            if self.evaluator.fuel < 0:
                raise
            return False
        return True

    def _require(self, require: core.Require) -> None:
        if not self.evaluator.truth(require.condition, self.top):
            values = ", ".join(f"{name}={value}" for name, value in self.instance.params.items())
            network = self.instance.network
            values = values or (network.name if network else "this model")
            raise UnmetRequirement(f"this `require` is false for {values}", require.at)

    def _evaluate_topology(self, call: core.TopologyTerm | None) -> Topology:
        if call is None:
            raise ModelError("the model has no topology; add a line such as `topology ring(5)`")
        return evaluate_topology(self.instance, call)

    def _evaluate_ids(self, given: Sequence[int] | Literal["any"] | None) -> tuple[int, ...] | None:
        written, at = self.program.ids, None
        if given == "any" or (given is None and written == "any"):
            return None
        if given is None and isinstance(written, core.Expr):
            given, at = self.evaluator.members(written, self.top), written.at
        ids: tuple[Any, ...] = tuple(self.instance.processes if given is None else given)
        size = self.instance.topology.size
        if len(ids) != size or any(type(value) is not int for value in ids):
            advice = "; declare the composite's own `ids`" if at and at.source.component else ""
            message = f"the ids must be `any` or {size} integers, not {format_value(ids)}{advice}"
            raise ModelError(message, at)
        limits.enforce(max(i.bit_length() for i in ids), limits.INTEGER_BITS, "an id, in bits,", at)
        return ids

    # Processes

    def _assign_blocks(self) -> list[core.Block]:
        placed: dict[int, core.Block] = {}
        rest: core.Block | None = None
        for block in self.program.blocks:
            if block.where is None:
                if rest:
                    message = f"`{rest.name}` is already the code of every other process"
                    raise ModelError(f"{message}; add `at`", block.at)
                rest = block
            for p in (
                evaluate_placement(self.evaluator, block.where, self.top) if block.where else ()
            ):
                if (other := placed.setdefault(p, block)) is not block:
                    process = self.instance.topology.get_node_name(p)
                    message = f"process {process} has two blocks: `{other.name}` and `{block.name}`"
                    raise ModelError(message, block.at)
        blocks = []
        for p in self.instance.processes if self.program.blocks else ():
            if (own := placed.get(p, rest)) is None:
                process = self.instance.topology.get_node_name(p)
                message = f"process {process} has no block; one without `at` covers the rest"
                raise ModelError(message, self.program.blocks[0].at)
            blocks.append(own)
        return blocks

    def _list_actions(self, p: int) -> list[ActionInstance]:
        actions = []
        for node in self.instance.blocks[p].actions if self.instance.blocks else ():
            for choice in enumerate_choices(
                self.evaluator, node.loops, self.top._replace(process=p)
            ):
                scope = self.top._replace(process=p)
                actions += (
                    variants := expand_outcomes(
                        self.evaluator, ActionInstance(p, node, choice), scope
                    )
                )
                self.evaluator.spend(node, _FUEL_PER_ACTION * len(variants))
        return actions
