"""Recurrent sets (Gupta et al., 2008): steps that can be repeated although no state is.

The solver proposes a *cycle*: some choices that count, and that leave the finite part of the state
unchanged. The candidate becomes a set of states, and the checker decides whether the cycle recurs
in it.

If the cycle leads from each member to a member, one computation never ends. If each member is
reached by the cycle from another, or a start further out allows one more repetition, there are
computations of every length.

A cycle that adds a constant vector recurs along a ray, and if the vector is 0 it is a loop. For one
that multiplies or divides, the set consists of the facts that Houdini keeps.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from smtstab.engines.unbounded import predicates
from smtstab.engines.word_unrolling import TransitionChain, read_constants
from smtstab.results.answers import Path
from smtstab.results.certificates import Recurrence
from smtstab.results.data import Repeat
from smtstab.rules.recurrence import compute_shift
from smtstab.solvers.words import WordSolver
from smtstab.symbolic import saved_terms
from smtstab.symbolic.dynamics import FunctionalTransitionSystem, Point
from smtstab.symbolic.terms import Term, cone

type RecurrenceCheck = Callable[[Path, Recurrence], bool]

_DISTANCES = ((1, 10**6), (2, 10**40 + 1))
"""After how many repetitions a candidate must still apply. The second pair is a retry."""
_LARGE_MAGNITUDE = 10**12
"""Larger than the constants of a typical model."""
_GROWING_REPETITIONS, _MAX_GROWING_PERIOD = 4, 3
"""Each repetition and each step of the period adds a copy of the transition to the query."""


class _Candidate(NamedTuple):
    """The fields of the certificate `Recurrence`. If `adds`, each cycle adds one vector."""

    first: Point
    stem: Sequence[Point]
    cycle: Sequence[Point]
    members: Term | None
    earlier: Point | None = None
    adds: bool = True
    outward: dict[str, int] | None = None


class RecurrenceSearch:
    """With `any_length`, computations of every length will do in place of one that never ends."""

    def __init__(self, system: FunctionalTransitionSystem, any_length: bool) -> None:
        self.system, self.terms, self.any_length = system, system.terms, any_length
        self.unbounded = system.unbounded
        self._finished_shapes: set[tuple[int, int]] = set()

    def find_recurrence(
        self, depth: int, max_period: int, is_valid: RecurrenceCheck
    ) -> tuple[Path, Recurrence | None] | None:
        """A lasso, which needs no certificate, or a computation whose last steps recur."""
        system = self.system
        for length in range(1, max_period + 1):
            # Without a start, a stem only has to bring the monitors into step.
            stem = length * bool(system.monitors) if system.begins_anywhere else min(depth, 32)
            if (stem, length) in self._finished_shapes:
                continue
            for candidate in self._generate_candidates(stem, length):
                path, evidence = self._build_evidence(candidate)
                if evidence is None or is_valid(path, evidence):
                    return path, evidence
            self._finished_shapes.add((stem, length))
        return None

    def _generate_candidates(self, stem: int, length: int) -> Iterator[_Candidate]:
        yield from self._generate_shifts(stem, length)
        if self.any_length:
            yield from self._generate_stretches(length)
        if length <= _MAX_GROWING_PERIOD:
            yield from self._generate_growing(stem, length)
            for factor in self._list_divisors() if self.any_length else ():
                yield from self._generate_shrinking(length, factor)

    def _build_evidence(self, candidate: _Candidate) -> tuple[Path, Recurrence | None]:
        system, choices, start = (
            self.system,
            [*candidate.stem, *candidate.cycle],
            len(candidate.stem),
        )
        path, states = (
            system.path(candidate.first, choices),
            system.unroll_path(candidate.first, choices).states,
        )
        if states[start] == states[-1]:
            return Path(path.states[:-1], path.moves, start, path.ids), None
        path.repeat = Repeat(
            start=start,
            forever=candidate.earlier is None and candidate.outward is None,
            shift=compute_shift(system, states[start], states[-1]) if candidate.adds else {},
        )
        earlier = [candidate.earlier.get(x, x) for x in system.state] if candidate.earlier else []
        first, *named = (
            {system.name(x): int(value.data) for x, value in point.items() if value.data}
            for point in (candidate.first, *choices)
        )
        terms = (
            saved_terms.dump(system, [candidate.members, *earlier]) if candidate.members else None
        )
        return path, Recurrence(first, named, terms, candidate.outward or {})

    # Guesses

    def _generate_shifts(self, stem: int, length: int) -> Iterator[_Candidate]:
        system, t = self.system, self.terms
        query = _CycleQuery(system, stem, length)
        begin, end = query.cycle.states[0], query.cycle.states[-1]

        def shift_point(repetitions: int) -> Point:
            steps = {
                x: t.mul(t.sub(end[x], begin[x]), t.const(repetitions)) for x in self.unbounded
            }
            return {**begin, **{x: t.add(begin[x], step) for x, step in steps.items()}}

        def read_ray() -> _Candidate:
            here, there = query.read_point(begin), query.read_point(end)
            step = {x: there[x].data - here[x].data for x in self.unbounded}
            return _Candidate(*query.read_solution(), self._build_ray(here, step))

        def is_large(x: Term) -> Term:
            return t.or_(
                t.eq(begin[x], end[x]),
                t.lt(t.const(_LARGE_MAGNITUDE), _build_absolute_value(system, begin[x])),
            )

        if query.solve(system.same(begin, end)):
            yield _Candidate(*query.read_solution(), t.true)
        for distances in _DISTANCES:
            for repetitions in distances:
                query.require_repetition(shift_point(repetitions), shift_point(repetitions + 1))
            if not query.solve():
                return
            yield read_ray()
        # The sampled repetitions may have skipped a gap, beyond which the whole ray recurs.
        if query.solve(*map(is_large, self.unbounded)):
            yield read_ray()

    def _generate_stretches(self, length: int) -> Iterator[_Candidate]:
        """Yield cycles that repeat once more for each step that the start lies further out."""
        system, t = self.system, self.terms
        query = _CycleQuery(system, 0, length)
        begin, end = query.cycle.states[0], query.cycle.states[-1]
        further = system.copy(self.unbounded, "further out")

        def shift_point(done: int, left: int) -> Point:
            def shift_variable(x: Term) -> Term:
                gone = t.mul(t.sub(end[x], begin[x]), t.const(done))
                return t.add(
                    begin[x], gone, t.mul(t.sub(further[x], begin[x]), t.const(done + left))
                )

            return {**begin, **{x: shift_variable(x) for x in self.unbounded}}

        query.numbers += further.values()
        for distances in _DISTANCES:
            for done, left in (pair for n in distances for pair in ((n, 0), (0, n))):
                query.require_repetition(
                    shift_point(done, left), shift_point(done + 1, left - 1), is_first=not done
                )
            if not query.solve():
                return
            here, there = query.read_point(begin), query.read_point(further)
            outward = {system.name(x): there[x].data - here[x].data for x in self.unbounded}
            yield _Candidate(
                *query.read_solution(), None, outward={n: k for n, k in outward.items() if k}
            )

    def _build_ray(self, origin: Point, step: dict[Term, int]) -> Term:
        """The states `origin` + n * `step`, for every natural n."""
        t, n = self.terms, self.terms.const(0)
        if moving := [x for x, k in step.items() if k]:
            x = min(moving, key=lambda x: abs(step[x]))
            gone = t.sub(x, origin[x]) if step[x] > 0 else t.sub(origin[x], x)
            n = gone if abs(step[x]) == 1 else t.div(gone, t.const(abs(step[x])))
        there = {x: t.add(origin[x], t.mul(n, t.const(step[x]))) for x in moving}
        return t.and_(t.lt(t.const(-1), n), self.system.same({}, {**origin, **there}))

    def _generate_growing(self, stem: int, length: int) -> Iterator[_Candidate]:
        """Yield a cycle that repeats several times while no number comes nearer to 0."""
        system, t = self.system, self.terms
        query = _CycleQuery(system, stem, length)
        ends: list[Point] = [query.cycle.states[0], query.cycle.states[-1]]
        for _ in range(_GROWING_REPETITIONS - 1):
            ends.append(query.require_repetition(ends[-1], None))
        for a, b in pairwise(ends):
            query.solver.assert_terms(
                t.not_(
                    t.lt(_build_absolute_value(system, b[x]), _build_absolute_value(system, a[x]))
                )
                for x in self.unbounded
            )
        if query.solve():
            first, before, cycle = query.read_solution()
            facts = predicates.list_facts_at(system, query.read_point(ends[1]))
            passage = system.unroll_path({}, cycle)
            members = predicates.run_houdini(system, facts, passage.possible, passage.states[-1])
            yield _Candidate(first, [*before, *cycle], cycle, members, adds=False)

    def _generate_shrinking(self, length: int, factor: int) -> Iterator[_Candidate]:
        """Yield a cycle that divides some numbers by `factor`, and leaves the others unchanged."""
        system, t = self.system, self.terms
        query = _CycleQuery(system, 0, length)
        begin, end = query.cycle.states[0], query.cycle.states[-1]

        def scale_point(point: Point, by: int) -> Point:
            products = {x: t.mul(point[x], t.const(by)) for x in self.unbounded}
            return {
                **point,
                **{x: t.ite(t.eq(begin[x], end[x]), point[x], products[x]) for x in products},
            }

        query.solver.assert_terms([system.same(begin, scale_point(end, factor))])
        for by in (1, factor**10):
            query.require_repetition(
                scale_point(begin, by * factor), scale_point(begin, by), is_first=True
            )
        if query.solve():
            here, there = query.read_point(begin), query.read_point(end)
            earlier = {x: t.mul(x, t.const(factor)) for x in here if here[x] is not there[x]}
            members = predicates.run_houdini(
                system, predicates.list_facts_at(system, there), t.true, earlier
            )
            yield _Candidate(*query.read_solution(), members, earlier, adds=False)

    def _list_divisors(self) -> list[int]:
        quotients = (x for x in cone(self.system.following.values()) if x.op == "div")
        return sorted({x.args[1].data for x in quotients if x.args[1].op == "const"} - {1})


class _CycleQuery:
    """A stem of at most `stem` transitions from a first state, and a cycle of `length` after it."""

    def __init__(self, system: FunctionalTransitionSystem, stem: int, length: int) -> None:
        t, self.system, self.solver = system.terms, system, WordSolver()
        self.stem, self._repeats = TransitionChain(system, self.solver, "stem"), 0
        for _ in range(stem):
            self.stem.add_transition()
        self.cycle = self._create_cycle("turn", [None] * length)
        begin, taken = self.cycle.states[0], [t.true, *self.stem.taken, t.false]
        self.numbers = [
            point[x] for point in (begin, self.cycle.states[-1]) for x in system.unbounded
        ]
        self.stem.assert_initial_state()
        for (before, after), state in zip(pairwise(taken), self.stem.states, strict=True):
            self.solver.assert_terms(
                [t.implies(t.and_(before, t.not_(after)), system.same(state, begin))]
            )

    def require_repetition(self, begin: Point, end: Point | None, is_first: bool = False) -> Point:
        """Require the same cycle from `begin` to `end`, if given, and return its last state."""
        system, self._repeats = self.system, self._repeats + 1
        again = self._create_cycle(f"turn {self._repeats},", self.cycle.choices)
        first, last = again.states[0], again.states[-1]
        self.solver.assert_terms([system.same(first, begin), system.same(last, end or last)])
        self.solver.assert_terms([system.at(first)(system.init if is_first else system.valid)])
        return last

    def solve(self, *assumptions: Term) -> bool:
        """Return whether there is a model, preferring one without a stem and then small numbers."""
        t, preferences = self.system.terms, list(assumptions)
        if not self.solver.solve(preferences):
            return False
        sizes = [_build_absolute_value(self.system, x) for x in self.numbers]
        small = [
            t.and_(*(t.lt(size, t.const(max_size)) for size in sizes)) for max_size in (4, 20, 1000)
        ]
        for options in ([t.not_(x) for x in self.stem.taken[:2]], small):
            preferences += next(([x] for x in options if self.solver.solve([*preferences, x])), [])
        return self.solver.solve(preferences)

    def read_point(self, point: Point) -> Point:
        return read_constants(self.system, self.solver, point)

    def read_solution(self) -> tuple[Point, Sequence[Point], Sequence[Point]]:
        return *self.stem.read_solution(), self.cycle.read_solution()[1]

    def _create_cycle(self, tag: str, choices: Sequence[Point | None]) -> TransitionChain:
        t, chain = self.system.terms, TransitionChain(self.system, self.solver, tag)
        for chosen in choices:
            chain.add_transition(chosen)
        first, last = chain.states[0], chain.states[-1]
        finite = (t.eq(first[x], last[x]) for x in first if x.is_bounded)
        self.solver.assert_terms([chain.taken[-1], t.lt(t.const(0), chain.weight), *finite])
        return chain


def _build_absolute_value(system: FunctionalTransitionSystem, number: Term) -> Term:
    t = system.terms
    return t.ite(t.lt(number, t.const(0)), t.mul(number, t.const(-1)), number)
