"""Solving a query under `ids any`. "The ids are a permutation" is quadratic, and hard for solvers.

Most queries have no solution even for ids that merely differ nearby, or have one whose ids can be
mended. Only the rest need the whole constraint.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg
from smtstab.symbolic.bits.encoding import Encoding

Solution = frozenset[Lit] | None
_MAX_EXACT_IDS = 6


def with_permutation(
    encoding: Encoding, conjuncts: Sequence[Lit], satisfy: Callable[[Sequence[Lit]], Solution]
) -> Solution:
    """A solution whose ids are a permutation, or None if there is none."""
    relaxed, is_few = [*conjuncts, *encoding.id_ranges], len(encoding.layout.ids) <= _MAX_EXACT_IDS
    for is_distinct in (False,) if is_few else (False, True):
        relaxed += _distinct_nearby(encoding) if is_distinct else []
        if (true := satisfy(relaxed)) is None:
            return None
        for mended in () if is_few else _repair_ids(encoding, true):
            if all(encoding.circuit.evaluate(conjuncts, mended)):
                return mended
    indices = [encoding.has_code(k, p) for p, k in enumerate(encoding.layout.ids)]
    if not is_few and (true := satisfy([*conjuncts, *indices])) is not None:
        return true
    return satisfy([*conjuncts, *encoding.permutation])


def _distinct_nearby(encoding: Encoding) -> list[Lit]:
    ids = [[*encoding.bits[k], FALSE] for k in encoding.layout.ids]
    around = ([p, *own] for p, own in enumerate(encoding.instance.topology.neighbors))
    pairs = {pair for own in around for pair in combinations(sorted(own), 2)}
    return [neg(words.equal(encoding.circuit, ids[p], ids[r])) for p, r in sorted(pairs)]


def _repair_ids(encoding: Encoding, true: frozenset[Lit]) -> Iterator[frozenset[Lit]]:
    """The solution with ids in the same order, and with only the repeated ids changed."""
    bits = [encoding.bits[k] for k in encoding.layout.ids]
    ids = [sum((x in true) << k for k, x in enumerate(own)) for own in bits]
    order = sorted(range(len(ids)), key=ids.__getitem__)
    unused = iter(sorted(set(range(len(ids))) - set(ids)))
    kept = [value if ids.index(value) == p else next(unused) for p, value in enumerate(ids)]
    for values in ([*map(order.index, range(len(ids)))], kept):
        pairs = zip(bits, values, strict=True)
        spelt = (x for own, value in pairs for k, x in enumerate(own) if value >> k & 1)
        yield true.difference(encoding.id_variables).union(spelt)
