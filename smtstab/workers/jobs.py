"""The jobs that give verdicts. Each returns a result, however its worker ends.

A `run_…` function runs in the caller, and the private function after it in the worker. After Ctrl-C
the undecided parts of the result have the reason `INTERRUPTED`.
"""

import msgspec

from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Unit
from smtstab.claims.sketches import require_independent_of_holes
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model.instance import Instance
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.results.data import (
    FORMAT,
    RESULT_FORMAT,
    Bound,
    Report,
    Result,
    SolverName,
)
from smtstab.results.pending import (
    create_unknown_bound,
    create_unknown_claim_result,
    create_unknown_expected_time,
    get_versions,
    is_claim_applicable,
    resolve_focus_spec,
    select_statements,
)
from smtstab.results.rechecks import Recheck, Rechecked, summarize_items
from smtstab.results.synthesis import Synthesis
from smtstab.solvers.budget import Budget
from smtstab.workers.claims import ClaimRunner
from smtstab.workers.supervisor import Job, Listener
lazy from smtstab.checking.recheck import recheck
lazy from smtstab.verify.instance import InstanceVerifier
lazy from smtstab.verify.scopes import ScopeVerifier
lazy from smtstab.workers.reporter import Reporter


def run_check(
    setup: Setup, instance: Instance, options: Options, budget: Budget, listener: Listener
) -> Report:
    """Decide the claims that `options` select."""
    options.scope.validate_base(setup)
    module, schedule = instance.module, options.get_schedule(instance.program)
    claims = select_statements(module, options.claims, options.only)
    plans = [plan_claim(module, claim, schedule) for claim in claims]
    for plan in plans:
        require_independent_of_holes(module, plan)
    report = Report(
        format=RESULT_FORMAT, model=setup, **schedule._asdict(), **options.scope.flags,
        claims=[
            create_unknown_claim_result(claim, plan.schedule)
            for claim, plan in zip(claims, plans, strict=True)
        ],
        engine=options.engine, versions=get_versions(), warnings=list(setup.warnings),
        given_claims=bool(options.claims),
    )  # fmt: skip
    listener.start_report(report)

    def is_applicable(claim: core.Claim) -> bool:
        return options.scope.is_family or is_claim_applicable(instance, claim)

    ClaimRunner(report, claims, is_applicable, listener).run_claims(setup, options, budget)
    return report


class _LowerBoundListener(Listener):
    """Tracks the greatest `weight` that the worker has proved, and adds it to each status line."""

    def __init__(self, listener: Listener, unit: Unit) -> None:
        self.listener, self.unit, self.weight = listener, unit, 0

    def update_weight(self, weight: int) -> None:
        self.weight = max(self.weight, weight)

    def show_status(self, text: str) -> None:
        suffix = f"; at least {self.weight} {self.unit}" if self.weight else ""
        self.listener.show_status(text + suffix)


def run_bound(
    setup: Setup, instance: Instance, options: Options, budget: Budget, listener: Listener
) -> Bound:
    """Compute the worst-case or the expected recovery time that `options` ask for."""
    options.scope.validate_base(setup)
    scope, expectation = options.scope, options.expectation
    spec = resolve_focus_spec(instance.module, options.until, options.unit, options.focus)
    if expectation and spec:
        raise ModelError("--expected needs a goal that is written out; give --until, not --spec")
    if expectation and scope.is_family:
        raise ModelError("--expected is for one instance; a sweep gives it for a range of them")
    lower_bound = _LowerBoundListener(listener, options.unit)
    job = Job(_compute_bound, setup, options)
    result, reason = job.run_best_effort(budget, lower_bound, lower_bound.update_weight)
    if result is None:
        result = _create_unknown_bound(setup, options)
    if reason is not None:
        result.reason, result.seconds = reason, round(budget.elapsed_seconds, 3)
    if result.verdict == "unknown" and not (scope.is_family or expectation):
        result.lower = max(result.lower or 0, lower_bound.weight)
    result.warnings = list(dict.fromkeys([*setup.warnings, *result.warnings]))
    return result


def _compute_bound(reporter: Reporter, setup: Setup, options: Options) -> Bound:
    goal = (options.until, options.unit, options.get_schedule(setup.module.program), options.focus)
    if options.expectation:
        instance_verifier = InstanceVerifier(setup, options, reporter)
        return instance_verifier.compute_expected_time(*goal, options.expectation)
    verifier = ScopeVerifier(options.scope, setup, options, reporter)
    return _round_trip_json(verifier.compute_bound(*goal, reporter.send_partial_result))


def _create_unknown_bound(setup: Setup, options: Options) -> Bound:
    goal = (options.until, options.unit, options.get_schedule(setup.module.program), options.focus)
    if options.expectation:
        return create_unknown_expected_time(setup, *goal, options.expectation)
    return msgspec.structs.replace(
        create_unknown_bound(setup, *goal), lower=None, **options.scope.flags
    )


def run_recheck(result: Result | Synthesis, solver: SolverName, budget: Budget) -> Recheck:
    """Check the evidence of `result`. If the job is stopped, each unchecked item is `missing`."""
    job = Job(_recheck_json, msgspec.json.encode(result), solver)
    checked: list[Rechecked] = []
    outcome, reason = job.run_best_effort(budget, on_event=checked.append)
    if outcome is None:
        outcome = _create_missing_recheck(result, solver)
    if reason is None:
        return outcome
    unchecked = outcome.items[len(checked) :]
    for item in unchecked:
        item.detail = reason
    return summarize_items([*checked, *unchecked], solver, outcome.omitted)


def _create_missing_recheck(result: Result | Synthesis, solver: SolverName) -> Recheck:
    match result:
        case Report():
            names = [claim.name for claim in result.claims]
        case Bound():
            names = ["bound"]
        case Synthesis():
            names = ["synthesis"]
        case _:
            names = ["simulation"]
    items = [Rechecked(name=name, verdict="missing", detail="") for name in names]
    return Recheck(format=FORMAT, verdict="missing", solver=solver, items=items)


def _recheck_json(reporter: Reporter, result_json: bytes, solver: SolverName) -> Recheck:
    """Check a result given as JSON, so that exactly what a file would hold is checked."""
    result = msgspec.json.decode(result_json, type=Result | Synthesis)
    return recheck(result, solver, reporter.send_partial_result, reporter.emit_event)


def _round_trip_json[T](result: T) -> T:
    """Return `result` as a file would give it back: with lists for tuples, and nothing shared."""
    return msgspec.json.decode(msgspec.json.encode(result), type=type(result))
