"""Checking proofs in the calculus: on one instance, and the lemmas that any proof cites."""

from collections.abc import Callable, Mapping

from msgspec import structs

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.exceptions import (
    InconclusiveError,
    InvalidEvidenceError,
    UnsupportedFragmentError,
    require_evidence,
)
from smtstab.language import core
from smtstab.language.module import Module
from smtstab.proofs.conditions import Discharger
from smtstab.proofs.context import ProofContext, create_contexts
from smtstab.proofs.expressions import is_finite
from smtstab.proofs.rules import check_steps
from smtstab.proofs.theorems import Theorem, create_theorem, list_citable_lemmas
from smtstab.results.certificates import CitedLemma, InstanceProof, StairProof, lemma_label
from smtstab.results.data import Certificate, ClaimResult, Finding
from smtstab.results.proof_steps import ProofStep, Stair
from smtstab.rules.discharge import GroundDischarger
from smtstab.rules.goals import Goal
from smtstab.rules.solver import Solver
from smtstab.symbolic.bits.encoding import Encoding

type Theorems = Mapping[str, Theorem]


def check_cited_lemmas(
    module: Module,
    claim: core.Claim | None,
    default: q.Schedule,
    finding: Finding,
    check_lemma: Callable[[core.Claim, ClaimResult, Theorems], None],
) -> Theorems:
    """Check the result of each lemma that `finding` has, in the order of the model's text.

    Each may cite only those before it, so no proof is circular.
    """
    theorems: dict[str, Theorem] = {}
    for lemma in list_citable_lemmas(module, claim):
        if certificate := finding.certificates.get(lemma_label(lemma.name)):
            result = ClaimResult(**structs.asdict(CitedLemma.read(certificate)))
            try:
                require_evidence(result.verdict == "holds", f"its verdict is `{result.verdict}`")
                check_lemma(lemma, result, dict(theorems))
            except (InvalidEvidenceError, InconclusiveError) as error:
                kind = (
                    InvalidEvidenceError
                    if isinstance(error, InvalidEvidenceError)
                    else InconclusiveError
                )
                raise kind(f"the lemma `{lemma.name}`: {error}") from None
            theorems[lemma.name] = create_theorem(module, lemma, default)
    return theorems


def check_labelled_steps(
    label: str, context: ProofContext, steps: Mapping[str, list[ProofStep]], discharger: Discharger
) -> ProofContext:
    if label not in steps:
        raise InconclusiveError(f"there is no proof of `{label}`")
    try:
        return check_steps(context, steps[label], discharger)
    except (InvalidEvidenceError, UnsupportedFragmentError) as error:
        raise InvalidEvidenceError(f"{label}: {error}") from None


def check_instance_proof(
    encoding: Encoding,
    solver: Solver,
    plan: Plan,
    proof: InstanceProof,
    theorems: Theorems,
    confirm: Callable[[Goal, Certificate | None], None],
) -> None:
    """Check `proof` of `plan`, whose model errors at finitely many cases are ruled out."""
    discharger = GroundDischarger(encoding, solver.solve)
    discharger.require_sound_loops(plan)
    for label, start in create_contexts(
        encoding.instance.module, plan, discharger, theorems
    ).items():
        if (context := check_labelled_steps(label, start, proof.lemmas, discharger)).is_refuted:
            continue
        is_open = isinstance(context.question, q.Search) and is_finite(context.loops)
        require_evidence(is_open, f"{label}: the steps have no conclusion")
        for case in context.get_remainder(label).cases(encoding.instance):
            confirm(Goal(encoding, solver, case.question), proof.remainders.get(case.label))


def check_stair(goal: Goal, proof: StairProof) -> None:
    """Check a certificate of formats 1 and 2 as the one step that it stands for."""
    assert isinstance(goal.question, q.Search)
    plan = Plan(goal.question.schedule, obligations=[Obligation("stair", "", goal.question)])
    discharger = GroundDischarger(goal.encoding, goal.solver.solve)
    (context,) = create_contexts(goal.encoding.instance.module, plan, discharger, {}).values()
    check_steps(context, [Stair(proof.level, {"1": str(proof.top)})], discharger)
