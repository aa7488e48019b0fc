"""The obligations of one claim on one instance, as tasks that share the claim's time."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from smtstab.claims.plan import Obligation, Plan
from smtstab.engines.prover import Prover
from smtstab.exceptions import InconclusiveError
from smtstab.results.answers import Answer
from smtstab.results.data import ClaimResult, ObligationResult
from smtstab.solvers.budget import Budget
from smtstab.solvers.scheduler import Task, run_tasks
from smtstab.verify.findings import record_proof, record_witness

_MAX_EAGER_REPORTS, _SECONDS_BETWEEN_REPORTS = 64, 0.1
"""Each report lists all obligations, so after this many the reports are spaced out in time."""


def discharge_obligations(
    prover: Prover,
    plan: Plan,
    result: ClaimResult,
    certify: bool,
    keep: Callable[[ClaimResult], None] | None = None,
) -> bool:
    """Return whether all obligations of `plan` hold, and record the evidence in `result`.

    The first counterexample found ends the work, so an undecidable obligation does not hide it.
    Otherwise an undecided obligation raises its `InconclusiveError` once the others are finished.
    `keep` receives `result` whenever `result.obligations` has changed.
    """
    obligations = list(plan.cases(prover.instance))

    def answer_obligation(obligation: Obligation) -> Answer:
        prover.progress.report_status(f"{result.name}: {obligation.label}")
        return prover.answer(obligation.question, certify)

    result.obligations = [ObligationResult(label=x.label, verdict="unknown") for x in obligations]
    if keep:
        keep(result)
    proofs: dict[int, Answer] = {}
    errors: dict[int, InconclusiveError] = {}
    refutation: tuple[Obligation, Answer] | None = None
    report_interval = Budget(_SECONDS_BETWEEN_REPORTS)
    tasks = [Task(x.label, partial(answer_obligation, x)) for x in obligations]
    with closing(run_tasks(tasks)) as outcomes:
        for outcome in outcomes:
            if outcome.error:
                errors[outcome.index] = outcome.error
            elif (answer := outcome.get_value()).witness:
                refutation = obligations[outcome.index], answer
                break
            else:
                proofs[outcome.index] = answer
                result.obligations[outcome.index].verdict = "holds"
                if keep and (len(proofs) <= _MAX_EAGER_REPORTS or report_interval.is_spent):
                    keep(result)
                    report_interval = report_interval.renew()
    for index in sorted(proofs):
        record_proof(result, obligations[index].label, proofs[index], certify)
    if refutation:
        record_witness(result, prover.instance, *refutation)
    elif errors:
        raise errors[min(errors)]
    result.obligations = []
    return refutation is None
