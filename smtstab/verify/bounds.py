"""The exact recovery bound of one instance, with a worst computation.

First rule out deadlocks, then search for the longest path before recovery. If such a path can
contain a cycle, the verdict is `diverges`, or `unbounded` if fairness still forces recovery. With
`nat` or `int`, finite paths may also have no common bound, which is `unbounded` without fairness.
"""

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.claims.recovery import build_no_loop_obligation, implies_convergence
from smtstab.engines.interface import ProgressListener
from smtstab.engines.prover import Prover
from smtstab.engines.spec_invariants import WeakestInvariant
from smtstab.exceptions import InternalError, InvalidEvidenceError
from smtstab.language import core
from smtstab.language.constructors import constant, negation, primed
from smtstab.model.interpreter import Interpreter
from smtstab.replay.bounds import replay_worst_case
from smtstab.results.answers import Path
from smtstab.results.certificates import INVARIANT_LABEL
from smtstab.results.data import Bound
from smtstab.results.traces import to_breach, to_path, to_trace
from smtstab.symbolic.bits.state_sets import only
from smtstab.verify.findings import record_proof, record_witness


def compute_exact_bound(
    prover: Prover,
    plan: Plan,
    legitimate: core.Expr,
    result: Bound,
    certify: bool,
    progress: ProgressListener,
) -> None:
    """Fill in `result`, given the plan for recovery. `progress` receives the bounds on the way."""
    instance, schedule, unit = prover.instance, plan.schedule, result.unit
    no_deadlock, convergence = plan.obligations

    def find_divergence(obligation: Obligation, certify: bool) -> bool:
        prover.progress.report_status(obligation.label)
        answer = prover.answer(obligation.question, certify)
        if answer.witness:
            record_witness(result, instance, obligation, answer)
            result.verdict, result.lower = "diverges", None
        else:
            record_proof(result, obligation.label, answer, certify)
        return answer.witness is not None

    if find_divergence(no_deadlock, certify):
        return
    if not implies_convergence(unit, plan) and find_divergence(convergence, certify):
        return
    no_cycle = build_no_loop_obligation(legitimate, plan, unit)
    assert isinstance(no_cycle.question, q.Exceeds)
    prover.progress.report_status(f"counting {unit}")
    answer, value = prover.find_longest_path(no_cycle.question, certify, progress)
    path = answer.witness or prover.answer(q.AnyState(plan.start or legitimate)).witness
    if path is None and plan.start:
        record_proof(result, unit, answer, certify)
        result.verdict, result.lower, result.upper = "bounded", 0, 0
        return
    assert isinstance(path, Path)
    if not path.is_endless:
        _extend_to_goal(Interpreter(instance, path.ids), path, legitimate, schedule)
        if plan.among:
            _extend_by_uncounted_moves(prover, path, legitimate, schedule)
        try:
            replay_worst_case(instance, path, legitimate, plan, unit, value)
        except InvalidEvidenceError as error:
            raise InternalError(f"a worst computation failed its replay ({error})") from error
        record_proof(result, unit, answer, certify)
        result.trace, result.ids = to_trace(instance, path), list(path.ids) if path.ids else None
        result.verdict, result.lower, result.upper = "bounded", value, value
    elif schedule.fairness == "none" and path.loop is not None:
        record_witness(result, instance, convergence, answer)
        result.verdict, result.lower = "diverges", None
    # Half of `unbounded` is a proof, so it always comes with its certificates.
    elif not find_divergence(convergence, True) and not find_divergence(no_deadlock, True):
        certificates = result.certificates
        record_witness(result, instance, no_cycle, answer)
        result.verdict, result.lower = "unbounded", None
        result.certificates |= certificates


def add_invariant_evidence(
    prover: Prover, weakest: WeakestInvariant, result: Bound, certify: bool
) -> None:
    """Add to the decided `result` the evidence that its goal is the invariant `weakest`."""
    instance, is_bounded = prover.instance, result.verdict == "bounded"
    if result.trace:
        path = to_path(instance, result.trace, result.ids)
        if outside := path.states[: -1 if is_bounded else None]:
            result.trace.breach = to_breach(instance, weakest.find_violation(outside[-1], path.ids))
    # After faults, a counterexample needs the invariant to show that the state before lies in it.
    from_faults = result.verdict == "diverges" and result.faults is not None
    if (certify and is_bounded) or result.verdict == "unbounded" or from_faults:
        result.certificates[INVARIANT_LABEL] = weakest.build_certificate({})


def _extend_by_uncounted_moves(
    prover: Prover, path: Path, legitimate: core.Expr, schedule: q.Schedule
) -> None:
    """Extend `path` to a legitimate state by moves of processes that are not counted."""
    if not Interpreter(prover.instance, path.ids).holds(legitimate, path.states[-1]):
        last_state = only(prover.encoding, path.states[-1], path.ids)
        arrival = q.Exceeds(
            negation(legitimate), last_state, schedule, primed(legitimate), constant(0)
        )
        if isinstance(suffix := prover.answer(arrival).witness, Path):
            path.states += suffix.states[1:]
            path.moves += suffix.moves


def _extend_to_goal(
    interpreter: Interpreter, path: Path, legitimate: core.Expr, schedule: q.Schedule
) -> None:
    """Extend `path` to a legitimate state in round-robin order, within its last round."""
    waiting = list(interpreter.instance.processes)
    for _ in range(len(waiting) + 1):
        state = path.states[-1]
        if interpreter.holds(legitimate, state) or not (enabled := interpreter.enabled(state)):
            return
        movers = [p for p in waiting if p in enabled]
        movers = movers if schedule.daemon == "synchronous" else movers[:1]
        waiting = [p for p in waiting if p not in movers] + movers
        path.moves.append(tuple(enabled[p][0] for p in sorted(movers)))
        path.states.append(interpreter.step(state, path.moves[-1]))
