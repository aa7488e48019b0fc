"""Merges at every size. All the merges of a regular set of spec states are again a regular set."""

from collections.abc import Iterator
from functools import reduce

from smtstab.claims import questions as q
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.constructors import TRUE, build_allowed_test, conjunction, quantify_clause
from smtstab.regular.dfa import DFA, Letter, Site, build_minimal_dfa
from smtstab.regular.folds import ALL, strict
from smtstab.regular.mtbdd import MTBDD
from smtstab.regular.sizes import Sizes
from smtstab.regular.symbolic_indices import Process, split
from smtstab.regular.words import Case, RegularTransitionSystem


class MergeAnalysis:
    def __init__(
        self, words: RegularTransitionSystem, question: q.StrayMerge | q.ForcedMerge
    ) -> None:
        self.words = words
        self.spec = words.family.module.specs[question.spec]
        self.alphabet = words.alphabet(question.spec)
        self.universe = words.universe(False, question.spec)
        t = self.translator = words.translator(question.spec)
        self.radius = t.constant(question.radius, t.scope)
        if type(self.radius) is not int or not 0 <= self.radius <= 8:
            raise UnsupportedFragmentError("the radius is not a small constant", question.radius.at)

    def find_stray_sizes(self) -> Sizes:
        """Return the sizes at which some merge of the mapping's image lies outside the image."""
        words, t, d = self.words, self.words.translator(), self.words.diagrams
        equal = strict(lambda a, b: a == b)

        def maps(p: Process) -> MTBDD:
            image = t.image(self.spec, p, t.scope.now).items()
            pairs = ((v, d.variable(*split(p), 1, cell.label, cell.values)) for cell, v in image)
            return t.join(ALL, (d.apply(equal, a, b) for a, b in pairs))

        pairs = words.universe().add_track(lambda site: len(self.alphabet(site)))
        reader = words.reader(words.alphabet(None), self.alphabet)
        image = reader.filter_words(pairs, t.each_process(ALL, maps)).tracks(1)
        return self._merges(image).without(image).find_lengths()

    def find_forced_sizes(self) -> tuple[Sizes, Sizes]:
        """Where every input-complete set certainly has a disallowed merge, and where it may.

        Certainly, if the states that have no alternative do. Not, if all allowed states do not.
        """
        words, name, sequences = self.words, self.spec.name, self.spec.sequences
        permitted = words.states(build_allowed_test(self.spec), Case(), name)
        forced, impossible = [], Sizes.below(0)
        for goal, case in self._requirements():
            goal_states = words.states(conjunction(build_allowed_test(self.spec), goal), case, name)
            # Without inputs there is one assignment to them, even if no state is allowed.
            inputless = words.states(TRUE, case, name).filter_letters(
                lambda k: not self._list_input_labels(k[0])
            )
            needed = self._inputs(
                words.states(build_allowed_test(self.spec), case, name).union(inputless)
            )
            impossible |= needed.without(self._inputs(goal_states)).find_lengths()
            unique = self._select_unique_by_inputs(goal_states)
            forced.append(unique.project(lambda k: (k[0]._replace(marked=False), k[1])))
        if sequences and sequences.kind == "infinite":
            impossible |= self._select_unique_by_inputs(permitted).find_lengths()
        certain = self._merges(reduce(DFA.union, forced)).without(permitted).find_lengths()
        return impossible | certain, impossible | self._merges(permitted).without(
            permitted
        ).find_lengths()

    def _requirements(self) -> list[tuple[core.Expr, Case]]:
        """The goals that some state must meet, whatever the inputs."""
        clauses = [c for c in self.spec.clauses if c.kind == "eventually" and c.after is None]
        if self.spec.sequences and self.spec.sequences.kind == "finite":
            return [(conjunction(*map(quantify_clause, clauses)), Case())]
        each = [(c.body, case) for c in clauses for case in self.words.cases(c.loops)]
        return [(TRUE, Case()), *each]

    def _list_input_labels(self, site: Site) -> list[str]:
        """Return the labels of the inputs at `site`."""
        cells = self.translator.layout.cells(self.words.process(site), self.spec)
        return [cell.label for cell in cells if cell.is_input]

    def _get_input_class(self, site: Site, value: int) -> int:
        """The first letter that has the same inputs."""
        inputs, letters = self._list_input_labels(site), self.alphabet(site)
        return next(
            k
            for k, other in enumerate(letters)
            if all(other[c] is letters[value][c] for c in inputs)
        )

    def _inputs(self, states: DFA) -> DFA:
        return states.project(lambda letter: (letter[0], self._get_input_class(*letter)))

    def _select_unique_by_inputs(self, states: DFA) -> DFA:
        """Return those of `states` whose inputs no other of `states` has."""
        State = tuple[int, int, bool]
        inputs = {letter: self._get_input_class(*letter) for row in states.edges for letter in row}

        def successors(state: State) -> Iterator[tuple[Letter, State]]:
            for letter_a, a in states.edges[state[0]].items():
                for letter_b, b in states.edges[state[1]].items():
                    if letter_a[0] == letter_b[0] and inputs[letter_a] == inputs[letter_b]:
                        yield (*letter_a, letter_b[1]), (a, b, state[2] or letter_a != letter_b)

        pairs_with_equal_inputs = build_minimal_dfa(
            (0, 0, False), successors, lambda q: q[2] and {*q[:2]} <= states.accepting
        )
        return states.without(pairs_with_equal_inputs.tracks(0))

    def _merges(self, parents: DFA) -> DFA:
        """The states in which no process has a view that no parent has."""
        views = self._views()

        def successors(state: tuple[int, int]) -> Iterator[tuple[Letter, tuple[int, int]]]:
            for (site, parent), a in parents.edges[state[0]].items():
                for value in range(len(self.alphabet(site))):
                    for focus in (0, 1):
                        b = views.edges[state[1]].get((site, int(value == parent), focus))
                        if b is not None:
                            yield (site, value, focus, parent), (a, b)

        shared = build_minimal_dfa(
            (0, 0), successors, lambda q: q[0] in parents.accepting and q[1] in views.accepting
        )
        return self.universe.without(
            self.universe.add_focus_track().without(shared.tracks(0, 1)).tracks(0)
        )

    def _views(self) -> DFA:
        """The first track is 1 all over the view of the process in focus."""
        words, t, d = self.words, self.translator, self.words.diagrams

        def flag(p: Process, track: int, name: str) -> MTBDD:
            return d.variable(*split(p), track, name, (0, 1))

        def agrees(p: Process) -> MTBDD:
            view = [p]
            for side in (-1, 1):
                other = p
                for _ in range(self.radius):
                    if side in t.network.sides(other):
                        view.append(other := t.network.get_neighbor(other, side))
            same = t.join(ALL, (d.map(bool, flag(other, 0, "same")) for other in view))
            return d.choose(flag(p, 1, "focus"), same, d.true)

        reader = words.reader(words.numbering("same", 2), words.numbering("focus", 2))
        flags = words.sites(False).add_track(lambda site: 2).add_focus_track()
        return reader.filter_words(flags, t.each_process(ALL, agrees))
