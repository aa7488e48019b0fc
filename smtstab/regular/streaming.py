"""From an MTBDD to a DFA, by Brzozowski derivatives.

A state is the predicate that the unread word must satisfy. Reading a letter takes one item out of
each fold, fixes the variables under the head, and moves the anchor `FIRST` along by one. MTBDDs are
canonical, so there are finitely many derivatives.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.regular.dfa import DFA, LEFT, MIDDLE, RIGHT, Letter, Site, build_minimal_dfa
from smtstab.regular.folds import Folds
from smtstab.regular.mtbdd import CONTEXT, FOLD, MTBDD, DecisionVariable
from smtstab.regular.symbolic_indices import FIRST, LAST

type Alphabet = Callable[[Site], Sequence[dict[str, MTBDD]]]
"""What each number of a track says of the cells at a site."""


class PredicateFilter:
    """Filters DFAs with these tracks by predicates."""

    def __init__(self, folds: Folds, tracks: Sequence[Alphabet]) -> None:
        self.folds, self.tracks = folds, tracks
        self.diagrams, self.shape = folds.diagrams, folds.shape
        self._unrolling = cache(self._new_unrolling)
        self._reading = cache(self._new_reading)
        self._shift = self.diagrams.substitution(self._shifted)

    def filter_words(self, dfa: DFA, predicate: MTBDD) -> DFA:
        """The words of `dfa` that satisfy the predicate."""
        d = self.diagrams

        def successors(state: tuple[int, MTBDD]) -> Iterable[tuple[Letter, tuple[int, MTBDD]]]:
            d.fuel.spend(len(dfa.edges[state[0]]))
            for letter, target in dfa.edges[state[0]].items():
                if (rest := self._derivative(state[1], letter)) is not d.false:
                    yield letter, (target, rest)

        def accepts(state: tuple[int, MTBDD]) -> bool:
            if state[0] not in dfa.accepting:
                return False
            rest = state[1]
            while rest.branches:  # Past the end, every variable has its first value.
                rest = rest.branches[0]
            if rest is d.error:
                raise UnsupportedFragmentError("the model meets an error at some N")
            return rest is d.true

        return (
            dfa if predicate is d.true else build_minimal_dfa((0, predicate), successors, accepts)
        )

    def _derivative(self, rest: MTBDD, letter: Letter) -> MTBDD:
        if not rest.branches:
            return rest
        site = letter[0]
        rest = self._unrolling(site.zone, site.rank)(rest)
        read, substitute_last = self._reading(letter)
        while rest.variable.anchor == FIRST and rest.variable.offset == 0:
            # A cell that the letter lacks is one that an item outside the interior would read.
            rest = rest.branches[read(rest.variable) or 0]
        return substitute_last(self._shift(rest))

    def _early(self, ahead: int) -> MTBDD:
        """Whether the process this far ahead of the head comes before the right margin."""
        return self.diagrams.variable(FIRST, ahead, CONTEXT, "early", (False, True))

    def _shifted(self, variable: DecisionVariable) -> MTBDD | None:
        if variable.anchor != FIRST:
            return None
        values = tuple(self.diagrams.domains[variable.domain])
        return self.diagrams.node(variable._replace(offset=variable.offset - 1), values)

    def _new_unrolling(self, zone: int, rank: int) -> Callable[[MTBDD], MTBDD]:
        """Takes out of each fold the item whose leftmost cell is under the head."""
        d = self.diagrams

        def unrolled(variable: DecisionVariable) -> MTBDD | None:
            if variable.anchor != FOLD:
                return None
            item, lead, monoid, value = self.folds.definitions[variable.offset]
            if zone == RIGHT:
                return d.leaf(monoid.unit)
            if zone == LEFT and rank + lead < self.shape.left:
                return None
            return d.choose(self._early(lead), d.apply(monoid.join, item, value), value)

        return d.substitution(unrolled)

    def _new_reading(
        self, letter: Letter
    ) -> tuple[Callable[[DecisionVariable], int | None], Callable[[MTBDD], MTBDD]]:
        """The branch that the letter takes at a variable, and how it settles those at `LAST`."""
        d, site, right = self.diagrams, letter[0], self.shape.right
        context = {"early": site.zone != RIGHT, **site._asdict()}
        cells = {CONTEXT: {name: d.leaf(value) for name, value in context.items()}}
        cells |= {t: alphabet(site)[letter[1 + t]] for t, alphabet in enumerate(self.tracks)}

        @cache
        def read(variable: DecisionVariable) -> int | None:
            leaf = cells[variable.track].get(variable.name)
            return d.domains[variable.domain].get(leaf) if leaf else None

        def substitute_last(variable: DecisionVariable) -> MTBDD | None:
            if variable.anchor != LAST or (branch := read(variable)) is None:
                return None
            values = tuple(d.domains[variable.domain])
            before_margin = -variable.offset - right
            if before_margin < 0:
                is_current = site.zone == RIGHT and site.rank == -1 - before_margin
                return values[branch] if is_current else None
            if site.zone not in (LEFT, MIDDLE):
                return None
            # The head has moved on, so this letter is at offset -1.
            is_last = d.negation(self._early(before_margin))
            if before_margin:
                is_last = d.both(self._early(before_margin - 1), is_last)
            return d.choose(is_last, values[branch], d.node(variable, values))

        return read, d.substitution(substitute_last)
