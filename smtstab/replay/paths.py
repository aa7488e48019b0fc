"""Validation, on the interpreter, that a path is a witness of a question."""

from contextlib import suppress
from itertools import chain, islice

from msgspec import structs

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_invariant
from smtstab.exceptions import InvalidEvidenceError, require_evidence
from smtstab.language import core
from smtstab.language.constructors import TRUE
from smtstab.language.core import Fairness, Per
from smtstab.model.fairness import FairnessUnits, find_starved_units
from smtstab.model.instance import Instance, State
from smtstab.model.instantiate import evaluate_constant, evaluate_processes
from smtstab.model.interpreter import Interpreter
from smtstab.results.answers import Path, Violation
from smtstab.results.traces import create_interpreter, find_round_starts

_MAX_TRAP_STEPS, _MAX_TRAP_INTEGER = 5_000, 2**256
"""Limits on the exploration of a trap, which is only a test: its certificate is the proof."""


def replay_witness(
    instance: Instance, question: q.Question, path: Path, *, allow_repeat: bool = False
) -> None:
    """Raise `InvalidEvidenceError` unless `path` is a witness of `question`.

    A trap also needs its certificate. So does a path with `repeat`, of which this validates only
    the first repetition: a caller that sets `allow_repeat` must check its `Recurrence`.
    """
    require_evidence(
        allow_repeat or not path.repeat, "`repeat` is not allowed in a trace without a certificate"
    )
    interpreter = create_interpreter(get_witness_instance(instance, question), path.ids)
    require_faults(interpreter, path, expected=q.find_faults(question) is not None)
    require_evidence(
        isinstance(question, q.Unstable) or not path.violation,
        "`breach` is allowed only for a weakest invariant",
    )
    first, last = path.states[0], path.states[-1]
    require_evidence(
        not path.strategy or isinstance(question, q.CoinTrap),
        "`strategy` is allowed only for probability 1",
    )
    if path.repeat:
        forever = path.repeat.forever
        inner_question = (
            question.question if forever and isinstance(question, q.Reached) else question
        )
        is_supported = isinstance(inner_question, q.FairCycle | q.Exceeds if forever else q.Exceeds)
        require_evidence(is_supported, "a trace with this `repeat` cannot violate the obligation")
    if isinstance(question, q.AnyState):
        require_evidence(not path.moves, "a single state was expected")
        require_evidence(
            interpreter.holds(question.predicate, first),
            "the state does not violate the obligation",
        )
        return
    if isinstance(question, q.StrayMerge | q.ForcedMerge):
        raise InvalidEvidenceError("a merge was expected")
    replay_moves(interpreter, question.schedule, path)
    if isinstance(question, q.AnyStep):
        require_evidence(len(path.moves) == 1 and path.loop is None, "a single step was expected")
        require_evidence(
            interpreter.holds(question.predicate, first, last),
            "the step does not violate the obligation",
        )
    elif isinstance(question, q.CoinTrap):
        require_evidence(not path.is_endless, "a path to a trap was expected")
        require_evidence(
            not question.start or interpreter.holds(question.start, first),
            "the first state is no start",
        )
        inside = all(interpreter.holds(question.region, state) for state in path.states)
        require_evidence(inside, "the computation reaches the goal")
    elif isinstance(question, q.Trapped):
        require_evidence(not path.moves, "a single state was expected")
        _explore_trap(interpreter, question, first)
    elif isinstance(question, q.Reached):
        require_evidence(interpreter.holds(question.origin, first), "the first state is no start")
        require_evidence(
            _has_witness_suffix(interpreter, question.question, path),
            "the trace does not end in a violation",
        )
    elif isinstance(question, q.Unstable):
        question_type = q.Deadlock if path.loop is None else q.FairCycle
        _replay_search(interpreter, question_type(TRUE, None, question.schedule), path)
        replay_violation(instance, question, path.violation, last)
    else:
        _replay_search(interpreter, question, path)


def require_faults(interpreter: Interpreter, path: Path, expected: bool) -> None:
    """Require that `path.before` is set exactly if `expected`, and pass it to `interpreter`."""
    if expected:
        require_evidence(
            path.before is not None, "the legitimate state before the faults is missing"
        )
    else:
        require_evidence(path.before is None, "the computation does not start from faults")
    interpreter.evaluator.before = path.before


def replay_violation(
    instance: Instance, question: q.Unstable, violation: Violation | None, state: State
) -> None:
    """Require that `violation` starts at `state` and breaks the spec of `question`.

    That shows `state` to be outside the weakest invariant.
    """
    if violation is None or violation.path.states[:1] != [state]:
        raise InvalidEvidenceError("no computation that breaks the spec goes on from there")
    for clause in plan_invariant(question.spec, None, question.schedule).cases(instance):
        if (clause.label, clause.failure) == (violation.obligation, violation.message):
            replay_witness(
                instance,
                q.restrict_to_origin(TRUE, clause.question, question.schedule),
                violation.path,
            )
            return
    raise InvalidEvidenceError(f"the spec has no such obligation as `{violation.obligation}`")


def shorten_witness(instance: Instance, question: q.Reached, path: Path) -> Path:
    """Return the shortest prefix of `path` that is a witness of `question`, or else `path`."""
    if isinstance(question.question, q.FairCycle | q.Exceeds):
        return path
    interpreter = create_interpreter(instance, path.ids)
    states = path.states + ([] if path.loop is None else [path.states[path.loop]])
    prefixes = (
        Path(states[: index + 1], path.moves[:index], None, path.ids)
        for index in range(len(states))
    )
    return next(
        (x for x in prefixes if _has_witness_suffix(interpreter, question.question, x)), path
    )


def _has_witness_suffix(
    interpreter: Interpreter, question: q.AnyState | q.AnyStep | q.Search, path: Path
) -> bool:
    """Return whether some suffix of `path` is a witness of `question`."""
    states, loop = path.states, path.loop
    if isinstance(question, q.AnyState):
        return loop is None and interpreter.holds(question.predicate, states[-1])
    if isinstance(question, q.AnyStep):
        return (
            loop is None and len(states) > 1 and interpreter.holds(question.predicate, *states[-2:])
        )
    if isinstance(question, q.Deadlock) and interpreter.enabled(states[-1]):
        return False
    for index in range(_get_cycle_start(path) + 1 if path.is_endless else len(states)):
        with suppress(InvalidEvidenceError):
            suffix = Path(
                states[index:], path.moves[index:], None if loop is None else loop - index
            )
            if path.repeat:
                suffix.repeat = structs.replace(path.repeat, start=path.repeat.start - index)
            _replay_search(interpreter, question, suffix)
            return True
    return False


def get_witness_instance(instance: Instance, question: q.Question) -> Instance:
    """Return the instance to which the states of a witness belong: `instance`, or a spec's."""
    spec = question.spec if isinstance(question, q.AnyState) else None
    return instance.universes[spec] if spec else instance


def replay_moves(interpreter: Interpreter, schedule: q.Schedule, path: Path) -> None:
    """Raise `InvalidEvidenceError` unless `schedule` allows each transition of `path`."""
    require_evidence(len(path.moves) == len(path.states) - (path.loop is None), "a step is missing")
    require_evidence(
        path.loop is None or 0 <= path.loop < len(path.states), "`loop` is not the index of a state"
    )
    for index, (state, actions, successor) in enumerate(path.transitions()):
        if len(actions) == 1 and actions[0].kind.runs_alone:
            admitted = actions[0].kind.is_admitted(schedule.environment)
            possible = admitted and actions[0] in interpreter.environment(state)
        else:
            movers = [action.process for action in actions]
            enabled = interpreter.enabled(state, movers)
            possible = interpreter.allows(schedule.daemon, state, movers)
            possible &= all(action in enabled.get(action.process, ()) for action in actions)
        require_evidence(possible, f"the daemon cannot take that step from state {index}")
        require_evidence(
            interpreter.step(state, actions) == successor, f"state {index} leads elsewhere"
        )


def compute_path_weight(
    interpreter: Interpreter,
    path: Path,
    unit: q.Unit | core.Expr,
    start_index: int = 0,
    among: core.Expr | None = None,
) -> int:
    """Return the weight in `unit` of the transitions from `start_index` on.

    Rounds are always counted from index 0. With `among`, only those processes' moves count.
    """
    transitions = path.transitions()[start_index:]
    if isinstance(unit, core.Expr):
        return sum(interpreter.holds(unit, state, after) for state, _, after in transitions)
    if unit == "rounds":
        return len(find_round_starts(interpreter, path))
    steps = [actions for _, actions, _ in transitions if actions[0].kind.is_move]
    instance = interpreter.instance
    counted = evaluate_processes(instance, among) if among else instance.processes
    moves = [sum(action.process in counted for action in actions) for actions in steps]
    return sum(map(bool, moves) if unit == "steps" else moves)


def is_fair(interpreter: Interpreter, path: Path, fairness: Fairness, per: Per) -> bool:
    """Return whether repeating the cycle of `path` for ever satisfies `fairness`."""
    cycle = path.transitions()[_get_cycle_start(path) :]
    units = FairnessUnits(interpreter.instance, per)
    moved = units.of(action for _, actions, _ in cycle for action in actions)
    enabled = [units.of(chain(*interpreter.enabled(state).values())) for state, _, _ in cycle]
    return bool(moved) and not find_starved_units(fairness, enabled, moved)


def _get_cycle_start(path: Path) -> int:
    """Return the index of the first transition that is repeated."""
    return path.repeat.start if path.repeat else path.loop or 0


def _replay_search(interpreter: Interpreter, question: q.Search, path: Path) -> None:
    holds, transitions = interpreter.holds, path.transitions()
    if question.start:
        require_evidence(holds(question.start, path.states[0]), "the first state is no start")
    inside = path.states if isinstance(question, q.Deadlock) else [t[0] for t in transitions]
    for index, state in enumerate(inside):
        require_evidence(holds(question.region, state), f"state {index} has reached the goal")
    if isinstance(question, q.Deadlock):
        is_deadlock = path.loop is None and not interpreter.enabled(path.states[-1])
        require_evidence(is_deadlock, "the last state is no deadlock")
    elif isinstance(question, q.Exceeds):
        _replay_excess(interpreter, question, path)
    else:
        schedule, each, often = question.schedule, question.each, question.often
        require_evidence(path.is_endless, "the computation has no loop")
        is_fair_loop = is_fair(interpreter, path, schedule.fairness, schedule.per)
        require_evidence(is_fair_loop, "the loop is not a fair computation")
        if each:
            require_evidence(
                compute_path_weight(interpreter, path, each) == len(transitions),
                "a transition violates the condition on every step",
            )
        if often:
            require_evidence(
                compute_path_weight(interpreter, path, often, _get_cycle_start(path)) > 0,
                "no transition of the loop is of the kind that must recur",
            )


def _replay_excess(interpreter: Interpreter, question: q.Exceeds, path: Path) -> None:
    if not path.is_endless:
        require_evidence(question.limit is not None, "the computation has no loop")
        assert question.limit
        limit = evaluate_constant(interpreter.instance, question.limit, int)
        counted = compute_path_weight(interpreter, path, question.unit, among=question.among)
        require_evidence(counted > limit, "the computation does not exceed the limit")
    elif question.unit == "rounds":
        require_evidence(is_fair(interpreter, path, "weak", "process"), "no round ends in the loop")
    else:
        require_evidence(
            compute_path_weight(
                interpreter, path, question.unit, _get_cycle_start(path), question.among
            )
            > 0,
            "the loop counts nothing",
        )


def _explore_trap(interpreter: Interpreter, question: q.Trapped, origin: State) -> None:
    """Search from `origin` for up to `_MAX_TRAP_STEPS` steps, and raise at a goal state."""
    visited, queue, remaining_steps = {origin}, [origin], _MAX_TRAP_STEPS
    for state in queue:
        require_evidence(
            not interpreter.holds(question.goal, state), "some steps do reach the goal"
        )
        for actions in islice(interpreter.steps(question.schedule.daemon, state), remaining_steps):
            remaining_steps -= 1
            successor = interpreter.step(state, actions)
            # Numbers that grow would in the end be too long to compute with.
            is_small = all(type(x) is not int or abs(x) < _MAX_TRAP_INTEGER for x in successor)
            if is_small and successor not in visited:
                visited.add(successor)
                queue.append(successor)
