"""Verifying a filled text with the ordinary engines, and passing counterexamples to the search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from smtstab.exceptions import InconclusiveError, InternalError
from smtstab.language import core
from smtstab.language.errors import ModelError, Position
from smtstab.model import states
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.results.data import RESULT_FORMAT, Bound, ClaimResult, Report
from smtstab.results.pending import get_versions, select_claims
from smtstab.results.synthesis import Synthesis
from smtstab.results.traces import to_path
from smtstab.scopes import ONE_INSTANCE, AnyScope
from smtstab.sketches.families import write_param_default
from smtstab.sketches.instances import OBJECTIVE_NAME, SketchInstance
from smtstab.sketches.spaces import WitnessRun
from smtstab.synthesis.graphs import Array
from smtstab.synthesis.search import FillingSearch
from smtstab.verify.instance import InstanceVerifier
from smtstab.verify.scopes import ScopeVerifier


class UndecidedCandidateError(InconclusiveError):
    """The engines neither prove the filling correct nor refute it."""


class RefutedCandidateError(Exception):
    """The filling fails on `new_instance`. If that is None, the search has already excluded it."""

    def __init__(self, new_instance: Setup | None = None) -> None:
        self.new_instance = new_instance


@dataclass
class Solution:
    """A filled text, and the results on it."""

    text: str
    reports: list[Report] = field(default_factory=list)
    bounds: list[Bound] = field(default_factory=list)

    @property
    def bound(self) -> int | None:
        """The maximum of `bounds`, or None if there are none or one is not finite."""
        values = [bound.value for bound in self.bounds]
        return None if None in values else max((x or 0 for x in values), default=None)


class CandidateVerifier:
    """Verifies `candidate`, whose holes have the expressions `bodies`.

    Each public method adds its results to `solution`, or raises `RefutedCandidateError` or
    `UndecidedCandidateError`.
    """

    def __init__(
        self,
        request: Synthesis,
        options: Options,
        search: FillingSearch,
        candidate: Array,
        bodies: Mapping[Position, str],
    ) -> None:
        self.request, self.options, self.search = request, options, search
        self.candidate, self.bodies, self.progress = candidate, bodies, search.progress
        self.solution = Solution(self._fill_setup(search.sketches[0].setup).text)
        self._verifiers: dict[SketchInstance, InstanceVerifier] = {}

    def verify_instance(self, sketch: SketchInstance) -> None:
        setup = self._fill_setup(sketch.setup)
        results = [self._verify_claim(sketch, claim) for claim in self._select_claims(setup)]
        self._add_report(setup, results, self._verifiers[sketch].warnings)

    def measure_bound(self, sketch: SketchInstance) -> None:
        """Compute the recovery bound, which must meet the objective of `sketch` if it has one."""
        request = self.request
        assert request.minimize
        bound = self._get_verifier(sketch).compute_bound(None, request.minimize, request.schedule)
        if bound.verdict == "unknown":
            raise UndecidedCandidateError(f"on {sketch.setup.network}, {bound.reason}")
        if objective := sketch.claims.get(OBJECTIVE_NAME):
            limit = next(query.limit for query in objective.violations if query.kind == "excess")
            if bound.value is None or bound.value > (limit or 0):
                self._verify_claim(sketch, objective.claim)
        self.solution.bounds.append(bound)

    def verify_family(self, base: Setup) -> None:
        """Verify the claims for the request's scope of `base`: every N, tree or graph."""
        setup, results, request = self._fill_setup(base), [], self.request
        scope = request.verification_scope
        verifier = ScopeVerifier(scope, setup, self.options, self.progress)
        for claim in self._select_claims(setup):
            self.progress.report_status(f"{self.search.status_prefix}proving {claim.name}")
            try:
                result = verifier.decide_claim(claim, request.schedule)
            except ModelError as error:
                raise UndecidedCandidateError(error.message) from None
            if result.verdict == "fails":
                raise RefutedCandidateError(result.get_witness_setup(base))
            if result.verdict == "unknown":
                raise UndecidedCandidateError(result.reason)
            results.append(result)
        self._add_report(setup, results, verifier.warnings, scope)

    def _fill_setup(self, setup: Setup) -> Setup:
        return write_param_default(
            self.search.tables.fill_holes(setup, self.bodies), self.request.least
        )

    def _select_claims(self, setup: Setup) -> list[core.Claim]:
        return select_claims(setup.module, self.request.claims, self.request.only)

    def _get_verifier(self, sketch: SketchInstance) -> InstanceVerifier:
        if sketch not in self._verifiers:
            self._verifiers[sketch] = InstanceVerifier(
                self._fill_setup(sketch.setup), self.options, self.progress
            )
        return self._verifiers[sketch]

    def _verify_claim(self, sketch: SketchInstance, claim: core.Claim) -> ClaimResult:
        try:
            result = self._get_verifier(sketch).decide_claim(claim, self.request.schedule)
        except ModelError as error:
            if error.state is None:
                raise
            self._exclude_model_error(sketch, error)
            self.search.record_engine_failure(sketch)
            raise RefutedCandidateError from None
        if result.verdict == "unknown":
            raise UndecidedCandidateError(f"on {sketch.setup.network}, {result.reason}")
        if result.verdict == "fails":
            if not self._exclude_trace(sketch, claim.name, result):
                if self.search.is_fully_checked(sketch):
                    raise InternalError(f"a filled text fails `{claim.name}`, but its table passed")
                self.search.reject_candidate(sketch, sketch.claims[claim.name], self.candidate)
            self.search.record_engine_failure(sketch)
            raise RefutedCandidateError
        return result

    def _exclude_trace(self, sketch: SketchInstance, claim_name: str, result: ClaimResult) -> bool:
        """Exclude the fillings that `result.trace` refutes. Return False if it fits no query."""
        claim, label = sketch.claims[claim_name], result.broken and result.broken.obligation
        query = next((x for x in claim.violations if x.label == label and x.kind != "trap"), None)
        if query is None or result.trace is None or result.trace.spec:
            return False
        filled = self._verifiers[sketch].instance
        path = to_path(filled, result.trace, result.ids)
        action_lists = list(zip(filled.actions, sketch.instance.actions, strict=True))
        if any(len(a) != len(b) for a, b in action_lists):  # A constant body can remove an action.
            return False
        sketch_actions = dict(*zip(a, b, strict=True) for a, b in action_lists)
        path.moves = [tuple(sketch_actions[action] for action in step) for step in path.moves]
        run = query.space.encode_path(path)
        # The trace does not mark where its prefix ends, so each possible length is tried.
        max_prefix = len(run.steps) - (query.kind == "step") if run.loop is None else run.loop
        if query.origin is None:
            lengths: Sequence[int] = [0]
        elif query.kind in ("state", "step") and query.start is None:
            lengths = [max_prefix]
        else:
            lengths = range(max_prefix, -1, -1)
        runs = (run._replace(prefix_length=length) for length in lengths)
        return any(
            self.search.exclude_witnesses(sketch, claim, query, [x], self.candidate) for x in runs
        )

    def _exclude_model_error(self, sketch: SketchInstance, error: ModelError) -> None:
        """Exclude the fillings that raise `error`, if its state alone is a witness."""
        assert error.state
        names = {str(cell) if cell.is_channel else cell.name for cell in sketch.instance.cells}
        if not sketch.space.layout.ids and error.state.keys() <= names:
            state = states.from_json(sketch.instance, error.state)
            runs = [WitnessRun([tuple(sketch.space.layout.codes(state))])]
            for claim in sketch.claims.values():
                for query in claim.errors:
                    is_about_state = query.kind == "state" and query.space is sketch.space
                    if is_about_state and self.search.exclude_witnesses(
                        sketch, claim, query, runs, self.candidate
                    ):
                        return
        raise UndecidedCandidateError(f"on {sketch.setup.network}, {error.message}")

    def _add_report(
        self,
        setup: Setup,
        results: list[ClaimResult],
        warnings: Sequence[str],
        scope: AnyScope = ONE_INSTANCE,
    ) -> None:
        request = self.request
        report = Report(
            format=RESULT_FORMAT, claims=results, model=setup, engine=request.engine,
            versions=get_versions(), warnings=list(warnings), given_claims=bool(request.claims),
            **request.schedule._asdict(), **scope.flags,
        )  # fmt: skip
        self.solution.reports.append(report)
