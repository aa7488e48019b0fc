"""The weighted automaton of a rank. The rank of a word is the sum of the weights on its run.

It is the product of the DFA for the ranked states with a finite memory of the letters read.
"""

from collections.abc import Iterable
from typing import NamedTuple

from smtstab.regular.dfa import DFA, MIDDLE, Letter, explore_states

MARGIN, PLAIN, CHANGE = -1, 0, 1
"""The kinds of letter. A weight is a polynomial in how many of each interior kind there are."""

type _Past = tuple[int, ...]
type _State = tuple[int, int | None, _Past, _Past, _Past]


class Memory(NamedTuple):
    """What the automaton knows besides the state of the automaton for the ranked states.

    That is the `window` of letters just read, the `first` few of the word, its latest `changes`
    from one letter to another and, with `last`, its last letter. With `tally`, letters that differ
    from the one before are a kind of their own. The rank has this `degree` in N.
    """

    window: int = 1
    first: int = 0
    changes: int = 0
    last: bool = False
    tally: bool = False
    degree: int = 2


class Edge(NamedTuple):
    target: int
    weight: int
    kind: int


class WeightedAutomaton:
    """An unambiguous automaton, each of whose edges has an unknown weight of its own.

    It has a start for each guess at the last letter, so a word has exactly one complete run.
    Weights go by number, and `zones[weight]` is where in the word that edge lies.
    """

    def __init__(self, guide: DFA, memory: Memory, max_edges: int) -> None:
        self.kinds = 1 + memory.tally
        endings = {k[1] for row in guide.edges for k, end in row.items() if end in guide.accepting}
        guesses = sorted(endings) if memory.last else [None]

        def successors(state: _State | None) -> Iterable[tuple[Letter, _State]]:
            if state is None:
                yield from (((guess,), (0, guess, (), (), ())) for guess in guesses)
                return
            dfa_state, guess, first, changes, window = state
            for (site, value), target in guide.edges[dfa_state].items():
                if target in guide.accepting and guess not in (None, value):
                    continue
                kind = CHANGE if memory.tally and window[-1:] != (value,) else PLAIN
                runs = changes if changes[-1:] == (value,) else (*changes, value)
                past = (
                    (*first, value)[: memory.first],
                    _take_last(runs, memory.changes and memory.changes + 1),
                    _take_last((*window, value), memory.window),
                )
                yield (site, value, kind if site.zone == MIDDLE else MARGIN), (target, guess, *past)

        states, rows = explore_states(None, successors, max_edges)
        self.accepting = [k for k, q in enumerate(states) if q and q[0] in guide.accepting]
        self.starts = list(rows[0].values())
        self.zones: list[int] = []
        self.edges: list[dict[Letter, Edge]] = [{}]
        for row in rows[1:]:
            numbered = enumerate(row.items(), len(self.zones))
            self.edges.append({k[:2]: Edge(target, n, k[2]) for n, (k, target) in numbered})
            self.zones += [site.zone for site, _, _ in row]


def _take_last(values: _Past, count: int) -> _Past:
    return values[max(0, len(values) - count) :]
