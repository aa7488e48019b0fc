"""The value of an expression in a concrete state: the reference meaning of the language."""

from collections.abc import Callable, Sequence
from typing import Any

from smtstab.language import core
from smtstab.language.errors import ModelError, Position, format_value
from smtstab.model import collections, links
from smtstab.model.faults import find_faulty_processes, list_own_variables
from smtstab.model.instance import ActionInstance, Cell, Instance, State
from smtstab.model.node_names import NodeNames
from smtstab.model.operators import OperatorEvaluator
from smtstab.model.scopes import Moment, NotConstant, Scope

_IN_PROGRESS = object()


class Evaluator(OperatorEvaluator):
    """Evaluates any expression of an instance. `ids`, if given, replace those of the instance."""

    def __init__(
        self, instance: Instance, ids: Sequence[int] | None = None, fuel: float = float("inf")
    ) -> None:
        super().__init__(instance, fuel)
        self.ids = ids
        self.before: State | None = None
        """The state before the faults, which is the evidence for `core.Faulty`."""

    def guard(self, action: ActionInstance, now: Moment) -> Scope | None:
        """Return the scope in which the commands of `action` run, or None if it is disabled."""
        outer = Scope(now, None, action.process)
        if not all(self.truth(e, outer.binding(b)) for e, b in action.choice.filters):
            return None
        scope = outer.binding(action.choice.bindings)
        if receive := action.node.receive:
            messages = self._read_cell(self.channel(receive.channel, scope), receive.at, scope)
            if not messages:
                return None
            scope = scope.binding(((receive.variable, messages[0]),))
        return scope if self.truth(action.node.guard, scope) else None

    def enabled(self, process: int, now: Moment) -> list[ActionInstance]:
        """Return the enabled actions of `process`, without environment actions."""

        def find() -> list[ActionInstance]:
            actions = self.instance.actions[process]
            return [a for a in actions if a.kind.is_move and self.guard(a, now)]

        if process >= len(self.instance.actions):
            raise NotConstant("`enabled` depends on the state, but a constant is needed here")
        enabled_actions: list[ActionInstance] = self._memoize(now, process, "enabled", None, find)
        return enabled_actions

    def channel(self, node: core.ChannelRef, scope: Scope) -> Cell:
        key = [self.value(index, scope) for index in node.indices]
        if cell := self.instance.channels.get((node.name, *key)):
            return cell
        if scope.now.state is None:
            raise _create_not_constant_error(node.name, node.at)
        raise self.build_error(
            f"there is no channel {node.name}{format_value(key)}", node.at, scope
        )

    def image(self, spec: str, now: Moment) -> State:
        """Return the state of `spec` that the program state of `now` maps to."""
        universe = self.instance.universes[spec]
        if universe is self.instance:
            assert now.state is not None
            return now.state
        assert universe.spec
        positions = {external.name: external.at for external in universe.spec.externals}
        values = []
        for cell in universe.cells:
            at, scope = positions[cell.name], Scope(now, None, cell.process)
            value = self._read_member(cell.name, at, cell.process, cell.key, (), scope)
            values.append(self.require_in_domain(cell, value, at, scope))
        return tuple(values)

    # What claims build

    def _evaluate_changed(self, node: core.Changed, scope: Scope) -> bool:
        before, after = self.image(node.spec, scope.now), self.image(node.spec, scope.primed().now)
        cells = self.instance.universes[node.spec].cells
        watched = (c.index for c in cells if not (node.outputs_only and c.is_input))
        return any(before[index] != after[index] for index in watched)

    def _evaluate_faulty(self, node: core.Faulty, scope: Scope) -> bool:
        if self.before is None or scope.now.state is None:
            raise ModelError("`faults` needs the legitimate state that was hit", node.at)
        hit = find_faulty_processes(self.instance, self.before, scope.now.state)
        if hit is None or len(hit) > self.number(node.count, scope):
            return False
        if node.far_from and node.radius:
            hops = self.instance.topology.get_distances(self.number(node.far_from, scope))
            if any(hops[p] <= self.number(node.radius, scope) for p in hit):
                return False
        return self.truth(node.legitimate, scope._replace(now=Moment(self.before)))

    def _evaluate_writes(self, node: core.Writes, scope: Scope) -> bool:
        cells = list_own_variables(self.instance, self.number(node.process, scope))
        now, following = scope.now.state, scope.primed().now.state
        assert now is not None and following is not None
        return any(now[cell.index] != following[cell.index] for cell in cells)

    def _evaluate_in_set(self, node: core.InSet, scope: Scope) -> bool:
        return node.states.contains(scope.now.state, self.ids)

    def _evaluate_deadlocked(self, node: core.Deadlocked, scope: Scope) -> bool:
        return not any(self.enabled(p, scope.now) for p in self.instance.processes)

    def _evaluate_mapped(self, node: core.Mapped, scope: Scope) -> bool:
        self.image(node.spec, scope.now)
        return True

    # What the linker builds

    def _count_actions(self, node: core.ActionCount, scope: Scope) -> int:
        if scope.now.state is None:
            raise _create_not_constant_error("privileges", node.at)
        assert scope.process is not None
        actions = self.instance.list_counted_actions(node, scope.process)
        return sum(self.guard(action, scope.now) is not None for action in actions)

    def _get_solved_value(self, node: core.SolvedValue, scope: Scope) -> int:
        self.number(node.size, scope)  # raises if there is no network
        return self._evaluate_param(core.ParamRef(node.at, node.name), scope)

    # References

    def _evaluate_local(self, node: core.Local, scope: Scope) -> Any:
        return scope.bound[node.name]

    def _evaluate_param(self, node: core.ParamRef, scope: Scope) -> int:
        if node.name not in self.instance.params:
            raise ModelError("a param may use only the params above it", node.at)
        return self.instance.params[node.name]

    def _evaluate_self(self, node: core.Self, scope: Scope) -> int | None:
        return scope.process

    def _evaluate_owner(self, node: core.Owner, scope: Scope) -> int:
        return self.instance.get_sole_owner(node)

    def _evaluate_hole(self, node: core.Hole, scope: Scope) -> Any:
        if scope.now.state is None or self.instance.filling is None:
            raise NotConstant("this must be a constant, and a hole is not", node.at)
        arguments = tuple(self.value(argument, scope) for argument in node.arguments)
        return self.instance.filling[node.at][arguments]

    def _evaluate_call(self, node: core.Call, scope: Scope) -> Any:
        arguments = self._evaluate_each(node.arguments, scope)
        return self._apply_definition(
            self.instance.module.definitions[node.name], None, arguments, scope.now
        )

    def _evaluate_member(self, node: core.Member, scope: Scope) -> Any:
        process, key = (
            self._evaluate_process(node.process, scope),
            self._evaluate_each(node.key, scope),
        )
        arguments = self._evaluate_each(node.arguments, scope)
        target = scope.primed() if node.primed else scope
        return self._read_member(node.name, node.at, process, key, arguments, target)

    def _evaluate_length(self, node: core.Length, scope: Scope) -> int:
        return len(self._read_cell(self.channel(node.channel, scope), node.at, scope))

    def _evaluate_message(self, node: core.Message, scope: Scope) -> Any:
        cell, position = self.channel(node.channel, scope), self.number(node.position, scope)
        messages = self._read_cell(cell, node.at, scope.primed() if node.primed else scope)
        return messages[position] if 0 <= position < len(messages) else None

    def _evaluate_each(self, nodes: Sequence[core.Expr], scope: Scope) -> tuple[Any, ...]:
        return tuple([self.value(node, scope) for node in nodes]) if nodes else ()

    def _get_processes(self, at: Position) -> range:
        if self.instance.network is None:
            raise ModelError("the processes are not known before the topology is", at)
        return self.instance.processes

    def _evaluate_process(self, node: core.Expr, scope: Scope) -> int:
        if type(node) is core.Self and scope.process is not None:
            return scope.process
        index = self.value(node, scope)
        if type(index) is not int or index not in self._get_processes(node.at):
            raise self.build_error(
                f"the index is {format_value(index)}, which is not a process", node.at, scope
            )
        return index

    def _read_member(
        self, name: str, at: Position, process: int, key: State, arguments: State, scope: Scope
    ) -> Any:
        if cell := self.instance.variables.get((name, process, *key)):
            return self._read_cell(cell, at, scope)
        member = self.instance.member(name, process)
        if isinstance(member, core.BoundInput):
            value = self._apply_definition(member, process, (), scope.now)
            # While the instance is being built, a constant may be read before its type is known.
            domain = self.instance.bound_types.get((name, process))
            if domain is not None and (value := domain.convert_value(value)) not in domain:
                message = (
                    f"{format_value(value)} is outside the type {domain} of the input `{name}`"
                )
                raise self.build_error(message, member.at, scope._replace(process=process))
            return value
        if isinstance(member, core.Definition):
            return self._apply_definition(member, process, arguments, scope.now)
        if scope.now.state is None:
            raise _create_not_constant_error(name, at)
        indices = NodeNames(self.instance).format_link(name, process, key)
        shown = name + "".join(f"[{link}]" for link in indices)
        raise self.build_error(
            f"process {self.instance.topology.get_node_name(process)} has no `{shown}`", at, scope
        )

    def require_in_domain(self, cell: Cell, value: Any, at: Position, scope: Scope) -> Any:
        """Return `value` as `cell` stores it. Raise `EvaluationError` if it is outside the type."""
        if (value := cell.domain.convert_value(value)) not in cell.domain:
            names = NodeNames(self.instance)
            cause = (
                f"{names.format_value(cell, value)} is outside the type {names.format_type(cell)}"
            )
            raise self.build_error(f"{cause} of `{cell.name}`", at, scope)
        return value

    def _read_cell(self, cell: Cell, at: Position, scope: Scope) -> Any:
        if scope.now.state is None:
            raise _create_not_constant_error(cell.name, at)
        return scope.now.state[cell.index]

    def _evaluate_process_builtin(self, node: core.ProcessBuiltin, scope: Scope) -> Any:
        p, topology = self._evaluate_process(node.process, scope), self.instance.topology
        match node.name:
            case "left" | "right":
                return (p + (1 if node.name == "right" else -1)) % topology.size
            case "neighbors":
                return topology.neighbors[p]
            case "degree":
                return len(topology.neighbors[p])
            case "parent":
                return topology.get_parent(p)
            case "children":
                return topology.list_children(p)
            case "id":
                if (ids := self.ids or self.instance.ids) is None:
                    raise NotConstant("under `ids any`, `id` is not a constant", node.at)
                return ids[p]
        now = (scope.primed() if node.primed else scope).now
        if now.state is None:
            raise _create_not_constant_error(node.name, node.at)
        count = sum(action is action.chosen for action in self.enabled(p, now))
        return count if node.name == "privileges" else count > 0

    def _apply_definition(
        self, node: core.Definition, process: int | None, arguments: State, now: Moment
    ) -> Any:
        scope = Scope(now, None, process, dict(zip(node.parameters, arguments, strict=True)))
        key = (node, process, repr(arguments)) if arguments else (node, process)
        return self._memoize(now, key, node.name, node.at, lambda: self.value(node.body, scope))

    def _memoize(
        self, now: Moment, key: Any, name: str, at: Position | None, compute: Callable[[], Any]
    ) -> Any:
        if key not in now.known:
            now.known[key] = _IN_PROGRESS
            try:
                now.known[key] = compute()
            except BaseException:
                del now.known[key]
                raise
        if now.known[key] is _IN_PROGRESS:
            raise ModelError(f"recursion is not allowed: `{name}` depends on itself", at)
        return now.known[key]

    # Built-in functions

    def _evaluate_network_builtin(self, node: core.NetworkBuiltin, scope: Scope) -> Any:
        self._get_processes(node.at)
        return self.instance.topology.get_constant(node.name)

    def _evaluate_link_builtin(self, node: core.LinkBuiltin, scope: Scope) -> int:
        p, given = self._evaluate_process(node.process, scope), self.number(node.argument, scope)
        order: Sequence[int] = (neighbors := self.instance.topology.neighbors[p])
        if node.name != "weight" and self.instance.program.any_ports and len(neighbors) > 1:
            if (cell := links.get_port_cell(self.instance, p)) is None or scope.now.state is None:
                raise NotConstant(f"under `ports any`, `{node.name}` is not a constant", node.at)
            order = links.list_labellings(neighbors)[self._read_cell(cell, node.at, scope)]
        get_name = self.instance.topology.get_node_name
        if node.name == "via":
            if not 0 <= given < len(order):
                raise self.build_error(f"process {get_name(p)} has no port {given}", node.at, scope)
            return order[given]
        if given not in order:
            cause = f"{get_name(given)} is not a neighbor of process {get_name(p)}"
            raise self.build_error(f"{cause}, so it has no {node.name} there", node.at, scope)
        if node.name == "port":
            return order.index(given)
        return links.get_weight(self.instance, p, given, node.at)

    def _evaluate_function(self, node: core.Function, scope: Scope) -> Any:
        if node.name == "dist":
            p, q = (self._evaluate_process(argument, scope) for argument in node.arguments)
            return self.instance.topology.get_distance(p, q)
        if node.name == "abs":
            return abs(self.number(node.arguments[0], scope))
        if node.arguments[1:]:
            items = [self._evaluate_ordered(argument, scope) for argument in node.arguments]
        else:
            whole = self._evaluate_within_limit(node.arguments[0], scope)
            items = list(whole) if isinstance(whole, collections.COLLECTIONS) else [whole]
            for item in (item for item in items if type(item) not in (int, tuple)):
                raise self.build_error(
                    f"expected a number, but this is {format_value(item)}", node.at, scope
                )
        return self.find_extreme(node.name, items, node.at, scope)

    def _evaluate_matches(self, node: core.Matches, scope: Scope) -> bool:
        return node.pattern.accepts(self._evaluate_at_each_process(node.letter, scope))

    def _evaluate_reaches(self, node: core.Reaches, scope: Scope) -> bool:
        here, goal = (
            self._evaluate_process(node.source, scope),
            self._evaluate_process(node.target, scope),
        )
        pointers, processes = (
            self._evaluate_at_each_process(node.pointer, scope),
            self.instance.processes,
        )
        for _ in processes:
            if here == goal or here not in processes:
                break
            here = pointers[here]
        return here == goal

    def _evaluate_at_each_process(self, node: core.Expr, scope: Scope) -> list[Any]:
        processes, state = self._get_processes(node.at), scope.now.state
        match node:
            # A bare variable is the usual case, and a long trace reads it many times.
            case core.Member(process=core.Local(name=core.EACH), key=(), primed=False) if state:
                cells = [self.instance.variables.get((node.name, p)) for p in processes]
                if all(cells):
                    return [state[cell.index] for cell in cells if cell]
        return [self.value(node, scope.binding(((core.EACH, p),))) for p in processes]

    _RULES = OperatorEvaluator._RULES | {
        core.Local: _evaluate_local,
        core.ParamRef: _evaluate_param,
        core.Self: _evaluate_self,
        core.Owner: _evaluate_owner,
        core.Member: _evaluate_member,
        core.Call: _evaluate_call,
        core.Hole: _evaluate_hole,
        core.Length: _evaluate_length,
        core.Message: _evaluate_message,
        core.NetworkBuiltin: _evaluate_network_builtin,
        core.ProcessBuiltin: _evaluate_process_builtin,
        core.LinkBuiltin: _evaluate_link_builtin,
        core.Function: _evaluate_function,
        core.Matches: _evaluate_matches,
        core.Reaches: _evaluate_reaches,
        core.Changed: _evaluate_changed,
        core.Faulty: _evaluate_faulty,
        core.Writes: _evaluate_writes,
        core.InSet: _evaluate_in_set,
        core.Deadlocked: _evaluate_deadlocked,
        core.Mapped: _evaluate_mapped,
        core.ActionCount: _count_actions,
        core.SolvedValue: _get_solved_value,
    }


def _create_not_constant_error(name: str, at: Position) -> NotConstant:
    return NotConstant(f"`{name}` depends on the state, but a constant is needed here", at)
