"""Verdicts on claims and bounds, in any scope.

One driver turns each into a `ScopeProblem`, and runs the `SCOPE_METHODS` that apply to it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from msgspec import structs

from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Schedule, Unit
from smtstab.claims.starts import UNFOCUSED, Focus
from smtstab.engines.interface import ProgressListener
from smtstab.exceptions import InconclusiveError
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model.setup import Setup
from smtstab.options import DEFAULT_OPTIONS, Options
from smtstab.results.certificates import EVERY_GRAPH_LABEL
from smtstab.results.data import Bound, ClaimResult, ObligationResult
from smtstab.results.pending import (
    create_unknown_bound,
    create_unknown_claim_result,
    format_claim_with_condition,
)
from smtstab.scopes import EVERY_N, AnyScope
from smtstab.solvers.budget import get_task_seconds
from smtstab.solvers.methods import run_methods
from smtstab.verify.instance import InstanceVerifier
from smtstab.verify.scopes.advice import (
    describe_failure,
    describe_wrong_rank,
    list_advice,
    record_stuck,
)
from smtstab.verify.scopes.lemmas import LemmaLibrary
from smtstab.verify.scopes.methods import SCOPE_METHODS
from smtstab.verify.scopes.problem import Outcome, ScopeProblem
lazy from smtstab.verify.scopes.warnings import find_family_warnings


class ScopeVerifier:
    """Gives verdicts on all instances in `scope` of `setup`.

    Bad input, and a model error on some instance, raise `ModelError`. A `keep` callback receives
    the `unknown` result so far whenever it changes.
    """

    def __init__(
        self,
        scope: AnyScope,
        setup: Setup,
        options: Options = DEFAULT_OPTIONS,
        progress: ProgressListener | None = None,
    ) -> None:
        scope.validate_params(setup)
        self._scope, self._setup = scope, setup
        self._options, self._progress = options, progress or ProgressListener()
        self._base_verifier = (
            None if scope.is_family else InstanceVerifier(setup, options, progress)
        )
        self._family_warnings: list[str] = []
        self._lemmas = LemmaLibrary(setup.module)

    @property
    def warnings(self) -> list[str]:
        """The signs of vacuity in the claims so far, each of which is true of the whole scope."""
        own = self._base_verifier.warnings if self._base_verifier else self._family_warnings
        return [*own, *self._lemmas.warnings]

    def validate_claim(self, claim: core.Claim, default: Schedule) -> None:
        """Raise the model errors of `claim` on one instance. For a family, `claim` does that."""
        self._lemmas.reported.add(claim)
        if self._base_verifier:
            self._base_verifier.validate_claim(claim, default)

    def decide_claim(
        self,
        claim: core.Claim,
        default: Schedule,
        keep: Callable[[ClaimResult], None] | None = None,
    ) -> ClaimResult:
        """Decide `claim` under the `default` schedule, which its arguments may override."""
        decide = partial(self._decide_claim, claim, default, keep)
        if isinstance(claim, core.LemmaClaim):
            return self._lemmas.get_result(claim, default, decide)
        return decide()

    def _decide_claim(
        self, claim: core.Claim, default: Schedule, keep: Callable[[ClaimResult], None] | None
    ) -> ClaimResult:
        pending = create_unknown_claim_result(
            claim, plan_claim(self._setup.module, claim, default).schedule
        )
        result = cast("ClaimResult", self._solve(claim, default, pending, keep))
        if self._scope == EVERY_N:  # The condition says which sizes the verdict is about.
            result.claim = format_claim_with_condition(claim)
        return result

    def compute_bound(
        self,
        until: str | None,
        unit: Unit,
        schedule: Schedule,
        focus: Focus = UNFOCUSED,
        keep: Callable[[Bound], None] | None = None,
    ) -> Bound:
        """Find the recovery time: exactly on one instance, and an upper bound for a family."""
        pending = create_unknown_bound(self._setup, until, unit, schedule, focus)
        if self._scope.is_family:
            pending = structs.replace(pending, lower=None, **self._scope.flags)
            if focus.spec is not None:
                reason = "a weakest invariant belongs to one instance; state the goal with `until`"
                if self._scope == EVERY_N:
                    raise ModelError(reason)
                return structs.replace(pending, reason=reason)
        result = cast("Bound", self._solve(None, schedule, pending, keep))
        if not self._scope.is_family:
            return structs.replace(result, warnings=[*result.warnings, *self._lemmas.warnings])
        # A refutation has the warnings of its own instance, which need not be true of the scope.
        warnings = [*self.warnings, *(result.warnings if result else ())]
        if result and focus.start and EVERY_GRAPH_LABEL in result.certificates:
            if focus._replace(start=None):  # A first-order proof may rest on `start`.
                warnings.append("the bound makes no use of `faults` or `among`")
        elif result and focus:
            warnings.append("the bound is that for all starts and all processes")
        return structs.replace(result, model=self._setup, warnings=warnings, **self._scope.flags)

    def _solve(
        self,
        claim: core.Claim | None,
        schedule: Schedule,
        pending: Outcome,
        keep: Callable[[Any], None] | None,
    ) -> Outcome:
        start_time = get_task_seconds()

        def keep_with_advice(result: Outcome) -> None:
            assert keep
            keep(structs.replace(result, advice=list_advice(problem, True), stuck=problem.stuck))

        pending.explanation = [] if self._options.explain else None
        problem = ScopeProblem(
            self._scope, self._setup, self._options, self._progress, claim, schedule, pending,
            keep_with_advice if keep else None,
            partial(self._lemmas.prove_lemmas, claim, schedule, self.decide_claim),
            self._base_verifier,
        )  # fmt: skip
        if self._scope.is_family:
            labels = [obligation.label for obligation in problem.plan.obligations]
            pending.obligations = [ObligationResult(label=x, verdict="unknown") for x in labels]
            problem.report_progress()
        result = _run_methods(problem)
        if result and (warning := describe_wrong_rank(problem)):
            self._lemmas.warnings.append(warning)
        if self._scope.is_family and result.verdict != "skipped":
            warnings, result.vacuous = find_family_warnings(problem)
            self._family_warnings = list(dict.fromkeys([*self._family_warnings, *warnings]))
        result.seconds = round(get_task_seconds() - start_time, 3)
        return result


def _run_methods(problem: ScopeProblem) -> Outcome:
    """Return the first verdict of a method, or else the `unknown` result with its reason."""
    try:
        result = run_methods(SCOPE_METHODS, problem)
        if not (result and problem.has_wrong_stair):
            return result
        result = structs.replace(problem.pending, obligations=[])
    except InconclusiveError as error:
        result = problem.pending
        if problem.failures and problem.scope.is_family:
            result.reason = describe_failure(problem)
        result.reason = result.reason or str(error)
    record_stuck(problem, result)
    result.advice = list_advice(problem, is_running=False)
    return result
