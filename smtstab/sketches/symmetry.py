"""Symmetries of values, and the comparisons that break them.

This is the scalarset rule of Ip and Dill, inferred on terms. Numbers that flow into each other, or
are compared, form a class. If a class meets only `==`, choice, assignment and holes, then permuting
its values, in the states and in the tables alike, maps witnesses to witnesses. A constant fixes its
value. So some filling is correct if and only if one is that is least among its permutations, which
is the lex-leader constraint of Crawford, Ginsberg, Luks and Roy.

A *position* of a hole is 0 for its result, and counts from 1 for its arguments.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations, islice, permutations

from smtstab.results.synthesis import Symmetry
from smtstab.sketches.instances import SketchInstance
from smtstab.sketches.tables import HoleEntry, SketchTables
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.terms import Term, cone

_MAX_COMPARISON_LENGTH, _MAX_PERMUTATIONS = 100, 64
"""Limits on the size of the constraint. Saved certificates rely on them, so never lower them."""
_MAX_VALUES_FOR_ALL_PERMUTATIONS = 4  # With more values, only transpositions are used.


class _ValueClasses:
    """Union-find over terms, slots, and the positions of holes, with facts about its items.

    An item in `asymmetric` meets an operation that permutations do not preserve.
    """

    def __init__(self) -> None:
        self._parents: dict[Hashable, Hashable] = {}
        self.fixed_values: list[tuple[Hashable, int]] = []
        self.sizes: list[tuple[Hashable, int]] = []
        self.asymmetric: list[Hashable] = []

    def find_root(self, item: Hashable) -> Hashable:
        while (parent := self._parents.get(item, item)) != item:
            self._parents[item] = self._parents.get(parent, parent)
            item = parent
        return item

    def merge_items(self, *items: Hashable) -> None:
        """Merge the classes of `items`. A constant among them fixes its value in the class."""
        constants = [x for x in items if isinstance(x, Term) and x.op == "const"]
        others = [x for x in items if x not in constants]
        for other in others:
            self._parents[self.find_root(other)] = self.find_root(others[0])
        self.fixed_values += [(other, x.data) for other in others[:1] for x in constants]


def find_symmetries(sketches: Sequence[SketchInstance], tables: SketchTables) -> list[Symmetry]:
    """Return the symmetries that all claims on all `sketches` share."""
    if not all(claim.is_complete for sketch in sketches for claim in sketch.claims.values()):
        return []
    classes = _ValueClasses()
    for sketch in sketches:
        _add_constraints(classes, sketch, tables)
    positions_by_root: dict[Hashable, list[tuple[str, int]]] = {}
    for table in tables.tables.values():
        for position in ((table.hole.name, k) for k in range(len(table.hole.arguments) + 1)):
            positions_by_root.setdefault(classes.find_root(position), []).append(position)
    asymmetric_roots, symmetries = set(map(classes.find_root, classes.asymmetric)), []
    for root, positions in positions_by_root.items():
        sizes = {size for item, size in classes.sizes if classes.find_root(item) == root}
        fixed = {value for item, value in classes.fixed_values if classes.find_root(item) == root}
        if root not in asymmetric_roots and len(sizes) == 1:
            values = [value for value in range(sizes.pop()) if value not in fixed]
            if len(values) > 1:
                symmetries.append(Symmetry(values=values, places=sorted(positions)))
    return symmetries


def _add_constraints(classes: _ValueClasses, sketch: SketchInstance, tables: SketchTables) -> None:
    queries = list(sketch.iterate_queries())
    for space in dict.fromkeys(query.space for query in queries):
        roots = [*query.list_terms() for query in queries if query.space is space]
        for ground in space.actions:
            for slot, code in ground.updates.items():
                classes.merge_items((space, slot), code)
                classes.sizes.append(((space, slot), space.layout.slots[slot].size))
                roots.append(code)
        for term in cone([*roots, *space.terms.holes]):
            args = term.args
            if term.op == "slot":
                classes.merge_items(term, (space, term.data[0]))
                classes.sizes.append((term, term.high + 1))
            elif term.op == "hole":
                name = tables.holes[term.data.hole].name
                classes.sizes.append((term, term.high + 1))
                for position, value in enumerate((term, *args)):
                    classes.merge_items((name, position), value)
            elif term.op in ("eq", "distinct"):
                classes.merge_items(*args)
            elif term.op in ("note", "ite", "switch"):
                classes.merge_items(term, *(args[1:] if term.op == "ite" else args[::2]))
            elif term.op != "const":
                classes.asymmetric += [term, *args]
            if term.is_bool or term.sort == "symbol":
                classes.asymmetric.append(term)


def iterate_lex_comparisons(
    tables: SketchTables, symmetries: Sequence[Symmetry]
) -> Iterator[list[tuple[Lit, Lit]]]:
    """Yield, for each permutation, pairs of a variable and its image.

    In the first pair whose values differ, a lex-leader has the variable true.
    """
    # Entries with few and small values come first: most permutations keep them among themselves.
    entries = sorted(
        tables.entries,
        key=lambda x: (sorted(map(repr, x.key), reverse=True), x.table.hole.name, repr(x.key)),
    )
    for symmetry in symmetries:
        for permutation in islice(_iterate_permutations(symmetry.values), _MAX_PERMUTATIONS):
            images = _iterate_images(tables, entries, set(symmetry.places), permutation)
            pairs: dict[frozenset[Lit], tuple[Lit, Lit]] = {}
            for pair in islice(images, _MAX_COMPARISON_LENGTH):
                pairs.setdefault(frozenset(pair), pair)  # A repeated pair is known to be equal.
            yield list(pairs.values())


def _iterate_permutations(values: Sequence[int]) -> Iterator[dict[object, int]]:
    if len(values) <= _MAX_VALUES_FOR_ALL_PERMUTATIONS:
        return (dict(zip(values, image, strict=True)) for image in permutations(values))
    return ({a: b, b: a} for a, b in combinations(values, 2))


def _iterate_images(
    tables: SketchTables,
    entries: Sequence[HoleEntry],
    positions: set[tuple[str, int]],
    permutation: dict[object, int],
) -> Iterator[tuple[Lit, Lit]]:
    """Yield each variable of `entries` that `permutation` moves at `positions`, with its image."""
    for table, key, literals in entries:
        name = table.hole.name
        image_key = tuple(
            permutation.get(value, value) if (name, position) in positions else value
            for position, value in enumerate(key, 1)
        )
        image_literals = tables.entries[table.rows[image_key]].literals
        for code, literal in enumerate(literals):
            image = image_literals[permutation.get(code, code) if (name, 0) in positions else code]
            if image != literal:
                yield literal, image
