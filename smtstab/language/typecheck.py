"""Type checking: the sort of every expression, used or not, at every value of the params.

A def declares no sorts. Those of its arguments are the join of what its callers pass, and that of
its value follows from its body. Both start at `NOTHING`, and a worklist raises them to the least
fixpoint.

An ill-typed expression is an error in any instance that reaches it, which grounding reports. One
that a constant condition cuts off does no harm, so here the faults are only collected.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from smtstab.language import core, sorts
from smtstab.language.errors import ModelError, Position
from smtstab.language.sorts import ANY, BOOLEAN, INTEGER, NOTHING, PROCESS, Sort, join, set_of
from smtstab.language.tree import Node, children

_BUILTINS: dict[str, Sort] = {
    "first": PROCESS, "last": PROCESS, "processes": set_of(PROCESS),
    "edges": INTEGER, "diameter": INTEGER, "max_degree": INTEGER,
    "left": PROCESS, "right": PROCESS, "parent": PROCESS._replace(optional=True),
    "neighbors": set_of(PROCESS), "children": set_of(PROCESS),
    "degree": INTEGER, "id": INTEGER, "enabled": BOOLEAN, "privileges": INTEGER,
}  # fmt: skip
_TYPES: dict[str, Sort] = {
    "bool": BOOLEAN, "neighbor": PROCESS, "enum": sorts.SYMBOL, "range": INTEGER,
    "nat": INTEGER, "int": INTEGER,
}  # fmt: skip
_EXPECTED_NOUNS = {"boolean": "true or false", "set": "a range or a list"}
_Locals = Mapping[str, Sort]


class _Unit(NamedTuple):
    """The unit of the worklist: a declaration with its block, or an expression of a claim."""

    node: Node
    block: core.Block | None = None


def get_type_sort(node: core.Type) -> Sort:
    if node.parts:
        return set_of(join(*map(get_type_sort, node.parts)))._replace(optional=node.optional)
    return _TYPES[node.kind]._replace(optional=node.optional)


class TypeChecker:
    """Sets the `sort` of each expression of a resolved program. `faults` are its type errors."""

    def __init__(self, program: core.Program) -> None:
        self._channels = {channel.name: get_type_sort(channel.type) for channel in program.channels}
        self._sorts: dict[Hashable, Sort] = {}
        self._readers: dict[Hashable, dict[_Unit, None]] = defaultdict(dict)
        self._faults: dict[_Unit, list[ModelError]] = {}
        self._pending: dict[_Unit, None] = {}
        self._unit = _Unit(program)
        units = [_Unit(node) for node in children(program) if not isinstance(node, core.Block)]
        units += [_Unit(node, block) for block in program.blocks for node in children(block)]
        self.faults = self._compute_fixpoint(
            [u for u in units if not isinstance(u.node, core.Claim)]
        )

    def check(self, expression: core.Expr | core.TopologyTerm) -> list[ModelError]:
        """Return the type errors of a further `expression`, which is outside any process."""
        unit = _Unit(expression)
        return self._faults[unit] if unit in self._faults else self._compute_fixpoint([unit])

    # The fixpoint

    def _compute_fixpoint(self, units: Sequence[_Unit]) -> list[ModelError]:
        self._pending = dict.fromkeys(units)
        while self._pending:
            wave, self._pending = self._pending, {}
            for self._unit in wave:
                self._faults[self._unit] = []
                self._check_declaration(self._unit.node, {})
        faults = (fault for unit in units for fault in self._faults[unit])
        return sorted(faults, key=lambda fault: (fault.line, fault.column))

    def _read_sort(self, key: Hashable) -> Sort:
        self._readers[key][self._unit] = None
        return self._sorts.get(key, NOTHING)

    def _widen_sort(self, key: Hashable, sort: Sort) -> None:
        old = self._sorts.get(key, NOTHING)
        if (new := join(old, sort)) != old:
            self._sorts[key] = new
            self._pending |= self._readers[key]

    def _declare(self, name: str, sort: Sort) -> None:
        """Record `sort` for `name` in the current block, and join it into its sort from outside."""
        self._widen_sort(name, sort)
        self._widen_sort((name, self._unit.block), sort)

    # Declarations and commands

    def _check_declaration(self, node: Node, bound: _Locals) -> None:
        if isinstance(node, core.Expr):
            self._infer(node, bound)
            return
        bound = self._enter_loops(core.get_loops(node), bound)
        expected: list[tuple[core.Expr | None, Sort]] = []
        match node:
            case core.Definition():
                bound = {
                    name: self._read_sort((node.name, k)) for k, name in enumerate(node.parameters)
                }
                sort = self._infer(node.body, bound)
                if isinstance(node, core.BoundInput):
                    # The declared type decides, for example whether `<` goes by port.
                    self._check_declaration(node.type, bound)
                    sort = get_type_sort(node.type)
                self._declare(node.name, sort)
                return
            case core.Variable():
                bound = self._enter_loops([node.link] if node.link else [], bound)
                self._declare(node.name, get_type_sort(node.type))
            case core.External(type=core.Type() as declared):
                self._declare(node.name, get_type_sort(declared))
            case core.Action():
                if node.receive:
                    self._check_declaration(node.receive.channel, bound)
                    message = self._channels[node.receive.channel.name]
                    bound = {**bound, node.receive.variable: message}
                expected = [(node.guard, BOOLEAN)]
            case core.Assign():
                expected = [(node.value, self._read_sort((node.name, self._unit.block)))]
                expected += [(link, INTEGER) for link in node.key]
            case core.Send():
                expected = [(node.message, self._channels[node.channel.name])]
            case core.ChannelRef():
                expected = [(index, INTEGER) for index in node.indices]
            case core.If() | core.Require():
                expected = [(node.condition, BOOLEAN)]
            case core.Param():
                expected = [(node.value, INTEGER)]
            case core.Channel():
                expected = [(part, INTEGER) for part in (node.sender, node.receiver, node.capacity)]
            case core.Clause():
                expected = [(node.body, BOOLEAN), (node.after, BOOLEAN), (node.within, INTEGER)]
        expected_sorts = dict[Node | None, Sort](expected)
        for child in children(node):
            if isinstance(child, core.Expr) and child in expected_sorts:
                self._expect(child, expected_sorts[child], bound)
            elif not isinstance(child, core.Loop | core.Receive):
                self._check_declaration(child, bound)

    def _enter_loops(self, loops: Iterable[core.Loop], bound: _Locals) -> _Locals:
        for loop in loops:
            members = sorts.get_member_sort(self._expect(loop.over, set_of(ANY), bound))
            bound = {**bound, loop.variable: members}
            if loop.condition:
                self._expect(loop.condition, BOOLEAN, bound)
        return bound

    # Expressions

    def _expect(self, node: core.Expr, expected: Sort, bound: _Locals) -> Sort:
        return self._require(node, self._infer(node, bound), expected)

    def _require(self, node: core.Expr, sort: Sort, expected: Sort) -> Sort:
        if not sort.fits(expected):
            description = _EXPECTED_NOUNS.get(
                expected.kind, "a symbol" if expected.kind == "symbol" else "a number"
            )
            article = "an" if sort.noun == "integer" else "a"
            self._record_fault(
                f"expected {description}, but this is {article} {sort.noun}", node.at
            )
        return sort

    def _expect_all(self, nodes: Iterable[core.Expr], expected: Sort, bound: _Locals) -> Sort:
        """Require each of `nodes` to have the sort `expected`, and return their join without
        `none`.
        """
        operand_sorts = join(*(self._expect(node, expected, bound) for node in nodes))
        return (
            operand_sorts._replace(optional=False)
            if operand_sorts.kind in ("nothing", "process")
            else expected
        )

    def _expect_ordered(self, nodes: Sequence[core.Expr], bound: _Locals) -> Sort:
        """Require `nodes` to be all numbers or all lists, and return the join of their sorts."""
        operand_sorts = [self._infer(node, bound) for node in nodes]
        are_lists = (
            next((x.kind for x in operand_sorts if x.kind not in ("nothing", "any")), "") == "set"
        )
        for node, sort in zip(nodes, operand_sorts, strict=True):
            self._require(node, sort, set_of(ANY) if are_lists else INTEGER)
        whole = join(*operand_sorts)._replace(optional=False)
        return INTEGER if whole.kind in ("boolean", "symbol") else whole

    def _record_fault(self, message: str, at: Position) -> None:
        self._faults[self._unit].append(ModelError(message, at))

    def _infer(self, node: core.Expr, bound: _Locals) -> Sort:
        sort = vars(node)["sort"] = self._apply_rule(node, bound)
        return sort

    def _apply_rule(self, node: core.Expr, bound: _Locals) -> Sort:
        match node:
            case core.Constant():
                return sorts.get_value_sort(node.value)
            case core.Local():
                return PROCESS if node.name == core.EACH else bound[node.name]
            case core.ParamRef():
                return INTEGER
            case core.SolvedValue():
                self._expect_all((node.default, node.size), INTEGER, bound)
                return INTEGER
            case core.Member():
                self._expect_all((node.process, *node.key), INTEGER, bound)
                self._pass_arguments(node.name, node.arguments, bound)
                is_own = isinstance(node.process, core.Self) and self._unit.block
                return self._read_sort((node.name, self._unit.block) if is_own else node.name)
            case core.Call():
                self._pass_arguments(node.name, node.arguments, bound)
                return self._read_sort(node.name)
            case core.Length():
                self._check_declaration(node.channel, bound)
            case core.Message():
                self._check_declaration(node.channel, bound)
                self._expect(node.position, INTEGER, bound)
                return self._channels[node.channel.name]._replace(optional=True)
            case core.NetworkBuiltin():
                return _BUILTINS[node.name]
            case core.ProcessBuiltin():
                self._expect(node.process, INTEGER, bound)
                return _BUILTINS[node.name]
            case core.LinkBuiltin():
                self._expect_all((node.process, node.argument), INTEGER, bound)
                return PROCESS if node.name == "via" else INTEGER
            case core.Function(name="min" | "max"):
                operands = self._expect_ordered(node.arguments, bound)
                is_whole = len(node.arguments) == 1 and operands.kind == "set"
                return sorts.get_member_sort(operands) if is_whole else operands
            case core.Function():
                self._expect_all(node.arguments, INTEGER, bound)
                return INTEGER
            case core.Matches():
                letter = self._infer(node.letter, bound)
                for other in node.pattern.get_letter_sorts():
                    self._require_comparable(letter, other, node.pattern.at)
            case core.Reaches():
                self._expect_all((node.pointer, node.source, node.target), INTEGER, bound)
            case core.Hole():
                for child in children(node):
                    self._check_declaration(child, bound)
                return get_type_sort(node.type)
            case core.Placement():
                for part in (*node.inside, *node.outside):
                    self._infer(part, bound)
                return set_of(PROCESS)
            case core.Prime():
                return self._infer(node.operand, bound)
            case core.Not():
                self._expect(node.operand, BOOLEAN, bound)
            case core.Negate():
                self._expect(node.operand, INTEGER, bound)
            case core.Logic():
                self._expect_all(node.operands, BOOLEAN, bound)
            case core.Compare(operator="==" | "!="):
                left, right = self._infer(node.left, bound), self._infer(node.right, bound)
                self._require_comparable(left, right, node.at)
            case core.Compare():
                self._expect_ordered((node.left, node.right), bound)
            case core.Power():
                self._expect_all((node.base, node.exponent), INTEGER, bound)
            case core.Comprehension():
                return set_of(self._infer(node.body, self._enter_loops(node.loops, bound)))
            case core.Item():
                self._expect(node.position, INTEGER, bound)
                return sorts.get_member_sort(self._expect(node.of, set_of(ANY), bound))
            case core.Slice():
                self._expect_all((node.low, node.high), INTEGER, bound)
                return set_of(sorts.get_member_sort(self._expect(node.of, set_of(ANY), bound)))
            case core.Aggregate(function="min" | "max"):
                return self._expect_ordered([node.body], self._enter_loops(node.loops, bound))
            case core.Arithmetic():
                self._expect_all((node.left, node.right), INTEGER, bound)
            case core.Conditional():
                self._expect(node.condition, BOOLEAN, bound)
                then, otherwise = self._infer(node.then, bound), self._infer(node.otherwise, bound)
                if not then.fits(otherwise):
                    self._record_fault(
                        f"this mixes {then.noun} and {otherwise.noun} values", node.at
                    )
                return join(then, otherwise)
            case core.Range():
                return set_of(self._expect_all((node.low, node.high), INTEGER, bound))
            case core.ListOf():
                return set_of(join(*(self._infer(item, bound) for item in node.items)))
            case core.Random():
                return self._infer(node.body, self._enter_loops(node.loops, bound))
            case core.Chance():
                self._expect_all((node.favourable, node.total), INTEGER, bound)
            case core.Aggregate():
                of_truths = node.function in ("all", "any", "count")
                inner = self._enter_loops(node.loops, bound)
                self._expect(node.body, BOOLEAN if of_truths else INTEGER, inner)
                return BOOLEAN if node.function in ("all", "any") else INTEGER
        return type(node).sort

    def _pass_arguments(self, name: str, arguments: Sequence[core.Expr], bound: _Locals) -> None:
        for k, argument in enumerate(arguments):
            self._widen_sort((name, k), self._infer(argument, bound))

    def _require_comparable(self, left: Sort, right: Sort, at: Position) -> None:
        if not left.fits(right):
            self._record_fault(f"cannot compare {left.noun} and {right.noun} values", at)
