"""Checking a result for one instance or for every N that rests on a proof for every graph."""

from itertools import takewhile

from msgspec import structs

from smtstab.checking import every_n
from smtstab.checking.audit import EvidenceChecker, require_no_witness
from smtstab.checking.every_graph import recheck_wider_proof
from smtstab.checking.proofs import Theorems
from smtstab.claims.kinds import plan_claim
from smtstab.exceptions import (
    InvalidEvidenceError,
    UnsupportedFragmentError,
    require_absent,
    require_evidence,
)
from smtstab.firstorder.specialization import evaluate_on_instance, express_in_size, iterate_sizes
from smtstab.language import core
from smtstab.model.setup import Setup
from smtstab.regular import polynomials
from smtstab.results.certificates import EVERY_GRAPH_LABEL
from smtstab.results.data import Bound, ClaimResult, Finding, Report
from smtstab.results.pending import is_claim_applicable, plan_bound
from smtstab.results.polynomials import format_polynomial
from smtstab.rules.solver import Solver
from smtstab.scopes import EVERY_N, AnyScope, GraphScope


def has_wider_proof(scope: AnyScope, finding: Finding) -> bool:
    return EVERY_GRAPH_LABEL in finding.certificates and not isinstance(scope, GraphScope)


def recheck_claim(
    report: Report, claim: core.Claim, result: ClaimResult, solver: Solver, theorems: Theorems
) -> None:
    """Raise `InvalidEvidenceError` for wrong evidence, and `InconclusiveError` for missing."""
    setup = report.model
    require_evidence(result.verdict == "holds", f"a proof does not give `{result.verdict}`")
    require_no_witness(result)
    plan = plan_claim(setup.module, claim, report.schedule)
    _, min_size = recheck_wider_proof(report.scope, setup, plan, claim, result, solver, theorems)
    if report.scope == EVERY_N:
        condition = setup.module.resolve(claim.condition) if claim.condition else None
        for size in _list_uncovered_sizes(setup, condition, result, min_size):
            every_n.check_claim_at_size(setup, claim, report.schedule, result, size, solver)
    else:
        require_evidence(is_claim_applicable(setup.instance(), claim), "the claim does not apply")


def recheck_bound(bound: Bound, solver: Solver, theorems: Theorems) -> None:
    """Raise `InvalidEvidenceError` for wrong evidence, and `InconclusiveError` for missing."""
    setup, is_family = bound.model, bound.scope == EVERY_N
    expected_verdict = "bounded" if is_family else "unknown"
    require_evidence(bound.verdict == expected_verdict, f"a proof does not give `{bound.verdict}`")
    require_absent("a proof for every graph", spec=bound.spec, expectation=bound.expectation)
    proved, min_size = recheck_wider_proof(
        bound.scope, setup, plan_bound(bound), None, bound, solver, theorems
    )
    if is_family:
        try:
            _check_polynomial(bound, express_in_size(proved, setup), min_size, solver)
        except UnsupportedFragmentError as error:
            raise InvalidEvidenceError(str(error)) from None
        return
    upper = evaluate_on_instance(proved, setup)
    is_implied = bound.upper is not None and bound.upper >= max(upper, bound.lower or 0)
    require_evidence(
        is_implied, f"`upper` is below {upper}, which the lemmas give, or below `lower`"
    )
    EvidenceChecker(setup, solver).check_bound(structs.replace(bound, upper=None, certificates={}))


def _check_polynomial(
    bound: Bound, proved: polynomials.Polynomial, min_size: int, solver: Solver
) -> None:
    """Check that each coefficient of the saved polynomial is at least that of `proved`."""
    require_no_witness(bound)
    stated = every_n.parse_polynomial(bound.polynomial)
    require_evidence(
        all(gap >= 0 for gap in polynomials.subtract(stated, proved)),
        f"the polynomial is below {format_polynomial(proved)}, which the lemmas give",
    )
    for size in _list_uncovered_sizes(bound.model, None, bound, min_size):
        every_n.check_bound_at_size(bound, stated, size, solver)


def _list_uncovered_sizes(
    setup: Setup, condition: core.Expr | None, result: Finding, min_size: int
) -> list[int]:
    """Check `from_n`, and return the allowed sizes below `min_size`."""
    require_absent("a proof", n=result.n)
    least = next(iterate_sizes(setup, condition)).size
    require_evidence(
        result.from_n == least, f"`from_n` is not the least allowed N, which is {least}"
    )
    sizes = (member.size for member in iterate_sizes(setup, condition))
    return list(takewhile(lambda size: size < min_size, sizes))
