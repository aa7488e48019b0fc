"""Sugar for data, lowered to the core: `let`, membership, `argmin`, tuples and set operators.

The pass runs on the linked program, in which it is known which names are variables and which are
defs. It copies the tree, so no two blocks share a node and each can have its own sorts. An operand
that one construct repeats is shared, and `limits.COPIES` bounds the size of the expansion.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, cast

from smtstab.language import core, limits, syntax
from smtstab.language.draws import find_draws
from smtstab.language.errors import Implied, ModelError, Position
from smtstab.language.names import SymbolTable
from smtstab.language.substitution import create_fresh_name, substitute
from smtstab.language.tree import Node, rebuild_node, walk

_MAX_EXPANDED_EXPONENT = 4


class Lowering:
    """Lowers nodes in the scope of the linked `program`, whose names are in `table`."""

    def __init__(self, program: core.Program, table: SymbolTable) -> None:
        self._table = table
        self._process_definitions = {x.name for block in program.blocks for x in block.definitions}

    def lower[N: Node](self, node: N) -> N:
        """Return a copy of the resolved `node` without sugar. Claims are not resolved, and stay."""
        if isinstance(node, core.Claim):
            return node
        return cast(N, self._lower_root(rebuild_node(node, self.lower)))

    def _lower_root(self, node: Node) -> Node:
        """Lower `node` itself. Its children must be lowered already."""
        match node:
            case syntax.Let():
                return _enforce_size_limit(self._lower_let(node))
            case syntax.Operation():
                return _enforce_size_limit(self.operation(node.at, node.operator, *node.operands))
            case core.Aggregate() if str(node.function) in syntax.ARG_EXTREMES:
                return _enforce_size_limit(self._lower_arg_extreme(node))
            case core.Compare(left=core.ListOf(), right=core.ListOf()):
                return _enforce_size_limit(
                    _lower_comparison(node.at, node.operator, node.left, node.right)
                )
            case core.Item(position=core.Range() as bounds):
                return core.Slice(node.at, node.of, bounds.low, bounds.high)
            case core.Action():
                return replace(node, commands=self._serialize_commands(node.commands))
            case core.For():
                return replace(node, body=self._serialize_commands(node.body))
            case core.If():
                then, otherwise = map(self._serialize_commands, (node.then, node.otherwise))
                return replace(node, then=then, otherwise=otherwise)
        return node

    def operation(self, at: Position, operator: str, *operands: core.Expr) -> core.Expr:
        """Lower a power, or the operator on collections whose function is named `operator`."""
        v = core.Local(at, self._create_name("v", *operands))
        whole = core.ListOf(at, operands)

        def each(collection: core.Expr, test: core.Expr | None = None) -> tuple[core.Loop]:
            return (core.Loop(at, v.name, collection, test),)

        match operator, operands:
            case "set", _:
                return core.Comprehension(at, "set", v, each(whole))
            case "**", (base, exponent):
                return _lower_power(at, base, exponent)
            case "in", (member, collection):
                return self._lower_membership(at, member, collection)
            case "len", (collection,):
                return core.Aggregate(at, "count", core.Constant(at, True), each(collection))
            case "append", (items, last):
                return self.operation(at, "++", items, core.ListOf(at, (last,)))
            case "++" | "union", _:
                part = core.Local(at, self._create_name("part", *operands))
                loops = (core.Loop(at, part.name, whole), *each(part))
                return core.Comprehension(at, "list" if operator == "++" else "set", v, loops)
            case "intersection", (a, b):
                return core.Comprehension(at, "set", v, each(a, self._lower_membership(at, v, b)))
            case "difference", (a, b):
                outside = core.Not(at, self._lower_membership(at, v, b))
                return core.Comprehension(at, "set", v, each(a, outside))
            case "subset", (a, b):
                return core.Aggregate(at, "all", self._lower_membership(at, v, b), each(a))
            case "prefix", (a, b):
                one = core.Constant(at, 1)
                last = core.Arithmetic(at, "-", self.operation(at, "len", a), one)
                return core.Compare(at, "==", a, core.Slice(at, b, core.Constant(at, 0), last))
        raise AssertionError(operator)

    def _lower_membership(
        self, at: Position, member: core.Expr, collection: core.Expr
    ) -> core.Expr:
        if isinstance(collection, core.Range):
            tests = (
                core.Compare(Implied(*at), "!=", member, core.Constant(at, None)),
                core.Compare(Implied(*at), "<=", collection.low, member),
                core.Compare(Implied(*at), "<=", member, collection.high),
            )
            return core.Logic(at, "and", tests)
        if items := get_written_items(collection):
            return _join_tests(
                at, "or", [_lower_comparison(at, "==", member, each) for each in items]
            )
        v = core.Local(at, self._create_name("v", member, collection))
        same = core.Compare(Implied(*at), "==", v, member)
        return core.Aggregate(at, "any", same, (core.Loop(at, v.name, collection),))

    def _lower_arg_extreme(self, node: core.Aggregate) -> core.Expr:
        """Lower `argmin` or `argmax` to the least loop value whose key is extreme."""
        at, key, loop, is_min = node.at, node.body, node.loops[0], str(node.function) == "argmin"
        if len(node.loops) > 1:
            raise ModelError(f"`{node.function}` takes one `for`", node.loops[1].at)
        for draw in find_draws(node):
            raise ModelError(f"a coin cannot stand in `{node.function}`", draw.at)
        own = core.Local(at, self._create_name(loop.variable, node))
        renamed = {loop.variable: own}
        own_key = self._substitute(key, renamed)
        outer: tuple[core.Loop, ...] = ()
        if isinstance(loop.over, core.ProcessBuiltin) or isinstance(key, core.ListOf):
            # Each against each is quadratic, but is what the proofs for every network can read.
            no_worse = _lower_comparison(Implied(*at), "<=" if is_min else ">=", own_key, key)
            wins: core.Expr = core.Aggregate(at, "all", no_worse, (loop,))
        else:
            best = core.Local(at, self._create_name("best", node, own))
            extreme = core.Aggregate(at, "min" if is_min else "max", key, (loop,))
            outer = (core.Loop(at, best.name, core.ListOf(at, (extreme,))),)
            wins = core.Compare(Implied(*at), "==", own_key, best)
        if loop.condition:
            wins = core.Logic(at, "and", (self._substitute(loop.condition, renamed), wins))
        return core.Aggregate(at, "min", own, (*outer, core.Loop(at, own.name, loop.over, wins)))

    # Names

    def _lower_let(self, node: syntax.Let) -> core.Expr:
        names, value = node.names, node.value
        values = [value] if len(names) == 1 else split_tuple(node.at, value, len(names))
        return self._substitute(node.body, dict(zip(names, values, strict=True)))

    def _substitute(self, node: core.Expr, values: Mapping[str, core.Expr]) -> core.Expr:
        def rewrite(copy: Node) -> Node:
            # A comparison may now have a written tuple on both sides.
            return self._lower_root(copy) if isinstance(copy, core.Compare) else copy

        return substitute(node, values, reserved=self._table.roles, rewrite=rewrite)

    def _create_name(self, stem: str, *nodes: Node) -> str:
        return create_fresh_name(stem, self._table.roles, *nodes)

    # Simultaneous assignment

    def _serialize_commands(self, commands: Sequence[core.Command]) -> tuple[core.Command, ...]:
        return tuple(part for command in commands for part in self._serialize_assignments(command))

    def _serialize_assignments(self, command: core.Command) -> Iterator[core.Command]:
        """Yield `command` as sequential commands.

        In a simultaneous assignment, each operand that an earlier assignment may change is first
        bound by a loop over one value.
        """
        if not isinstance(command, syntax.Simultaneous):
            yield command
            return
        loops: list[core.Loop] = []
        assignments: list[core.Assign] = []

        def held(node: core.Expr) -> core.Expr:
            if not assignments or not self._may_read(node, {each.name for each in assignments}):
                return node
            name = self._create_name("old", command, *loops)
            loops.append(core.Loop(node.at, name, core.ListOf(node.at, (node,))))
            return core.Local(node.at, name)

        for each in command.assignments:
            assignments.append(
                replace(each, key=tuple(map(held, each.key)), value=held(each.value))
            )
        yield from (
            [core.For(command.at, tuple(loops), tuple(assignments))] if loops else assignments
        )

    def _may_read(self, node: core.Expr, written: set[str]) -> bool:
        """Return whether `node` may read a variable in `written`, directly or through a def."""
        for each in walk(node):
            match each:
                case core.Call() | core.ProcessBuiltin(name="enabled" | "privileges"):
                    return True
                case core.Member() if (
                    each.name in written or each.name in self._process_definitions
                ):
                    return True
        return False


def split_tuple(at: Position, value: core.Expr, width: int) -> Sequence[core.Expr]:
    """Return the items of the tuple `value`, which must have `width` of them."""
    if not isinstance(value, core.ListOf):
        return [core.Item(at, value, core.Constant(at, k), width) for k in range(width)]
    if len(value.items) != width:
        raise ModelError(f"expected {width} values, but these are {len(value.items)}", value.at)
    return value.items


def get_written_items(collection: core.Expr) -> tuple[core.Expr, ...] | None:
    """Return the items of a literal `[a, b]` or `{a, b}`, or None for another expression."""
    match collection:
        case core.ListOf():
            return collection.items
        case core.Comprehension(
            body=core.Local() as v, loops=(core.Loop(over=core.ListOf() as listed) as loop,)
        ) if v.name == loop.variable and not loop.condition:
            return listed.items
    return None


def _lower_comparison(at: Position, operator: str, left: core.Expr, right: core.Expr) -> core.Expr:
    """Lower a comparison. Two tuple literals are compared from the left, with short-circuiting."""
    match left, right:
        case core.ListOf(items=a), core.ListOf(items=b) if len(a) == len(b) > 0:
            pairs = list(zip(a, b, strict=True))
        case _:
            return core.Compare(at, operator, left, right)
    if operator in ("==", "!="):
        tests = [_lower_comparison(at, operator, *pair) for pair in pairs]
        return _join_tests(at, "and" if operator == "==" else "or", tests)
    at = Implied(*at)
    result = _lower_comparison(at, operator, *pairs[-1])
    for pair in reversed(pairs[:-1]):
        tie = core.Logic(at, "and", (_lower_comparison(at, "==", *pair), result))
        result = core.Logic(at, "or", (_lower_comparison(at, operator[0], *pair), tie))
    return result


def _lower_power(at: Position, base: core.Expr, exponent: core.Expr) -> core.Expr:
    match exponent:
        case core.Constant(value=int(times)) if 2 <= times <= _MAX_EXPANDED_EXPONENT:
            product = base
            for _ in range(times - 1):
                product = core.Arithmetic(at, "*", product, base)
            return product
    return core.Power(at, base, exponent)


def _join_tests(at: Position, operator: Any, tests: Sequence[core.Expr]) -> core.Expr:
    return tests[0] if len(tests) == 1 else core.Logic(at, operator, tuple(tests))


def _enforce_size_limit(node: core.Expr) -> core.Expr:
    if next(islice(walk(node), limits.COPIES, None), None):
        size = f"written out, this has more than {limits.COPIES:,} parts"
        raise ModelError(f"{size}; make a def of what it repeats, which is not copied", node.at)
    return node
