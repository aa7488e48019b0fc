"""What a saved result states, derived from its model and its data and never from its prose."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from smtstab.exceptions import InvalidEvidenceError, UnsupportedFragmentError, require_evidence
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim, parse_expression
from smtstab.model.migration import OUTDATED_MEANING
from smtstab.model.setup import Setup
from smtstab.regular.argument import create_family, find_allowed_sizes
from smtstab.results.data import Bound, ClaimResult, Finding, Report, Simulation
from smtstab.results.pending import format_claim_with_condition, select_statements
from smtstab.results.polynomials import format_interval, format_polynomial, format_terms
from smtstab.results.rechecks import Statement
from smtstab.scopes import EVERY_N, ONE_INSTANCE, AnyScope, GraphScope


class ClaimIndex:
    """Maps each saved claim of `report` to the claim of the language that it is about."""

    def __init__(self, report: Report) -> None:
        self.report = report

    def resolve_claim(self, saved: ClaimResult) -> core.Claim:
        """Return the model's claim, or parse the saved text if the report has `given_claims`."""
        if declared := self.find_declared_claim(saved):
            return declared
        if self.report.given_claims:
            return _parse_given_claim(saved)
        if namesake := self.find_namesake(saved):
            raise InvalidEvidenceError(f"the model's claim of that name is `{namesake}`")
        raise InvalidEvidenceError("the model has no such claim")

    def find_declared_claim(self, saved: ClaimResult) -> core.Claim | None:
        """Return the model's claim with the name, the text and the condition of `saved`."""
        for claim in self._claims_by_name.get(saved.name, ()):
            # For every N, the saved text includes the condition.
            implied_condition = "" if saved.claim == claim.text else claim.condition_text
            has_same_text = saved.claim in (claim.text, format_claim_with_condition(claim))
            loops = claim.loops_text if isinstance(claim, core.LemmaClaim) else None
            has_same_text &= loops == ((saved.loops or "") if saved.lemma else saved.loops)
            has_same_text &= saved.lemma == isinstance(claim, core.LemmaClaim)
            if has_same_text and (saved.condition or implied_condition) == claim.condition_text:
                return claim
        return None

    def find_namesake(self, saved: ClaimResult) -> str | None:
        """Return the text of the model's claim that has the name of `saved`."""
        return next(
            map(format_claim_with_condition, self._claims_by_name.get(saved.name, ())), None
        )

    @cached_property
    def _claims_by_name(self) -> dict[str, list[core.Claim]]:
        claims: dict[str, list[core.Claim]] = {}
        for claim in select_statements(self.report.model.module, (), ()):
            claims.setdefault(claim.name, []).append(claim)
        return claims


def _parse_given_claim(saved: ClaimResult) -> core.Claim:
    """Parse `saved.claim` and `saved.condition`, each on its own."""
    require_evidence(not saved.lemma and saved.loops is None, "the model has no such lemma")
    claim = parse_claim(saved.claim)
    if saved.condition is not None and claim.condition is None:
        condition = parse_expression(saved.condition, "<condition>")
        claim = replace(claim, condition=condition, condition_text=saved.condition)
    require_evidence(
        saved.condition in (None, claim.condition_text), "the claim has two different conditions"
    )
    require_evidence(
        saved.name == claim.text or saved.name.isidentifier(),
        "the claim's name is neither a label nor its text",
    )
    return claim


def describe_claim(index: ClaimIndex, saved: ClaimResult) -> Statement:
    report, text, condition = index.report, saved.claim, saved.condition
    claim, namesake, is_given = None, None, report.given_claims
    with suppress(ModelError, InvalidEvidenceError):  # The check raises it again, and reports it.
        is_given = index.find_declared_claim(saved) is None
        namesake = index.find_namesake(saved) if is_given else None
        claim = index.resolve_claim(saved)
        text, condition = claim.text, claim.condition_text or None
    text = f"{saved.loops}: {text}" if saved.loops else text
    return Statement(
        subject="claim", verdict=saved.verdict, claim=text, condition=condition, given=is_given,
        namesake=namesake, **saved.schedule._asdict(), **_describe_networks(report, saved),
        sizes=_describe_sizes(report, saved, saved.verdict == "fails", claim),
    )  # fmt: skip


def describe_bound(bound: Bound) -> Statement:
    is_refuted, is_open = bound.verdict in ("diverges", "unbounded"), bound.verdict == "unknown"
    return Statement(
        lower=bound.lower if is_open else None, upper=bound.upper if is_open else None,
        subject="bound", verdict=bound.verdict, until=bound.until, unit=bound.unit,
        expectation=bound.expectation, expected=bound.expected, expected_exact=bound.expected_exact,
        value=bound.value, polynomial=bound.polynomial, **bound.focus._asdict(),
        **bound.schedule._asdict(), **_describe_networks(bound, bound), terms=bound.terms,
        sizes=_describe_sizes(bound, bound, is_refuted, None),
    )  # fmt: skip


def describe_simulation(simulation: Simulation) -> Statement:
    transitions = simulation.trace.moves
    instance_fields = _describe_instance(simulation.model, ONE_INSTANCE)
    if simulation.model.ids == "any":
        instance_fields["ids"] = simulation.ids
    return Statement(
        subject="simulation", verdict="deadlocked" if simulation.deadlocked else "runs",
        steps=sum(not any(move.environment for move in moves) for moves in transitions),
        daemon=simulation.daemon, environment=simulation.environment, **instance_fields,
        runs=len(simulation.runs.steps) if simulation.runs else None,
    )  # fmt: skip


def summarize_statement(statement: Statement) -> str:
    """Return the statement of a claim or a bound as one line, without its instance and schedule."""
    unit = statement.unit
    if statement.subject == "claim":
        condition = f" if {statement.condition}" if statement.condition else ""
        return f"{statement.claim}{condition} {statement.verdict}"
    if statement.expected:
        return f"from {statement.expected[0]} to {statement.expected[1]} {unit} in expectation"
    if statement.terms:
        return f"at most {format_terms(statement.terms)} {unit}"
    if statement.polynomial:
        return f"at most {format_polynomial(statement.polynomial)} {unit}"
    if statement.lower or statement.upper is not None:
        return f"{format_interval(statement.lower, statement.upper)} {unit}"
    return statement.verdict if statement.value is None else f"{statement.value} {unit}"


def _describe_networks(result: Report | Bound, finding: Finding) -> dict[str, Any]:
    """Return the fields of `_describe_instance`. A counterexample is about its own graph only."""
    fields = _describe_instance(result.model, result.scope)
    if finding.edges and isinstance(result.scope, GraphScope):
        fields["network"] = f"graph({', '.join(str(list(edge)) for edge in finding.edges)})"
    return fields


def _describe_instance(setup: Setup, scope: AnyScope) -> dict[str, Any]:
    """Return the `network`, `params` and `ids` of a statement about `scope` of `setup`."""
    ids = None if setup.ids == list(range(setup.size)) else setup.ids
    # For every N, the statement's `sizes` say which values of N are meant.
    network = f"{setup.family}(N)" if scope == EVERY_N else scope.describe_network(setup)
    ports = " with any ports" if setup.any_ports else ""
    revision = f", {OUTDATED_MEANING}" if setup.has_outdated_meaning else ""
    network += ports + revision
    return {"network": network, "params": scope.get_fixed_params(setup), "ids": ids}


def _describe_sizes(
    result: Report | Bound, finding: Finding, is_refuted: bool, claim: core.Claim | None
) -> str | None:
    """Return the values of N that a verdict for every N is about.

    A counterexample is about its own N only, since nothing shows that this N is the least.
    """
    if result.scope != EVERY_N:
        return None
    if is_refuted:
        return None if finding.n is None else f"N = {finding.n}"
    try:
        allowed = find_allowed_sizes(
            create_family(result.model), claim.condition if claim else None
        )
    except ModelError, UnsupportedFragmentError:
        return None if finding.from_n is None else f"every allowed N ≥ {finding.from_n}"
    return str(allowed) if allowed else "no N"
