"""Linking: a composite and its components as one program.

Each file is resolved on its own, so a component cannot see the names of the model that uses it.
Its declarations then get the prefix `name.`. A bound input becomes a def, a priority becomes a
conjunct of the lower guards, and the blocks that a process has in each component become one.

The result still has its sugar: how that is lowered depends on which names are bound inputs.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from smtstab.language import core, sorts
from smtstab.language.block_product import merge_blocks
from smtstab.language.components import ParsedModel
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.language.names import SymbolTable, require_distinct
from smtstab.language.qualify import Component, count_processes
from smtstab.language.resolve import Context, Resolver
from smtstab.language.syntax import Simultaneous, get_bare_name
from smtstab.language.typecheck import get_type_sort


def link(model: ParsedModel) -> tuple[core.Program, SymbolTable]:
    """Return the resolved program, which has no `use` or `priority` left, and its symbol table."""
    parsed = model.program
    higher_names = _close_priorities(parsed)
    own = replace(parsed, uses=(), priorities=(), lemmas=(), declared_settings=frozenset())
    table = SymbolTable(own)
    components = {
        use.name: Component(use, *link(model.components[use.name]), table, _build_size(parsed, use))
        for use in parsed.uses
    }
    resolver = Resolver(table)
    program = resolver.program(own)
    if not components:
        return program, table
    parts = {}
    for name, component in components.items():
        part = _apply_arguments(component, resolver)
        part = _apply_bindings(part, component.use, resolver)
        higher = (components[other] for other in higher_names[name])
        parts[component.use] = _apply_priorities(part, [x for x in higher if x.program.blocks])
    own_first, own_last = [program, *parts.values()], [*parts.values(), program]
    ids = {use: part.ids for use, part in parts.items()}
    weights = {use: part.weights for use, part in parts.items()}
    program = replace(
        program,
        params=tuple(param for part in own_first for param in part.params),
        requires=tuple(require for part in own_first for require in part.requires),
        channels=tuple(channel for part in own_first for channel in part.channels),
        blocks=merge_blocks([part.blocks for part in own_last]),
        definitions=tuple(definition for part in own_first for definition in part.definitions),
        specs=tuple(spec for part in own_last for spec in part.specs),
        any_ports=any(part.any_ports for part in own_first),
        ids=program.ids or _inherit_setting("ids", ids),
        weights=program.weights or _inherit_setting("weight(p, q)", weights),
    )
    return program, table


def require_fitting_bindings(program: core.Program) -> None:
    """Raise `ModelError` if the inferred sort of a binding does not fit the type of its input."""
    for definition in (each for block in program.blocks for each in block.definitions):
        if isinstance(definition, core.BoundInput):
            actual, expected = definition.body.sort, get_type_sort(definition.type)
            if not actual.fits(expected):
                subject = f"the input `{definition.name}` is {_describe_sort(expected)}"
                message = f"{subject}, but this is {_describe_sort(actual)}"
                raise ModelError(message, definition.body.at)


def list_schedule_warnings(model: ParsedModel) -> Iterator[str]:
    """Yield a warning for each `daemon` or `fairness` of a component that a default overrides."""
    composite = model.program
    defaults = {"daemon": composite.daemon, "fairness": composite.fairness}
    for name, component in model.walk_components():
        program = component.program
        for keyword, value in (("daemon", program.daemon), ("fairness", program.fairness)):
            is_hidden = keyword in program.declared_settings - composite.declared_settings
            if is_hidden and value != defaults[keyword]:
                yield (
                    f"the component `{name}` has `{keyword} {value}`, but the composite declares no"
                    f" {keyword}, so its default is `{keyword} {defaults[keyword]}`"
                )


def _describe_sort(sort: sorts.Sort) -> str:
    if sort.kind == "set":
        return "a tuple, list or set"
    return ("an " if sort.noun[0] in "aeiou" else "a ") + sort.noun


def _build_size(parsed: core.Program, use: core.Use) -> core.Expr:
    """Return the number of processes: the composite's `N`, if its topology makes that the size."""
    term = parsed.topology
    is_sized_by_n = term is None or list(map(get_bare_name, term.arguments or ())) == ["N"]
    if is_sized_by_n and any(param.name == "N" for param in parsed.params):
        return core.ParamRef(use.at, "N")
    return count_processes(use)


def _inherit_setting[T](keyword: str, values: Mapping[core.Use, T | None]) -> T | None:
    """Return the value that the components declare for `keyword`. They must not disagree."""
    first_by_text: dict[str, core.Use] = {}
    for use, value in values.items():
        if value is not None:
            text = replace(value, name="") if isinstance(value, core.Definition) else value
            first_by_text.setdefault(repr(text), use)
    match list(first_by_text.values()):
        case [first, second, *_]:
            cause = f"the components `{first.name}` and `{second.name}` differ in their `{keyword}`"
            raise ModelError(f"{cause}; declare `{keyword}` in this file", second.at)
        case [only]:
            return values[only]
    return None


# Arguments and bindings


def _qualify_options(
    use: core.Use, options: Sequence[core.Option], kind: str, declared: Iterable[str]
) -> dict[str, core.Option]:
    """Return the arguments or the bindings of `use`, by the qualified names that they set."""
    require_distinct(options)
    names = [name.removeprefix(use.name + ".") for name in declared]
    for option in options:
        if not names:
            raise ModelError(f"`{use.name}` has no {kind}, so no `{option.name}`", option.at)
        if option.name not in names:
            raise create_unknown_name_error(
                f"{kind} of `{use.name}`,", option.name, names, option.at
            )
    return {f"{use.name}.{option.name}": option for option in options}


def _apply_arguments(component: Component, resolver: Resolver) -> core.Program:
    part, use = component.program, component.use
    for argument in use.arguments:
        if argument.name == "N" and component.is_n_the_size:
            message = "this component's `N` is the size of the network, so it cannot be given"
            raise ModelError(message, argument.at)
    arguments = _qualify_options(use, use.arguments, "param", (param.name for param in part.params))
    params = (
        core.UseArgument(param.at, param.name, resolver.resolve(arguments[param.name].value))
        if param.name in arguments
        else param
        for param in part.params
    )
    return replace(part, params=tuple(params))


def _apply_bindings(part: core.Program, use: core.Use, resolver: Resolver) -> core.Program:
    inputs = {v.name: v for block in part.blocks for v in block.variables if v.is_input}
    bindings = {}
    for name, binding in _qualify_options(use, use.bindings, "input", inputs).items():
        if inputs[name].link:
            message = f"`{name}` is an input for each link, and a binding gives one value"
            raise ModelError(message, binding.at)
        value = resolver.resolve(binding.value, Context(in_process=True))
        bindings[name] = replace(binding, value=value)
    return replace(part, blocks=tuple(_bind_inputs(block, bindings) for block in part.blocks))


def _bind_inputs(block: core.Block, bindings: Mapping[str, core.Option]) -> core.Block:
    """Return `block` with a def for each bound input, and without the writes to those inputs."""
    bound = {
        v.name: core.BoundInput(bindings[v.name].at, v.name, (), bindings[v.name].value, v.type)
        for v in block.variables
        if v.is_input and v.name in bindings
    }
    actions = []
    for action in block.actions:
        if any(isinstance(x, core.Assign) and x.name in bound for x in core.walk(action)):
            if not action.environment:
                raise ModelError("only an `environment` action may write an input", action.at)
            action = replace(action, commands=_remove_writes(action.commands, bound))
            if not action.commands:
                continue
        actions.append(action)
    return replace(
        block,
        variables=tuple(variable for variable in block.variables if variable.name not in bound),
        definitions=(*block.definitions, *bound.values()),
        actions=tuple(actions),
    )


def _remove_writes(
    commands: Sequence[core.Command], names: Container[str]
) -> tuple[core.Command, ...]:
    """Return `commands` without the assignments to `names`, and without what then does nothing."""
    kept: list[core.Command] = []
    for command in commands:
        match command:
            case core.Assign():
                is_empty = command.name in names
            case Simultaneous():
                assignments = tuple(x for x in command.assignments if x.name not in names)
                command, is_empty = replace(command, assignments=assignments), not assignments
            case core.If():
                then, otherwise = (
                    _remove_writes(x, names) for x in (command.then, command.otherwise)
                )
                command = replace(command, then=then, otherwise=otherwise)
                is_empty = not then and not otherwise
            case core.For():
                body = _remove_writes(command.body, names)
                command, is_empty = replace(command, body=body), not body
            case _:
                is_empty = isinstance(command, core.Skip)
        if not is_empty:
            kept.append(command)
    return tuple(kept)


# Priorities


def _close_priorities(parsed: core.Program) -> dict[str, list[str]]:
    """Return the transitive closure of the priorities: for each component, the higher ones."""
    direct: dict[str, list[str]] = {use.name: [] for use in parsed.uses}
    for priority in parsed.priorities:
        for name in (priority.higher, priority.lower):
            if name not in direct:
                raise create_unknown_name_error("component", name, direct, priority.at)
        direct[priority.lower].append(priority.higher)
    closure: dict[str, list[str]] = {}
    try:
        for name in TopologicalSorter(direct).static_order():
            closure[name] = sorted({x for other in direct[name] for x in (other, *closure[other])})
    except CycleError as error:
        cycle = error.args[1]
        at = next(each.at for each in parsed.priorities if [each.higher, each.lower] == cycle[:2])
        raise ModelError(f"the priorities form a cycle: {' > '.join(cycle)}", at) from None
    return closure


def _apply_priorities(part: core.Program, higher: Sequence[Component]) -> core.Program:
    """Return `part` with each move disabled while the process is enabled in one of `higher`."""

    def restrict(action: core.Action) -> core.Action:
        if action.environment or not higher:
            return action
        at = action.guard.at
        disabled = (core.Not(at, component.build_enabled_test()) for component in higher)
        return replace(action, guard=core.Logic(at, "and", (*disabled, action.guard)))

    blocks = (replace(block, actions=tuple(map(restrict, block.actions))) for block in part.blocks)
    return replace(part, blocks=tuple(blocks))
