"""Conversion of a saved result from an earlier format to the current one.

A file opens in the format that it has, so that saving it again loses nothing. `recheck` calls
`migrate_result` first, which applies the steps of each later format in order.

Format 2 adds what format 1 left to prose or left out:

- a claim's `condition`, and the type of a `skip`;
- whether the claims were given apart from the model;
- the automaton of a rank. That is a function of the model, so `regular.saved_ranks` fills it in
  where the automata are built anyway.

Format 3 has steps of the calculus in place of the kinds in `retired_certificates`.
"""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from smtstab.language import core
from smtstab.results.data import RESULT_FORMAT, Bound, ClaimResult, Finding, Report, Result
from smtstab.results.pending import format_claim_with_condition, is_claim_applicable, select_claims
from smtstab.results.retired_certificates import convert_certificate
from smtstab.results.synthesis import Synthesis

type MigrationStep = Callable[[Any], Result | Synthesis]
"""Maps a result of any kind to a result of the same kind, without mutating its argument."""

_SKIP_REASON_SUFFIX = " is false"
"""In format 1, the `reason` of a skipped claim is its condition followed by this suffix."""


def migrate_result[R: Result | Synthesis](result: R) -> R:
    """Return `result`, and the results nested in it, in the current format.

    Raise `ModelError` if a step needs the model and the model does not load.
    """
    current: Any = result
    for target_format in range(result.format + 1, RESULT_FORMAT + 1):
        for step in _STEPS_BY_TARGET_FORMAT[target_format]:
            current = step(current)
        current = replace(current, format=target_format)
    if isinstance(current, Synthesis):
        reports = [migrate_result(report) for report in current.reports]
        bounds = [migrate_result(bound) for bound in current.bounds]
        current = replace(current, reports=reports, bounds=bounds)
    migrated: R = current
    return migrated


def _add_claim_conditions(result: Result | Synthesis) -> Result | Synthesis:
    """Derive `condition`, `skip` and `given_claims`, which a report of format 1 lacks."""
    if not isinstance(result, Report):
        return result
    declarations = [_find_declared_claim(result, saved) for saved in result.claims]
    # `--claim` replaces all the model's claims, so one undeclared claim shows that all were given.
    given = None in declarations
    claims = [
        _add_condition(saved, None if given else declared, result.all_n)
        for saved, declared in zip(result.claims, declarations, strict=True)
    ]
    return replace(result, claims=claims, given_claims=given)


def _find_declared_claim(report: Report, saved: ClaimResult) -> core.Claim | None:
    """Return the claim of the model of which `saved` can be the result, if there is one."""
    instance = report.model.instance()

    def is_match(claim: core.Claim) -> bool:
        if saved.verdict == "unknown":
            return saved.claim in (claim.text, format_claim_with_condition(claim))
        if report.all_n:
            return saved.claim == format_claim_with_condition(claim)
        if saved.verdict == "skipped":
            # Only `reason` records the condition. If it differs, the claim was given.
            condition = _extract_condition(saved)
            return saved.claim == claim.text and condition in ("", claim.condition_text)
        return saved.claim == claim.text and is_claim_applicable(instance, claim)

    named = (c for c in select_claims(instance.module, (), ()) if c.name == saved.name)
    return next(filter(is_match, named), None)


def _extract_condition(skipped: ClaimResult) -> str:
    reason = skipped.reason or ""
    return reason.removesuffix(_SKIP_REASON_SUFFIX) if reason.endswith(_SKIP_REASON_SUFFIX) else ""


def _add_condition(saved: ClaimResult, declared: core.Claim | None, all_n: bool) -> ClaimResult:
    condition = declared.condition_text if declared else ""
    if saved.verdict != "skipped":
        return replace(saved, condition=condition or None)
    if all_n:
        return replace(saved, condition=condition or None, skip="no size")
    if declared is None:
        condition = _extract_condition(saved)  # `recheck` evaluates and shows it, like any other.
    return replace(saved, condition=condition or None, skip="false condition")


def _convert_retired_certificates(result: Result | Synthesis) -> Result | Synthesis:
    def convert_finding[F: Finding](finding: F) -> F:
        certificates = {label: convert_certificate(x) for label, x in finding.certificates.items()}
        return replace(finding, certificates=certificates)

    if isinstance(result, Report):
        return replace(result, claims=list(map(convert_finding, result.claims)))
    return convert_finding(result) if isinstance(result, Bound) else result


_STEPS_BY_TARGET_FORMAT: frozendict[int, tuple[MigrationStep, ...]] = frozendict(
    {
        2: (_add_claim_conditions,),
        3: (_convert_retired_certificates,),
    }
)
"""For each format, the steps that convert a result of the preceding format to it."""
