"""Multi-terminal decision diagrams (MTBDDs), with a branch for each value of a variable.

They are reduced and ordered, and their nodes are shared, so equal functions are one object. Every
operation is a form of Bryant's `apply`: a memoized descent through its operands together.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.regular.symbolic_indices import ERROR, LAST

FOLD = LAST + 1
"""The anchor of the variables that stand for a fold over the interior."""
CONTEXT = -1
"""The track of what no transition changes."""


class DecisionVariable(NamedTuple):
    """The cell `name` of the process at an anchor and an offset, in one state of a tuple."""

    anchor: int
    offset: int
    track: int
    name: str
    domain: int


_LEAF = DecisionVariable(FOLD + 1, 0, 0, "", 0)


class MTBDD:
    """A leaf with a `value`, or a test with a branch for each value of `variable`."""

    __slots__ = ("branches", "value", "variable")

    def __init__(self, variable: DecisionVariable, branches: tuple[MTBDD, ...], value: Any) -> None:
        self.variable = variable
        self.branches = branches
        self.value = value


def list_nodes(root: MTBDD) -> list[MTBDD]:
    result, seen = [root], {root}
    for node in result:
        for branch in node.branches:
            if branch not in seen:
                seen.add(branch)
                result.append(branch)
    return result


def list_leaves(root: MTBDD) -> list[MTBDD]:
    return [node for node in list_nodes(root) if not node.branches]


class OperationLimit:
    """A limit on work. Unlike one on time, it gives the same answer on every machine."""

    def __init__(self, amount: int) -> None:
        self.remaining = amount

    def spend(self, amount: int) -> None:
        self.remaining -= amount
        if self.remaining < 0:
            raise UnsupportedFragmentError("the automata grow too large")


class MTBDDManager:
    """The unique table of a family of MTBDDs, and the operations on them.

    `domains[variable.domain]` gives the number of the branch for each leaf.
    """

    def __init__(self, fuel: OperationLimit) -> None:
        self.domains: list[dict[MTBDD, int]] = []
        self._domain_numbers: dict[tuple[MTBDD, ...], int] = {}
        self._unique: dict[Any, MTBDD] = {}
        self.fuel = fuel
        self.true, self.false, self.error = map(self.leaf, (True, False, ERROR))

    def leaf(self, value: Any) -> MTBDD:
        key = (type(value), value)
        if (result := self._unique.get(key)) is None:
            result = self._unique[key] = MTBDD(_LEAF, (), value)
        return result

    def node(self, variable: DecisionVariable, branches: tuple[MTBDD, ...]) -> MTBDD:
        """`variable` must come before those of the branches."""
        self.fuel.spend(1)
        if branches.count(branches[0]) == len(branches):
            return branches[0]
        if (result := self._unique.get(key := (variable, branches))) is None:
            result = self._unique[key] = MTBDD(variable, branches, None)
        return result

    def variable(
        self, anchor: int, offset: int, track: int, name: str, values: Iterable[Any]
    ) -> MTBDD:
        branches = tuple(map(self.leaf, values))
        if branches not in self._domain_numbers:
            self._domain_numbers[branches] = len(self.domains)
            self.domains.append({leaf: k for k, leaf in enumerate(branches)})
        variable = DecisionVariable(anchor, offset, track, name, self._domain_numbers[branches])
        return self.node(variable, branches)

    def apply(self, function: Callable[[Any, Any], Any], left: MTBDD, right: MTBDD) -> MTBDD:
        memo: dict[tuple[MTBDD, MTBDD], MTBDD] = {}

        def visit(a: MTBDD, b: MTBDD) -> MTBDD:
            if (result := memo.get((a, b))) is None:
                if a.variable < b.variable:
                    result = self.node(a.variable, tuple([visit(x, b) for x in a.branches]))
                elif b.variable < a.variable:
                    result = self.node(b.variable, tuple([visit(a, y) for y in b.branches]))
                elif a.branches:
                    result = self.node(
                        a.variable, tuple(map(visit, a.branches, b.branches, strict=False))
                    )
                else:
                    result = self.leaf(function(a.value, b.value))
                memo[a, b] = result
            return result

        return visit(left, right)

    def map(self, function: Callable[[Any], Any], root: MTBDD) -> MTBDD:
        return self.apply(lambda value, _: function(value), root, self.true)

    def bind(self, root: MTBDD, function: Callable[[Any], MTBDD]) -> MTBDD:
        """`function` of the value of `root`. An error stays an error."""
        if not root.branches:
            return root if root is self.error else function(root.value)
        cases = list_leaves(root)
        results = tuple(leaf if leaf is self.error else function(leaf.value) for leaf in cases)
        return self.select(root, {leaf: k for k, leaf in enumerate(cases)}, results)

    def select(self, selector: MTBDD, numbers: dict[MTBDD, int], cases: Sequence[MTBDD]) -> MTBDD:
        """`cases[numbers[leaf]]`, wherever `selector` has that leaf."""
        memo: dict[tuple[MTBDD, ...], MTBDD] = {}

        def visit(parts: tuple[MTBDD, ...]) -> MTBDD:
            if not parts[-1].branches:
                return parts[numbers[parts[-1]]]
            if (result := memo.get(parts)) is None:
                top = min([part.variable for part in parts])
                width = len(self.domains[top.domain])
                rows = [p.branches if p.variable == top else (p,) * width for p in parts]
                result = memo[parts] = self.node(top, tuple(map(visit, zip(*rows, strict=True))))
            return result

        return visit((*cases, selector))

    def substitution(
        self, replace: Callable[[DecisionVariable], MTBDD | None]
    ) -> Callable[[MTBDD], MTBDD]:
        """Puts `replace(variable)`, where there is one, for all the variables at once."""
        memo: dict[MTBDD, MTBDD] = {}
        replacements: dict[DecisionVariable, MTBDD] = {}

        def visit(node: MTBDD) -> MTBDD:
            if not node.branches:
                return node
            if (result := memo.get(node)) is None:
                numbers = self.domains[node.variable.domain]
                if (new := replacements.get(node.variable)) is None:
                    new = replace(node.variable) or self.node(node.variable, tuple(numbers))
                    replacements[node.variable] = new
                if new.branches:
                    result = self.select(new, numbers, [visit(b) for b in node.branches])
                else:
                    result = visit(node.branches[numbers[new]])
                memo[node] = result
            return result

        return visit

    def cofactor(self, root: MTBDD, variable: DecisionVariable, leaf: MTBDD) -> MTBDD:
        return self.substitution(lambda other: leaf if other == variable else None)(root)

    def choose(self, condition: MTBDD, then: MTBDD, otherwise: MTBDD) -> MTBDD:
        return self.bind(condition, lambda truth: then if truth else otherwise)

    def both(self, left: MTBDD, right: MTBDD) -> MTBDD:
        return self.apply(lambda a, b: b if a is True else a, left, right)

    def either(self, left: MTBDD, right: MTBDD) -> MTBDD:
        return self.apply(lambda a, b: b if a is False else a, left, right)

    def negation(self, root: MTBDD) -> MTBDD:
        return self.map(lambda a: a if a is ERROR else not a, root)
