"""Predicate abstraction of one site: how the values of a few phrases can change in a step.

The changes are enumerated by all-SAT. They form a small graph, whose strongly connected components
no computation returns to once it has left them.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from itertools import combinations, count
from operator import and_, or_

from smtstab.engines.local.phrases import (
    Phrase,
    PhraseSite,
    SharedPhrases,
    Vocabulary,
    conjoin_phrases,
)
from smtstab.solvers.queries import SolverLimitError
from smtstab.solvers.sat import SatSolver
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit, neg, positive

Valuation = tuple[bool, ...]
"""The values of a view's phrases in one state."""

_MAX_PHRASES = 20
"""With the next three, this bounds one abstract graph, whose size is exponential in its phrases."""
_MAX_STATES = 160
_MAX_EDGES = 1_500
_MAX_CUBE_SIZE = 3
_activation_numbers = count()


def list_candidate_views(
    shared: SharedPhrases, derived: Sequence[Phrase] = ()
) -> list[list[Phrase]]:
    """Return sets of phrases to abstract by together (*views*), the small ones first."""
    guards = [[x for x in phrases if x.is_atom] for phrases in shared.guards.values()]
    atoms = list(dict.fromkeys([*shared.values, *(x for phrases in guards for x in phrases)]))
    whole = [x for x in atoms if not x.on_link]
    phrases = [x for x in shared.values if not x.on_link]
    link = [*shared.values, *(x for x in atoms if x.on_link)]
    around = [x for x in whole if x not in shared.values and x.negated not in shared.values]
    links = [shared.values, *([*shared.values, x] for x in around), link, atoms]
    views = [[*phrases, *(x for x in guard if not x.on_link)] for guard in guards]
    views += [[*shared.values, *guard] for guard in guards]
    views += [whole, *([*phrases, x] for x in shared.others if x.is_atom and not x.on_link)]
    views += [[*whole, x] for x in derived]
    views += [[*near, *(x.mirrored for x in near)] for near in links]
    unique = {frozenset(view): list(dict.fromkeys(view)) for view in views if view}
    return list(unique.values())


def select_distinct_phrases(
    vocabulary: Vocabulary, phrases: Sequence[Phrase], site: PhraseSite
) -> list[Phrase]:
    """Return those of `phrases` that are not constant at `site`, and differ there.

    A phrase that can be undefined comes with its negation.
    """
    by_literal: dict[Lit, Phrase] = {}
    for phrase in phrases:
        for variant in (phrase, phrase.negated):
            by_literal.setdefault(positive(vocabulary.get_literal(variant, site)), variant)
    by_literal.pop(FALSE, None)
    if len(by_literal) > _MAX_PHRASES:
        raise SolverLimitError("a view has too many phrases")
    return list(by_literal.values())


def encode_valuation(circuit: Circuit, literals: Sequence[Lit], values: Valuation) -> Lit:
    return circuit.and_(*(x if on else neg(x) for x, on in zip(literals, values, strict=True)))


def encode_table(
    circuit: Circuit, literals: Sequence[Lit], ranks: Mapping[Valuation, int]
) -> list[Lit]:
    """Return the bits of the rank of the valuation of `literals`, or of 0 if `ranks` lacks it."""
    cubes = [
        (encode_valuation(circuit, literals, values), rank)
        for values, rank in ranks.items()
        if rank
    ]
    width = max(ranks.values(), default=0).bit_length()
    return [circuit.or_(*(x for x, rank in cubes if rank >> k & 1)) for k in range(width)]


class ValuationGraph:
    """The valuations that some step changes, and where steps can lead from each.

    A set of states is a bit mask, and `reach[k]` is the set that state k leads to, itself included.
    """

    def __init__(self, circuit: Circuit, now: Sequence[Lit], after: Sequence[Lit]) -> None:
        self._circuit, self._now, self._after = circuit, now, after
        self.states: dict[Valuation, int] = {}
        self.reach: list[int] = []
        self._cubes: list[tuple[Lit, Lit]] = []

    def explore_changes(self, solver: SatSolver, premises: Sequence[Lit]) -> None:
        """Enumerate the changes that `premises` allow, except those implied by transitivity."""
        c, activation = self._circuit, self._create_activation()
        changes = c.or_(*map(c.xor, self._now, self._after, strict=False))
        for source, target in self._enumerate_solutions(solver, [*premises, changes, activation]):
            for k, reach in enumerate(self.reach):
                if reach >> source & 1 and (new := self.reach[target] & ~reach):
                    self.reach[k] |= new
                    for j in _enumerate_members(new):
                        solver.block_cube([activation, self._cubes[k][0], self._cubes[j][1]])
        solver.block_cube([activation])

    def enumerate_edges(
        self, solver: SatSolver, premises: Sequence[Lit]
    ) -> Iterator[tuple[int, int]]:
        """Yield the source and target state of each transition that satisfies `premises`."""
        activation = self._create_activation()
        for source, target in self._enumerate_solutions(solver, [*premises, activation]):
            solver.block_cube([activation, self._cubes[source][0], self._cubes[target][1]])
            yield source, target
        solver.block_cube([activation])

    def _create_activation(self) -> Lit:
        return self._circuit.variable(f"switch({next(_activation_numbers)})", 0)

    def _enumerate_solutions(
        self, solver: SatSolver, conjuncts: Sequence[Lit]
    ) -> Iterator[tuple[int, int]]:
        solver.encode_literals([*self._now, *self._after])
        for _ in range(_MAX_EDGES):
            if not solver.solve(conjuncts):
                return
            source, target = (
                tuple(solver.get_values(literals)) for literals in (self._now, self._after)
            )
            yield self._intern_state(source), self._intern_state(target)
        raise SolverLimitError("a view has too many changes")

    def _intern_state(self, values: Valuation) -> int:
        if values not in self.states:
            if len(self.states) >= _MAX_STATES:
                raise SolverLimitError("a view has too many states")
            self.reach.append(1 << len(self.states))
            self.states[values] = len(self.states)
            c = self._circuit
            self._cubes.append(
                (encode_valuation(c, self._now, values), encode_valuation(c, self._after, values))
            )
        return self.states[values]

    @property
    def has_progress(self) -> bool:
        """Whether some change cannot be undone."""
        return any(
            self.reach[j] != reach for reach in self.reach for j in _enumerate_members(reach)
        )

    def compute_ranks(self) -> dict[Valuation, int]:
        """Return a number for each valuation, equal within a component, which no step raises."""
        order = sorted(set(self.reach), key=lambda reach: (reach.bit_count(), reach))
        return {values: order.index(self.reach[k]) for values, k in self.states.items()}

    def compute_longest_paths(self, weights: Mapping[tuple[int, int], int]) -> dict[Valuation, int]:
        """The greatest weight of a path from each state. No weighted edge may lie on a cycle."""
        height: dict[int, int] = {}
        for reach in sorted(set(self.reach), key=int.bit_count):
            onward = (w + height[self.reach[b]] for (a, b), w in weights.items() if reach >> a & 1)
            height[reach] = max(onward, default=0)
        return {values: height[self.reach[k]] for values, k in self.states.items()}

    @cached_property
    def _all_states(self) -> int:
        return (1 << len(self.states)) - 1

    def find_monotone_phrases(self, phrases: Sequence[Phrase]) -> list[Phrase]:
        """Short conjunctions of the phrases that steps change in one direction only.

        Each tells apart two components that those before it do not.
        """
        masks: dict[int, Phrase] = {}
        for j, phrase in enumerate(phrases):
            masks.setdefault(sum(values[j] << k for values, k in self.states.items()), phrase)
        for mask, phrase in list(masks.items()):
            if phrase.negated not in phrases:
                masks.setdefault(self._all_states & ~mask, phrase.negated)
        lost = [
            sum(1 << j for j in _enumerate_members(reach) if self.reach[j] != reach)
            for reach in self.reach
        ]
        monotone, seen = [], {0, self._all_states}
        for size in range(1, _MAX_CUBE_SIZE + 1):
            for chosen in combinations(masks, size):
                if (inside := reduce(and_, chosen)) in seen:
                    continue
                seen.add(inside)
                for closed in (inside, self._all_states & ~inside):
                    entering = [
                        k
                        for k in _enumerate_members(self._all_states & ~closed)
                        if lost[k] & closed
                    ]
                    if entering and self._is_closed(closed):
                        monotone.append(conjoin_phrases([masks[mask] for mask in chosen]))
                        for k in entering:
                            lost[k] &= ~closed
        return monotone

    def _is_closed(self, states: int) -> bool:
        return reduce(or_, (self.reach[k] for k in _enumerate_members(states)), states) == states


def _enumerate_members(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
