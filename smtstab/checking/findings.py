"""The items for claims and bounds: consistency of their fields, then the check for their scope."""

from functools import cached_property, partial

import msgspec

from smtstab.checking import every_graph, every_n, wider_proofs
from smtstab.checking.audit import EvidenceChecker
from smtstab.checking.items import PendingItem
from smtstab.checking.proofs import Theorems, check_cited_lemmas
from smtstab.checking.statements import (
    ClaimIndex,
    describe_bound,
    describe_claim,
    summarize_statement,
)
from smtstab.claims.kinds import plan_claim
from smtstab.exceptions import (
    InconclusiveError,
    InvalidEvidenceError,
    require_absent,
    require_evidence,
)
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model.instance import Instance
from smtstab.results.data import Bound, ClaimResult, Finding, Report
from smtstab.results.pending import is_claim_applicable, resolve_focus_spec
from smtstab.results.rechecks import Statement
from smtstab.rules.solver import Solver
from smtstab.scopes import EVERY_N, AnyScope, GraphScope


class ReportChecker:
    """The items of one report. The work that does not depend on the claim is done once."""

    def __init__(self, report: Report, solver: Solver) -> None:
        self._report, self._solver, self._claims = report, solver, ClaimIndex(report)
        self._checked_lemmas: set[tuple[object, ...]] = set()

    def list_items(self) -> list[PendingItem]:
        items = []
        for saved in self._report.claims:
            statement = describe_claim(self._claims, saved)
            items.append(PendingItem(saved.name, partial(self._check, saved, statement), statement))
        return items

    def list_omitted_claims(self, items: list[PendingItem]) -> list[str]:
        """Return the names of the model's claims that none of `items` is about."""
        present = {item.name for item in items if item.statement and not item.statement.given}
        try:
            declared = self._instance.program.claims
        except ModelError:
            return []
        return list(dict.fromkeys(claim.name for claim in declared if claim.name not in present))

    @cached_property
    def _instance(self) -> Instance:
        """Building it verifies that the saved params and network are those of the model's text."""
        return self._report.model.instance()

    @cached_property
    def _evidence_checker(self) -> EvidenceChecker:
        return EvidenceChecker(self._report.model, self._solver)

    def _check(self, saved: ClaimResult, statement: Statement) -> str:
        claim = self._claims.resolve_claim(saved)
        self._check_claim(claim, saved, self.check_lemmas(claim, saved))
        return summarize_statement(statement)

    def check_lemmas(self, claim: core.Claim | None, finding: Finding) -> Theorems:
        """Check the lemmas that `finding` cites, and return what they state."""
        report = self._report
        return check_cited_lemmas(
            report.model.module, claim, report.schedule, finding, self._check_lemma
        )

    def _check_lemma(self, lemma: core.Claim, saved: ClaimResult, theorems: Theorems) -> None:
        """Several claims may cite one lemma, which is checked once."""
        if (key := (lemma, msgspec.json.encode(saved), *theorems)) not in self._checked_lemmas:
            self._check_claim(lemma, saved, theorems)
            self._checked_lemmas.add(key)

    def _check_claim(self, claim: core.Claim, saved: ClaimResult, theorems: Theorems) -> None:
        report, instance = self._report, self._instance
        if saved.verdict == "unknown":
            raise InconclusiveError("the verdict is unknown, so there is no evidence")
        _reject_unused_fields(report.scope, saved)
        require_absent(
            "a verdict", obligations=saved.obligations, advice=saved.advice, stuck=saved.stuck
        )
        require_evidence(
            plan_claim(instance.module, claim, report.schedule).schedule == saved.schedule,
            "the saved daemon, fairness or environment is not that of the claim",
        )
        if wider_proofs.has_wider_proof(report.scope, saved):
            wider_proofs.recheck_claim(report, claim, saved, self._solver, theorems)
        elif isinstance(report.scope, GraphScope):
            every_graph.recheck_claim(report, claim, saved, self._solver, theorems)
        elif report.scope == EVERY_N:
            every_n.recheck_claim(report, claim, saved, self._solver)
        else:
            _require_skipped_iff_inapplicable(instance, claim, saved)
            if saved.verdict != "skipped":
                self._evidence_checker.check_claim(claim, report.schedule, saved, theorems)
        _require_consistent_skip(report.scope, saved)


def create_bound_item(bound: Bound, solver: Solver) -> PendingItem:
    statement = describe_bound(bound)
    return PendingItem("bound", partial(_check_bound, bound, statement, solver), statement)


def _check_bound(bound: Bound, statement: Statement, solver: Solver) -> str:
    scope = bound.scope
    if bound.verdict != "unknown":
        require_absent(
            "a verdict", obligations=bound.obligations, advice=bound.advice, stuck=bound.stuck
        )
    elif not _is_interval(bound):
        raise InconclusiveError("the bound is unknown, so there is no evidence")
    _reject_unused_fields(scope, bound)
    if not bound.expectation:
        require_absent(
            "a worst-case bound",
            expected=bound.expected,
            expected_exact=bound.expected_exact,
            chances=bound.chances,
        )
    if not isinstance(scope, GraphScope):
        require_absent(f"a bound for {scope.name}", terms=bound.terms)
    if scope != EVERY_N:
        require_absent(f"a bound for {scope.name}", polynomial=bound.polynomial)
    if scope.is_family:
        require_absent(
            f"a bound for {scope.name}", lower=bound.lower, upper=bound.upper,
            expectation=bound.expectation, spec=bound.spec,
        )  # fmt: skip
        bound.model.instance()  # The params and the network must be those of the text.
        resolve_focus_spec(bound.model.module, bound.until, bound.unit, bound.focus)
    setting = Report(
        format=bound.format, claims=[], model=bound.model, engine="auto", versions={},
        **bound.schedule._asdict(), **scope.flags,
    )  # fmt: skip
    theorems = ReportChecker(setting, solver).check_lemmas(None, bound)
    if wider_proofs.has_wider_proof(scope, bound):
        wider_proofs.recheck_bound(bound, solver, theorems)
    elif isinstance(scope, GraphScope):
        every_graph.recheck_bound(bound, solver, theorems)
    elif scope == EVERY_N:
        every_n.recheck_bound(bound, solver)
    elif bound.expectation:
        EvidenceChecker(bound.model, solver).check_expected_time(bound)
    else:
        EvidenceChecker(bound.model, solver).check_bound(bound)
    return summarize_statement(statement)


def _is_interval(bound: Bound) -> bool:
    """Return whether an `unknown` bound states a lower or an upper end that can be checked."""
    has_end = bound.trace is not None or bound.upper is not None
    return has_end and not (bound.scope.is_family or bound.expectation or bound.spec is not None)


def _reject_unused_fields(scope: AnyScope, finding: Finding) -> None:
    if finding.trace is None and finding.broken is None:
        require_absent("a result without a witness", ids=finding.ids)
    if scope != EVERY_N:
        require_absent(f"a result for {scope.name}", n=finding.n, from_n=finding.from_n)
    if not isinstance(scope, GraphScope):
        require_absent(f"a result for {scope.name}", edges=finding.edges)


def _require_skipped_iff_inapplicable(
    instance: Instance, claim: core.Claim, saved: ClaimResult
) -> None:
    is_skipped = saved.verdict == "skipped"
    if is_skipped != is_claim_applicable(instance, claim):
        return
    if not is_skipped:
        raise InvalidEvidenceError(
            f"the claim does not apply, since {claim.condition_text} is false"
        )
    cause = f"{claim.condition_text} is true" if claim.condition else "it has no condition"
    raise InvalidEvidenceError(f"the claim is skipped, but {cause}")


def _require_consistent_skip(scope: AnyScope, saved: ClaimResult) -> None:
    """Require that exactly a skipped claim has `skip`, and that such a claim has no evidence."""
    if saved.verdict != "skipped":
        require_absent(f"the verdict `{saved.verdict}`", skip=saved.skip)
        return
    expected = "no size" if scope.is_family else "false condition"
    require_evidence(saved.skip == expected, f"`skip` must be `{expected}`")
    require_absent(
        "a skipped claim", engine=saved.engine, meaning=saved.meaning, broken=saved.broken,
        trace=saved.trace, merges=saved.merges, certificates=saved.certificates, ids=saved.ids,
        n=saved.n, edges=saved.edges,
    )  # fmt: skip
