"""The checks of counterexamples over `nat` and `int`: recurrent sets, and closed sets of states.

With infinitely many states, a computation can be infinite without a loop, and every computation can
end although no number bounds them all. A finite trace shows neither, so it needs such a set.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError
from smtstab.results import certificates as c
from smtstab.results.answers import Path
from smtstab.rules.goals import Checker, Goal
from smtstab.symbolic import saved_terms
from smtstab.symbolic.dynamics import FunctionalTransitionSystem, Point
from smtstab.symbolic.reductions import (
    build_path_specification,
)
from smtstab.symbolic.terms import Term

type _Vector = Mapping[Term, int]
_NOT_REPEATED = "the steps cannot be repeated as the trace says"


def compute_shift(
    system: FunctionalTransitionSystem, before: Point, after: Point
) -> dict[str, int]:
    """Return the constants that, added to `before`, give `after`, or {} if there are none."""
    changed = [x for x in system.state if before[x] is not after[x]]
    cells = (system.base.layout.slots[x.data[0]].cell for x in changed if x.op == "slot")
    if any(x.is_bounded for x in changed) or any(cell and cell.domain.optional for cell in cells):
        return {}
    return {system.name(x): after[x].data - before[x].data for x in changed}


def check_recurrence(goal: Goal, evidence: c.Recurrence) -> None:
    """Check that the repeated steps of the witness recur. Replay has shown one repetition."""
    path, question = goal.witness, goal.question
    assert isinstance(path, Path) and path.repeat and isinstance(question, q.Search | q.Reached)
    system = FunctionalTransitionSystem(goal.encoding.words, build_path_specification(question))
    repeat = path.repeat
    t, first = system.terms, _load_point(system, evidence.first, system.state)
    choices = [_load_point(system, chosen, system.choices) for chosen in evidence.choices]
    unrolled = system.unroll_path(first, choices)
    if t.and_(system.at(first)(system.init), unrolled.possible) is not t.true:
        raise InvalidEvidenceError("the certificate's computation is not possible")
    certified_path = system.path(first, choices)
    if (certified_path.states, certified_path.moves) != (
        path.states,
        path.moves,
    ) or certified_path.ids not in (None, path.ids):
        raise InvalidEvidenceError("the certificate is of another computation")
    turn, (before, after) = (
        choices[repeat.start :],
        (unrolled.states[repeat.start], unrolled.states[-1]),
    )
    if repeat.shift and repeat.shift != compute_shift(system, before, after):
        raise InvalidEvidenceError("the steps do not add what the trace says")
    if evidence.terms is not None:
        members, *earlier = _load_roots(system, evidence.terms, system.state)
        if system.at(before if repeat.forever else after)(members) is not t.true:
            raise InvalidEvidenceError("the computation does not reach the recurrent set")
        in_set, turns = t.and_(system.valid, members), _RepeatedSteps(goal, system, turn)
        if repeat.forever:
            end = turns.check_repetition({}, in_set)
            _require_unsatisfiable(goal, [in_set, t.not_(system.at(end)(members))], _NOT_REPEATED)
            if repeat.shift:
                sums = _translate_state(
                    system, {}, [(t.const(1), _subtract_states(system, after, before))]
                )
                _require_unsatisfiable(
                    goal, [in_set, t.not_(system.same(end, sums))], "the turns add other numbers"
                )
            return
        if repeat.shift or [x.is_bool for x in earlier] != [x.is_bool for x in system.state]:
            raise InvalidEvidenceError(
                "the certificate is malformed: it does not give the earlier state"
            )
        begin = dict(zip(system.state, earlier, strict=True))
        end, is_start = (
            turns.check_repetition(begin, in_set),
            system.at(begin)(t.and_(system.init, members)),
        )
        _require_unsatisfiable(
            goal, [in_set, t.not_(t.and_(is_start, system.same(end, {})))], _NOT_REPEATED
        )
    elif repeat.forever or not evidence.outward.keys() <= set(map(system.name, system.unbounded)):
        raise InvalidEvidenceError("the certificate is malformed: it has no recurrent set")
    else:
        outward = {x: evidence.outward.get(system.name(x), 0) for x in system.unbounded}
        _require_arbitrarily_long(_RepeatedSteps(goal, system, turn), before, after, outward)


class _RepeatedSteps(NamedTuple):
    """The `choices` of one repetition, to be applied from any state."""

    goal: Goal
    system: FunctionalTransitionSystem
    choices: Sequence[Point]

    def check_repetition(self, begin: Point, where: Term) -> Point:
        """Require that, given `where`, the choices are possible from `begin` and have weight.

        Return the state that they lead to.
        """
        system, t = self.system, self.system.terms
        # What follows takes it to be within its types.
        outside = t.or_(*(_encode_out_of_bounds(system, x, value) for x, value in begin.items()))
        _require_unsatisfiable(
            self.goal, [where, outside], "a state on the way is outside its types"
        )
        turn = system.unroll_path(begin, self.choices)
        counts = t.and_(turn.possible, t.lt(t.const(0), turn.weight))
        _require_unsatisfiable(self.goal, [where, t.not_(counts)], _NOT_REPEATED)
        return turn.states[-1]


def _require_arbitrarily_long(
    turns: _RepeatedSteps, before: Point, after: Point, outward: _Vector
) -> None:
    """Require that, for every n, some start allows n repetitions.

    Each `build_state(0, n)` must be a start, and a repetition must lead from `build_state(i, n)` to
    `build_state(i + 1, n - 1)`.
    """
    system, t = turns.system, turns.system.terms
    completed, remaining = (
        t.variable(f"{name}()", 0, "integer", 0, math.inf) for name in ("done", "left")
    )
    step = _subtract_states(system, after, before)

    def build_state(completed: Term, remaining: Term) -> Point:
        return _translate_state(
            system, before, [(completed, step), (t.add(completed, remaining), outward)]
        )

    end = turns.check_repetition(build_state(completed, remaining), t.true)
    following = build_state(t.add(completed, t.const(1)), t.add(remaining, t.const(-1)))
    is_start = system.at(build_state(t.const(0), remaining))(system.init)
    _require_unsatisfiable(
        turns.goal, [t.not_(t.and_(is_start, system.same(end, following)))], _NOT_REPEATED
    )


def _subtract_states(system: FunctionalTransitionSystem, a: Point, b: Point) -> _Vector:
    return {x: a[x].data - b[x].data for x in system.unbounded}


def _translate_state(
    system: FunctionalTransitionSystem, origin: Point, multiples: Sequence[tuple[Term, _Vector]]
) -> Point:
    t = system.terms
    return dict(origin) | {
        x: t.add(origin.get(x, x), *(t.mul(n, t.const(vector[x])) for n, vector in multiples))
        for x in system.unbounded
    }


def check_closed_set(goal: Goal, evidence: c.WordTrap) -> None:
    """Check that the witness lies in an inductive set that has no goal state."""
    path, question = goal.witness, goal.question
    assert isinstance(path, Path) and isinstance(question, q.Trapped)
    base = goal.encoding.words
    system, t = FunctionalTransitionSystem(base, build_path_specification(question)), base.terms
    trap = _load_roots(system, evidence.terms, system.state)[0]
    codes = zip(base.slots, base.layout.codes(path.states[0], path.ids), strict=True)
    at_witness = t.and_(system.valid, *(t.eq(slot, t.const(code)) for slot, code in codes))
    _require_unsatisfiable(goal, [at_witness, t.not_(trap)], "the set lacks a first state")
    leaves = t.not_(system.at(system.following)(trap))
    _require_unsatisfiable(
        goal, [system.valid, trap, system.possible, leaves], "a transition leaves the set"
    )
    _require_unsatisfiable(
        goal, [system.valid, trap, t.not_(system.region)], "the trap holds a goal"
    )


def _load_roots(
    system: FunctionalTransitionSystem, saved: c.SavedTerms, variables: Sequence[Term]
) -> list[Term]:
    """Return the roots of `saved`, of which the first must be a set of states."""
    roots = saved_terms.load(system, saved, variables)
    if not roots or not roots[0].is_bool:
        raise InvalidEvidenceError("the certificate is malformed: it has no set of states")
    return roots


def _load_point(
    system: FunctionalTransitionSystem, values: Mapping[str, int], leaves: Sequence[Term]
) -> Point:
    """Return the constants that `values` assigns to `leaves`, by name. The default is 0."""
    assignment = {leaf: values.get(system.name(leaf), 0) for leaf in leaves}
    if not values.keys() <= set(map(system.name, leaves)) or not all(
        leaf.low <= value <= leaf.high for leaf, value in assignment.items()
    ):
        raise InvalidEvidenceError(
            "the certificate is malformed: it has a value that the system cannot have"
        )
    return {leaf: system.constant(leaf, value) for leaf, value in assignment.items()}


def _encode_out_of_bounds(system: FunctionalTransitionSystem, leaf: Term, value: Term) -> Term:
    t = system.terms
    if leaf.is_bool:
        return t.false
    below = t.lt(value, t.const(leaf.low)) if isinstance(leaf.low, int) else t.false
    return t.or_(below, t.lt(t.const(leaf.high), value) if isinstance(leaf.high, int) else t.false)


def _require_unsatisfiable(goal: Goal, conjuncts: Sequence[Term], message: str) -> None:
    if goal.solver.satisfy_terms(conjuncts, None) is not None:
        raise InvalidEvidenceError(message)


def _has_repeat(goal: Goal) -> bool:
    return isinstance(goal.witness, Path) and goal.witness.repeat is not None


CHECKERS: dict[type[c.Evidence], Checker] = {
    c.Recurrence: Checker(check_recurrence, q.Search | q.Reached, True, _has_repeat),
    c.WordTrap: Checker(check_closed_set, q.Trapped, for_witness=True),
}
