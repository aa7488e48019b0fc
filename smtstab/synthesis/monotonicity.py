"""The heuristic assumption that each step decreases the number of false conjuncts of the goal.

No claim requires this, so a search that assumes it proves nothing by running out of candidates.
But a single step refutes it, and a filling that meets it recovers quickly and tends to be correct
on larger instances.
"""

from collections.abc import Iterator
from dataclasses import replace

from smtstab.sketches.queries import ViolationQuery
from smtstab.symbolic.terms import Substitution, Term


def create_monotonicity_query(cycle: ViolationQuery) -> ViolationQuery | None:
    """Return the query for steps that violate the assumption.

    Return None unless `cycle` asks for an unrestricted cycle outside a conjunction.
    """
    if cycle.kind != "cycle" or cycle.start or cycle.origin or cycle.each or cycle.often:
        return None
    terms = cycle.space.terms
    disjuncts = dict.fromkeys(
        term if polarity else terms.not_(term)
        for term, polarity in _iterate_disjuncts(cycle.region, True)
    )
    if len(disjuncts) < 2:
        return None
    count = terms.add(*map(terms.indicator, disjuncts))
    add_primes = Substitution(terms, lambda slot: terms.slot(slot.data[0], slot.high + 1, True))
    return replace(
        cycle, label=f"{cycle.label}: monotonicity", kind="step", region=terms.true,
        target=terms.and_(cycle.region, terms.not_(terms.lt(add_primes(count), count))),
        schedule=cycle.schedule._replace(environment=False),
    )  # fmt: skip


def _iterate_disjuncts(term: Term, polarity: bool) -> Iterator[tuple[Term, bool]]:
    """Yield pairs such that `term` equals `polarity` iff some pair's term equals its polarity."""
    if term.op == "not":
        yield from _iterate_disjuncts(term.args[0], not polarity)
    elif term.op == ("or" if polarity else "and"):
        for operand in term.args:
            yield from _iterate_disjuncts(operand, polarity)
    else:
        yield term, polarity
