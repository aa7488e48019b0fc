"""A weighted system as a function from a state and some choices to the next state.

Arguments about `nat` and `int` are made in this form, which needs no bits.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from smtstab.results.answers import Path
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.terms import Substitution, Term, cone
from smtstab.symbolic.weighted import PathSpecification, WeightedSystem

type Point = Mapping[Term, Term]
"""A term, often a constant, for each of some slots and variables. The others stand as they are."""


class UnrolledPath(NamedTuple):
    """Transitions in a row: when they are possible, what they count, and the states on the way."""

    possible: Term
    weight: Term
    states: list[Point]


class FunctionalTransitionSystem:
    """`state` has the slots and the monitors, and `choices` all else that a transition reads.

    A path begins where `init` holds, and transitions keep `valid`. One is `possible` only from
    within the region. `count` is a variable for the weight that a path has gathered.
    """

    def __init__(self, base: TransitionSystem, specification: PathSpecification) -> None:
        system = WeightedSystem(base, specification)
        t, step = base.terms, system.whole
        after = step.after()
        self.base, self.specification, self.terms = base, specification, t
        self.fires, self.monitors, self.region = step.fires, system.monitors, system.region
        self.valid = t.and_(*base.padding, base.permutation)
        self.init = t.and_(self.valid, system.init)
        self.possible = after(t.and_(system.region, *step.allowed))
        self.weight = after(t.add(*map(t.indicator, step.weight)))
        slots = (slot for slot in base.slots if slot.op == "slot")
        self.state = list(dict.fromkeys([*slots, *system.monitors, *leaves([self.init])]))
        self.unbounded = [x for x in self.state if not x.is_bounded]
        self.following = {x: after(step.updates.get(x, x)) for x in self.state}
        read = leaves([*step.choices, self.possible, self.weight, *self.following.values()])
        self.choices = [leaf for leaf in read if leaf not in self.following]
        self.count = t.variable("count()", 0, "integer", 0, float("inf"))

    @property
    def begins_anywhere(self) -> bool:
        """Whether every state of the region is a first one, monitors aside."""
        return self.specification.start is None and self.specification.prefix is None

    def name(self, leaf: Term) -> str:
        name: str = (self.base.layout.slots[leaf.data[0]] if leaf.op == "slot" else leaf.data).name
        return name

    def at(self, point: Point) -> Substitution:
        return Substitution(self.terms, lambda leaf: point.get(leaf, leaf))

    def copy(self, of: Iterable[Term], tag: str) -> dict[Term, Term]:
        """New variables with the same bounds."""
        variable = self.terms.variable
        return {x: variable(f"{self.name(x)}@{tag}", 0, x.sort, x.low, x.high) for x in of}

    def constant(self, leaf: Term, value: int) -> Term:
        return self.terms.const(bool(value) if leaf.is_bool else int(value))

    def same(self, a: Point, b: Point) -> Term:
        return self.terms.and_(*(self.terms.eq(a.get(x, x), b.get(x, x)) for x in self.state))

    def unroll_path(self, first: Point, choices: Sequence[Point]) -> UnrolledPath:
        """Each state is a term in the first one and the choices."""
        states, possible, weights = [first], [], []
        for chosen in choices:
            now = self.at({**states[-1], **chosen})
            possible.append(now(self.possible))
            weights.append(now(self.weight))
            states.append({x: now(value) for x, value in self.following.items()})
        return UnrolledPath(self.terms.and_(*possible), self.terms.add(*weights), states)

    def path(self, first: Point, choices: Sequence[Point]) -> Path:
        """The computation from a state of constants, under choices that are constants."""
        base, states = self.base, self.unroll_path(first, choices).states
        return Path(
            [base.layout.state([state.get(x, x).data for x in base.slots]) for state in states],
            [tuple(a for a, x in self.fires if self.at(chosen)(x).data) for chosen in choices],
            ids=tuple(first.get(x, x).data for x in base.ids) or None,
        )


def leaves(roots: Iterable[Term]) -> list[Term]:
    return [term for term in cone(roots) if term.op in ("slot", "variable")]
