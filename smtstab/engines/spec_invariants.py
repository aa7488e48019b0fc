"""Questions about a spec's weakest invariant, which become ordinary ones once that is computed.

A proof takes the invariant as given, and shows that it is closed and meets the spec. A
counterexample needs no invariant: a state lies outside if some computation from it breaks the spec.
"""

from collections.abc import Callable

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_invariant, plan_recovery
from smtstab.engines import registry
from smtstab.engines.interface import ProgressListener
from smtstab.engines.problems import InstanceContext, InvariantProblem
from smtstab.exceptions import InternalError
from smtstab.model.instance import State
from smtstab.results.answers import Answer, Path, Violation
from smtstab.results.certificates import Formulas, SpecInvariant
from smtstab.results.data import Certificate
from smtstab.solvers.methods import run_methods
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.state_sets import only, predicate_of


class WeakestInvariant:
    """The weakest invariant of the spec of `question`, as the expression `states`."""

    def __init__(
        self,
        question: q.Unstable,
        context: InstanceContext,
        progress: ProgressListener,
        answer_question: Callable[[q.Question, bool], Answer],
    ) -> None:
        self.spec, self.schedule = question.spec, question.schedule
        self.encoding = encoding = context.encoding
        self._answer_question = answer_question
        encoding.require_finite()
        plan = plan_invariant(self.spec, None, self.schedule)
        self._clauses = list(plan.cases(encoding.instance))
        violations = [clause.question for clause in self._clauses]
        problem = InvariantProblem(context, progress, violations, self.schedule)
        self.engine, self._literal = run_methods(registry.INVARIANT_METHODS, problem)
        self.states = predicate_of(encoding, self._literal)

    def decide_recovery(self, certify: bool) -> Answer:
        """Return a computation that never reaches the invariant, or a proof that there is none."""
        engines, proofs = {self.engine}, dict[str, Certificate]()
        for obligation in plan_recovery(self.states, self.schedule).obligations:
            answer = self._answer_question(obligation.question, certify)
            if isinstance(path := answer.witness, Path):
                path.violation = self.find_violation(path.states[-1], path.ids)
                return answer
            engines.add(answer.engine)
            proofs |= {obligation.label: answer.certificate} if answer.certificate else {}
        certificate = self.build_certificate(proofs) if certify else None
        return Answer("+".join(sorted(engines)), None, certificate)

    def find_violation(self, state: State, ids: tuple[int, ...] | None) -> Violation:
        """Return a computation that breaks the spec from `state`, which is not in the invariant."""
        origin = only(self.encoding, state, ids)
        for clause in self._clauses:
            question = q.restrict_to_origin(origin, clause.question, self.schedule)
            if isinstance(path := self._answer_question(question, False).witness, Path):
                return Violation(clause.label, clause.failure, path)
        raise InternalError("a state outside the weakest invariant cannot break the spec")

    def build_certificate(self, recovery_proofs: dict[str, Certificate]) -> Certificate:
        """Prove that `states` is an invariant that meets the spec, and add `recovery_proofs`."""
        states = formulas.dump(self.encoding.circuit, [self._literal], Formulas)
        plan, proofs = plan_invariant(self.spec, self.states, self.schedule), dict(recovery_proofs)
        for obligation in plan.cases(self.encoding.instance):
            answer = self._answer_question(obligation.question, True)
            if answer.witness:
                raise InternalError(f"the weakest invariant breaks `{obligation.label}`")
            if answer.certificate:
                proofs[obligation.label] = answer.certificate
        return SpecInvariant(states, proofs).certificate()
