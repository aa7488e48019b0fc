"""The variants of the last step of a proof, which differ only in their hints to the solver."""

from collections.abc import Iterable
from itertools import product

from smtstab.claims import questions as q
from smtstab.engines.lemmas.builder import ProofBuilder
from smtstab.results.proof_steps import Conclusion, Order

CONSTANT_ORDERS = (
    *(Order("id", descending) for descending in (False, True)),
    *(Order("depth", descending) for descending in (False, True)),
    *(Order("index", descending) for descending in (False, True)),
)


def try_conclusions(
    builder: ProofBuilder, orders: Iterable[Order] = CONSTANT_ORDERS, is_guess: bool = False
) -> bool:
    """Add a `Conclusion`, plain or by induction on one of `orders`. Return whether that works."""
    if builder.context.is_refuted:
        return True
    question = builder.context.question
    has_often = isinstance(question, q.FairCycle) and question.often is not None
    variants = product([None, *orders], (False, True) if has_often else (False,))
    return any(builder.try_step(Conclusion(*variant), is_guess) for variant in variants)
