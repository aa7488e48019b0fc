"""Select the evidence of a result for a format that shows only one exhibit."""

from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.render.exhibits import Exhibit
from smtstab.render.views import (
    build_bound_exhibit,
    build_claim_exhibit,
    build_simulation_exhibit,
    build_stuck_exhibit,
)
from smtstab.results.data import Bound, ClaimResult, Report, Result


class MissingEvidenceError(ModelError):
    """The result has no evidence of the kind that the format shows."""


def select_exhibit(result: Result, name: str | None, merges: bool = False) -> Exhibit:
    """Return the evidence of the claim `name`, else of the first failing one, else any.

    Merges count as evidence only for a format that can show them.
    """
    if not isinstance(result, Report):
        if name is not None:
            raise ModelError(f"only the result of `check` has claims, so `{name}` picks nothing")
        if result.trace is None:
            raise MissingEvidenceError(
                "this bound has no computation to show; write .json or .html"
            )
        return _list_exhibits(result)[0].require_well_formed()
    claims = select_claims(result, name)
    if candidates := [claim for claim in claims if claim.trace or (merges and claim.merges)]:
        first = min(candidates, key=lambda claim: claim.verdict != "fails")
        return build_claim_exhibit(first, result).require_well_formed()
    for stuck in (claim.stuck for claim in claims):
        if stuck and stuck.trace:
            return build_stuck_exhibit(stuck, result.model).require_well_formed()
    if any(claim.merges for claim in claims):
        raise MissingEvidenceError(
            "the evidence is a merge, not a trace; write .svg, .tex, .csv or .html"
        )
    subject = "no claim has a" if name is None else f"`{name}` has no"
    raise MissingEvidenceError(f"{subject} counterexample to show; write .json or .html")


def select_claims(report: Report, name: str | None) -> list[ClaimResult]:
    if name is None:
        return report.claims
    if matches := [claim for claim in report.claims if claim.name == name]:
        return matches
    raise create_unknown_name_error("claim", name, (claim.name for claim in report.claims))


def require_showable(result: Result) -> None:
    """Raise `ModelError` if the evidence in `result` is too malformed to render."""
    for exhibit in _list_exhibits(result):
        exhibit.require_well_formed()


def _list_exhibits(result: Result) -> list[Exhibit]:
    if isinstance(result, Report):
        hints = (claim.stuck for claim in result.claims if claim.stuck)
        return [
            *(build_claim_exhibit(claim, result) for claim in result.claims),
            *(build_stuck_exhibit(stuck, result.model) for stuck in hints),
        ]
    return [
        build_bound_exhibit(result)
        if isinstance(result, Bound)
        else build_simulation_exhibit(result)
    ]
