"""A rank as it is saved: the weighted automaton itself, with letters in the model's own terms."""

from collections.abc import Sequence
from typing import Literal

from msgspec.structs import replace

from smtstab.regular.dfa import LEFT, MIDDLE, RIGHT, Site
from smtstab.regular.layout import NeighborSide
from smtstab.regular.ranks import Inequalities
from smtstab.regular.weighted import MARGIN
from smtstab.regular.words import RegularTransitionSystem
from smtstab.results.regular_proofs import Rank, SavedAutomaton, SavedEdge, SavedLetter

_ZONES: dict[int, Literal["left", "interior", "right"]] = {
    LEFT: "left",
    MIDDLE: "interior",
    RIGHT: "right",
}
_SIDES = {-1: "left", 1: "right"}


def encode_rank(
    system: Inequalities, words: RegularTransitionSystem, values: Sequence[int], denominator: int
) -> Rank:
    """Return the rank that the solution `values` / `denominator` of `system` represents."""
    return Rank(
        memory=system.memory,
        denominator=denominator,
        bound=list(values[: system.bound_terms]),
        potentials=list(values[system.bound_terms + system.weight_terms :]),
        automaton=_encode_automaton(system, words, values),
    )


def migrate_rank(rank: Rank, system: Inequalities, words: RegularTransitionSystem) -> Rank | None:
    """Convert a rank of format 1, whose weights are listed by unknown. None if they do not fit."""
    values = [*rank.bound, *(rank.weights or ()), *rank.potentials]
    return (
        encode_rank(system, words, values, rank.denominator) if len(values) == system.size else None
    )


def decode_rank(
    rank: Rank, system: Inequalities, words: RegularTransitionSystem
) -> list[int] | None:
    """Invert `encode_rank`. Return None unless `rank` has the automaton of `system`.

    So the automaton in the file is the one that is checked.
    """
    current = rank if rank.weights is None else migrate_rank(rank, system, words)
    if current is None or current.automaton is None or (rank.automaton and current is not rank):
        return None
    values = [*current.bound, *[0] * system.weight_terms, *current.potentials]
    if len(current.bound) != system.bound_terms or len(values) != system.size:
        return None
    unweighted = [replace(edge, weight=[]) for edge in current.automaton.edges]
    if replace(current.automaton, edges=unweighted) != _encode_automaton(system, words, values):
        return None
    for number, edge in enumerate(current.automaton.edges):
        terms = system.get_weight_terms(number)
        for coefficient, powers in edge.weight:
            if tuple(powers) not in terms:
                return None
            values[terms[tuple(powers)]] += coefficient
    return values


def _encode_automaton(
    system: Inequalities, words: RegularTransitionSystem, values: Sequence[int]
) -> SavedAutomaton:
    """Edge k has weight number k. State 0 only makes the guesses, and is left out."""
    automaton = system.automaton
    letters = sorted({letter for row in automaton.edges for letter in row})
    numbers = {letter: k for k, letter in enumerate(letters)}
    edges = []
    for source, row in enumerate(automaton.edges):
        for letter, edge in row.items():
            terms = system.get_weight_terms(edge.weight).items()
            weight = [(values[k], list(powers)) for powers, k in terms if values[k]]
            counter = None if edge.kind == MARGIN else edge.kind
            edges.append(SavedEdge(source - 1, numbers[letter], edge.target - 1, counter, weight))
    return SavedAutomaton(
        states=len(automaton.edges) - 1,
        starts=[state - 1 for state in automaton.starts],
        accepting=[state - 1 for state in automaton.accepting],
        counters=automaton.kinds,
        letters=[_encode_letter(words, *letter) for letter in letters],
        edges=edges,
    )


def _encode_letter(words: RegularTransitionSystem, site: Site, number: int) -> SavedLetter:
    contents = words.alphabet(None)(site)[number]
    values = {}
    for cell in words.translator().layout.cells(words.process(site), None):
        name = cell.name if cell.side is None else f"{cell.name}[{_SIDES[cell.side]}]"
        value = contents[cell.label].value
        values[name] = _SIDES[value.side] if isinstance(value, NeighborSide) else value
    return SavedLetter(_ZONES[site.zone], site.rank, values, site.phase, site.marked, site.rises)
