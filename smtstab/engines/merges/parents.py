"""Choosing which states a merge takes its views from."""

from collections.abc import Sequence
from typing import NamedTuple

from smtstab.symbolic.bits.circuit import TRUE, Lit, constant_literal
from smtstab.symbolic.bits.views import Copy, Views, constants

SMALL_PARENT_COUNTS = (2, 3, 4)
"""The numbers of parents that are tried, in order, before any number is allowed."""


class Parentage(NamedTuple):
    """Process p has its view from `states[givers[p]]`. The states are constants."""

    merged: Copy
    states: Sequence[Copy]
    givers: list[int]

    @property
    def parents(self) -> list[int]:
        """The indices in `states` of the parents, in the order of the processes that use them."""
        return list(dict.fromkeys(self.givers))

    @property
    def sources(self) -> list[int]:
        return list(map(self.parents.index, self.givers))


def find_parentage(views: Views, true: frozenset[Lit], states: Sequence[Copy]) -> Parentage:
    """Return the spec state of the model `true` as a merge of a minimal subset of `states`."""
    merged, states = constants(views.itself, true), [evaluate_copy(views, s, true) for s in states]
    gives = [
        {p for p, view in enumerate(views.seen) if views.agree(merged, state, view) == TRUE}
        for state in states
    ]
    processes, chosen = set(views.instance.processes), list[int]()

    def find_uncovered(among: Sequence[int]) -> set[int]:
        return processes.difference(*(gives[k] for k in among))

    while left := find_uncovered(chosen):
        gains = [len(given & left) for given in gives]
        assert max(gains), "the state is no merge"
        chosen.append(gains.index(max(gains)))
    for k in list(chosen):
        if not find_uncovered(others := [j for j in chosen if j != k]):
            chosen = others
    chosen.sort(key=lambda k: sorted(gives[k]))
    givers: list[int] = []
    for p in views.instance.processes:
        givers.append(next(k for k in (*givers, *chosen) if p in gives[k]))
    return Parentage(merged, states, givers)


def evaluate_copy(views: Views, state: Copy, true: frozenset[Lit]) -> Copy:
    values = views.circuit.evaluate(list(state.values()), true)
    return dict(zip(state, map(constant_literal, values), strict=True))
