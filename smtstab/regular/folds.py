"""Aggregates as monoids. The part over the interior takes finitely many values: one variable."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language.patterns import Pattern
from smtstab.regular.mtbdd import CONTEXT, FOLD, MTBDD, MTBDDManager, list_leaves, list_nodes
from smtstab.regular.symbolic_indices import ERROR, FIRST, CountAtLeast, Shape

_MAX_VALUES = 300
NOTHING = "min or max of nothing"


class Monoid(NamedTuple):
    """An associative `join` and its unit. `stops` is a value that ends the evaluation."""

    name: str
    unit: Any
    join: Callable[[Any, Any], Any]
    stops: Any = ERROR


ALL = Monoid("all", True, lambda a, b: b if a is True else a, False)
ANY = Monoid("any", False, lambda a, b: b if a is False else a, True)


def strict(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: ERROR if a is ERROR or b is ERROR else function(a, b)


def get_monoid(function: str, shape: Shape) -> Monoid:
    def extreme(a: Any, b: Any) -> Any:
        if a is NOTHING or b is NOTHING:
            return b if a is NOTHING else a
        return a if shape.less(a, b) == (function == "min") else b

    if function in ("all", "any"):
        return ALL if function == "all" else ANY
    if function in ("min", "max"):
        return Monoid(function, NOTHING, strict(extreme))
    return Monoid("sum", 0, strict(lambda a, b: shape.calculate("+", a, b)))


def create_pattern_monoid(pattern: Pattern) -> Monoid:
    """A piece of a word is known by where it takes each state of the pattern."""

    @cache
    def join(a: Any, b: Any) -> Any:
        return tuple(frozenset().union(*(b[k] for k in reached)) for reached in a)

    return Monoid(
        "matches", tuple(frozenset([k]) for k in range(len(pattern.letters))), strict(join)
    )


class Fold(NamedTuple):
    """`item` is that of the process `lead` ahead of the reading head, which is at `FIRST`."""

    item: MTBDD
    lead: int
    monoid: Monoid
    value: MTBDD


class Folds:
    """The aggregates met so far. `known[variable.offset]` defines each with the anchor `FOLD`."""

    def __init__(self, diagrams: MTBDDManager, shape: Shape) -> None:
        self.diagrams = diagrams
        self.shape = shape
        self.definitions: list[Fold] = []
        self._closed: dict[tuple[str, Any, MTBDD, int], MTBDD] = {}

    def over_interior(self, monoid: Monoid, item: MTBDD, anchor: int) -> MTBDD:
        """The join of `item`, from left to right, with `anchor` at each interior process.

        What else the item reads is the same for every process, so a case split moves it out.
        """
        d = self.diagrams

        @cache
        def split(root: MTBDD) -> MTBDD:
            others = [
                n.variable for n in list_nodes(root) if n.branches and n.variable.anchor != anchor
            ]
            if not others:
                return self._close(monoid, root)
            variable = min(others)
            numbers = d.domains[variable.domain]
            cases = [split(d.cofactor(root, variable, leaf)) for leaf in numbers]
            return d.select(d.node(variable, tuple(numbers)), numbers, cases)

        return split(item)

    def _close(self, monoid: Monoid, item: MTBDD) -> MTBDD:
        d = self.diagrams
        items = [leaf.value for leaf in list_leaves(item)]
        kinds = {type(value) for value in items if value is not ERROR and value is not NOTHING}
        if monoid.name in ("sum", "min", "max") and kinds - {int, CountAtLeast}:
            raise UnsupportedFragmentError(
                f"this takes the {monoid.name} of numbers that depend on N"
            )
        if monoid.name == "sum":
            if any(v is not ERROR and (v if type(v) is int else v.least) < 0 for v in items):
                raise UnsupportedFragmentError("this adds up negative numbers over the processes")
            monoid = monoid._replace(join=strict(self._add_saturating))
        lead = max([0] + [-node.variable.offset for node in list_nodes(item) if node.branches])
        item = d.substitution(
            lambda v: d.node(
                v._replace(anchor=FIRST, offset=v.offset + lead), tuple(d.domains[v.domain])
            )
        )(item)
        key = (monoid.name, monoid.unit, item, lead)
        if key not in self._closed:
            value = d.variable(
                FOLD, len(self.definitions), CONTEXT, "", _generate_submonoid(monoid, items)
            )
            self.definitions.append(Fold(item, lead, monoid, value))
            self._closed[key] = value
        return self._closed[key]

    def _add_saturating(self, a: Any, b: Any) -> Any:
        total = self.shape.calculate("+", a, b)
        if type(total) is int and total < self.shape.cap:
            return total
        return CountAtLeast(min(self.shape.cap, total if type(total) is int else total.least))


def _generate_submonoid(monoid: Monoid, items: list[Any]) -> list[Any]:
    """All that a sequence of these items can join to. The unit comes first."""
    values, seen = [monoid.unit], {monoid.unit}
    for rest in values:
        for item in items:
            if (value := monoid.join(item, rest)) not in seen:
                seen.add(value)
                values.append(value)
        if len(values) > _MAX_VALUES:
            raise UnsupportedFragmentError("the automaton for this grows too large")
    return values
