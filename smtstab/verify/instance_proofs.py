"""Proving a plan on one instance in the calculus, with the engines for what the hints leave."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan, get_truncation_limit
from smtstab.engines.lemmas.builder import PartialProof, ProofBuilder
from smtstab.engines.lemmas.elaboration import Hints, elaborate_proof, get_own_hints
from smtstab.engines.lemmas.explanations import explain_proofs
from smtstab.engines.lemmas.prover import PlanProver, UnprovedHintError
from smtstab.engines.prover import Prover
from smtstab.exceptions import InconclusiveError
from smtstab.proofs.context import create_contexts
from smtstab.proofs.expressions import is_finite
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.theorems import Theorem
from smtstab.results.certificates import INSTANCE_PROOF_LABEL, InstanceProof
from smtstab.results.data import Certificate, ClaimResult, Lemma
from smtstab.results.proof_steps import Stair, Truncation
from smtstab.rules.discharge import GroundDischarger
from smtstab.verify.findings import append_lemmas


class InstanceProver:
    """The search for a proof of `plan`, whose model errors at finitely many cases are ruled out."""

    def __init__(
        self,
        prover: Prover,
        plan: Plan,
        theorems: Mapping[str, Theorem],
        certify: bool,
        report_hint_error: Callable[[UnprovedHintError], None] | None = None,
    ) -> None:
        self._prover, self._plan, self._certify = prover, plan, certify
        self._discharger = GroundDischarger(prover.encoding, prover.solve)
        self._remainders: dict[str, Certificate] = {}
        self._remainder_explanations: list[Sequence[Lemma]] = []
        self._engines: set[str] = set()
        # A stair on N processes seldom has more than four levels for each.
        tops = tuple(map(Polynomial.of, range(4 * prover.instance.topology.size + 9)))
        self._hints: Hints = get_own_hints(plan)._replace(tops=tops)
        contexts = create_contexts(prover.instance.module, plan, self._discharger, theorems)
        self.search = PlanProver(
            contexts,
            self._discharger,
            self._hints,
            self._complete_proof,
            prover.progress,
            report_hint_error,
        )

    def prove_plan(self) -> None:
        """Raise `InconclusiveError` unless each obligation is proved."""
        self._discharger.require_sound_loops(self._plan)
        with closing(self.search.search()) as updates:
            for _ in updates:
                if self.search.has_failed:
                    break
        self.search.raise_first_error()

    def record_proof(self, result: ClaimResult) -> None:
        """Write the engines, the certificate and, if it has one, the explanation into `result`."""
        steps = self.search.get_steps()
        has_stair = any(isinstance(step, Stair) for own in steps.values() for step in own)
        result.engine = "+".join(sorted({"stair" if has_stair else "lemmas", *self._engines}))
        if self._certify:
            proof = InstanceProof(steps, self._remainders)
            result.certificates = {INSTANCE_PROOF_LABEL: proof.certificate()}
        if result.explanation is not None:
            result.explanation = explain_proofs(self.search.list_builders())
            for lemmas in self._remainder_explanations:
                append_lemmas(result.explanation, lemmas)

    def _complete_proof(self, label: str, builder: ProofBuilder) -> None:
        if not isinstance(builder.context.question, q.Search):
            raise InconclusiveError("a state or a transition breaks it")
        if not is_finite(builder.context.loops):
            builder.proof = PartialProof((), builder.start)
            if builder.require_step(Truncation(get_truncation_limit(self._prover.instance))):
                raise InconclusiveError("no proof covers all of its infinitely many cases")
            if elaborate_proof(builder, self._hints):
                return
        for case in builder.context.get_remainder(label).cases(self._prover.instance):
            answer = self._prover.answer(case.question, self._certify)
            if answer.witness:
                raise InconclusiveError("the hints and lemmas leave a computation")
            self._engines.add(answer.engine)
            self._remainder_explanations.append(answer.lemmas)
            if answer.certificate:
                self._remainders[case.label] = answer.certificate
