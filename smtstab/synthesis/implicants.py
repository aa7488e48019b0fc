"""Generalizing a condition that a candidate satisfies to a cube that implies the condition.

A cube restricts some entries to sets of values. Its negation is a clause over the entries alone, so
the solver needs no variable for any state. Of the disjuncts that the candidate satisfies, the one
that restricts the cube least is chosen.
"""

from collections.abc import Iterable, Sequence
from math import inf, log2

from smtstab.sketches.tables import SketchTables
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, is_negated, neg

type Cube = dict[int, int]
"""For the indices of some entries, the allowed codes as a bit mask."""
type _Disjunction = tuple[Lit, ...]
type _NormalForm = tuple[tuple[tuple[int, int], ...], tuple[_Disjunction, ...]]
"""A conjunction of restrictions (the items of a cube) and of disjunctions."""


class ImplicantFinder:
    """Finds cubes that imply conjunctions of literals in `tables.circuit`."""

    def __init__(self, tables: SketchTables) -> None:
        self.tables, self.circuit = tables, tables.circuit
        self._full_masks: list[int] = []
        self._covers: dict[Lit, list[Cube]] = {}
        self._forms: dict[Lit, _NormalForm] = {TRUE: ((), ()), FALSE: ((), ((),))}

    def add_new_entries(self) -> None:
        for index in range(len(self._full_masks), len(self.tables.entries)):
            literals = self.tables.entries[index].literals
            self._full_masks.append(full_mask := (1 << len(literals)) - 1)
            for code, literal in enumerate(literals):
                self._forms[literal] = ((index, 1 << code),), ()
                self._forms[neg(literal)] = ((index, full_mask ^ 1 << code),), ()

    def find_implicant(self, conjuncts: Iterable[Lit], codes: Sequence[int]) -> Cube | None:
        """Return an implicant that contains the filling `codes`, or None if there is none."""
        forms, full_masks = self._forms, self._full_masks
        cube: Cube = {}
        pending: list[_Disjunction] = []
        for literal in conjuncts:
            restrictions, disjunctions = forms.get(literal) or self._normalize_literal(literal)
            pending += disjunctions
            for entry, mask in restrictions:
                if not mask >> codes[entry] & 1:
                    return None
                cube[entry] = cube.get(entry, mask) & mask
        costs: dict[Lit, float] = {}

        def estimate_cost(literal: Lit) -> float:
            """Return the log2 of the factor by which `cube` must shrink to imply `literal`."""
            if (cost := costs.get(literal)) is not None:
                return cost
            (restrictions, disjunctions), cost = forms[literal], 0.0
            for entry, mask in restrictions:
                if not mask >> codes[entry] & 1:
                    cost = inf
                    break
                if (allowed := cube.get(entry) or full_masks[entry]) & ~mask:
                    cost += log2(allowed.bit_count() / (allowed & mask).bit_count())
            else:
                for disjunction in disjunctions:
                    cost += select_disjunct(disjunction)[0]
            costs[literal] = cost
            return cost

        def select_disjunct(disjunction: _Disjunction) -> tuple[float, Lit]:
            min_cost, best = inf, FALSE
            for literal in disjunction:
                if (cost := estimate_cost(literal)) < min_cost:
                    min_cost, best = cost, literal
                    if not cost:
                        break
            return min_cost, best

        for disjunction in dict.fromkeys(pending):
            stack = [disjunction]
            while stack:
                min_cost, best = select_disjunct(stack.pop())
                if min_cost == inf:
                    return None
                if min_cost:
                    restrictions, disjunctions = forms[best]
                    cube |= {entry: cube.get(entry, mask) & mask for entry, mask in restrictions}
                    costs[best] = 0.0
                    stack += disjunctions
            costs.clear()
        return cube

    def find_cover(self, conjuncts: Iterable[Lit], max_count: int) -> list[Cube]:
        """Return implicants of `conjuncts`, which cover them if `max_count` cubes suffice."""
        cover: list[Cube] = [{}]
        for literal in conjuncts:
            restrictions, disjunctions = self._forms.get(literal) or self._normalize_literal(
                literal
            )
            if restrictions:
                cover = _intersect_covers(cover, [dict(restrictions)], max_count)
            for disjunction in disjunctions:
                if cover:
                    cubes = [*self._get_cover(disjunct, max_count) for disjunct in disjunction]
                    cover = _intersect_covers(cover, cubes, max_count)
        return cover

    def _get_cover(self, literal: Lit, max_count: int) -> list[Cube]:
        if literal not in self._covers:
            self._covers[literal] = self.find_cover([literal], max_count)
        return self._covers[literal]

    def _normalize_literal(self, root: Lit) -> _NormalForm:
        forms = self._forms
        for gate in self.circuit.cone([root], forms):
            inputs = self.circuit.gate(gate).inputs  # Conditions have only `and` and `not`.
            restrictions: Cube = {}
            for x in inputs:
                for entry, mask in forms[x][0]:
                    restrictions[entry] = restrictions.get(entry, mask) & mask
            disjunctions = tuple(dict.fromkeys(*forms[x][1] for x in inputs))
            forms[gate] = tuple(restrictions.items()), disjunctions
            if len(restrictions) == 1 and not disjunctions:
                ((entry, mask),) = restrictions.items()
                forms[neg(gate)] = ((entry, self._full_masks[entry] & ~mask),), ()
            else:
                forms[neg(gate)] = (), (tuple(*self._get_disjuncts(neg(x)) for x in inputs),)
        return forms[root]

    def _get_disjuncts(self, literal: Lit) -> _Disjunction:
        restrictions, disjunctions = self._forms[literal]
        is_disjunction = is_negated(literal) and not restrictions and len(disjunctions) == 1
        return disjunctions[0] if is_disjunction else (literal,)


def _intersect_covers(first: Sequence[Cube], second: Sequence[Cube], max_count: int) -> list[Cube]:
    """Return up to `max_count` maximal nonempty intersections, those with fewest entries first."""
    intersections = (
        a | {entry: a.get(entry, mask) & mask for entry, mask in b.items()}
        for a in first
        for b in second
    )
    cover: list[Cube] = []
    for cube in sorted((x for x in intersections if all(x.values())), key=len):
        if len(cover) < max_count and not any(_is_subcube(cube, other) for other in cover):
            cover.append(cube)
    return cover


def _is_subcube(cube: Cube, other: Cube) -> bool:
    if not other.keys() <= cube.keys():
        return False
    return all(not cube[entry] & ~mask for entry, mask in other.items())
