"""A checker that enumerates every state: the source of expected values in the tests.

It is a second reading of the language. It rests on the concrete interpreter alone, and shares
nothing with the claims, the encoding or the engines. It raises `ModelError` for the model errors
that a state shows, but does not look for the static ones, such as a read of a non-neighbor.

    pif = oracle.load("pif", N=4)
    oracle.verdict(pif, "closed(RQ)", daemon="distributed")  # "fails"
    oracle.bound(pif, unit="rounds")  # 4
"""

from tests.oracle.claims import bound, verdict, verdicts
from tests.oracle.models import ENCODINGS, load, parse

__all__ = ["ENCODINGS", "bound", "load", "parse", "verdict", "verdicts"]
