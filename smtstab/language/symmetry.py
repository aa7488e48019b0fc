"""Whether renumbering the processes can change a verdict.

This is type inference with two types. A *process* may be stored, compared for equality and used
as an index. Everything else is *plain*. If each expression has one of the two types, then every
renumbering that respects the constants used as processes maps computations to computations.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from smtstab.language import core, limits
from smtstab.language.errors import Position
from smtstab.language.module import Module
from smtstab.language.printer import show

_PROCESS, _PLAIN = "process", "plain"
_REFERENCES = core.Local, core.Self, core.Member, core.Call, core.ProcessBuiltin, core.Function
type _Bound = Mapping[str, Hashable]


class ProcessSymmetry(NamedTuple):
    """`marks` are the constants that are used as processes. `caveat` describes the first other use
    of the numbering, with its position.
    """

    marks: list[core.Expr]
    caveat: tuple[str, Position] | None


def analyse_symmetry(
    module: Module, queried: Iterable[core.Node], ids: object, on_trees: bool
) -> ProcessSymmetry:
    """Return how `module` and the expressions `queried`, of the claims or the goal, use the
    numbering.

    `ids` is `"any"`, None for the indices, or a list.
    """
    limits.allow_deep_recursion()
    types, program = _TypeInference(module, ids, on_trees), module.program
    parts = [program.blocks, program.channels, program.definitions, program.specs, program.requires]
    for node in (node for part in (*parts, queried) for node in part):
        types.declare(node, {})
    marks = [node for node in types.constants if types.find(node) == _PROCESS]
    return ProcessSymmetry(marks, types.caveat())


def find_numbering_in_code(module: Module) -> tuple[str, Position] | None:
    """Return the first use of the numbering in the code of a process, except ids and weights."""
    types, called = _TypeInference(module, "any", on_trees=False, weighs=False), set[str]()
    code: list[core.Node] = list(module.program.blocks)
    for node in code:
        types.declare(node, {})
        new = {each.name for each in core.walk(node) if isinstance(each, core.Call)} - called
        called |= new
        code += [module.definitions[name] for name in sorted(new)]
    return types.caveat()


class _TypeInference:
    """A type is any key of a union-find. A set has the type of its members."""

    def __init__(self, module: Module, ids: object, on_trees: bool, weighs: bool = True) -> None:
        self.any_ports, self.weighs = module.program.any_ports, weighs
        self.ids, self.on_trees = ids, on_trees
        self.merged: dict[Hashable, Hashable] = {}
        self.constants: list[core.Expr] = []
        self.caveats: list[tuple[str, Position]] = []
        self.ordered_loops: list[core.Loop] = []

    def caveat(self) -> tuple[str, Position] | None:
        loops = (x for x in self.ordered_loops if self.find(x) == _PROCESS)
        ordered = [("a `for` command visits processes in order", loop.at) for loop in loops]
        return next(iter(self.caveats + ordered), None)

    def find(self, kind: Hashable) -> Hashable:
        while kind in self.merged:
            kind = self.merged[kind]
        return kind

    def expect(self, node: core.Expr | None, expected: Hashable, bound: _Bound) -> None:
        if node is not None:
            self._unify(self._infer_type(node, bound), expected, node)

    def _unify(self, a: Hashable, b: Hashable, node: core.Located) -> None:
        a, b = self.find(a), self.find(b)
        if {a, b} == {_PROCESS, _PLAIN}:
            what = f"`{show(node)}`" if isinstance(node, _REFERENCES) else "an expression"
            self.caveats.append((f"{what} uses a process as a number", node.at))
        elif a != b:
            free, other = (b, a) if a in (_PROCESS, _PLAIN) else (a, b)
            self.merged[free] = other

    # Declarations and commands

    def declare(self, node: core.Node, bound: _Bound) -> None:
        match node:
            case core.Block() | core.External():
                self._declare_placement(node.where)
                if isinstance(node, core.External) and node.type:
                    self._declare_domain(node.name, node.type, bound)
                for member in core.children(node):
                    if not isinstance(member, core.Expr | core.Type):
                        self.declare(member, bound)
            case core.Variable():
                bound = self._declare_key(node.name, [node.link] if node.link else [])
                self._declare_domain(node.name, node.type, bound)
            case core.Channel():
                bound = self._declare_key(node.name, node.loops)
                self._declare_domain(node.name, node.type, bound)
                self.expect(node.sender, _PROCESS, bound)
                self.expect(node.receiver, _PROCESS, bound)
                self.expect(node.capacity, _PLAIN, bound)
            case core.Definition():
                bound = {p: ("argument", node.name, k) for k, p in enumerate(node.parameters)}
                self.expect(node.body, ("value", node.name), bound)
                if isinstance(node, core.BoundInput):
                    self._declare_domain(node.name, node.type, bound)
            case core.Assign():
                self._expect_indices(node.name, node.key, bound)
                self.expect(node.value, ("value", node.name), bound)
            case core.Send() | core.Receive():
                self._expect_indices(node.channel.name, node.channel.indices, bound)
                if isinstance(node, core.Send):
                    self.expect(node.message, ("value", node.channel.name), bound)
            case core.Expr():
                self.expect(node, _PLAIN, bound)
            case core.Loop():
                pass
            case _:
                bound = self._enter_loops(core.get_loops(node), bound)
                if isinstance(node, core.For):
                    self.ordered_loops += filter(_has_order, node.loops)
                for child in core.children(node):
                    self.declare(child, bound)
                    if isinstance(child, core.Receive):
                        bound = {**bound, child.variable: ("value", child.channel.name)}

    def _declare_placement(self, where: core.Expr | None) -> None:
        """The processes of one list share their code, so they form a single mark."""
        if isinstance(where, core.Placement):
            for positions in (*where.inside, *where.outside):
                self._declare_placement(positions)
        elif isinstance(where, core.ListOf) and all(self._is_constant(e) for e in where.items):
            self.constants.append(where)
            self._unify(where, _PROCESS, where)
        else:
            self.expect(where, _PROCESS, {})

    def _declare_domain(self, name: str, node: core.Type, bound: _Bound) -> None:
        if node.parts:
            for part in node.parts:
                self._declare_domain(name, part, bound)
            self.expect(node.capacity, _PLAIN, bound)
            if node.kind != "set":  # processes may have been listed by index
                self._unify(("value", name), _PLAIN, node)
        elif node.bounds:
            self.expect(node.bounds, ("value", name), bound)
        else:
            self._unify(("value", name), _PROCESS if node.kind == "neighbor" else _PLAIN, node)

    def _declare_key(self, name: str, loops: Iterable[core.Loop]) -> _Bound:
        bound = self._enter_loops(loops, {})
        for k, loop in enumerate(loops):
            self._unify(loop, ("index", name, k), loop)
        return bound

    def _enter_loops(self, loops: Iterable[core.Loop], bound: _Bound) -> _Bound:
        for loop in loops:
            self.expect(loop.over, loop, bound)
            bound = {**bound, loop.variable: loop}
            self.expect(loop.condition, _PLAIN, bound)
        return bound

    def _expect_indices(self, name: str, indices: Iterable[core.Expr], bound: _Bound) -> None:
        for k, index in enumerate(indices):
            self.expect(index, ("index", name, k), bound)

    # Expressions

    def _is_constant(self, node: core.Node) -> bool:
        """Return whether the number or range `node` depends only on the params and the size."""
        if isinstance(node, core.NetworkBuiltin):
            return node.name in ("first", "last", "processes")
        if isinstance(node, core.ParamRef):
            return True
        if isinstance(node, core.Arithmetic | core.Negate | core.Range):
            return all(self._is_constant(child) for child in core.children(node))
        return isinstance(node, core.Constant) and type(node.value) is int

    def _infer_type(self, node: core.Expr, bound: _Bound) -> Hashable:
        if self._is_constant(node):
            self.constants.append(node)
            return node
        match node:
            case core.Local():
                return _PROCESS if node.name == core.EACH else bound[node.name]
            case core.Self() | core.Owner():
                return _PROCESS
            case core.Member() | core.Call():
                if isinstance(node, core.Member):
                    self.expect(node.process, _PROCESS, bound)
                    self._expect_indices(node.name, node.key, bound)
                for k, argument in enumerate(node.arguments):
                    self.expect(argument, ("argument", node.name, k), bound)
                return "value", node.name
            case core.Length():
                self._expect_indices(node.channel.name, node.channel.indices, bound)
            case core.Message():
                self._expect_indices(node.channel.name, node.channel.indices, bound)
                self.expect(node.position, _PLAIN, bound)
                return "value", node.channel.name
            case core.ProcessBuiltin():
                self.expect(node.process, _PROCESS, bound)
                return self._infer_builtin_type(node)
            case core.LinkBuiltin():
                self.expect(node.process, _PROCESS, bound)
                self.expect(node.argument, _PLAIN if node.name == "via" else _PROCESS, bound)
                if self.weighs if node.name == "weight" else not self.any_ports:
                    self.caveats.append((f"`{node.name}` follows the numbering", node.at))
                return _PROCESS if node.name == "via" else _PLAIN
            case core.Function(name="dist"):
                for argument in node.arguments:
                    self.expect(argument, _PROCESS, bound)
            case core.Reaches():
                for operand in (node.pointer, node.source, node.target):
                    self.expect(operand, _PROCESS, bound)
            case core.Matches():
                self.caveats.append(("`matches` follows the numbering", node.at))
            case core.Constant(value=None):
                return node
            case core.Prime():
                return self._infer_type(node.operand, bound)
            case core.Comprehension(kind="set"):
                return self._infer_type(node.body, self._enter_loops(node.loops, bound))
            case core.Comprehension():
                self.expect(node.body, _PLAIN, self._enter_loops(node.loops, bound))
                for loop in filter(_has_order, node.loops):
                    self._unify(loop, _PLAIN, loop)
            case core.Compare(left=left, right=right) if _compares_in_order(node):
                self.expect(left, _PLAIN, bound)
                self.expect(right, _PLAIN, bound)
            case core.Compare(operator="==" | "!="):
                self.expect(node.left, self._infer_type(node.right, bound), bound)
            case core.Conditional():
                self.expect(node.condition, _PLAIN, bound)
                self.expect(node.then, node, bound)
                self.expect(node.otherwise, node, bound)
                return node
            case core.ListOf():
                for item in node.items:
                    self.expect(item, node, bound)
                return node
            case core.Random():
                return self._infer_type(node.body, self._enter_loops(node.loops, bound))
            case core.Aggregate():
                self.expect(node.body, _PLAIN, self._enter_loops(node.loops, bound))
            case _:
                for child in core.children(node):
                    self.declare(child, bound)
        return _PLAIN

    def _infer_builtin_type(self, node: core.ProcessBuiltin) -> Hashable:
        name = node.name
        if name in ("degree", "enabled", "privileges") or (name == "id" and self.ids == "any"):
            return _PLAIN
        if name in ("parent", "children"):
            self._declare_placement(core.Constant(node.at, 0))
            if not self.on_trees:
                self.caveats.append((f"`{name}` breaks ties by number", node.at))
        elif name != "neighbors":
            self.caveats.append((f"`{name}` follows the numbering", node.at))
        return _PLAIN if name == "id" else _PROCESS


def _compares_in_order(node: core.Compare) -> bool:
    """Return whether both operands of `node` may be lists, whose order then matters."""
    sides = node.left, node.right
    if any(isinstance(side, core.Comprehension) and side.kind == "set" for side in sides):
        return False
    return all(side.sort.kind in ("set", "any") for side in sides)


def _has_order(loop: core.Loop) -> bool:
    """Return False if `loop` takes one value: its only item, or the neighbor at a given port."""
    test = loop.condition
    match test.operands[0] if isinstance(test, core.Logic) and test.operator == "and" else test:
        case core.Compare(
            operator="==",
            left=core.LinkBuiltin(name="port", process=core.Self(), argument=core.Local() as own),
            right=core.Local() as other,
        ):
            return not own.name == loop.variable != other.name
    return not loop.is_single
