"""A random composite, and its twin: the same protocol as one flat file.

Both are printed from the data of `components`. The twin has a block for each process, writes
`one__x` for `one.x`, and has no `use`, no priority, no simultaneous assignment and no implicit
order of ports. So what is expected of a composite never passes through the linker.
"""

import re
from dataclasses import dataclass
from math import factorial, prod

from smtstab.language.components import ComponentText
from tests.generator.components import (
    FEATURES,
    Assignment,
    ComponentGenerator,
    Sizing,
    count_states,
)
from tests.generator.model import DAEMONS, FAIRNESS, UNITS, BoundQuery

MAX_STATES = 150
"""For all ids and labellings of ports together. Each state is run through the interpreter twice."""
NETWORKS = {
    "chain(1)": [[]],
    "chain(2)": [[1], [0]],
    "chain(3)": [[1], [0, 2], [1]],
    "graph([0, 1], [0, 2])": [[1, 2], [0], [0]],
}
_NAME = re.compile(r"\$(\w+)")


@dataclass(frozen=True, repr=False)
class Composite:
    """`twin` is None if the composite must be refused, with `expected_error` in the message."""

    text: str
    components: tuple
    twin: str | None
    expected_error: str | None
    bound: BoundQuery
    claims: tuple = ("c0", "c1")

    def __repr__(self):
        files = "".join(f"# {each.file}\n{each.text}\n" for each in self.components)
        return f"{files}# the composite\n{self.text}\n# its twin\n{self.twin}\n# {self.bound}"


def generate(rng, features=None, may_be_refused=False):
    """Return a composite that uses at most `features`, by default a random half of them."""
    if features is None:
        features = {feature for feature in FEATURES if rng.random() < 0.5}
    needs_degree_2 = not {"ports", "top_level_order"}.isdisjoint(features) and rng.random() < 0.7
    # The network is drawn once, so that the limit on states does not favor the smallest.
    topology = rng.choice(list(NETWORKS)[2:] if needs_degree_2 else [*NETWORKS, "chain(2)"])
    while True:
        composite = _try_generate(rng, features, topology)
        if composite and (composite.twin or may_be_refused):
            return composite


def _try_generate(rng, features, topology):
    neighbors = NETWORKS[topology]
    size = len(neighbors)
    has_any_ports = size > 1 and not {"ports", "top_level_order"}.isdisjoint(features)
    generator = ComponentGenerator(rng, neighbors, features, has_any_ports)
    root = _generate_tree(generator, "", depth=0)
    root.sizing, root.k_argument = Sizing(f"param N = {size}", size), None
    members = [component for _, component in root.walk()]
    rng.choice(members).has_any_ports = has_any_ports
    variant_count = factorial(size) if any(x.ids == "any" for x in members) else 1
    variant_count *= prod(factorial(len(each)) for each in neighbors) if has_any_ports else 1
    if count_states(root) * variant_count > MAX_STATES:
        return None
    daemons = DAEMONS[:1] if any(x.has_channel for x in members) else DAEMONS
    per = rng.choice(["process", "component", "action"])
    header = [f"topology {topology} daemon {rng.choice(daemons)}"]
    header += [f"fairness {rng.choice(FAIRNESS)} per {per}", *_generate_claims(rng, root)]
    files = tuple(
        ComponentText(prefix.replace("__", ".")[:-1], f"{prefix}.stab", _print_file(each, prefix))
        for prefix, each in list(root.walk())[1:]
    )
    twin, expected_error = None, None
    try:
        twin = "\n".join([*(_flatten_names(x, "") for x in header), *_print_twin(root, size)])
    except _RefusalError as error:
        expected_error = str(error)
    text = "\n".join([*map(_format_names, header), _print_file(root, "")])
    query = BoundQuery(rng.choice(UNITS), rng.choice(daemons), rng.choice(FAIRNESS), True)
    return Composite(text, files, twin, expected_error, query)


def _generate_tree(generator, name, depth):
    rng = generator.rng
    is_composite = depth == 0 or (depth < 3 and generator.decide("nesting", 0.6 / depth))
    component = generator.generate_component(name, not is_composite or rng.random() < 0.2)
    if not is_composite:
        return component
    names = ["one", "two", "three"][: rng.choice([1, 2, 2, 3])]
    component.children = [_generate_tree(generator, each, depth + 1) for each in names]
    if generator.decide("priorities", 0.8):
        component.priorities = rng.sample(names, rng.randint(1, len(names)))
    readable = [prefix for prefix, each in component.walk() if each.blocks]
    for index, child in enumerate(component.children):
        earlier = [f"{each}__" for each in names[:index]]
        for path, variable in _list_free_inputs(child, f"{child.name}__").items():
            if rng.random() < (0.7 if depth == 0 else 0.4):
                component.bindings[path] = generator.generate_binding(variable, readable, earlier)
    return component


def _list_free_inputs(component, prefix):
    members = list(component.walk(prefix))
    bound = {owner + path for owner, each in members for path in each.bindings}
    return {
        owner + variable.name: variable
        for owner, each in members
        for block in each.blocks
        for variable in block.variables
        if variable.is_input and owner + variable.name not in bound
    }


def _generate_claims(rng, root):
    prefixes = [prefix for prefix, each in root.walk() if prefix and each.blocks]
    goals = [f"${prefix}goal" for prefix in prefixes]
    yield f"def legitimate = {rng.choice([' and '.join(goals), *goals])}"
    for label in Composite.claims:
        spec = f"${rng.choice(prefixes)}Outputs"
        claims = ["converges()", "closed(legitimate)", "weakly_stabilizes()", "converges(faults=1)"]
        claims += [f"recovers({rng.choice(UNITS)}={rng.randrange(4)})"]
        claims += [f"ideally_stabilizes({spec})", f"stabilizes({spec})"]
        yield f"claim {label}: {rng.choice(claims)}"


def _list_probes(component):
    """Return the top-level declarations through which a component's meaning is observed."""
    if not component.blocks:
        return ["def $total = 100 * $N + $K + sum($privileges[p] for p in processes)"]
    return [
        "def $total = 100 * $N + $K + sum($privileges[p] for p in processes)",
        "def $around(p) = neighbors[p]",
        'def $goal = not any($enabled[p] for p in processes) or matches($x, "true+")',
        "spec $Outputs { output $x  always some: $x[first] or not $x[last]",
        "  step stays for p in processes: $x'[p] == $x[p] or not $x[0] }",
    ]


def _list_inputs(component):
    """Return the input `v`, whose type may differ by block, if every block has it."""
    inputs = [x for block in component.blocks for x in block.variables if x.name == "v"]
    return inputs if len(inputs) == len(component.blocks) else []


# The composite


def _format_names(template):
    return _NAME.sub(lambda match: match[1].replace("__", "."), template)


def _print_file(component, prefix):
    lines = [component.sizing.declarations, "param K = N + 1"]
    if component.name:
        lines.append("daemon synchronous fairness strong")
    if component.ids:
        lines.append(f"ids {component.ids}")
    if component.weight:
        lines.append(f"weight(p, q) = {component.weight}")
    if component.has_any_ports:
        lines.append("ports any")
    lines += (_print_use(child, prefix, component.bindings) for child in component.children)
    if len(component.priorities) > 1:
        lines.append(f"priority {' > '.join(component.priorities)}")
    lines += [*(code.source for code in component.declarations), *_list_probes(component)]
    if _list_inputs(component):
        lines.append("spec Inputs { input v }")
    for index, block in enumerate(component.blocks):
        lines.append(f"process B{index} {block.where} {{")
        lines += (f"  {_print_variable(variable)}" for variable in block.variables)
        lines += (f"  {_print_action(action)}" for action in block.actions)
        lines.append("}")
    return _format_names("\n".join(lines))


def _print_use(child, parent_prefix, bindings):
    arguments = [child.sizing.argument, child.k_argument and f"K = {child.k_argument}"]
    prefix = f"{child.name}__"
    file = f"{parent_prefix}{prefix}.stab"
    line = f'use {child.name} = "{file}"({", ".join(filter(None, arguments))})'
    own = [
        f"${path.removeprefix(prefix)} = {value.source}"
        for path, value in bindings.items()
        if path.startswith(prefix)
    ]
    return f"{line} with {', '.join(own)}" if own else line


def _print_variable(variable):
    keyword = "input" if variable.is_input else "var"
    return f"{keyword} ${variable.name}{variable.index}: {variable.type}"


def _print_action(action):
    def print_command(command):
        if not isinstance(command, Assignment):
            return command.source
        targets = ", ".join(f"${name}" for name in command.targets)
        values = ", ".join(value.source for value in command.values)
        text = f"({targets}) := ({values})" if command.targets[1:] else f"{targets} := {values}"
        return f"if {command.condition.source} {{ {text} }}" if command.condition else text

    commands = "; ".join(map(print_command, action.commands))
    return f"{_print_head(action, action.loops.source)} {action.guard.source} -> {commands}"


def _print_head(action, loops):
    keyword = "environment" if action.is_environment else "action"
    receive = f" receive {action.channel}(m) and" if action.channel else ""
    return f"{keyword} ${action.label} {loops}:{receive}"


# The twin


class _RefusalError(Exception):
    """The composite has no twin. The message is a part of the expected error."""


def _flatten_names(template, prefix):
    return _NAME.sub(lambda match: prefix + match[1], template)


def _select_setting(component, prefix, get_setting):
    """Return a file's own `ids` or `weight`, or else the one on which its components agree."""
    inherited = {
        _select_setting(child, f"{prefix}{child.name}__", get_setting)
        for child in component.children
    } - {None}
    if own := get_setting(component):
        return _flatten_names(own, prefix)
    if len(inherited) > 1:
        raise _RefusalError("differ in their")
    return next(iter(inherited), None)


def _print_twin(root, size):
    members = list(root.walk())
    if ids := _select_setting(root, "", lambda component: component.ids):
        yield f"ids {ids}"
    if weight := _select_setting(root, "", lambda component: component.weight):
        yield f"weight(p, q) = {weight}"
    if any(component.has_any_ports for _, component in members):
        if any(component.orders_in_top_level_def for _, component in members):
            raise _RefusalError("orders processes by index")
        yield "ports any"
    bindings = {
        prefix + path: _flatten_names(value.flat, prefix)
        for prefix, component in members
        for path, value in component.bindings.items()
    }
    for prefix, component in members:
        n = component.sizing.value
        lines = [f"param $N = {n}", f"param $K = {component.k_argument or n + 1}"]
        lines += [*(code.flat for code in component.declarations), *_list_probes(component)]
        if inputs := _list_inputs(component):
            first, rest = inputs[0].value_count - 1, inputs[-1].value_count - 1
            high = f"({first} if self == {component.blocks[0].processes[0]} else {rest})"
            keyword = "output" if prefix + "v" in bindings else "input"
            lines.append(f"spec $Inputs {{ {keyword} $v: 0..{high} }}")
        yield from (_flatten_names(line, prefix) for line in lines)
    for process in range(size):
        yield f"process P{process} at {process} {{"
        lines, _ = _flatten_code(root, "", process, bindings, higher=[])
        yield from (f"  {line}" for line in lines)
        yield "}"


def _flatten_code(component, prefix, process, bindings, higher):
    """Return the members that `component` gives to `process`, and the guard and loops of each move.

    `higher` are the conditions under which the enclosing files give another component priority.
    They restrict the actions, but are no part of the returned guards.
    """
    lines, guards = [], []
    for child in component.children:
        order = component.priorities
        rivals = order[: order.index(child.name)] if child.name in order else []
        conditions = [f"{prefix}{name}__enabled" for name in rivals]
        child_lines, child_guards = _flatten_code(
            child, f"{prefix}{child.name}__", process, bindings, higher + conditions
        )
        lines += child_lines
        guards += ((_restrict_guard(guard, conditions), loops) for guard, loops in child_guards)
    for block in (block for block in component.blocks if process in block.processes):
        bound = {x.name for x in block.variables if x.is_input and prefix + x.name in bindings}
        for variable in block.variables:
            name = prefix + variable.name
            declaration = _flatten_names(_print_variable(variable), prefix)
            lines.append(
                f"def {name} = {bindings[name]}" if variable.name in bound else declaration
            )
        for action in block.actions:
            commands = "; ".join(
                filter(None, (_flatten_command(x, bound) for x in action.commands))
            )
            guard, loops = action.guard.flat, action.loops.flat
            if commands:
                restricted = _restrict_guard(guard, [] if action.is_environment else higher)
                line = f"{_print_head(action, loops)} {restricted} -> {commands}"
                lines.append(_flatten_names(line, prefix))
            if action.channel:
                guard = re.sub(r"\bm\b", f"head({action.channel})", guard)
                guard = f"len({action.channel}) > 0 and {guard}"
            if not action.is_environment:
                guards.append((_flatten_names(guard, prefix), _flatten_names(loops, prefix)))
    if prefix:
        counts = (f"count({x} {loops})" if loops else f"(1 if {x} else 0)" for x, loops in guards)
        lines.append(f"def {prefix}privileges = {' + '.join(counts)}")
        lines.append(f"def {prefix}enabled = {prefix}privileges > 0")
    return lines, guards


def _restrict_guard(guard, conditions):
    return " and ".join([*(f"not {condition}" for condition in conditions), f"({guard})"])


def _flatten_command(command, bound):
    """Return `command` without its writes to the `bound` inputs. It reads every value first."""
    if not isinstance(command, Assignment):
        return command.flat
    pairs = [x for x in zip(command.targets, command.values, strict=True) if x[0] not in bound]
    if not pairs:
        return ""
    reads = (f"let new_{name} = {value.flat}" for name, value in pairs)
    writes = (f"${name} := new_{name}" for name, _ in pairs)
    condition = command.condition.flat if command.condition else "true"
    return f"if {condition} {{ {'; '.join([*reads, *writes])} }}"
