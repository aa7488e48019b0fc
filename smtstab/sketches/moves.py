"""Recognizes holes that are used only as in `next != x -> x := next`, or in tests of `next == x`.

The pattern is inferred from the values of terms, so it does not depend on the model's syntax.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from operator import eq, ne
from typing import NamedTuple

from smtstab.sketches.instances import SketchInstance
from smtstab.sketches.tables import HoleTable
from smtstab.symbolic.terms import Term, Terms, cone


class HoleMove(NamedTuple):
    """An action that assigns a hole's value to `slot`. `guard` holds iff the two differ."""

    guard: Term
    slot: Term


class _HoleApplication(NamedTuple):
    """A `hole` term of which one argument is the value in `slot`, and no other reads that slot."""

    terms: Terms
    hole: Term
    slot: Term

    def matches_function(self, term: Term, function: Callable[[int, int], int]) -> bool:
        """Return whether `term` equals `function(hole code, slot code)` for all codes."""
        return all(
            _evaluate_term(self.terms, term, {self.hole: new, self.slot: old}) == function(new, old)
            for new, old in product(range(self.slot.high + 1), repeat=2)
        )


def find_hole_moves(
    sketch: SketchInstance, table: HoleTable, argument_index: int
) -> list[HoleMove] | None:
    """Return the actions that assign the hole of `table` to its argument `argument_index`.

    Return None if the hole is used in any way that does not fit the pattern.
    """
    queries, space = list(sketch.iterate_queries()), sketch.space
    moves: list[HoleMove] = []
    assigned_values: set[Term] = set()
    for ground in space.actions:
        for slot_index, code in ground.updates.items():
            application = _find_application(space.terms, code, table, argument_index)
            if application and application.matches_function(code, lambda new, _: new):
                writes_argument = application.slot is space.system.slots[slot_index]
                is_plain_move = len(ground.updates) == 1 and ground.action.kind.is_move
                has_guard = application.matches_function(ground.guard, ne)
                if not (writes_argument and is_plain_move and has_guard):
                    return None
                moves.append(HoleMove(ground.guard, application.slot))
                assigned_values.add(code)
            elif code in _find_hole_values([code], table):
                return None
    for other in dict.fromkeys([space, *(query.space for query in queries)]):
        roots = [*query.list_terms() for query in queries if query.space is other]
        roots += [*(ground.guard, *ground.updates.values()) for ground in other.actions]
        for atom in find_hole_atoms((x for x in roots if x not in assigned_values), table):
            application = _find_application(other.terms, atom, table, argument_index)
            if not application or not any(application.matches_function(atom, x) for x in (eq, ne)):
                return None
    return moves


def find_hole_atoms(roots: Iterable[Term], table: HoleTable | None) -> list[Term]:
    """Return the minimal Boolean subterms that read the hole of `table`, or any hole if None."""
    roots = list(roots)
    values = _find_hole_values(roots, table)
    return [term for term in cone(roots) if term.is_bool and not values.isdisjoint(term.args)]


def list_slots(roots: Iterable[Term]) -> list[Term]:
    return [term for term in cone(roots) if term.op == "slot"]


def _find_hole_values(roots: Iterable[Term], table: HoleTable | None) -> set[Term]:
    """Return the subterms that are the hole, or contain it with no Boolean term in between."""
    values: set[Term] = set()
    for term in cone(roots):
        is_hole = term.op == "hole" and (table is None or term.data.hole == table.hole.node.at)
        if is_hole or not (term.is_bool or values.isdisjoint(term.args)):
            values.add(term)
    return values


def _find_application(
    terms: Terms, term: Term, table: HoleTable, argument_index: int
) -> _HoleApplication | None:
    """Return the only hole in `term`, if it is that of `table` and fits `_HoleApplication`."""
    holes = [x for x in cone([term]) if x.op == "hole"]
    if [x.data.hole for x in holes] != [table.hole.node.at]:
        return None
    (hole,) = holes
    argument, axis = hole.args[argument_index], hole.data.axes[argument_index]
    if len(slots := list_slots([argument])) != 1:
        return None
    (slot,) = slots
    other_arguments = hole.args[:argument_index] + hole.args[argument_index + 1 :]
    if slot in list_slots(other_arguments) or slot.high != hole.high:
        return None
    values = dict(zip(axis.numbers, axis.values, strict=True))
    for code in range(slot.high + 1):
        number = _evaluate_term(terms, argument, {slot: code})
        # `repr` distinguishes True from 1.
        if number not in values or repr(values[number]) != repr(hole.data.domain.at(code)):
            return None
    return _HoleApplication(terms, hole, slot)


def _evaluate_term(terms: Terms, root: Term, assignment: Mapping[Term, int]) -> int | None:
    """Return the value of `root`, or None if it depends on a leaf that `assignment` lacks."""
    values = {term: terms.const(code) for term, code in assignment.items()}
    for term in cone([root], values):
        if term.op in ("slot", "variable", "hole"):
            return None
        values[term] = terms.rebuild(term, [values[x] for x in term.args])
    return int(values[root].data) if values[root].op == "const" else None
