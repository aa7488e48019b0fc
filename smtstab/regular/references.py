"""What names mean at every size: variables, defs, built-in names and functions."""

from collections.abc import Callable, Iterator
from typing import Any

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.printer import show
from smtstab.model.action_kinds import get_action_kind
from smtstab.regular.expressions import (
    PROCESSES,
    ExpressionTranslator,
    Frame,
    ListedItems,
    WordScope,
)
from smtstab.regular.folds import ALL, ANY, Folds, create_pattern_monoid, get_monoid, strict
from smtstab.regular.layout import LetterCell, LetterLayout
from smtstab.regular.mtbdd import MTBDD, MTBDDManager
from smtstab.regular.network import LAST_PROCESS, Family
from smtstab.regular.symbolic_indices import (
    ERROR,
    LAST,
    MARK,
    NUMBERS,
    SIZE,
    Identity,
    Process,
    Shape,
    SymbolicIndex,
    split,
)


class Translator(ExpressionTranslator):
    """Its states are the program's or, with `universe`, those of that spec."""

    def __init__(
        self,
        family: Family,
        shape: Shape,
        diagrams: MTBDDManager,
        folds: Folds,
        universe: core.Spec | None = None,
    ) -> None:
        super().__init__(family, shape, diagrams, folds)
        self.module = family.module
        self.universe = universe
        self.layout = LetterLayout(self)
        self.scope = WordScope(Frame(0), Frame(1))

    def reference(self, node: core.Expr, scope: WordScope) -> MTBDD:
        d = self.diagrams
        match node:
            case core.Local():
                return scope.bound[node.name]
            case core.ParamRef():
                return self._param(node.name)
            case core.Self():
                return d.leaf(scope.process)
            case core.Owner():
                return d.leaf(self._sole_owner(node))
            case core.Member():
                return self._member(node, scope)
            case core.Call():
                arguments = tuple(self.value(argument, scope) for argument in node.arguments)
                result = self._apply(self.module.definitions[node.name], None, arguments, scope.now)
                return self.unless_error(arguments, result)
            case core.Length() | core.Message():
                raise UnsupportedFragmentError("the model has channels")
            case core.NetworkBuiltin(name="edges" | "diameter" | "max_degree"):
                return self.value(self.family.expand_builtin(node), scope)
            case core.NetworkBuiltin(name="first" | "last" | "processes"):
                return d.leaf({"first": 0, "last": LAST_PROCESS, "processes": PROCESSES}[node.name])
            case core.ProcessBuiltin(name=name):
                now = (scope.primed() if node.primed else scope).now
                return self._at(node.process, scope, lambda p: self._builtin(name, p, now))
            case core.Function():
                return self._function(node, scope)
            case core.Matches():
                return self._matches(node, scope)
            case core.Reaches():
                raise UnsupportedFragmentError("`reaches` has no automaton")
            case core.Deadlocked():
                return d.negation(self.each_process(ANY, lambda p: self.enabled(p, scope.now)))
            case core.Mapped():
                spec = self.module.specs[node.spec]
                return self.each_process(
                    ALL,
                    lambda p: self.unless_error([*self.image(spec, p, scope.now).values()], d.true),
                )
            case core.Changed():
                return self.each_process(ANY, lambda p: self._changed(node, p, scope))
        raise UnsupportedFragmentError("this kind of expression has no automaton", node.at)

    def image(self, spec: core.Spec, p: Process, now: Frame) -> dict[LetterCell, MTBDD]:
        """What each external variable of p holds."""

        def content(cell: LetterCell) -> MTBDD:
            key = () if cell.side is None else (self.network.get_neighbor(p, cell.side),)
            value = self._of_process(cell.name, p, key, (), now)
            return self.diagrams.map(lambda v: self.layout.encode_value(cell, p, v), value)

        return {cell: content(cell) for cell in self.layout.cells(p, spec)}

    def _changed(self, node: core.Changed, p: Process, scope: WordScope) -> MTBDD:
        spec = self.module.specs[node.spec]
        before, after = self.image(spec, p, scope.now), self.image(spec, p, scope.primed().now)
        watched = (cell for cell in before if not (node.outputs_only and cell.is_input))
        differs = strict(lambda a, b: a != b)
        return self.join(ANY, (self.diagrams.apply(differs, before[c], after[c]) for c in watched))

    # Guards

    def guards(
        self, p: Process, now: Frame, environment: bool
    ) -> Iterator[tuple[core.Action, WordScope, MTBDD]]:
        """Each action of p at each value of its loops, with where it is enabled."""
        for action in self.layout.block(p).actions:
            if get_action_kind(action).is_move != environment:
                for scope, is_selected in self._choices(action.loops, WordScope(now, None, p)):
                    guard = self.diagrams.both(is_selected, self.truth(action.guard, scope))
                    yield action, scope, guard

    def enabled(self, p: Process, now: Frame) -> MTBDD:
        return self.diagrams.map(lambda n: n if n is ERROR else n > 0, self._privileges(p, now))

    def _privileges(self, p: Process, now: Frame) -> MTBDD:
        def count() -> MTBDD:
            guards = (guard for _, _, guard in self.guards(p, now, environment=False))
            ones = (self.diagrams.map(lambda t: t if t is ERROR else int(t), g) for g in guards)
            return self.join(get_monoid("sum", self.shape), ones)

        return self._once(now, ("privileges", p), count)

    # Names

    def _param(self, name: str) -> MTBDD:
        if name in self.family.constants:
            return self.diagrams.leaf(self.family.constants[name])
        if name == "N":
            return self.diagrams.leaf(SIZE)
        (param,) = (param for param in self.module.program.params if param.name == name)
        return self._once(self.scope.now, param, lambda: self.number(param.value, self.scope))

    def _member(self, node: core.Member, scope: WordScope) -> MTBDD:
        d, now = self.diagrams, (scope.primed() if node.primed else scope).now
        arguments = tuple(self.value(argument, scope) for argument in node.arguments)
        links = [self.value(link, scope) for link in node.key]

        def read(p: Process) -> MTBDD:
            if links:
                return d.bind(links[0], lambda q: self._of_process(node.name, p, (q,), (), now))
            return self._of_process(node.name, p, (), arguments, now)

        return self.unless_error(arguments, self._at(node.process, scope, read))

    def _at(self, index: core.Expr, scope: WordScope, read: Callable[[Process], MTBDD]) -> MTBDD:
        """What `read` gives at the process that the index names."""

        def checked(p: Any) -> MTBDD:
            return read(p) if type(p) in NUMBERS and self.network.has(p) else self.diagrams.error

        return self.diagrams.bind(self.value(index, scope), checked)

    def _sole_owner(self, node: core.Owner) -> Process:
        """As `Instance.sole_owner`: the spec around the name decides first, then the program."""

        def find_unique(has: Callable[[Process], bool]) -> Process | None:
            margins = [
                *range(self.shape.left),
                *(SymbolicIndex(LAST, -k) for k in range(self.shape.right)),
            ]
            owners = [p for p in margins if has(p)]
            return owners[0] if len(owners) == 1 and not has(MARK) else None

        def find_owner_in(spec: core.Spec) -> Process | None:
            return find_unique(
                lambda p: any(c.name == node.name for c in self.layout.cells(p, spec))
            )

        declaring = [
            spec
            for spec in self.module.specs.values()
            if any(external.name == node.name for external in spec.externals)
        ]
        owner = next((find_owner_in(spec) for spec in declaring if spec.name == node.spec), None)
        if owner is None and self.universe and self.universe in declaring:
            owner = find_owner_in(self.universe)
        elif owner is None:
            owner = find_unique(lambda p: self.layout.member(node.name, p) is not None)
        if owner is None:
            raise UnsupportedFragmentError(
                f"at some N `{node.name}` does not belong to exactly one process"
            )
        return owner

    def cell(self, name: str, p: Process, key: tuple[Any, ...]) -> LetterCell | None:
        side = None
        if key:
            side = self.network.side_of(p, key[0]) if type(key[0]) in NUMBERS else None
            if type(key[0]) is bool:
                raise UnsupportedFragmentError(f"an index of `{name}` is not a number")
        cells = self.layout.cells(p, self.universe)
        return next((cell for cell in cells if cell.name == name and cell.side == side), None)

    def content(self, cell: LetterCell, p: Process, now: Frame) -> MTBDD:
        if now.actor is not None:
            if self.shape.equal(p, now.actor):
                if cell.label in now.written:
                    return now.written[cell.label]
            elif self.network.side_of(now.actor, p) is None:
                raise UnsupportedFragmentError(
                    f"at some N an action reads the `{cell.name}` of a distant process"
                )
        return self.diagrams.variable(*split(p), now.track, cell.label, cell.values)

    def _of_process(
        self,
        name: str,
        p: Process,
        key: tuple[Any, ...],
        arguments: tuple[MTBDD, ...],
        now: Frame,
    ) -> MTBDD:
        member = self.layout.member(name, p)
        is_definition = isinstance(member, core.Definition)
        if (self.universe or not is_definition) and (cell := self.cell(name, p, key)):
            return self.diagrams.map(
                lambda v: self.layout.decode_value(p, v), self.content(cell, p, now)
            )
        if isinstance(member, core.BoundInput):
            return self.layout.check_input_type(member, p, self._apply(member, p, (), now))
        if isinstance(member, core.Definition):
            return self._apply(member, p, arguments, now)
        return self.diagrams.error

    def _builtin(self, name: str, p: Process, now: Frame) -> MTBDD:
        leaf, network = self.diagrams.leaf, self.network
        match name:
            case "left" | "right":
                return leaf(network.get_neighbor(p, 1 if name == "right" else -1))
            case "degree":
                return leaf(len(network.sides(p)))
            case "id":
                return leaf(Identity(p) if self.family.any_ids else p)
            case "enabled":
                return self.enabled(p, now)
            case "privileges":
                return self._privileges(p, now)
            case "parent" | "children" if network.ring:
                raise UnsupportedFragmentError(f"on a ring, `{name}` depends on N")
            case "parent":
                return leaf(network.get_neighbor(p, -1) if -1 in network.sides(p) else None)
        sides = [side for side in network.sides(p) if name == "neighbors" or side == 1]
        return leaf(ListedItems(tuple(leaf(network.get_neighbor(p, side)) for side in sides)))

    def _apply(
        self, node: core.Definition, p: Process | None, arguments: tuple[MTBDD, ...], now: Frame
    ) -> MTBDD:
        scope = WordScope(now, None, p, dict(zip(node.parameters, arguments, strict=True)))
        return self._once(now, (node, p, arguments), lambda: self.value(node.body, scope))

    def _once(self, now: Frame, key: Any, compute: Callable[[], MTBDD]) -> MTBDD:
        if key not in now.known:
            now.known[key] = None
            try:
                now.known[key] = compute()
            except BaseException:
                del now.known[key]
                raise
        if (result := now.known[key]) is None:
            raise UnsupportedFragmentError("this depends on itself")
        return result

    def _function(self, node: core.Function, scope: WordScope) -> MTBDD:
        d, arguments = self.diagrams, node.arguments
        if node.name in ("min", "max"):
            numbers = (self.number(argument, scope) for argument in arguments)
            return self.join(get_monoid(node.name, self.shape), numbers)
        if node.name == "abs":
            return d.bind(self.number(arguments[0], scope), lambda n: d.leaf(self._absolute(n)))
        raise UnsupportedFragmentError(f"`{node.name}` has no automaton")

    def _matches(self, node: core.Matches, scope: WordScope) -> MTBDD:
        d, pattern = self.diagrams, node.pattern

        def piece(value: Any) -> MTBDD:
            if type(value) not in (bool, int, str, type(None)):
                raise UnsupportedFragmentError(
                    f"the values of `{show(node.letter)}` depend on N or on the process"
                )
            return d.leaf(tuple(pattern.advance([k], value) for k in range(len(pattern.letters))))

        word = self.each_process(
            create_pattern_monoid(pattern),
            lambda p: d.bind(self.value(node.letter, scope.binding(core.EACH, d.leaf(p))), piece),
        )
        return d.map(lambda w: w if w is ERROR else bool(w[0] & pattern.accepting), word)

    def _absolute(self, number: Any) -> Any:
        return self.shape.calculate("-", 0, number) if self.shape.less(number, 0) else number
