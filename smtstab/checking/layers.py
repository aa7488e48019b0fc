"""Checks of the certificates that are sets of states: rankings, attractors and traps.

Each reduces to a few queries about single transitions, which `steps` answers.
"""

from collections.abc import Sequence
from dataclasses import replace

from smtstab.checking.steps import Steps, check_steps
from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError
from smtstab.results.answers import Path
from smtstab.results.certificates import (
    Attractor,
    Formulas,
    NoSolution,
    Ranking,
    Trap,
    UnfairRanking,
)
from smtstab.rules.goals import Goal
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.circuit import TRUE, Circuit, Lit, neg
from smtstab.symbolic.bits.ranges import SlotRanges
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.reductions import (
    build_path_specification,
    build_query,
    deadlock,
    get_weight_limit,
    immediate,
    normal,
)


def check_query(goal: Goal, proof: NoSolution) -> None:
    """Check that no single state or transition can be part of a witness."""
    question = goal.question
    if isinstance(question, q.Deadlock):
        question = deadlock(question, at_start=False)
    elif isinstance(question, q.Exceeds):
        question = normal(goal.encoding.instance, question)
        if not isinstance(question, q.AnyState):
            raise InvalidEvidenceError("one query cannot show a bound")
    assert isinstance(question, q.AnyState | q.AnyStep)
    _require_unsatisfiable(goal, question, proof.ranges)


def check_ranking(goal: Goal, ranking: Ranking) -> None:
    """Check that no path from layer k has a weight above k, and that the last layer has every
    start.
    """
    instance = goal.encoding.instance
    if isinstance(goal.question, q.Reached):
        goal = replace(goal, question=normal(instance, goal.question))
    if immediate_question := immediate(goal.question):
        # Only transitions have weight, so a start that is itself a witness is missed.
        _require_unsatisfiable(goal, immediate_question)
    system, layers = _load_state_sets(goal, ranking, fair=not isinstance(ranking, UnfairRanking))
    if (limit := get_weight_limit(instance, goal.question)) is not None and len(layers) - 1 > limit:
        raise InvalidEvidenceError(
            f"the ranking shows a bound of {len(layers) - 1}, not of {limit}"
        )
    circuit, weights = system.circuit, range(len(system.whole.weight) + 1)
    outside_layer = [circuit.and_(system.region, neg(layer)) for layer in layers]

    def check_layers(steps: Steps) -> None:
        if not steps.is_empty(circuit.and_(system.init, neg(layers[-1]))):
            raise InvalidEvidenceError("the ranking leaves out a state")
        for rank, layer in enumerate(layers):
            too_high = [
                outside_layer[rank - weight] if weight <= rank else TRUE for weight in weights
            ]
            if steps.has_transition(circuit.and_(system.region, layer), too_high):
                raise InvalidEvidenceError(f"a step from rank {rank} does not lower the rank")

    check_steps(goal.solver, system, layers, check_layers)


def check_attractor(goal: Goal, attractor: Attractor) -> None:
    """Check that each state of a layer can step out of the region or to an earlier layer."""
    system, layers = _load_state_sets(goal, attractor)
    circuit = system.circuit

    def check_layers(steps: Steps) -> None:
        attracted = neg(system.region)
        for index, layer in enumerate(layers):
            if not steps.all_have_transition(circuit.and_(layer, neg(attracted)), attracted):
                raise InvalidEvidenceError(f"a state of layer {index} has no step to a lower one")
            attracted = circuit.or_(attracted, layer)
        if not steps.is_empty(neg(attracted)):
            raise InvalidEvidenceError("the layers leave out a state")

    check_steps(goal.solver, system, layers, check_layers)


def check_trap(goal: Goal, trap: Trap) -> None:
    """Check that the witness lies in a subset of the region that no transition leaves."""
    assert isinstance(goal.witness, Path)
    system, (states, *_) = _load_state_sets(goal, trap)
    inside = system.circuit.and_(states, system.region)
    member = goal.encoding.assignment(goal.witness.states[0], goal.witness.ids)
    if not system.circuit.evaluate([inside], member)[0]:
        raise InvalidEvidenceError("the state is not in the trap")

    def check_layers(steps: Steps) -> None:
        if steps.has_transition(inside, [neg(inside)] * (len(system.whole.weight) + 1)):
            raise InvalidEvidenceError("a step leads out of the trap")

    check_steps(goal.solver, system, [states], check_layers)


def _require_unsatisfiable(
    goal: Goal, question: q.AnyState | q.AnyStep, hints: Sequence[tuple[int, int, int]] = ()
) -> None:
    """Require that `question` has no witness.

    Each of `hints` is a slot with its least and greatest code. It is used only once it is proved.
    """
    query = build_query(goal.encoding, question)

    def satisfy(circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        if not hints:
            return goal.solver.satisfy(circuit, conjuncts)
        ranges = SlotRanges(query.encoding, conjuncts)
        for slot, low, high in (hint for hint in hints if 0 <= hint[0] < len(ranges.known)):
            outside = [*ranges.around(slot), neg(ranges.within(slot, low, high))]
            if goal.solver.satisfy(circuit, outside) is None:
                ranges.known[slot] = low, high
        return goal.solver.satisfy(circuit, [*conjuncts, *ranges.all()])

    if query.solve(satisfy):
        raise InvalidEvidenceError("the solver finds a counterexample")


def _load_state_sets(goal: Goal, sets: Formulas, fair: bool = True) -> tuple[System, Sequence[Lit]]:
    assert isinstance(goal.question, q.Search | q.Reached | q.Trapped)
    system = System(goal.encoding, build_path_specification(goal.question, fair))
    return system, formulas.load(system.circuit, sets, system.variables)
