"""Validation, on the interpreter, of the computation that gives the lower end of a bound."""

from dataclasses import replace

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan
from smtstab.exceptions import InvalidEvidenceError, require_absent
from smtstab.language import core
from smtstab.language.constructors import TRUE, constant
from smtstab.model.instance import Instance
from smtstab.replay.paths import compute_path_weight, replay_moves, replay_witness, require_faults
from smtstab.results.answers import Path
from smtstab.results.traces import create_interpreter


def replay_lower_bound(instance: Instance, question: q.Exceeds, path: Path) -> int:
    """Return the weight of the finite `path`, which must be one that `question` allows."""
    if path.is_endless:
        raise InvalidEvidenceError("a computation without a loop was expected")
    replay_witness(instance, replace(question, limit=constant(0)), path)
    return compute_path_weight(
        create_interpreter(instance, path.ids), path, question.unit, among=question.among
    )


def replay_worst_case(
    instance: Instance,
    path: Path,
    legitimate: core.Expr,
    plan: Plan,
    unit: q.Unit,
    value: int,
) -> None:
    """Require that `path` ends at its first legitimate state, after `value` in `unit`."""
    interpreter = create_interpreter(instance, path.ids)
    require_absent("a worst computation", breach=path.violation, strategy=path.strategy)
    replay_moves(interpreter, plan.schedule, path)
    start = q.AnyState(plan.start or TRUE)
    require_faults(interpreter, path, expected=q.find_faults(start) is not None)
    if not interpreter.holds(start.predicate, path.states[0]):
        raise InvalidEvidenceError("the first state is no start")
    *before, last = (interpreter.holds(legitimate, state) for state in path.states)
    if path.is_endless or any(before) or not last:
        raise InvalidEvidenceError("the computation does not end in its first legitimate state")
    if (counted := compute_path_weight(interpreter, path, unit, among=plan.among)) != value:
        raise InvalidEvidenceError(f"the computation takes {counted} {unit}, not {value}")
