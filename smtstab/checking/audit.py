"""The check of the evidence for one instance, against obligations rebuilt from the model.

Each check raises `InvalidEvidenceError` if the evidence is wrong, and `InconclusiveError` if some
is missing.
"""

from collections.abc import Iterable
from dataclasses import replace

from msgspec import structs

from smtstab.checking.invariants import check_spec_invariant
from smtstab.checking.kinds import confirm_goal
from smtstab.claims import questions as q
from smtstab.claims.coins import Finiteness
from smtstab.claims.kinds import plan_claim, plan_invariant, plan_recovery
from smtstab.claims.plan import Obligation, Plan
from smtstab.claims.recovery import build_no_loop_obligation, implies_convergence
from smtstab.claims.sketches import require_independent_of_holes
from smtstab.exceptions import (
    InconclusiveError,
    InvalidEvidenceError,
    require_absent,
    require_evidence,
)
from smtstab.language import core
from smtstab.language.constructors import constant
from smtstab.language.holes import find_holes
from smtstab.model.instance import Instance
from smtstab.model.setup import Setup
from smtstab.replay.bounds import replay_lower_bound, replay_worst_case
from smtstab.replay.merges import replay_merges
from smtstab.replay.paths import get_witness_instance, replay_violation, replay_witness
from smtstab.results.answers import Merges, Path
from smtstab.results.certificates import (
    INSTANCE_PROOF_LABEL,
    INVARIANT_LABEL,
    InstanceProof,
    SpecInvariant,
)
from smtstab.results.data import Bound, ClaimResult, Finding
from smtstab.results.pending import resolve_focus_spec, resolve_goal
from smtstab.results.traces import load_annotated_path
from smtstab.rules.goals import Goal
from smtstab.rules.solver import Solver
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.model_errors import require_sound_actions
from smtstab.symbolic.preparation import validate_plan
from smtstab.symbolic.validation import validate
lazy from smtstab.checking.expected_times import check_values
lazy from smtstab.checking.proofs import Theorems, check_instance_proof


def require_no_witness(finding: Finding) -> None:
    """Require that `finding`, whose verdict rests on a proof, has no part of a counterexample."""
    require_absent(
        "a proof", broken=finding.broken, trace=finding.trace, ids=finding.ids,
        merges=finding.merges if isinstance(finding, ClaimResult) else None,
    )  # fmt: skip


class EvidenceChecker:
    """The checker for one instance. The constructor rules out model errors in the actions."""

    def __init__(self, setup: Setup, solver: Solver) -> None:
        self.instance = setup.instance()
        self.encoding = Encoding(self.instance)
        self.encoding.use(solver.satisfy_terms)
        self.solver = solver
        validate(self.encoding)
        if not find_holes(self.instance.program):  # a claim about a sketch reads no action
            require_sound_actions(self.encoding, self.solver.solve)

    def check_claim(
        self,
        claim: core.Claim,
        default: q.Schedule,
        result: ClaimResult,
        theorems: Theorems = frozendict(),
    ) -> None:
        """Check `result`, whose verdict is `holds` or `fails`, as the result of `claim`."""
        plan = self._prepare_plan(plan_claim(self.instance.module, claim, default))
        require_evidence(
            plan.schedule == result.schedule,
            "the saved daemon, fairness or environment is not that of the claim",
        )
        if (result.verdict == "holds") == claim.negated:
            self._check_witness(plan.truncate(self.instance).cases(self.instance), result)
            return
        require_no_witness(result)
        if certificate := result.certificates.get(INSTANCE_PROOF_LABEL):
            proof = InstanceProof.read(certificate)
            check_instance_proof(self.encoding, self.solver, plan, proof, theorems, confirm_goal)
        elif not plan.is_finite:
            raise InconclusiveError("there is no certificate; run again with --certify")
        else:
            self._check_proofs(plan.cases(self.instance), result)

    def check_bound(self, result: Bound) -> None:
        """Check a worst-case bound."""
        module = self.instance.module
        if (spec := resolve_focus_spec(module, result.until, result.unit, result.focus)) is None:
            self._check_recovery(resolve_goal(module, result.until), result)
            return
        self._check_recovery(*self._check_invariant(spec, result))
        if result.faults is not None and result.verdict != "diverges":
            raise InconclusiveError(
                "the evidence holds for faults in the saved invariant, but nothing shows that this"
                " is the weakest one, which might have further states for faults to hit"
            )

    def check_expected_time(self, result: Bound) -> None:
        """Check a bound that has an `expectation`."""
        module, subject = self.instance.module, f"an expected time that is `{result.verdict}`"
        resolve_focus_spec(module, result.until, result.unit, result.focus)
        require_absent(subject, lower=result.lower, upper=result.upper, spec=result.spec)
        if result.verdict == "bounded":
            require_absent(subject, broken=result.broken)
        else:
            require_absent(
                subject,
                expected=result.expected,
                expected_exact=result.expected_exact,
                chances=result.chances,
            )
        goal, options = resolve_goal(module, result.until), result.focus.resolve_options(module)
        plan = self._prepare_plan(plan_recovery(goal, result.schedule, options))
        finiteness = Finiteness.from_plan(plan, result.unit, result.expectation == "uniform")
        no_stalling = [finiteness.no_stalling] if finiteness.no_stalling else []
        if result.verdict == "diverges":
            self._check_witness(finiteness.recovery, result)
        elif result.verdict == "unbounded":
            self._check_witness(no_stalling, result)
            self._check_proofs(finiteness.recovery, result)
        else:
            self._check_proofs([*finiteness.recovery, *no_stalling], result)
            check_values(self.encoding, finiteness.game, result)

    def _check_recovery(self, legitimate: core.Expr, result: Bound) -> None:
        """Check `result` as a bound on the time to reach `legitimate`."""
        options = result.focus.resolve_options(self.instance.module)
        plan = self._prepare_plan(plan_recovery(legitimate, result.schedule, options))
        no_loop = build_no_loop_obligation(legitimate, plan, result.unit)
        if result.verdict in ("diverges", "unbounded"):
            subject = f"the verdict `{result.verdict}`"
            require_absent(subject, lower=result.lower, upper=result.upper)
            if result.verdict == "diverges":
                self._check_witness(plan.obligations, result)
            else:
                self._check_witness([no_loop], result)
                self._check_proofs(plan.obligations, result)
            return
        require_absent("a finite bound", broken=result.broken)
        assert isinstance(no_loop.question, q.Exceeds)
        if result.verdict == "unknown":
            self._check_lower_end(no_loop.question, result)
        else:
            self._check_worst_path(legitimate, plan, result)
        if result.upper is not None:
            self._check_upper_end(no_loop.question, plan, result, result.upper)

    def _check_worst_path(self, legitimate: core.Expr, plan: Plan, result: Bound) -> None:
        if result.upper is None or result.lower != result.upper:
            raise InvalidEvidenceError("an exact bound has `lower` equal to `upper`")
        # If no state is a start, the bound is 0 and there is no worst computation.
        if result.trace or result.upper or not plan.start:
            path = self._load_path(self.instance, result)
            replay_worst_case(self.instance, path, legitimate, plan, result.unit, result.upper)

    def _check_lower_end(self, question: q.Exceeds, result: Bound) -> None:
        """Check the `lower` of a bound that is not exact against its trace."""
        lower, replayed = result.lower or 0, 0
        require_evidence(result.upper is None or lower <= result.upper, "`lower` exceeds `upper`")
        if result.trace:
            replayed = replay_lower_bound(
                self.instance, question, self._load_path(self.instance, result)
            )
        require_evidence(
            replayed <= lower, f"the computation takes {replayed} {result.unit}, not {lower}"
        )
        if replayed < lower:
            raise InconclusiveError(
                f"{replayed} {result.unit} replay, but there is no trace of {lower}"
            )

    def _check_upper_end(self, question: q.Exceeds, plan: Plan, result: Bound, upper: int) -> None:
        exceeds = replace(question, limit=core.Constant(question.region.at, upper))
        recovery = plan.obligations[: 1 if implies_convergence(result.unit, plan) else None]
        try:
            self._check_proofs([*recovery, Obligation(result.unit, "", exceeds)], result)
        except InconclusiveError as reason:
            raise InconclusiveError(
                f"the lower bound replays, but for the upper one {reason}"
            ) from None

    def _check_invariant(self, spec: core.Spec, result: Bound) -> tuple[core.Expr, Bound]:
        """Return a predicate that can replace the weakest invariant, and `result` without `breach`.

        The predicate implies the weakest invariant of `spec`, and the states of the trace that
        count as illegitimate are outside the weakest invariant.
        """
        question = q.Unstable(spec, result.schedule)
        self._prepare_plan(plan_invariant(spec, None, result.schedule))
        if result.trace:
            # `breach` covers only the listed states, and not those of further repetitions.
            require_absent("a bound to a weakest invariant", repeat=result.trace.repeat)
            path = self._load_path(self.instance, result)
            if outside := path.states[: -1 if result.verdict == "bounded" else None]:
                replay_violation(self.instance, question, path.violation, outside[-1])
                trace = structs.replace(result.trace, breach=None)
                result = structs.replace(result, trace=trace)
        if result.verdict == "diverges" and result.faults is None:
            return constant(False), result
        if (certificate := result.certificates.get(INVARIANT_LABEL)) is None:
            raise InconclusiveError(
                "there is no certificate for the invariant; run again with --certify"
            )
        goal = Goal(self.encoding, self.solver, question)
        return check_spec_invariant(confirm_goal, goal, SpecInvariant.read(certificate)), result

    def _prepare_plan(self, plan: Plan) -> Plan:
        require_independent_of_holes(self.instance.module, plan)
        validate_plan(self.encoding, plan.truncate(self.instance), self.solver.solve, None)
        return plan

    def _load_path(self, instance: Instance, result: Finding) -> Path:
        if result.trace is None:
            raise InconclusiveError("there is no trace")
        return load_annotated_path(instance, result.trace, result.ids)

    def _check_witness(self, obligations: Iterable[Obligation], result: Finding) -> None:
        """Check that `result` has a witness for the one of `obligations` that it names."""
        if result.broken is None:
            if result.certificates or result.trace:
                raise InvalidEvidenceError("the verdict needs a counterexample, and this is none")
            raise InconclusiveError("there is no counterexample")
        label = result.broken.obligation
        obligation = next((other for other in obligations if other.label == label), None)
        if obligation is None:
            raise InvalidEvidenceError(f"the claim has no obligation `{label}`")
        message = None if result.broken.message == obligation.failure else result.broken.message
        question = obligation.question
        merges = result.merges if isinstance(result, ClaimResult) else []
        witness: Path | Merges
        if isinstance(question, q.StrayMerge | q.ForcedMerge):
            require_absent(f"a counterexample to `{label}`", trace=result.trace)
            witness = Merges(merges, tuple(result.ids or ()) or None, message)
            replay_merges(self.instance, question, witness)
        else:
            require_absent(f"a counterexample to `{label}`", merges=merges)
            require_evidence(message is None, f"the message is not that of `{label}`")
            witness = self._load_path(get_witness_instance(self.instance, question), result)
            replay_witness(self.instance, question, witness, allow_repeat=True)
        confirm_goal(
            Goal(self.encoding, self.solver, question, witness), result.certificates.get(label)
        )

    def _check_proofs(self, obligations: Iterable[Obligation], result: Finding) -> None:
        """Check each certificate that is present. Then report the first that is missing."""
        missing_labels = []
        for obligation in obligations:
            if (certificate := result.certificates.get(obligation.label)) is None:
                missing_labels.append(obligation.label)
                continue
            try:
                confirm_goal(Goal(self.encoding, self.solver, obligation.question), certificate)
            except InvalidEvidenceError as error:
                raise InvalidEvidenceError(f"{obligation.label}: {error}") from None
        if missing_labels:
            raise InconclusiveError(
                f"there is no certificate for `{missing_labels[0]}`; run again with --certify"
            )
