"""The parts of a certificate for every N: ranking functions, as weighted automata."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

_SmallCount = Annotated[int, Meta(ge=0, le=4)]
Positive = Annotated[int, Meta(ge=1)]


class SavedLetter(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """One process of a state: where it lies, and the `values` of its variables.

    `position` counts the processes before it in its margin, and `residue` is its index modulo the
    period. `marked` is true of the process that a clause's loop stands for, and `id_rises` if the
    next process has a greater id.
    """

    zone: Literal["left", "interior", "right"]
    position: int
    values: dict[str, bool | int | str | None]
    residue: int = 0
    marked: bool = False
    id_rises: bool = False


class SavedEdge(Struct, forbid_unknown_fields=True):
    """An edge that reads the letter with that number, and adds one to the count `counter`.

    Each term of `weight` is a coefficient and a list of powers, and stands for the coefficient
    times the product of C(count, power): over the counts before this letter, then those after it.
    """

    source: int
    letter: int
    target: int
    counter: int | None
    weight: list[tuple[int, list[int]]]


class SavedAutomaton(Struct, forbid_unknown_fields=True):
    """An unambiguous weighted automaton, with states numbered from 0."""

    states: int
    starts: list[int]
    accepting: list[int]
    counters: int
    letters: list[SavedLetter]
    edges: list[SavedEdge]


class Rank(Struct, omit_defaults=True):
    """A ranking function for every N: the sum of the weights on a state's run, over `denominator`.

    The `potentials` prove that steps lower it. `bound` has the coefficients of C(interior, k) in a
    polynomial that it never exceeds. In place of the `automaton`, format 1 has only its `weights`.
    """

    memory: tuple[
        _SmallCount, _SmallCount, _SmallCount, bool, bool, Annotated[int, Meta(ge=1, le=4)]
    ]
    denominator: Positive
    bound: list[int]
    potentials: list[int]
    automaton: SavedAutomaton | None = None
    weights: list[int] | None = None
