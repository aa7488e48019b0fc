"""The states and transitions of a family of instances, as automata.

A letter of a transition has three tracks: before, after, and how its process took part.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from smtstab.claims.questions import ExpressionUse, Schedule
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.model.action_kinds import get_action_kind
from smtstab.regular.actions import Actor
from smtstab.regular.dfa import DFA, LEFT, MIDDLE, RIGHT, Letter, Site, build_minimal_dfa
from smtstab.regular.expressions import INTERIOR, WordScope
from smtstab.regular.folds import ALL, ANY, Folds
from smtstab.regular.mtbdd import MTBDD, MTBDDManager, OperationLimit, list_leaves
from smtstab.regular.network import Family
from smtstab.regular.references import Translator
from smtstab.regular.sizes import NO_SIZE, Sizes
from smtstab.regular.streaming import Alphabet, PredicateFilter
from smtstab.regular.symbolic_indices import ERROR, LAST, MARK, Process, Shape, SymbolicIndex, split

IDLE, MOVES, ENVIRONMENT = range(3)


class Case(NamedTuple):
    """Values for the loops of a clause, and the conditions of those loops."""

    bindings: tuple[tuple[str, object], ...] = ()
    conditions: tuple[tuple[core.Expr, int], ...] = ()
    """Each with the number of bindings that it sees."""

    @property
    def marked(self) -> bool:
        return any(type(v) is SymbolicIndex and v.anchor == MARK.anchor for _, v in self.bindings)


class RegularTransitionSystem:
    """The words of one shape whose lengths modulo its period are among `residues`."""

    def __init__(
        self, family: Family, shape: Shape, residues: Iterable[int], fuel: OperationLimit
    ) -> None:
        if channels := family.module.program.channels:
            raise UnsupportedFragmentError("the model has channels", channels[0].at)
        self.family, self.shape = family, shape
        self.residues = frozenset(residues)
        self.diagrams = MTBDDManager(fuel)
        self.folds = Folds(self.diagrams, shape)
        self._translators: dict[str | None, Translator] = {}
        self.alphabet = cache(self._alphabet)
        self.numbering = cache(self._numbering)
        self.reader = cache(lambda *tracks: PredicateFilter(self.folds, tracks))
        self.sites = cache(self._sites)
        self.transitions = cache(self._transitions)
        self._states = cache(self._satisfying)
        self._moves = cache(lambda p, kind: Actor(self.translator(), p).moves(kind == ENVIRONMENT))

    def translator(self, spec: str | None = None) -> Translator:
        """For the states of the program, or of a spec."""
        if spec not in self._translators:
            universe = self.family.module.specs[spec] if spec else None
            if universe and not universe.externals:
                return self.translator()
            shared = self.family, self.shape, self.diagrams, self.folds
            self._translators[spec] = Translator(*shared, universe)
        return self._translators[spec]

    def process(self, site: Site) -> Process:
        if site.zone == RIGHT:
            return SymbolicIndex(LAST, site.rank + 1 - self.shape.right)
        return site.rank if site.zone == LEFT else MARK

    def _alphabet(self, spec: str | None) -> Alphabet:
        t = self.translator(spec)
        return cache(lambda site: t.layout.letters(self.process(site), t.universe))

    def _numbering(self, name: str, count: int) -> Alphabet:
        """A track whose numbers are the values of one cell."""
        letters = [{name: self.diagrams.leaf(k)} for k in range(count)]
        return lambda site: letters

    def _sites(self, marked: bool) -> DFA:
        """The words without tracks."""
        left, right, period, _, ordered = self.shape
        State = tuple[int, int, bool, frozenset[bool]]

        def successors(state: State) -> Iterator[tuple[Letter, State]]:
            done, phase, has_mark, slopes = state
            positions = [(LEFT, done)] if done < left else [(RIGHT, done - left)]
            positions += [(MIDDLE, 0)] * (done == left)
            for zone, rank in positions if done < left + right else ():
                linked = ordered and (self.family.ring or (zone, rank) != (RIGHT, right - 1))
                markable = marked and not has_mark and zone == MIDDLE
                for mark, rises in product({False, markable}, {False, linked}):
                    after = done + (zone != MIDDLE), (phase + 1) % period, has_mark or mark
                    yield (Site(zone, rank, phase, mark, rises),), (*after, slopes | {rises})

        def accepts(state: State) -> bool:
            done, phase, has_mark, slopes = state
            if ordered and self.family.ring and len(slopes) < 2:
                return False  # Around a ring, ids cannot rise all the way, nor fall.
            return done == left + right and phase in self.residues and has_mark == marked

        return build_minimal_dfa((0, 0, False, frozenset[bool]()), successors, accepts)

    def universe(self, marked: bool = False, spec: str | None = None) -> DFA:
        alphabet = self.alphabet(spec)
        return self.sites(marked).add_track(lambda site: len(alphabet(site)))

    # Predicates

    def cases(self, loops: Sequence[core.Loop], case: Case = Case()) -> Iterator[Case]:  # noqa: B008
        """Cases that cover every value of the loops of a clause."""
        if not loops:
            yield case
            return
        t, loop = self.translator(), loops[0]
        for member in t.members(t.constant(loop.over, self._scope(t, case.bindings))):
            if member is INTERIOR and case.marked:
                raise UnsupportedFragmentError(
                    "the clause has two loops over the processes", loop.at
                )
            if member is not INTERIOR and member.branches:
                raise UnsupportedFragmentError("this is not the same constant at every N", loop.at)
            value = MARK if member is INTERIOR else member.value
            bindings, conditions = (*case.bindings, (loop.variable, value)), case.conditions
            if loop.condition:
                if t.truth(loop.condition, self._scope(t, bindings)) is self.diagrams.false:
                    continue
                conditions += ((loop.condition, len(bindings)),)
            yield from self.cases(loops[1:], Case(bindings, conditions))

    def _scope(self, t: Translator, bindings: Iterable[tuple[str, object]]) -> WordScope:
        return t.scope._replace(bound={name: self.diagrams.leaf(v) for name, v in bindings})

    def predicate(self, node: core.Expr, case: Case, spec: str | None = None) -> MTBDD:
        t, d = self.translator(spec), self.diagrams

        parts = (*case.conditions, (node, len(case.bindings)))
        truth = t.join(ALL, (t.truth(e, self._scope(t, case.bindings[:k])) for e, k in parts))
        if not case.marked:
            return truth
        here = d.both(t.context(MARK, "marked", (False, True)), truth)
        return self.folds.over_interior(ANY, here, MARK.anchor)

    def states(self, node: core.Expr, case: Case, spec: str | None = None) -> DFA:
        return self._states(self.predicate(node, case, spec), case.marked, spec)

    def _satisfying(self, predicate: MTBDD, marked: bool, spec: str | None) -> DFA:
        reader: PredicateFilter = self.reader(self.alphabet(spec))
        return reader.filter_words(self.universe(marked, spec), predicate)

    def satisfying(self, transitions: DFA, predicate: MTBDD) -> DFA:
        reader: PredicateFilter = self.reader(
            self.alphabet(None), self.alphabet(None), self.numbering("role", 3)
        )
        return reader.filter_words(transitions, predicate)

    # Transitions

    def role(self, p: Process) -> MTBDD:
        return self.diagrams.variable(*split(p), 2, "role", (IDLE, MOVES, ENVIRONMENT))

    def _transitions(self, daemon: core.Daemon, environment: bool, marked: bool) -> DFA:
        t, d = self.translator(), self.diagrams
        blocks = self.family.module.program.blocks
        environment = environment and any(
            get_action_kind(a).optional for b in blocks for a in b.actions
        )

        def moves(p: Process) -> MTBDD:
            return d.map(lambda role: role == MOVES, self.role(p))

        def acts(p: Process) -> MTBDD:
            kinds = (MOVES, ENVIRONMENT)[: 1 + environment]
            return d.bind(self.role(p), lambda k: self._moves(p, k) if k in kinds else d.true)

        def apart(p: Process) -> MTBDD:
            if 1 not in t.network.sides(p):
                return d.true
            return d.negation(d.both(moves(p), moves(t.network.get_neighbor(p, 1))))

        relation = t.each_process(ALL, acts)
        if daemon == "locally_central":
            relation = d.both(relation, t.each_process(ALL, apart))
        if daemon == "synchronous":
            waits = t.each_process(
                ANY, lambda p: d.both(d.negation(moves(p)), t.enabled(p, t.scope.now))
            )
            relation = d.both(relation, d.negation(d.both(t.each_process(ANY, moves), waits)))
        return self.satisfying(self._selections(daemon, environment, marked), relation)

    def _selections(self, daemon: core.Daemon, environment: bool, marked: bool) -> DFA:
        """Pairs of states that differ only at as many processes as may act at once."""
        sites, alphabet = self.sites(marked), self.alphabet(None)
        may_join = {
            IDLE: (MOVES, ENVIRONMENT)[: 1 + environment],
            MOVES: () if daemon == "central" else (MOVES,),
            ENVIRONMENT: (),
        }

        def successors(state: tuple[int, int]) -> Iterator[tuple[Letter, tuple[int, int]]]:
            for (site,), target in sites.edges[state[0]].items():
                values = range(len(alphabet(site)))
                self.diagrams.fuel.spend(len(values) ** 2)
                yield from (((site, v, v, IDLE), (target, state[1])) for v in values)
                for before, after, role in product(values, values, may_join[state[1]]):
                    yield (site, before, after, role), (target, role)

        return build_minimal_dfa(
            (0, IDLE), successors, lambda q: q[0] in sites.accepting and q[1] != IDLE
        )

    def get_transitions(self, schedule: Schedule, marked: bool = False) -> DFA:
        result: DFA = self.transitions(schedule.daemon, schedule.environment, marked)
        return result

    def find_enabling_sizes(self, action: core.Action) -> Sizes:
        """Return the sizes at which some state enables `action`, or a copy of it."""
        t = self.translator()

        def is_enabled(p: Process) -> MTBDD:
            guards = t.guards(p, t.scope.now, action.environment)
            return t.join(
                ANY, (g for x, _, g in guards if (x.at, x.name) == (action.at, action.name))
            )

        return self._states(t.each_process(ANY, is_enabled), False, None).find_lengths()

    # Model errors

    def find_error_sizes(self, uses: Iterable[ExpressionUse], candidate_sizes: Sizes) -> Sizes:
        """Where a guard or a command meets a model error or, if that is nowhere, a use does."""
        t, result = self.translator(), NO_SIZE

        def has_no_error(p: Process) -> MTBDD:
            moves = [self._moves(p, MOVES), self._moves(p, ENVIRONMENT)]
            return t.unless_error(moves, self.diagrams.true)

        if self.family.module.program.blocks:
            result = (
                self._find_error_lengths(t.each_process(ALL, has_no_error), None, None)
                & candidate_sizes
            )
        for use in () if result else uses:
            translator = self.translator(use.spec)
            value = (translator.truth if use.sort == "boolean" else translator.number)(
                use.expression, translator.scope
            )
            result |= self._find_error_lengths(value, use.spec, use.schedule) & candidate_sizes
        return result

    def _find_error_lengths(
        self, value: MTBDD, spec: str | None, schedule: Schedule | None
    ) -> Sizes:
        if self.diagrams.error not in list_leaves(value):
            return NO_SIZE
        fails = self.diagrams.map(lambda v: v is ERROR, value)
        if schedule:
            return self.satisfying(self.get_transitions(schedule), fails).find_lengths()
        return self._states(fails, False, spec).find_lengths()
