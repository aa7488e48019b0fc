"""A resolved program as a component: its names with a prefix, and its guards as defs."""

from dataclasses import replace
from functools import reduce
from typing import Any

from smtstab.language import core, size_params
from smtstab.language.names import Role, SymbolTable
from smtstab.language.tree import Node, rebuild_node, walk

_DECLARATIONS = (
    core.Param, core.Channel, core.Block, core.Variable, core.Definition, core.Action, core.Spec,
    core.External,
)  # fmt: skip
_REFERENCES = (
    core.ParamRef, core.Member, core.Call, core.ChannelRef, core.Assign, core.ActionCount,
    core.SolvedValue,
)  # fmt: skip


class Component:
    """One `use`. `program` has its qualified declarations, which are added to `table`.

    The params that size the component's own topology follow the composite's network, which has
    `size` processes. `enabled` and `privileges` become defs of the component's guards alone.
    """

    def __init__(
        self, use: core.Use, source: core.Program, names: SymbolTable, table: SymbolTable,
        size: core.Expr,
    ) -> None:  # fmt: skip
        self.use, self._table, self._size = use, table, size
        self._prefix = use.name + "."
        self.is_n_the_size = size_params.compare_n_with_size(source) is True
        table.adopt(self._prefix, names)
        self._guard_definitions = {name: self._declare_member(name) for name in core.OF_GUARDS}
        params = self._qualify_params(source)
        program = rebuild_node(source, self._qualify, params=params, claims=(), topology=None)
        definitions = program.definitions
        if self.is_n_the_size:
            # As a def, `N` can be read from outside but not set.
            table.roles[self._prefix + "N"] = Role.DEFINITION
            definitions += (core.Definition(use.at, self._prefix + "N", (), size),)
        blocks = tuple(map(self._add_guard_definitions, program.blocks))
        self.program = replace(program, blocks=blocks, definitions=definitions)

    def build_enabled_test(self) -> core.Expr:
        """Return the condition that the process has an enabled action in this component."""
        at = self.use.at
        return core.Member(at, self._guard_definitions["enabled"], core.Self(at))

    def _declare_member(self, stem: str, arity: int = 0) -> str:
        """Add an unused name for a def of the processes to the table, and return it."""
        name = self._prefix + stem
        while name in self._table.roles:
            name += "_"
        self._table.roles[name], self._table.arities[name] = Role.MEMBER, arity
        return name

    # Names

    def _qualify(self, node: Any) -> Any:
        match node:
            case core.ParamRef(name="N") if self.is_n_the_size:
                return _relocate(self._size, node)
            case core.ProcessBuiltin() if node.name in core.OF_GUARDS:
                name, process = self._guard_definitions[node.name], self._qualify(node.process)
                return core.Member(node.at, name, process, primed=node.primed)
            case core.Owner():
                spec = node.spec and self._prefix + node.spec
                return core.Owner(node.at, self._prefix + node.name, spec)
        if isinstance(node, _DECLARATIONS + _REFERENCES):
            return rebuild_node(node, self._qualify, name=self._prefix + node.name)
        return rebuild_node(node, self._qualify)

    def _qualify_params(self, source: core.Program) -> tuple[core.Param, ...]:
        """Return the params, with values that follow the network as they do under `--topology`."""
        size_argument, solved = size_params.get_size_argument(source), _find_solved_params(source)
        params = []
        for original in source.params:
            param = self._qualify(original)
            if original.name == "N" and self.is_n_the_size:
                continue
            if original.name == size_argument:
                param = replace(param, value=_relocate(self._size, param))
            elif original.name in solved:
                value = core.SolvedValue(
                    self.use.at, param.name, param.value, count_processes(param)
                )
                param = replace(param, value=value)
            params.append(param)
        return tuple(params)

    # Guards

    def _add_guard_definitions(self, block: core.Block) -> core.Block:
        at, definitions = block.at, list[core.Definition]()
        tests: list[core.Expr] = []
        counts: list[core.Expr] = []
        for action in (action for action in block.actions if not action.environment):
            guard = action.guard
            if action.receive:
                guard, definition = self._build_receiving_guard(action, action.receive)
                definitions.append(definition)
            if not action.loops:
                tests.append(guard)
                counts.append(
                    core.Conditional(at, guard, core.Constant(at, 1), core.Constant(at, 0))
                )
                continue
            tests.append(core.Aggregate(guard.at, "any", guard, action.loops))
            counts.append(core.count_actions(action.name, guard, action.loops))
        bodies = {
            "enabled": core.Logic(at, "or", tuple(tests))
            if len(tests) > 1
            else next(iter(tests), core.Constant(at, False)),
            "privileges": reduce(
                lambda total, term: core.Arithmetic(at, "+", total, term),
                counts or [core.Constant(at, 0)],
            ),
        }
        for builtin, body in bodies.items():
            definitions.append(core.Definition(at, self._guard_definitions[builtin], (), body))
        return replace(block, definitions=(*block.definitions, *definitions))

    def _build_receiving_guard(
        self, action: core.Action, receive: core.Receive
    ) -> tuple[core.Expr, core.Definition]:
        """Return the whole guard as an expression, and the def that binds the message in it."""
        at = receive.at
        read = {node.name for node in walk(action.guard) if isinstance(node, core.Local)}
        parameters = sorted(read & {loop.variable for loop in action.loops} - {receive.variable})
        label = action.name.removeprefix(self._prefix).replace(".", "_")
        name = self._declare_member(f"{label}_accepts", len(parameters) + 1)
        head = core.Message(at, receive.channel, core.Constant(at, 0))
        has_message = core.Compare(at, ">", core.Length(at, receive.channel), core.Constant(at, 0))
        arguments = (*(core.Local(at, parameter) for parameter in parameters), head)
        accepts = core.Member(at, name, core.Self(at), arguments=arguments)
        definition = core.Definition(at, name, (*parameters, receive.variable), action.guard)
        return core.Logic(at, "and", (has_message, accepts)), definition


def count_processes(origin: core.Located) -> core.Expr:
    """Return `last + 1`, at the position of `origin`."""
    at = origin.at
    return core.Arithmetic(at, "+", core.NetworkBuiltin(at, "last"), core.Constant(at, 1))


def _find_solved_params(program: core.Program) -> set[str]:
    """Return the params whose values on another network only `model.sizing` can determine."""
    params = size_params.get_own_params(program)
    is_n_the_size = size_params.compare_n_with_size(program)
    solved = {"N"} if is_n_the_size is None else set()
    required = size_params.find_required_params(program, filter(None, [program.topology]))
    direct = set(filter(None, [size_params.get_size_argument(program)]))
    if is_n_the_size:
        direct.add("N")
    if size_params.is_any_read(program, required, direct):
        solved |= {
            x for x in required if not size_params.find_required_params(program, [params[x]])
        }
    return solved - direct


def _relocate[T: Node](node: T, origin: core.Located) -> T:
    """Return a copy of `node` in which every position is that of `origin`."""
    return rebuild_node(node, lambda child: _relocate(child, origin), at=origin.at)
