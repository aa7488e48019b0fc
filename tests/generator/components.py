"""Random components, as data from which both a composite and its flat twin are printed.

Code is a template in which `$x` is a name of the component, and `$one__x` the name `x` of its
subcomponent `one`. Where a construct is sugar or depends on the order of ports, `Code.flat` has an
equivalent without it, so the twin exercises neither the linker nor the lowering passes.
"""

from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

FEATURES = (
    "simultaneous", "list_loops", "sizing", "environment", "ids", "weights", "ports",
    "top_level_order", "pointer_inputs", "input_types", "sugar", "coins", "channels", "links",
    "nesting", "priorities",
)  # fmt: skip
LIST_TYPE, LIST_VALUE_COUNT = "list of 0..1 capacity 2", 7


class Code(NamedTuple):
    source: str
    flat: str


def create_code(source, flat=None):
    return Code(source, source if flat is None else flat)


def format_code(pattern, *parts):
    """Return `pattern` with each `{}` replaced by one of `parts`, in both forms."""
    return Code(*(pattern.format(*texts) for texts in zip(*parts, strict=True)))


class Variable(NamedTuple):
    """`kind` selects the expressions that fit it, and `value_count` is the size of `type`."""

    name: str
    kind: str
    type: str
    value_count: int
    is_input: bool = False
    index: str = ""


class Assignment(NamedTuple):
    """Assigns each of `values` to its name in `targets`, all at once, if `condition` is true."""

    targets: list
    values: list
    condition: Code | None = None


class Action(NamedTuple):
    """`commands` are `Assignment`s and `Code`. `channel` is the one that it receives `m` from."""

    label: str
    guard: Code
    commands: list
    loops: Code = create_code("")
    is_environment: bool = False
    channel: str = ""


class Block(NamedTuple):
    where: str
    processes: list
    variables: list
    actions: list


class Sizing(NamedTuple):
    """How a file declares `N`, and the `value` that it must have on the composite's network."""

    declarations: str
    value: int
    argument: str = ""


@dataclass
class Component:
    """One file and its `use`. `bindings` and `priorities` name what is within this component."""

    name: str
    sizing: Sizing
    k_argument: int | None = None
    blocks: list = field(default_factory=list)
    declarations: list = field(default_factory=list)
    children: list = field(default_factory=list)
    bindings: dict = field(default_factory=dict)
    priorities: list = field(default_factory=list)
    ids: str | None = None
    weight: str | None = None
    has_any_ports: bool = False
    has_channel: bool = False
    orders_in_top_level_def: bool = False

    def walk(self, prefix=""):
        """Yield it and its descendants, each with the prefix of its names relative to it."""
        yield prefix, self
        for child in self.children:
            yield from child.walk(f"{prefix}{child.name}__")


class ComponentGenerator:
    """Draws components for the network `neighbors`, using only the given `features`."""

    def __init__(self, rng, neighbors, features, has_any_ports):
        self.rng, self.neighbors, self.features = rng, neighbors, features
        self.size, self.has_any_ports = len(neighbors), has_any_ports

    def decide(self, feature, probability=0.5):
        return feature in self.features and self.rng.random() < probability

    def generate_sizing(self):
        size = self.size
        options = [Sizing("param N = 5", size), Sizing("param N = 5 topology star(N)", size)]
        if "sizing" in self.features:
            options += [
                Sizing("param N = 7 topology ring(3)", 7),
                Sizing("param N = 7 topology ring(3)", 4, "N = 4"),
                Sizing("param N = 3 topology ring(3)", size),
                Sizing("param n = 4 param N = 2 * n topology chain(n)", 2 * size),
                Sizing("param N = 4 topology chain(N + 1)", size - 1),
                Sizing("param N = 4 topology graph([p, p + 1] for p in 0..N-2)", size),
                Sizing("param R = 2 param N = 3 topology grid(R, N)", size, "R = 1"),
            ]
        return self.rng.choice(options)

    def generate_component(self, name, has_code=True):
        component = Component(name, self.generate_sizing(), self.rng.choice([None, 2, 3]))
        if self.decide("ids", 0.35):
            component.ids = self.rng.choice(["any", "any", "[9 - p for p in processes]"])
        if self.decide("weights", 0.35):
            component.weight = self.rng.choice(["1 + p + q", "$K + q"])
        if has_code:
            self._add_code(component)
        return component

    def _add_code(self, component):
        rng, processes = self.rng, list(range(self.size))
        component.has_channel = self.size == 2 and self.decide("channels", 0.4)
        component.orders_in_top_level_def = self.size > 1 and self.decide("top_level_order", 0.15)
        layout = [("", processes)]
        if component.has_channel:
            layout = [("at first", [0]), ("", [1])]
            component.declarations.append(create_code("channel $c: bool from 0 to 1"))
        elif self.size > 1 and rng.random() < 0.7:
            where, p = rng.choice([("0", 0), ("first", 0), ("last", self.size - 1), ("[1]", 1)])
            layout = [(f"at {where}", [p]), ("", [q for q in processes if q != p])]
        for where, members in layout:
            block = Block(where, members, self._generate_variables(members), [])
            block.actions.extend(_CodeGenerator(self, component, block).generate_actions())
            component.blocks.append(block)
        if component.orders_in_top_level_def:
            component.declarations.append(create_code("def $least(p) = min(neighbors[p])"))

    def _generate_variables(self, processes):
        rng, variables = self.rng, [Variable("x", "bool", "bool", 2)]
        degree = max(len(self.neighbors[p]) for p in processes)
        high_varies = "input_types" in self.features
        high = rng.choice([1, 2]) if high_varies else 1
        options = [
            (0.7 if "simultaneous" in self.features else 0.3, Variable("y", "int", "0..1", 2)),
            (0.1, Variable("y", "symbol", "{idle, busy}", 2)),
            (0.7, Variable("w", "bool", "bool", 2, is_input=True)),
            (
                0.9 if high_varies else 0.3,
                Variable("v", "int", f"0..{high}", high + 1, is_input=True),
            ),
        ]
        if "environment" in self.features:
            options.append((0.6, Variable("u", "bool", "bool", 2, is_input=True)))
        if "list_loops" in self.features:
            options.append(
                (0.5, Variable("l", "list", LIST_TYPE, LIST_VALUE_COUNT, rng.random() < 0.5))
            )
        if "pointer_inputs" in self.features and degree:
            options.append((0.6, Variable("mate", "process", "neighbor", degree, is_input=True)))
        if "links" in self.features and degree:
            options.append(
                (0.3, Variable("r", "link", "bool", 2**degree, index="[q in neighbors]"))
            )
        for probability, variable in options:
            if rng.random() < probability and all(x.name != variable.name for x in variables):
                variables.append(variable)
        return variables

    def generate_binding(self, variable, readable, earlier):
        """Return a value for the input `variable`.

        `readable` are the prefixes of the components whose `x` it may read, and `earlier` those
        whose guards it may read without making a cycle.
        """
        rng = self.rng
        x = f"${rng.choice(readable)}x"
        tests = [x, x, f"not {x}", f"any({x}[q] for q in neighbors)", "true"]
        tests += [f"${prefix}{rng.choice(['enabled', 'privileges > 1'])}" for prefix in earlier]
        test = rng.choice(tests)
        options = {
            "bool": [test],
            "int": [f"1 if {test} else 0", "self % 2"],
            "list": ["[1, 1]", f"[1, 1] if {test} else [0]", f"[1 if {test} else 0, 1]"],
            # The sum is an integer to the type checker, but the input is still a process.
            "process": ["(via(0) if " + test + " else via(degree - 1)) + 0"],
        }
        return create_code(rng.choice(options[variable.kind]))


class _CodeGenerator:
    """Draws the actions of one block."""

    def __init__(self, parent, component, block):
        self.parent, self.rng, self.decide = parent, parent.rng, parent.decide
        self.component, self.block = component, block
        self.variables = {variable.name: variable for variable in block.variables}
        self.has_neighbors = parent.size > 1

    def select_by_port(self, function):
        """Return the least or the greatest neighbor."""
        source = self.rng.choice([f"{function}(q for q in neighbors)", f"{function}(neighbors)"])
        return create_code(source, f"via({'0' if function == 'min' else 'degree - 1'})")

    def generate_atom(self):
        rng, variables = self.rng, self.variables
        options = [create_code("$x"), create_code("($N + $K + self) % 3 == 0")]
        for variable in variables.values():
            name = "$" + variable.name
            tests = {
                "bool": name, "int": f"{name} == 1", "symbol": f"{name} == busy",
                "list": f"len({name}) == 2", "link": f"all({name}[q] for q in neighbors)",
            }  # fmt: skip
            if variable.kind == "process":
                order = f"any(q < {name} for q in neighbors)", f"port({name}) > 0"
                options += [create_code(*order)] * 3
            else:
                options += [create_code(tests[variable.kind])] * (2 if variable.is_input else 1)
        if self.component.ids:
            options += [create_code("id % 2 == 0")] * 2
        if self.has_neighbors:
            options.append(create_code("any($x[q] for q in neighbors)"))
            if self.component.weight:
                options += [create_code("sum(weight(q) for q in neighbors) % 2 == 0")] * 2
            if self.parent.has_any_ports:
                options += [format_code("$x[{}]", self.select_by_port(x)) for x in ("min", "max")]
        if self.decide("sugar"):
            number = "(1 if $x else 0)"
            options += [
                create_code("(let q = $x in not q)", "not $x"),
                create_code(f"{number} in {{1, $K}}", f"({number} == 1 or {number} == $K)"),
                create_code(f"({number}, self) < (1, 1)", "(not $x or self < 1)"),
                create_code(f"argmin(abs(k - {number}) for k in 0..2) == 1", "$x"),
            ]
        return rng.choice(options)

    def generate_test(self):
        pattern = self.rng.choice(["{}", "{}", "not ({})", "({} and {})", "({} or {})"])
        return format_code(pattern, *(self.generate_atom() for _ in range(pattern.count("{}"))))

    def generate_value(self, variable):
        test = self.generate_test()
        if self.rng.random() < 0.15:
            test = create_code(self.rng.choice(["$enabled", "$privileges == 1"]))
        elif "w" in self.variables and self.decide("simultaneous", 0.4):
            test = create_code("$w")  # a binding may make it read what is assigned beside it
        elif self.decide("coins", 0.2):
            test = create_code("chance(1, $K + 1)")
        if variable.kind == "process":
            return format_code("via(0 if {} else degree - 1)", test)
        patterns = {
            "bool": "{}", "int": "1 if {} else 0", "symbol": "busy if {} else idle",
            "list": "[1, 1] if {} else [0]",
        }  # fmt: skip
        return format_code(patterns[variable.kind], test)

    def generate_commands(self, is_environment):
        rng, commands = self.rng, []
        writable = [x for x in self.variables.values() if x.is_input == is_environment]
        scalars = [variable for variable in writable if variable.kind != "link"]
        targets = rng.sample(scalars, rng.randint(1, min(3, len(scalars))))
        if is_environment and "environment" not in self.parent.features:
            targets = targets[:1]
        if self.decide("simultaneous", 0.8):
            targets = scalars if len(scalars) < 4 and not is_environment else targets
            groups = [targets]
        else:
            groups = [[target] for target in targets]
        for group in groups:
            condition = self.generate_test() if rng.random() < 0.2 else None
            values = list(map(self.generate_value, group))
            commands.append(Assignment([variable.name for variable in group], values, condition))
        if len(scalars) < len(writable):
            commands.append(create_code("for q in neighbors { $r[q] := $x[q] }"))
        if not is_environment and self.parent.has_any_ports and self.decide("ports", 0.3):
            last = create_code("$x := $x[via(degree - 1)]")
            loops = [
                "for q in neighbors",
                "let s = neighbors; for q in s",
                "for q in $around(self)",
            ]
            commands.append(last._replace(source=rng.choice(loops) + " { $x := $x[q] }"))
        return commands

    def generate_actions(self):
        rng = self.rng
        for label in rng.choice(["a", "a", "ab"]):
            yield Action(label, self.generate_test(), self.generate_commands(False))
        if "l" in self.variables:
            loops = create_code("for k in $l", "for k in 0..1 if any(i == k for i in $l)")
            guard = rng.choice([create_code("true"), self.generate_test()])
            yield Action("take", guard, [create_code("$x := k == 1")], loops)
        if rng.random() < 0.2:
            loops = create_code(rng.choice(["for k in [1, 1]", "for k in 0..2 if $x or k > 0"]))
            yield Action("pick", self.generate_test(), [create_code("$x := k == 1")], loops)
        if any(variable.is_input for variable in self.variables.values()) and rng.random() < 0.7:
            commands = self.generate_commands(True)
            yield Action("change", self.generate_test(), commands, is_environment=True)
        if self.component.has_channel and self.block.processes == [0]:
            yield Action("put", create_code("len($c) == 0"), [create_code("send $c($x)")])
        elif self.component.has_channel:
            guard = format_code("(m or {})", self.generate_test())
            yield Action("get", guard, [create_code("$x := m")], channel="$c")
        if self.component.orders_in_top_level_def:
            yield Action("copy", create_code("$x[$least(self)]"), [create_code("$x := true")])


def count_states(component, bound_names=frozenset()):
    """Return an upper bound on the number of states. `bound_names` are inputs that hold none."""
    bound_names = bound_names | component.bindings.keys()
    count = prod(
        variable.value_count ** len(block.processes)
        for block in component.blocks
        for variable in block.variables
        if not (variable.is_input and variable.name in bound_names)
    )
    for child in component.children:
        prefix = f"{child.name}__"
        names = {name.removeprefix(prefix) for name in bound_names if name.startswith(prefix)}
        count *= count_states(child, frozenset(names))
    return count * (3 if component.has_channel else 1)
