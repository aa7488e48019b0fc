"""Ruling out fair cycles at every N, by pruning the transitions that can recur.

This is the algorithm of Emerson and Lei on automata, with ranks for the fixpoints that automata
cannot reach. A fair computation that goes on for ever ends up in transitions that it takes again
and again. Starting from all transitions, drop those that cannot be among them:

1. those into a state that has no way on, or out of one that has no way in;
2. those out of a state from which some process starves;
3. those of a kind that lowers a rank which no remaining transition raises.

Each may open the way for the others. At a size where no step is left, there is no fair cycle.

What is left may yield to induction along the word: no process can be the first that changes for
ever, if the same pruning shows that it comes to rest once all before it have.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property

from smtstab.claims import questions as q
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.regular.computations import AFTER, BEFORE, Computations, select_steps
from smtstab.regular.dfa import DFA, LEFT, MIDDLE, Letter, build_minimal_dfa
from smtstab.regular.folds import ANY
from smtstab.regular.mtbdd import MTBDD
from smtstab.regular.products import RankCondition
from smtstab.regular.ranks import Ranker, RankProblem
from smtstab.regular.sizes import Sizes
from smtstab.regular.symbolic_indices import Process, split
from smtstab.regular.words import MOVES

_FOCUS = 3
"""The track of a transition that singles out one process."""
_BEFORE_MARK, _AFTER_MARK = -1, 1
_MAX_IMAGES, _MAX_PASSES, _MAX_RANKS = 4, 3, 40
_MAX_DFA_EDGES = 4_000
"""In edges. A fixpoint that automata cannot reach shows in their growth."""


class FairCycles:
    """The fair cycles among some computations, whose schedule lets no process starve."""

    def __init__(self, paths: Computations, ranker: Ranker, target_sizes: Sizes, name: str) -> None:
        self.paths, self.ranker, self.target_sizes, self.name = paths, ranker, target_sizes, name
        self.recurring = paths.transitions
        self._rank_count = 0

    def prune_by_automata(self) -> Sizes:
        """Prune with automata alone, and return the sizes that may still have a fair cycle."""
        with suppress(UnsupportedFragmentError):  # What has been pruned so far stays pruned.
            self._prune()
        return self._find_remaining_sizes()

    def prune_by_ranks(self) -> Sizes:
        """Prune with ranks too, until no target size is left. Return the remaining sizes."""
        with suppress(UnsupportedFragmentError):
            while self._find_remaining_sizes() & self.target_sizes and self._drop_by_rank():
                self._prune()
        return self._find_remaining_sizes()

    def prune_by_induction(self) -> Sizes:
        """Prune by induction from either end, and return the remaining sizes.

        A marked case is skipped, since the induction needs the mark for itself.
        """
        sizes = self._find_remaining_sizes()
        with suppress(UnsupportedFragmentError):
            for side in () if self.paths.case.marked else (_BEFORE_MARK, _AFTER_MARK):
                unchanging = self._restrict_to(
                    self.recurring.filter_letters(lambda k: k[1] == k[2])
                )
                sizes &= unchanging.prune_by_automata() | self._find_first_unstable_sizes(side)
        return sizes

    def _restrict_to(self, transitions: DFA) -> FairCycles:
        others = copy(self)
        others.recurring = transitions
        return others

    def _find_remaining_sizes(self) -> Sizes:
        often = question.often if isinstance(question := self.paths.question, q.FairCycle) else None
        return select_steps(self.recurring).find_lengths() & (
            self.paths.filter_transitions(self.recurring, often).find_lengths()
        )

    # By automata

    def _prune(self) -> None:
        for _ in range(_MAX_PASSES):
            before = self.recurring
            starvation_free = before.without(self._find_starving_states(), BEFORE)
            trimmed = _trim_transitions(starvation_free)
            self.recurring = trimmed if _is_small(trimmed) else starvation_free
            if self.recurring == before or not self._find_remaining_sizes() & self.target_sizes:
                return

    def _find_starving_states(self) -> DFA:
        """States that no fair computation of the remaining transitions visits again and again.

        Under weak fairness a process of theirs stays enabled and never moves. Under strong
        fairness it is enough that it is enabled there, and never moves afterwards.
        """
        transitions, sources = (
            self.recurring.add_focus_track(),
            self.recurring.tracks(BEFORE).add_focus_track(),
        )
        moves = transitions.filter_letters(lambda letter: not letter[4] or letter[3] == MOVES)
        served = moves.tracks(BEFORE, _FOCUS)
        enabled = self._select_enabled(sources)
        if self.paths.question.schedule.fairness == "weak":
            served = served.union(sources.without(enabled))
        return enabled.without(self._find_predecessors(served, transitions, sources)).tracks(BEFORE)

    def _find_predecessors(self, goal: DFA, transitions: DFA, sources: DFA) -> DFA:
        """A superset of the focused states that have a path to the goal."""
        selected = goal
        for _ in range(_MAX_IMAGES):
            image = transitions.within(selected, AFTER, _FOCUS).tracks(BEFORE, _FOCUS)
            if image.without(selected).is_empty:
                return selected
            if not _is_small(selected := selected.union(image)):
                break
        return sources.within(goal.tracks(1), 1)  # All in which the focus is on such a process.

    def _select_enabled(self, focused: DFA) -> DFA:
        words = self.paths.words
        reader = words.reader(words.alphabet(None), words.numbering("focus", 2))
        selected: DFA = reader.filter_words(focused, self._focus_is_enabled)
        return selected

    @cached_property
    def _focus_is_enabled(self) -> MTBDD:
        t, d = self.paths.words.translator(), self.paths.words.diagrams

        def is_enabled_focus(p: Process) -> MTBDD:
            focus = d.map(bool, d.variable(*split(p), 1, "focus", (0, 1)))
            return d.both(focus, t.enabled(p, t.scope.now))

        return t.each_process(ANY, is_enabled_focus)

    # By induction

    def _find_first_unstable_sizes(self, side: int) -> Sizes:
        """The sizes at which a process may change for ever, while none on this side of it does."""
        marked = self.recurring.add_focus_track().project(_focus_as_mark)
        resting = _add_side_track(marked).filter_letters(lambda k: k[4] != side or k[1] == k[2])
        among = self._restrict_to(resting.tracks(BEFORE, AFTER, 2))
        among._prune()
        changes = among.recurring.filter_letters(lambda k: not k[0].marked or k[1] != k[2])
        # Between two of its changes, only the far side can change. Without that, they form a cycle.
        near = _add_side_track(changes).project(lambda k: (k[0], 0, 0) if k[4] == -side else k[:3])
        for _ in range(_MAX_IMAGES):
            near = _trim_transitions(near)
        return near.find_lengths()

    # By ranks

    def _drop_by_rank(self) -> bool:
        for label, others in self._iterate_classes():
            lowering = self.recurring.without(others)
            if not self._is_worth_a_rank(lowering):
                continue
            if (rank_count := self._rank_count + 1) > _MAX_RANKS:
                break
            self._rank_count = rank_count
            conditions = [
                RankCondition(lowering, AFTER, BEFORE, 1),
                RankCondition(others, AFTER, BEFORE),
            ]
            # The name tells all that was dropped before, and so which problem this is.
            name, problem = (
                f"{self.name}; {label}",
                RankProblem(self.paths.region, conditions, True),
            )
            if self.ranker.rank(name, problem, self.paths.words, lambda _: True) is not None:
                self.name, self.recurring = name, others
                return True
        return False

    def _is_worth_a_rank(self, lowering: DFA) -> bool:
        undone = lowering.within(self.recurring, AFTER, BEFORE, 2)
        return undone.is_empty and bool(lowering.find_lengths() & self.target_sizes)

    def _iterate_classes(self) -> Iterator[tuple[str, DFA]]:
        """Yield each class of transitions, coarsest first, as its name and its complement."""
        changes = {k for row in self.recurring.edges for k in row if k[1] != k[2]}
        for describe in (
            _classify_as_change,
            _classify_by_site,
            _classify_by_values,
            _classify_by_site_and_values,
        ):
            labels = {letter: describe(letter) for letter in changes}
            kinds = sorted(set(labels.values()))
            for kind in kinds if len(kinds) > 1 or describe is _classify_as_change else ():
                dropped = {letter for letter in changes if labels[letter] == kind}
                yield kind, self._without_letters(dropped)

    def _without_letters(self, dropped: set[Letter]) -> DFA:
        return self.recurring.filter_letters(lambda letter: letter not in dropped)


def _trim_transitions(transitions: DFA) -> DFA:
    sources, targets = transitions.tracks(BEFORE), transitions.tracks(AFTER)
    return transitions.within(sources, AFTER).within(targets, BEFORE)


def _focus_as_mark(letter: Letter) -> Letter:
    site, *tracks, focus = letter
    return site._replace(marked=bool(focus)), *tracks


def _add_side_track(language: DFA) -> DFA:
    """With one more track, which tells the side of the mark, and is 0 at the mark itself."""

    def successors(state: tuple[int, int]) -> Iterator[tuple[Letter, tuple[int, int]]]:
        dfa_state, side = state
        for letter, target in language.edges[dfa_state].items():
            is_mark = letter[0].marked
            yield (*letter, 0 if is_mark else side), (target, _AFTER_MARK if is_mark else side)

    return build_minimal_dfa(
        (0, _BEFORE_MARK), successors, lambda state: state[0] in language.accepting
    )


def _is_small(language: DFA) -> bool:
    return sum(map(len, language.edges)) <= _MAX_DFA_EDGES


def _classify_as_change(letter: Letter) -> str:
    return "changes"


def _classify_by_site(letter: Letter) -> str:
    zone, rank = letter[0].zone, letter[0].rank
    return "interior" if zone == MIDDLE else f"{'left' if zone == LEFT else 'right'} {rank}"


def _classify_by_values(letter: Letter) -> str:
    return f"{letter[1]} to {letter[2]}"


def _classify_by_site_and_values(letter: Letter) -> str:
    return f"{_classify_by_site(letter)}, {_classify_by_values(letter)}"
