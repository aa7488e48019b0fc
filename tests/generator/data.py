"""Generated models with `let`, powers, membership, tuples, lists, sets and shared code.

Each piece is written twice: in the language, and in Python, which has most of these built in. So
the meaning of a model is known without the front end or the interpreter.
"""

from dataclasses import dataclass
from itertools import combinations, count, product
from math import prod
from typing import NamedTuple

from tests.generator.model import DAEMONS, FAIRNESS, UNITS, BoundQuery, Generated
from tests.generator.parts import RandomChoices


class Twin(NamedTuple):
    stab: str
    python: str


class Variable(NamedTuple):
    sort: str
    type: str
    values: list


def _enumerate_lists(capacity):
    return [items for length in range(capacity + 1) for items in product((0, 1), repeat=length)]


def _enumerate_subsets(members):
    return [frozenset(x) for k in range(len(members) + 1) for x in combinations(members, k)]


VARIABLES = {
    "x": Variable("number", "0..2", [0, 1, 2]),
    "y": Variable("number", "0..1", [0, 1]),
    "s": Variable("symbol", "{A, B, F}", ["A", "B", "F"]),
    "o": Variable("optional", "0..1?", [0, 1, None]),
    "t": Variable("pair", "(0..1, 0..2)", list(product((0, 1), (0, 1, 2)))),
    "l": Variable("list", "list of 0..1 capacity 2", _enumerate_lists(2)),
    "m": Variable("optional_list", "(list of 0..1 capacity 1)?", [*_enumerate_lists(1), None]),
    "S": Variable("set", "set of 0..1", _enumerate_subsets((0, 1))),
    "T": Variable("set", "set of 0..2", _enumerate_subsets((0, 1, 2))),
}
ERRORS = (ValueError, TypeError)
"""How a model error shows in Python."""


def _get_item(items, position):
    if not 0 <= position < len(items):
        raise ValueError
    return items[position]


def _compute_power(base, exponent):
    if exponent < 0:
        raise ValueError
    return base**exponent


def _require_fit(name, value):
    if value not in VARIABLES[name].values:
        raise ValueError
    return value


def _find_arg_extreme(extreme, pairs):
    best = extreme(key for key, _ in pairs)
    return min(value for key, value in pairs if key == best)


_HELPERS = {
    "item": _get_item,
    "power": _compute_power,
    "fitting": _require_fit,
    "arg": _find_arg_extreme,
    "none": None,
}
_HELPERS |= {"A": "A", "B": "B", "F": "F", "true": True, "false": False}

# A form is its text in the language and in Python, and the sort of each operand. `?` marks an
# operand that is evaluated only if needed, which must not fail. `v` is a new local, which the
# operands marked `*` see.
FORMS = {
    "number": [
        ("({0} + {1})", "({0} + {1})", "number number"),
        ("({0} % 3)^{1}", "power({0} % 3, {1})", "number small"),
        ("({0})**2", "({0})**2", "small"),
        ("len({0})", "len({0})", "list"),
        ("len({0})", "len({0})", "set"),
        ("({0} ++ [0])[0]", "({0} + (0,))[0]", "list"),
        ("({0})[1]", "{0}[1]", "pair"),
        ("max({0} ∪ {{0}})", "max({0} | {{0}})", "set"),
        ("sum({1} for {v} in {0})", "sum({1} for {v} in {0})", "set *number"),
        ("sum({1} for {v} in {0})", "sum({1} for {v} in {0})", "list *number"),
        ("argmin({0} for {v} in 0..2)", "arg(min, [({0}, {v}) for {v} in range(3)])", "*number"),
        ("argmax({0} for {v} in 0..2)", "arg(max, [({0}, {v}) for {v} in range(3)])", "*?pair"),
        (
            "argmin({1} for {v} in {0} ∪ {{1}})",
            "arg(min, [({1}, {v}) for {v} in {0} | {{1}}])",
            "set *?list",
        ),
        ("(let ({v}, w) = {0} in {1} + w)", "(lambda {v}, w: {1} + w)(*{0})", "?pair *number"),
    ],
    "truth": [
        ("({0} and {1})", "({0} and {1})", "truth truth"),
        ("({0} or {1})", "({0} or {1})", "truth truth"),
        ("({0} ∈ {{{1}, {2}}})", "({0} in ({1}, {2}))", "number number ?number"),
        ("({0} in {{B, F}})", "({0} in 'BF')", "symbol"),
        ("({0} ∉ {{⊥, 1}})", "({0} not in (None, 1))", "optional"),
        ("({0} not in {1}..{2})", "({0} not in range({1}, {2} + 1))", "optional ?small ?number"),
        ("({0} ∈ {1})", "({0} in {1})", "?number set"),
        ("({0} not in {1})", "({0} not in {1})", "?optional list"),
        ("({0} ⊆ {1})", "({0} <= {1})", "set ?set"),
        ("({0} ⊑ {1})", "({0} == {1}[:len({0})])", "list list"),
        ("({0} == {1})", "({0} == {1})", "set set"),
        ("({0} == {1})", "({0} == frozenset({1}))", "set list"),
        ("({0} != {1})", "({0} != {1})", "?optional_list ?optional_list"),
        ("all({1} for {v} in {0})", "all({1} for {v} in sorted({0}))", "set *truth"),
        ("any({1} for {v} in {0})", "any({1} for {v} in {0})", "list *truth"),
        *(
            (f"({{0}} {operator} {{1}})", f"({{0}} {operator} {{1}})", f"{sort} {sort}")
            for operator in ("<", "<=", ">", ">=", "==", "!=")
            for sort in ("?pair", "?list", "number")
        ),
    ],
    "pair": [
        ("({0}, {1})", "({0}, {1})", "number number"),
        ("min({0}, {1})", "min({0}, {1})", "pair pair"),
        ("max({0} for {v} in 0..1)", "max({0} for {v} in range(2))", "*pair"),
    ],
    "list": [
        ("({0} ++ {1})", "({0} + {1})", "list list"),
        ("append({0}, {1})", "({0} + ({1},))", "list number"),
        ("({0})[{1}..{2}]", "{0}[{1}:{2} + 1]", "list small small"),
        ("[{1} for {v} in {0}]", "tuple({1} for {v} in sorted({0}))", "set *number"),
        ("[{v} for {v} in {0} if {1}]", "tuple({v} for {v} in {0} if {1})", "list *truth"),
        ("max({0}, {1})", "max({0}, {1})", "list list"),
        ("min({0} for {v} in 0..1)", "min({0} for {v} in range(2))", "*list"),
    ],
    "set": [
        ("{{{0}, {1}}}", "frozenset(({0}, {1}))", "number number"),
        ("({0} ∪ {1})", "({0} | {1})", "set set"),
        ("({0} ∩ {1})", "({0} & {1})", "set ?set"),
        ("({0} \\ {1})", "({0} - {1})", "set ?set"),
        ("difference({0}, {1})", "({0} - set({1}))", "set ?list"),
        ("{{{1} for {v} in {0}}}", "frozenset({1} for {v} in {0})", "list *number"),
        ("{{{v} for {v} in 0..2 if {0}}}", "frozenset({v} for {v} in range(3) if {0})", "*truth"),
    ],
    "small": [("({0} % 3)", "({0} % 3)", "number")],
    "symbol": [],
    "optional": [("{0}", "{0}", "number")],
    "optional_list": [("{0}", "{0}", "list")],
}
FALLIBLE = {
    "number": [
        ("({0})[{1}]", "item({0}, {1})", "list small"),
        ("2^({0} - 1)", "power(2, {0} - 1)", "small"),
        ("min({0})", "min({0})", "set"),
        ("len({0})", "len({0})", "optional_list"),
        ("argmax({1} for {v} in {0})", "arg(max, [({1}, {v}) for {v} in {0}])", "set *number"),
    ],
    "list": [("min([{v}] for {v} in {0})", "min(({v},) for {v} in {0})", "set")],
}
CONSTANTS = {
    "number": ["0", "1", "2"],
    "small": ["0", "1", "2"],
    "truth": ["true", "false"],
    "symbol": ["A", "B", "F"],
    "optional": [("⊥", "None"), "1"],
    "pair": ["(0, 1)", "(1, 0)"],
    "list": [("[]", "()"), ("[1]", "(1,)"), ("[0, 1]", "(0, 1)")],
    "optional_list": [("⊥", "None"), ("[]", "()")],
    "set": [("∅", "frozenset()"), ("{1}", "frozenset({1})"), ("{2, 0}", "frozenset({0, 2})")],
}
# What brings a value into the type of a variable.
CLIPPED = {
    "x": ("{0} % 3", "{0} % 3"),
    "y": ("{0} % 2", "{0} % 2"),
    "o": ("(let k = {0} in k if k ∈ 0..1 else ⊥)", "({0} if {0} in (0, 1) else None)"),
    "t": ("(let (i, j) = {0} in (i % 2, j % 3))", "({0}[0] % 2, {0}[1] % 3)"),
    "l": ("([k % 2 for k in {0}])[0..1]", "tuple(k % 2 for k in {0})[:2]"),
    "m": ("({0} if {0} in [[], [0], [1]] else ⊥)", "({0} if {0} in ((), (0,), (1,)) else None)"),
    "S": ("{0} ∩ {{0, 1}}", "{0} & {{0, 1}}"),
    "T": ("{{k % 3 for k in {0}}}", "frozenset(k % 3 for k in {0})"),
}


def _fill_template(stab, python, operands, **names):
    return Twin(
        stab.format(*(x.stab for x in operands), **names),
        python.format(*(x.python for x in operands), **names),
    )


@dataclass(frozen=True, repr=False)
class Twinned(Generated):
    """`python` defines `moves(p, state)`, which yields the state after each enabled action."""

    python: str = ""
    size: int = 0

    def moves(self):
        chain = [[q for q in (p - 1, p + 1) if 0 <= q < self.size] for p in range(self.size)]
        names = {**_HELPERS, "neighbors": chain}
        exec(self.python, names)
        return names["moves"]


class Writer:
    def __init__(self, rng, variables, fallible):
        self.rng, self.variables, self.fallible = rng, variables, fallible
        self.defs, self.turn = {}, count()

    def expression(self, sort, depth, seen=(), safe=False):
        """`seen` are the locals. Those named `q` are neighbors, and the others are numbers."""
        rng = self.rng
        if depth == 0 or rng.chance(12):
            return self._generate_leaf(sort, seen)
        forms = [
            *FORMS[sort] * 2,
            *FALLIBLE.get(sort, []) * (3 if self.fallible and not safe else 0),
            ("({1} if {0} else {2})", "({1} if {0} else {2})", f"truth {sort} {sort}"),
            ("(let {v} = {0} in {1})", "(lambda {v}: {1})({0})", f"?number *{sort}"),
        ]
        if sort in ("number", "pair", "list") and rng.chance(15):
            return self._generate_over_neighbors(sort, depth, seen, safe)
        stab, python, operand_kinds = rng.pick(forms)
        local = rng.pick(["a", "b", "v"])  # few names, so that they hide each other
        operands = [
            self.expression(
                each.strip("*?"),
                depth - 1,
                (*seen, local) if "*" in each else seen,
                safe or "?" in each,
            )
            for each in operand_kinds.split()
        ]
        return _fill_template(stab, python, operands, v=local)

    def _generate_over_neighbors(self, sort, depth, seen, safe):
        if sort != "number":
            body = self.expression(sort, depth - 1, (*seen, "q"), safe)
            forms = "min({0} for q in neighbors)", "min({0} for q in neighbors[p])"
        else:
            body = self.expression(self.rng.pick(["pair", sort]), depth - 1, (*seen, "q"), True)
            forms = "argmax({0} for q in neighbors)", "arg(max, [({0}, q) for q in neighbors[p]])"
        return _fill_template(*forms, [body])

    def _generate_leaf(self, sort, seen):
        rng = self.rng
        own = [name for name in self.variables if VARIABLES[name].sort == sort]
        if own and rng.chance(75):
            name = rng.pick(own)
            if "q" in seen and rng.chance(60):
                return Twin(f"{name}[q]", f"state['{name}', q]")
            return Twin(name, f"state['{name}', p]")
        if sort == "number" and seen and rng.chance(70):
            return Twin(name := rng.pick(seen), name)
        if sort in self.defs and rng.chance(60):
            return Twin(f"some_{sort}", f"some_{sort}(p, state)")
        if sort in ("number", "truth") and rng.chance(75):
            name = rng.pick(self.variables)
            value = self._generate_leaf(VARIABLES[name].sort, seen)
            other = self._generate_leaf(VARIABLES[name].sort, seen)
            forms = ["({0} != {1})" if sort == "truth" else "(1 if {0} == {1} else 0)"] * 2
            return _fill_template(*forms, [value, other])
        constant = rng.pick(CONSTANTS[sort])
        return Twin(constant, constant) if isinstance(constant, str) else Twin(*constant)

    def value_for(self, name, seen):
        if name not in CLIPPED or (self.fallible and self.rng.chance(25)):
            return self.expression(VARIABLES[name].sort, 2, seen)
        value = self.expression(VARIABLES[name].sort, 2, seen, safe=name in "omt")
        return _fill_template(*CLIPPED[name], [value])

    def commands(self, seen, depth=1):
        """In Python they are a list of lines."""
        rng, kind = self.rng, self.rng.pick(["assign", "assign", "let", "for"][: 2 + 2 * depth])
        if kind == "assign":
            names = self.variables[:: rng.pick([1, -1])][: rng.pick([1, 2, 2])]
            values = [self.value_for(name, seen) for name in names]
            left, right = ", ".join(names), ", ".join(value.stab for value in values)
            targets = "".join(f"state['{name}', p], " for name in names)
            checked = "".join(
                f"fitting('{n}', {v.python}), " for n, v in zip(names, values, strict=True)
            )
            stab = f"({left}) := ({right})" if names[1:] else f"{left} := {right}"
            return Twin(stab, [f"{targets} = {checked}"])
        local, sort = (
            f"c{next(self.turn)}",
            "number" if kind == "let" else rng.pick(["set", "list"]),
        )
        value, body = self.expression(sort, 1, seen), self.commands((*seen, local), 0)
        if kind == "let":
            more = self.commands((*seen, local), 0)
            stab = f"let {local} = {value.stab}; {body.stab}; {more.stab}"
            return Twin(stab, [f"{local} = {value.python}", *body.python, *more.python])
        over = f"sorted({value.python})" if sort == "set" else value.python
        lines = [f"for {local} in {over}:", *(f"    {line}" for line in body.python)]
        return Twin(f"for {local} in {value.stab} {{ {body.stab} }}", lines)

    def action(self, name):
        rng, loops = (
            self.rng,
            [("", "[0]", ())] * 2 + [(" for q in neighbors", "neighbors[p]", ("q",))],
        )
        for each in self.variables:
            if VARIABLES[each].sort in ("set", "list"):
                loops += [(f" for e in {each} ∪ {{1}}", f"{{1, *before['{each}', p]}}", ("e",))]
                loops += [(f" for e in {each}", f"set(before['{each}', p])", ("e",))]
        loop, over, seen = rng.pick(loops)
        guard, body = self.expression("truth", rng.pick([1, 2, 3]), seen), self.commands(seen)
        lines = [f"for {seen[0] if seen else '_'} in {over}:", "    state = dict(before)"]
        lines += [
            f"    if {guard.python}:",
            *(f"        {x}" for x in [*body.python, "yield state"]),
        ]
        return Twin(f"action {name}{loop}: {guard.stab} -> {body.stab}", lines)


def generate(random):
    rng = RandomChoices(random)
    size, variables = rng.pick([2, 2, 2, 3]), list(VARIABLES)
    while prod(len(VARIABLES[name].values) for name in variables) ** size > 260:
        variables = random.sample(list(VARIABLES), rng.pick([1, 2, 2]))
    writer = Writer(rng, variables, fallible=rng.chance(20))
    members = [f"var {name}: {VARIABLES[name].type}" for name in variables]
    python = []
    for sort in random.sample(["pair", "list", "set"], 2):
        writer.defs[sort] = body = writer.expression(sort, 2, safe=True)
        members.append(f"def some_{sort} = {body.stab}")
        python.append(f"def some_{sort}(p, state): return {body.python}")
    members.append(f"def calm = {writer.expression('truth', 2, safe=True).stab}")
    common, extra = writer.action("common"), writer.action("extra")
    python += ["def moves(p, before):", *(f"    {line}" for line in common.python)]
    python += ["    if p == 0:", *(f"        {line}" for line in extra.python)]
    goal = rng.pick(["all(calm[p] for p in processes)", "not enabled[first]", "not enabled[last]"])
    declarations = (
        f"topology chain(N)\ndaemon {rng.pick(DAEMONS)}\nfairness {rng.pick(FAIRNESS)}",
        ("shared Code", [*members, common.stab]),
        ("process Head at first", ["include Code", extra.stab]),
        ("process Node", ["include Code"]),
        "spec Symbols { output s: {A, B, F} at 1..0 }" * ("s" not in variables),
        f"def legitimate = {goal}",
        f"claim c0: {rng.pick(['converges()', 'closed(legitimate)', 'weakly_stabilizes()'])}",
    )
    query = BoundQuery(rng.pick(UNITS), rng.pick(DAEMONS), rng.pick(FAIRNESS), True)
    return Twinned((f"param N = {size}",), declarations, query, ("c0",), "\n".join(python), size)
