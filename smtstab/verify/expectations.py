"""The maximum expected recovery time of one instance, as a proved interval.

BDDs first show that it is finite: no deadlock, and no trap in which the daemon beats the coins.
Then `engines.expected_times` finds values for the states, which prove the interval.
"""

from smtstab.claims import questions as q
from smtstab.claims.coins import Expectation, Finiteness
from smtstab.claims.plan import Obligation, Plan
from smtstab.engines.prover import Prover
from smtstab.language.constructors import conjunction
from smtstab.model.instance import State
from smtstab.results.answers import Path
from smtstab.results.data import Bound, Certificate
from smtstab.results.traces import to_trace
from smtstab.symbolic.bits.order import VariableOrder
from smtstab.symbolic.bits.state_sets import only
from smtstab.verify.findings import record_proof, record_witness
lazy from smtstab.engines.expected_times import compute_expected_time
lazy from smtstab.markov.chances import compute_chances
lazy from smtstab.markov.expectations import RecoveryProblem


def decide_expected_time(
    prover: Prover, plan: Plan, result: Bound, request: Expectation, certify: bool
) -> None:
    """Set the verdict and the numbers of `result`. `plan` has the obligations of recovery."""
    finiteness = Finiteness.from_plan(plan, result.unit, request.uniform)
    certificates: dict[str, Certificate | None] = {}

    def is_violated(obligation: Obligation) -> bool:
        prover.progress.report_status(obligation.label)
        answer = prover.answer(obligation.question, certify or plan.start is not None)
        certificates[obligation.label] = answer.certificate
        if answer.witness:
            record_witness(result, prover.instance, obligation, answer)
        else:
            record_proof(result, obligation.label, answer, certify)
        return answer.witness is not None

    if any(map(is_violated, finiteness.recovery)):
        result.verdict = "diverges"
    elif finiteness.no_stalling and is_violated(finiteness.no_stalling):
        # `unbounded` also asserts recovery, so it always comes with those certificates.
        for obligation in finiteness.recovery:
            record_proof(result, obligation.label, prover.answer(obligation.question, True), True)
        result.verdict = "unbounded"
    else:
        options = result.focus.resolve_options(prover.instance.module)
        order = list(VariableOrder(prover.encoding).positions)
        problem = RecoveryProblem(
            prover.encoding,
            finiteness.game,
            result.unit,
            options,
            certificates["convergence"],
            order,
        )
        _record_expected_time(prover, problem, result, request, certify)


def _record_expected_time(
    prover: Prover, problem: RecoveryProblem, result: Bound, request: Expectation, certify: bool
) -> None:
    prover.progress.report_status("listing the daemon's choices")
    process, starts = problem.build_process()
    expected = compute_expected_time(problem, process, starts, prover.progress)
    if expected.worst_start is not None:
        state = process.table.decode_state(process.get_state_number(expected.worst_start))
        path = _create_start_path(prover, problem.question, state)
        result.trace, result.ids = to_trace(prover.instance, path), list(path.ids or ()) or None
    if request.chances:
        prover.progress.report_status("the chance of recovery, step by step")
        result.chances = compute_chances(process, starts, request.chances)
    if certify:
        result.certificates[result.unit] = expected.create_evidence().certificate()
    result.verdict, result.expected = "bounded", list(expected.interval)
    result.expected_exact = expected.exact
    result.engine = f"{result.engine}+numeric"


def _create_start_path(prover: Prover, question: q.CoinTrap, state: State) -> Path:
    """Return the path of `state` alone. With faults, it has the legitimate state that they hit."""
    ids = None if prover.instance.ids else tuple(prover.instance.processes)
    if not q.find_faults(question):
        return Path([state], ids=ids)
    is_state = conjunction(question.start, only(prover.encoding, state, ids))
    path = prover.answer(q.AnyState(is_state)).witness
    assert isinstance(path, Path)
    return path
