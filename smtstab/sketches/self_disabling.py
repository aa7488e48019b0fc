"""Holes whose moves may be assumed to disable their process, without loss of generality.

Take `next != x -> x := next`, where `next` is a hole and x one of its arguments. Under a filling F,
a process may move from a to b, and on to c, and be disabled there, while nothing else changes. Let
F* go from a to c at once. Klinkhamer and Ebnenasir restrict synthesis to such *self-disabling*
actions. This module checks, on each instance, conditions under which F* is correct whenever F is:

1. The hole is read only by such actions, and by tests of whether it equals x. So a predicate has
   the same value under F and F*, and a step of F* is a run of steps of F by one process.
2. The daemon is central, and fairness is not strong. So that run is allowed, and as fair.
3. Each witness under F* remains one when its steps are expanded to runs:

   | query              | because                                                                 |
   | ------------------ | ----------------------------------------------------------------------- |
   | one state          | predicates are unchanged                                                |
   | a step out of P    | some step of the run leaves P; hence F keeps P *closed*                 |
   | a cycle, or excess | the run stays in the region, or no step of the witness changes x        |

   A run that ends in a region stays there if the region's complement is closed, or if no move that
   keeps every closed set and leaves its process enabled can leave the region.

With any other query, or a negated claim, nothing is assumed.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import permutations

from smtstab.sketches.instances import SketchInstance
from smtstab.sketches.moves import HoleMove, find_hole_atoms, find_hole_moves, list_slots
from smtstab.sketches.queries import ViolationQuery
from smtstab.sketches.tables import SketchTables
from smtstab.symbolic.reductions import Query, Satisfy
from smtstab.symbolic.terms import Substitution, Term, cone

type HoleArgument = tuple[str, int]
"""The name of a hole, and the 1-based position of the argument that it is assigned to."""

_MAX_DOUBLE_MOVES = 100_000  # Each takes one clause.


def find_self_disabling_holes(
    sketches: Sequence[SketchInstance], tables: SketchTables, satisfy: Satisfy
) -> list[HoleArgument]:
    """Return the holes for which all claims on all `sketches` meet the module's conditions."""
    claims = [*sketch.claims.values() for sketch in sketches]
    if any(claim.claim.negated or not claim.is_complete for claim in claims):
        return []
    arguments, checkers = [], [_PreservationChecker(sketch, satisfy) for sketch in sketches]
    for table in tables.tables.values():
        size = len(table.domain)
        if not 0 < len(table.rows) * (size - 1) * (size - 2) <= _MAX_DOUBLE_MOVES:
            continue
        for index in range(len(table.hole.arguments)):
            moves_by_sketch = [find_hole_moves(sketch, table, index) for sketch in sketches]
            if any(moves_by_sketch) and all(
                moves is not None and checker.preserves_all_witnesses(moves)
                for checker, moves in zip(checkers, moves_by_sketch, strict=True)
            ):
                arguments.append((table.hole.name, index + 1))
    return arguments


def iterate_double_moves(
    tables: SketchTables, arguments: Iterable[HoleArgument]
) -> Iterator[dict[int, int]]:
    """Yield the codes of three entries for each way to move a -> b -> c and stop. F* has none."""
    for name, position in arguments:
        table = next(x for x in tables.tables.values() if x.hole.name == name)
        values = list(map(table.domain.at, range(len(table.domain))))
        for before, after in dict.fromkeys((x[: position - 1], x[position:]) for x in table.rows):
            keys = [(*before, value, *after) for value in values]
            if all(key in table.rows for key in keys):
                entries = [table.rows[key] for key in keys]
                for a, b, c in permutations(range(len(entries)), 3):
                    yield {entries[a]: b, entries[b]: c, entries[c]: c}


class _PreservationChecker:
    """Checks conditions 2 and 3 on one instance."""

    def __init__(self, sketch: SketchInstance, satisfy: Satisfy) -> None:
        self.sketch, self.space, self.satisfy = sketch, sketch.space, satisfy
        self.terms = sketch.space.terms
        # Without their notes, equal terms are one object.
        self._remove_notes = Substitution(self.terms, lambda leaf: leaf)
        self._atom_names: dict[Term, str] = {}
        self._abstractions: dict[Term | None, dict[Term, Term]] = {}

    def preserves_all_witnesses(self, moves: Sequence[HoleMove]) -> bool:
        """Return whether F has a witness whenever F* has. Implied queries follow from the rest."""
        queries = (x for x in self.sketch.iterate_queries() if x.has_steps and not x.is_implied)
        return not moves or all(self._preserves_witness(query, moves) for query in queries)

    def _preserves_witness(self, query: ViolationQuery, moves: Sequence[HoleMove]) -> bool:
        if query.kind == "step":
            return self._find_closed_predicate(query) is not None
        counts_moves = query.kind == "excess" and query.unit in ("steps", "moves")
        if not self._is_unrestricted_central(query) or not (query.kind == "cycle" or counts_moves):
            return False
        if query.often or query.is_strongly_fair:
            return False
        terms, region, each = self.terms, query.region, query.each
        if each:
            return self._are_unsatisfiable(
                terms.and_(self._abstract_after(each, move), self._encode_change(move))
                for move in moves
            )
        if self._remove_notes(terms.not_(region)) in self._closed_predicates:
            return True
        return self._are_unsatisfiable(self._encode_exit(region, move) for move in moves)

    def _is_unrestricted_central(self, query: ViolationQuery) -> bool:
        """Return whether `query` is about the program's central steps, with no origin or faults."""
        is_unrestricted = not (query.origin or query.faults or query.recurrence)
        return is_unrestricted and query.space is self.space and query.schedule.daemon == "central"

    def _find_closed_predicate(self, query: ViolationQuery) -> Term | None:
        """Return P if the witnesses of `query` are the steps from P to not P."""
        conjuncts = sorted(query.target.args, key=lambda term: term.primed)
        if query.kind != "step" or query.target.op != "and" or len(conjuncts) != 2:
            return None
        before, after = conjuncts
        is_restricted = query.start or query.region is not self.terms.true
        if is_restricted or not self._is_unrestricted_central(query):
            return None
        if before.primed or not all(slot.primed for slot in list_slots([after])):
            return None
        predicate = self._remove_notes(before)
        return predicate if self.terms.not_(predicate) is self.space.remove_primes(after) else None

    @cached_property
    def _closed_predicates(self) -> list[Term]:
        return list(filter(None, map(self._find_closed_predicate, self.sketch.iterate_queries())))

    def _encode_exit(self, region: Term, move: HoleMove) -> Term:
        """Return that `move` leaves `region`, keeps each closed predicate, and stays enabled."""
        terms, before, after = self.terms, self._abstract_before, self._abstract_after
        closures = (terms.implies(before(x), after(x, move)) for x in self._closed_predicates)
        leaves = terms.and_(before(region), terms.not_(after(region, move)))
        return terms.and_(leaves, before(move.guard), after(move.guard, move), *closures)

    def _are_unsatisfiable(self, cases: Iterable[Term]) -> bool:
        return Query(self.space.encoding, self.terms.or_(*cases)).solve(self.satisfy) is None

    # An abstraction of all fillings, in which each atom that reads a hole is a free variable

    def _abstract_before(self, term: Term) -> Term:
        return self._abstract_term(term, None)

    def _abstract_after(self, term: Term, move: HoleMove) -> Term:
        """Abstract `term` with any value in `move.slot`; if it has primes, in the primed slot."""
        slot = move.slot
        moved_slot = self.terms.slot(slot.data[0], slot.high + 1, True) if term.primed else slot
        return self._abstract_term(term, moved_slot)

    def _encode_change(self, move: HoleMove) -> Term:
        return self.terms.not_(self.terms.eq(move.slot, self._create_free_value(move.slot)))

    def _create_free_value(self, slot: Term) -> Term:
        max_value = (1 << slot.high.bit_length()) - 1
        variable = self.terms.variable(f"moved({slot.data[0]})", 0, "integer", 0, max_value)
        return self.terms.mod(variable, self.terms.const(slot.high + 1))

    def _abstract_term(self, root: Term, moved_slot: Term | None) -> Term:
        root, images = self._remove_notes(root), self._abstractions.setdefault(moved_slot, {})
        for atom in find_hole_atoms([root], None):
            if atom not in images:
                name = self._atom_names.setdefault(atom, f"condition({len(self._atom_names)})")
                reads_moved_slot = moved_slot in list_slots([atom])
                images[atom] = self.terms.variable(f"{name}'" if reads_moved_slot else name, 0)
        for term in cone([root], images):
            if term is moved_slot:
                images[term] = self._create_free_value(term)
            elif term.op == "slot":
                images[term] = self.space.remove_primes(term)
            else:
                images[term] = self.terms.rebuild(term, [images[x] for x in term.args])
        return images[root]
