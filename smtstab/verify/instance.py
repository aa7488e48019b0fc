"""Deciding claims and computing bounds on one instance, with the engines."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby

from smtstab.claims.coins import Expectation
from smtstab.claims.kinds import plan_claim, plan_invariant, plan_recovery
from smtstab.claims.plan import Plan
from smtstab.claims.questions import Exceeds, Schedule, Unit, Unstable
from smtstab.claims.recovery import build_no_loop_obligation
from smtstab.claims.sketches import require_independent_of_holes
from smtstab.claims.starts import UNFOCUSED, Focus
from smtstab.engines.interface import ProgressListener
from smtstab.engines.prover import Prover
from smtstab.exceptions import InconclusiveError, ResourceLimitError
from smtstab.language import core
from smtstab.language.errors import Position
from smtstab.language.holes import find_holes
from smtstab.markov.memory import MemoryEstimate
from smtstab.model.setup import Setup
from smtstab.options import DEFAULT_OPTIONS, Options
from smtstab.results.data import Bound, ClaimResult, Finding
from smtstab.results.pending import (
    create_skipped_claim_result,
    create_unknown_bound,
    create_unknown_claim_result,
    create_unknown_expected_time,
    is_claim_applicable,
    resolve_focus_spec,
    resolve_goal,
)
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget, check_budget, get_task_seconds
from smtstab.solvers.scheduler import Semaphore
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.grounder import Grounder
from smtstab.symbolic.lint import find_warnings, format_idle_warning
from smtstab.symbolic.model_errors import require_sound_actions
from smtstab.symbolic.preparation import validate_plan
from smtstab.symbolic.reductions import Query
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.validation import validate
from smtstab.verify import bounds, expectations
from smtstab.verify.intervals import IntervalTracker
from smtstab.verify.obligations import discharge_obligations
lazy from smtstab.verify.instance_proofs import InstanceProver


class InstanceVerifier:
    """Decides the obligations of a plan on the instance of `setup`.

    Bad input and model errors raise `ModelError`. `warnings` accumulates the signs of vacuity in
    all plans so far.
    """

    def __init__(
        self,
        setup: Setup,
        options: Options = DEFAULT_OPTIONS,
        progress: ProgressListener | None = None,
    ) -> None:
        self.setup = setup
        self.instance = setup.instance()
        self.encoding = Encoding(self.instance)
        validate(self.encoding)
        self.progress = progress or ProgressListener()
        self.prover = Prover(self.encoding, options.engine, self.progress, options.explain)
        self.options = options
        self.warnings: list[str] = []
        self._plans: dict[tuple[core.Claim, Schedule], Plan] = {}
        self._validated_claims: set[tuple[core.Claim, Schedule]] = set()
        self._actions_checked = False
        self._action_check_lock = Semaphore()

    def validate_claim(self, claim: core.Claim, default: Schedule) -> Plan:
        """Return the plan of `claim`. If the claim applies, raise its model errors first."""
        plan = self._get_plan(claim, default)
        if (claim, default) not in self._validated_claims and is_claim_applicable(
            self.instance, claim
        ):
            self._prepare_plan(plan, claim.at)
            self._validated_claims.add((claim, default))
        return plan

    def collect_warnings(self, plan: Plan) -> bool:
        """Add the warnings about `plan` to `warnings`. Return whether it is found vacuous."""
        self._prepare_plan(plan, None)
        with suppress(ResourceLimitError), Budget(tuning.VACUITY_SECONDS):
            return self._check_vacuity(plan)
        check_budget()
        return False

    def list_grounders(self) -> list[Grounder]:
        """Return the grounder of the program, and then that of each spec."""
        return [self.encoding.universe(name).grounder for name in (None, *self.instance.universes)]

    def decide_claim(
        self,
        claim: core.Claim,
        default: Schedule,
        keep: Callable[[ClaimResult], None] | None = None,
    ) -> ClaimResult:
        """Decide `claim`. `keep` receives the undecided result as its obligations are proved."""
        plan = self._get_plan(claim, default)
        if not is_claim_applicable(self.instance, claim):
            return create_skipped_claim_result(claim, plan.schedule)
        result = create_unknown_claim_result(claim, plan.schedule)
        result.explanation = [] if self.prover.context.explain else None
        with _record_outcome(result):
            self.validate_claim(claim, default)
            result.vacuous = self._check_vacuity(plan)
            finite = plan.truncate(self.instance)
            is_proved = discharge_obligations(
                self.prover, finite, result, self.options.certify, keep
            )
            if is_proved and not plan.is_finite:
                result.certificates, result.engine = {}, None
                prover = InstanceProver(self.prover, plan, {}, self.options.certify)
                prover.prove_plan()
                prover.record_proof(result)
            result.verdict = "holds" if is_proved != claim.negated else "fails"
            result.meaning = plan.proved if is_proved else plan.refuted
        return result

    def compute_bound(
        self,
        until: str | None,
        unit: Unit,
        schedule: Schedule,
        focus: Focus = UNFOCUSED,
        keep: Callable[[Bound], None] | None = None,
    ) -> Bound:
        """Compute the worst-case number of `unit` until the predicate `until` holds.

        If `keep` is given, slow computations are searched for too, and it receives each narrower
        interval.
        """
        result = create_unknown_bound(self.setup, until, unit, schedule, focus)
        result.explanation = [] if self.prover.context.explain else None
        module, weakest = self.instance.module, None
        spec = resolve_focus_spec(module, until, unit, focus)
        with _record_outcome(result):
            if spec:
                self._prepare_plan(plan_invariant(spec, None, schedule), None)
                weakest = self.prover.compute_weakest_invariant(Unstable(spec, schedule))
            legitimate = weakest.states if weakest else resolve_goal(module, until)
            plan = plan_recovery(legitimate, schedule, focus.resolve_options(module))
            self._prepare_plan(plan, None)
            result.vacuous = self._check_vacuity(plan)
            counting_question = build_no_loop_obligation(legitimate, plan, unit).question
            assert isinstance(counting_question, Exceeds)

            def compute_exact(progress: ProgressListener) -> Bound:
                bounds.compute_exact_bound(
                    self.prover, plan, legitimate, result, self.options.certify, progress
                )
                return result

            # A path outside a weakest invariant would need a breach of the spec to show it.
            if keep and not weakest:
                tracker = IntervalTracker(self.prover, counting_question, result, keep)
                tracker.compute_bound(lambda: compute_exact(tracker))
            else:
                compute_exact(self.progress)
            if weakest:
                bounds.add_invariant_evidence(self.prover, weakest, result, self.options.certify)
        result.warnings = list(self.warnings)
        return result

    def compute_expected_time(
        self,
        until: str | None,
        unit: Unit,
        schedule: Schedule,
        focus: Focus,
        expectation: Expectation,
    ) -> Bound:
        """Compute an expected recovery time, within the memory of the `Budget` in force."""
        result = create_unknown_expected_time(self.setup, until, unit, schedule, focus, expectation)
        module = self.instance.module
        with _record_outcome(result):
            plan = plan_recovery(
                resolve_goal(module, until), schedule, focus.resolve_options(module)
            )
            MemoryEstimate(self.instance)  # Refuses a huge instance before any solver runs.
            self._prepare_plan(plan, None)
            result.vacuous = self._check_vacuity(plan)
            expectations.decide_expected_time(
                self.prover, plan, result, expectation, self.options.certify
            )
        result.warnings = list(self.warnings)
        return result

    def _get_plan(self, claim: core.Claim, default: Schedule) -> Plan:
        if (claim, default) not in self._plans:
            self._plans[claim, default] = plan_claim(self.instance.module, claim, default)
        return self._plans[claim, default]

    def _prepare_plan(self, plan: Plan, at: Position | None) -> None:
        """Raise the model errors of the actions and of `plan`, and add the lint warnings."""
        require_independent_of_holes(self.instance.module, plan)
        with self._action_check_lock:
            if not self._actions_checked and not find_holes(self.instance.program):
                self.progress.report_status("looking for model errors")
                require_sound_actions(self.encoding, self.prover.solve)
                self._add_warnings(self._find_idle_actions())
                self._actions_checked = True
        validate_plan(self.encoding, plan.truncate(self.instance), self.prover.solve, at)
        self._add_warnings(find_warnings(self.list_grounders(), plan.written))

    def _check_vacuity(self, plan: Plan) -> bool:
        """Add the warning of each vacuity check without a witness. Return whether there is one."""
        warnings = [p.warning for p in plan.probes if not self.prover.answer(p.question).witness]
        self._add_warnings(dict.fromkeys(warnings))
        return bool(warnings)

    def _find_idle_actions(self) -> Iterator[str]:
        """Yield a warning for each action that no state enables."""

        def get_action_key(ground: GroundAction) -> tuple[Position, str]:
            # Linking copies an action into several blocks, so its node does not identify it.
            return ground.action.node.at, ground.action.name

        for _, group in groupby(
            sorted(self.encoding.actions, key=get_action_key), key=get_action_key
        ):
            copies = list(group)
            enabled = self.encoding.words.terms.or_(*(ground.guard for ground in copies))
            if not self.prover.solve(Query(self.encoding, enabled)):
                yield format_idle_warning(copies[0].action.node)

    def _add_warnings(self, warnings: Iterable[str]) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]


@contextmanager
def _record_outcome(result: Finding) -> Iterator[None]:
    """Record in `result` the time of the block, and the reason if it is inconclusive."""
    start_time = get_task_seconds()
    try:
        yield
    except InconclusiveError as reason:
        result.reason = str(reason)
    finally:
        result.seconds = round(get_task_seconds() - start_time, 3)
