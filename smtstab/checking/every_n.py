"""The check of a saved result for every N. It rebuilds the automata, and runs no LP solver."""

import re
from fractions import Fraction
from math import floor

from smtstab.checking.audit import EvidenceChecker, require_no_witness
from smtstab.checking.ranks import SavedRanks, read_shape
from smtstab.claims.kinds import plan_claim
from smtstab.claims.plan import Plan
from smtstab.claims.questions import Schedule, Unit
from smtstab.claims.recovery import create_recovery_claim
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError, UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model.setup import Setup
from smtstab.regular import polynomials
from smtstab.regular.argument import (
    Argument,
    create_family,
    find_allowed_sizes,
    find_unproved_sizes,
    plan_from_every_state,
)
from smtstab.regular.conditions import find_sizes_where
from smtstab.regular.sizes import Sizes
from smtstab.results.certificates import EVERY_N_LABEL, AtOneSize, RegularProof, format_size_label
from smtstab.results.data import Bound, ClaimResult, Finding, Report
from smtstab.results.pending import is_claim_applicable, resolve_goal
from smtstab.rules.solver import Solver
from smtstab.symbolic.preparation import validate_plan

_MAX_COEFFICIENTS = 9
"""No rank has a higher degree, and comparing such a polynomial with one would take long."""


def recheck_claim(report: Report, claim: core.Claim, result: ClaimResult, solver: Solver) -> None:
    """Raise `InvalidEvidenceError` for wrong evidence, and `InconclusiveError` for missing."""
    setup, default = report.model, report.schedule
    plan = plan_claim(setup.module, claim, default)
    _require_consistent(setup, result, result.verdict == "holds")
    if result.verdict == "fails":
        resized = _resize_setup(setup, result.n)
        if not is_claim_applicable(resized.instance(), claim):
            raise InvalidEvidenceError(f"the claim does not speak of N={result.n}")
        EvidenceChecker(resized, solver).check_claim(claim, default, result)
        return
    allowed = _compute_allowed_sizes(setup, claim.condition)
    if (result.verdict == "skipped") == bool(allowed):
        raise InvalidEvidenceError("a claim is skipped exactly when no N meets its condition")
    if allowed:
        uncovered_sizes, _ = _check_argument(setup, allowed, plan, None, claim, result)
        if result.broken or result.trace or result.merges:
            EvidenceChecker(_resize_setup(setup, result.n), solver).check_claim(
                claim, default, result
            )
        else:
            require_no_witness(result)
        for n in uncovered_sizes:
            check_claim_at_size(setup, claim, default, result, n, solver)


def recheck_bound(bound: Bound, solver: Solver) -> None:
    """Raise `InvalidEvidenceError` for wrong evidence, and `InconclusiveError` for missing."""
    setup = bound.model
    _require_consistent(setup, bound, bound.verdict == "bounded")
    if bound.verdict != "bounded":
        if bound.polynomial is not None:
            raise InvalidEvidenceError(f"`{bound.verdict}` comes with no polynomial")
        EvidenceChecker(_resize_setup(setup, bound.n), solver).check_bound(bound)
        return
    require_no_witness(bound)
    stated = parse_polynomial(bound.polynomial)
    allowed, plan = _compute_allowed_sizes(setup, None), plan_from_every_state(bound)
    uncovered_sizes, proved = _check_argument(setup, allowed, plan, bound.unit, None, bound)
    gap = polynomials.subtract(stated, proved)
    if gap and gap[-1] < 0 and not allowed.is_finite:
        raise InvalidEvidenceError("for large N the polynomial is below the bound of the rank")
    below = find_sizes_where(
        create_family(setup), lambda v: v.less(polynomials.compose(gap, v.size), ())
    )
    if exceeded_sizes := (below & allowed) - uncovered_sizes:
        raise InvalidEvidenceError(
            f"for N={next(iter(exceeded_sizes))} the polynomial is below the bound of the rank"
        )
    for n in uncovered_sizes:
        check_bound_at_size(bound, stated, n, solver)


def check_claim_at_size(
    setup: Setup, claim: core.Claim, default: Schedule, result: Finding, size: int, solver: Solver
) -> None:
    """Check the certificate that `result` has for `claim` at N = `size`."""
    checker = EvidenceChecker(_resize_setup(setup, size), solver)
    checker.check_claim(claim, default, _read_result_at_size(result, size))


def check_bound_at_size(
    bound: Bound, stated: polynomials.Polynomial, size: int, solver: Solver
) -> None:
    """Check that recovery from every state at N = `size` takes at most `stated` there."""
    checker = EvidenceChecker(_resize_setup(bound.model, size), solver)
    validate_plan(checker.encoding, plan_from_every_state(bound), solver.solve, None)
    legitimate = resolve_goal(bound.model.module, bound.until)
    claim = create_recovery_claim(legitimate, bound.unit, floor(polynomials.evaluate(stated, size)))
    checker.check_claim(claim, bound.schedule, _read_result_at_size(bound, size))


def _require_consistent(setup: Setup, result: Finding, is_proved: bool) -> None:
    # The automata take the family from the setup, so it must be the one in the model's text.
    try:
        setup.instance()
    except ModelError as error:
        raise InvalidEvidenceError(error.message) from None
    if not is_proved and result.from_n is not None:
        raise InvalidEvidenceError("only a proof comes with `from_n`")
    if is_proved and result.n is not None and result.broken is None:
        raise InvalidEvidenceError(f"there is no counterexample for N={result.n}")


def _compute_allowed_sizes(setup: Setup, condition: core.Expr | None) -> Sizes:
    try:
        return find_allowed_sizes(create_family(setup), condition)
    except UnsupportedFragmentError as error:
        raise InvalidEvidenceError(f"there can be no proof for every N: {error}") from None


def _check_argument(
    setup: Setup,
    allowed: Sizes,
    plan: Plan,
    unit: Unit | None,
    claim: core.Claim | None,
    result: Finding,
) -> tuple[Sizes, polynomials.Polynomial]:
    """Check the proof by automata. Return the finitely many sizes that it omits, and its bound."""
    if result.from_n != next(iter(allowed), None):
        raise InvalidEvidenceError(f"`from_n` is not the least of {allowed}")
    if (certificate := result.certificates.get(EVERY_N_LABEL)) is None:
        if allowed.is_finite:
            return allowed, ()
        raise InconclusiveError("there is no certificate for every N; run again with `--certify`")
    proof = RegularProof.read(certificate)
    negated, condition = (claim.negated, claim.condition) if claim else (False, None)
    try:
        argument = Argument(create_family(setup), allowed, plan, unit, read_shape(proof), condition)
        faulty, witness_sizes = argument.analyze(SavedRanks(proof.ranks))
    except UnsupportedFragmentError as error:
        raise InvalidEvidenceError(f"there can be no proof for every N: {error}") from None
    if faulty:
        raise InvalidEvidenceError(f"for N={next(iter(faulty))} the model meets an error")
    if (n := argument.typical_size) is not None:
        try:
            argument.validate_member(_resize_setup(setup, n))
        except ModelError as error:
            raise InvalidEvidenceError(f"for N={n}: {error.message}") from None
    if refuted_sizes := argument.covered & (
        ~witness_sizes.possible if negated else witness_sizes.certain
    ):
        raise InvalidEvidenceError(f"this is false for N={next(iter(refuted_sizes))}")
    if not (uncovered_sizes := find_unproved_sizes(argument, witness_sizes, negated)).is_finite:
        raise InvalidEvidenceError(f"the certificate leaves out {uncovered_sizes}")
    return uncovered_sizes, argument.polynomial or ()


def _read_result_at_size(result: Finding, n: int) -> ClaimResult:
    if (certificate := result.certificates.get(format_size_label(n))) is None:
        raise InconclusiveError(f"there is no certificate for N={n}; run again with `--certify`")
    result_at_size = AtOneSize.read(certificate)
    if result_at_size.verdict != "holds" or result_at_size.schedule != result.schedule:
        raise InvalidEvidenceError(f"the certificate for N={n} does not say that the claim holds")
    return result_at_size


def _resize_setup(setup: Setup, n: int | None) -> Setup:
    if n is None:
        raise InvalidEvidenceError("the counterexample does not say which N it is for")
    try:
        return setup.resized(n)
    except ModelError as error:
        raise InvalidEvidenceError(
            f"the model has no instance with N={n}: {error.message}"
        ) from None


def parse_polynomial(coefficients: list[str] | None) -> polynomials.Polynomial:
    """Return the saved polynomial of a bound, or raise `InvalidEvidenceError`."""
    if not coefficients or len(coefficients) > _MAX_COEFFICIENTS:
        raise InvalidEvidenceError("the bound has no polynomial of a usable degree")
    if not all(re.fullmatch(r"-?[0-9]{1,200}(/[1-9][0-9]{0,200})?", c) for c in coefficients):
        raise InvalidEvidenceError("a coefficient of the polynomial is not a fraction")
    return polynomials.from_coefficients(map(Fraction, coefficients))
