"""The items for a saved result of `synthesize`."""

from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace

from smtstab.checking.exclusions import confirm_exclusion
from smtstab.checking.fillings import require_fillings
from smtstab.checking.findings import ReportChecker, create_bound_item
from smtstab.checking.items import PendingItem
from smtstab.checking.statements import ClaimIndex
from smtstab.exceptions import InconclusiveError, require_absent, require_evidence
from smtstab.language import core
from smtstab.language.errors import Source
from smtstab.language.holes import find_holes
from smtstab.language.lexer import tokenize
from smtstab.language.parser import parse_expression
from smtstab.model.setup import Setup
from smtstab.results.data import Bound, Report
from smtstab.results.pending import is_claim_applicable, select_claims
from smtstab.results.synthesis import (
    Exclusion,
    Synthesis,
    describe_instances,
    get_common_params,
    select_largest_instances,
)
from smtstab.rules.solver import Solver
from smtstab.scopes import ONE_INSTANCE, is_same_instance
from smtstab.sketches.families import (
    is_family_member,
    is_report_about_scope,
    require_one_family,
    write_param_default,
)
from smtstab.sketches.instances import ANY_BOUND, create_objective


def list_synthesis_items(result: Synthesis, solver: Solver) -> list[PendingItem]:
    """Return one item for each proof that there is no filling, and those for the filled text."""
    if result.verdict == "unknown" or not result.instances:
        return [PendingItem("synthesis", _report_unknown)]
    groups = result.group_instances()
    if result.verdict == "none":
        return [
            PendingItem("none", partial(_check_no_filling, result, instances, solver))
            for instances in groups.values()
        ]
    least_value = result.params.get(result.least or "")
    items = [PendingItem("filling", partial(_check_filling, result, groups.get(least_value, [])))]
    for report in result.reports:
        items += ReportChecker(report, solver).list_items()
    items += [create_bound_item(bound, solver) for bound in result.bounds]
    if result.optimal and least_value in groups:
        items += [
            PendingItem("least", partial(_check_optimality, result, instances, None, solver))
            for value, instances in groups.items()
            if value is not None and least_value is not None and value < least_value
        ]
        if result.minimize and result.bound != 0:
            limit = ANY_BOUND if result.bound is None else result.bound - 1
            check = partial(_check_optimality, result, groups[least_value], limit, solver)
            items.append(PendingItem("fastest", check))
    return items


def _report_unknown() -> str:
    raise InconclusiveError("the verdict is unknown, so there is no evidence")


def _require_valid_request(result: Synthesis) -> None:
    """Require valid instances of one model, of which those that share a filling are one family."""
    first = result.instances[0]
    for setup in result.instances:
        setup.instance()  # The params and the network must be those of the model's text.
        require_evidence(_has_same_text(setup, first), "the instances are not those of one model")
        require_evidence(
            result.least is None or result.least in setup.params,
            f"`least` is `{result.least}`, which is not a param",
        )
    for group in result.group_instances().values():
        require_one_family(group, result.verification_scope)


def _has_same_text(first: Setup, second: Setup) -> bool:
    return (first.text, first.components) == (second.text, second.components)


# No filling


def _check_no_filling(result: Synthesis, requested: list[Setup], solver: Solver) -> str:
    """Confirm that no filling serves those of the `obstacles` that belong to `requested`."""
    _require_valid_request(result)
    exclusion = _find_exclusion(result, requested, None)
    require_absent(
        "the verdict `none`", text=result.text, bound=result.bound, optimal=result.optimal,
        reports=result.reports, bounds=result.bounds,
    )  # fmt: skip
    require_evidence(
        result.params == get_common_params(result.instances, result.verification_scope),
        "`params` are not those of the instances",
    )
    exclusions = [
        _find_exclusion(result, group, None) for group in result.group_instances().values()
    ]
    for setup in result.obstacles:
        require_evidence(
            any(setup in other.instances for other in exclusions),
            f"`obstacles` lists {describe_instances([setup])}, which no certificate is about",
        )
    claims = select_claims(requested[0].module, result.claims, result.only)
    confirm_exclusion(exclusion, [claims] * len(exclusion.instances), result.schedule, solver)
    for setup in _list_constraining_instances(exclusion, claims):
        require_evidence(
            setup in result.obstacles,
            f"`obstacles` does not list {describe_instances([setup])}, which the proof uses",
        )
    obstacles = [setup for setup in exclusion.instances if setup in result.obstacles]
    return _describe_exclusion(requested[0], claims, obstacles)


def _list_constraining_instances(exclusion: Exclusion, claims: Sequence[core.Claim]) -> list[Setup]:
    """Return the instances of `exclusion` that contribute a constraint on the filling."""
    indices = {example.instance for example in exclusion.counterexamples}
    indices |= {rejection.instance for rejection in exclusion.rejections}
    negated = [claim for claim in claims if claim.negated]
    return [
        setup
        for index, setup in enumerate(exclusion.instances)
        if index in indices
        or any(is_claim_applicable(setup.instance(), claim) for claim in negated)
    ]


def _check_optimality(
    result: Synthesis, requested: list[Setup], limit: int | None, solver: Solver
) -> str:
    """Confirm that no filling serves `requested`, within the recovery bound `limit` if set."""
    _require_valid_request(result)
    exclusion = _find_exclusion(result, requested, limit)
    claims = select_claims(requested[0].module, result.claims, result.only)
    measured = select_largest_instances(requested)
    objectives = (
        [create_objective(result.minimize, limit)] if result.minimize and limit is not None else []
    )
    claims_by_instance = [
        claims + objectives if any(is_same_instance(setup, other) for other in measured) else claims
        for setup in exclusion.instances
    ]
    confirm_exclusion(exclusion, claims_by_instance, result.schedule, solver)
    suffix = "".join(
        f", with `{claim.text}` on {describe_instances(measured)}" for claim in objectives
    )
    return _describe_exclusion(requested[0], claims, exclusion.instances) + suffix


def _find_exclusion(result: Synthesis, requested: list[Setup], limit: int | None) -> Exclusion:
    """Return the saved exclusion with this `limit` whose instances are all among `requested`."""

    def is_requested(setup: Setup) -> bool:
        is_listed = any(is_same_instance(setup, other) for other in requested)
        return is_listed or is_family_member(setup, requested[0], result.verification_scope)

    for exclusion in result.exclusions:
        instances = exclusion.instances
        if exclusion.limit == limit and instances and all(map(is_requested, instances)):
            return exclusion
    raise InconclusiveError("there is no certificate for these instances; `--certify` saves one")


def _describe_exclusion(sketch: Setup, claims: Sequence[core.Claim], instances: list[Setup]) -> str:
    holes = ", ".join(f"`{hole}`" for hole in find_holes(sketch.module.program).values())
    texts = " and ".join(f"`{claim.text}`" for claim in claims)
    return f"no filling of {holes} meets {texts} on {describe_instances(instances)}"


# A filling


def _check_filling(result: Synthesis, requested: list[Setup]) -> str:
    """Confirm that the nested results are about the filled text, and cover the whole request."""
    require_evidence(bool(requested), "`params` are not those of any instance")
    _require_valid_request(result)
    require_absent("the verdict `found`", obstacles=result.obstacles)
    if result.least is None and result.minimize is None:
        require_absent("a synthesis without `least` or `minimize`", optimal=result.optimal)
    text = result.text or ""
    require_evidence(
        _is_filled_sketch(text, write_param_default(requested[0], result.least)),
        "the text is not the model's with expressions in its holes",
    )
    require_evidence(
        result.params == get_common_params(requested, result.verification_scope),
        "`params` are not those of the instances",
    )
    filled = [replace(setup, text=text) for setup in requested]
    nested_results: list[Report | Bound] = [*result.reports, *result.bounds]
    require_evidence(
        all(_has_same_text(nested.model, filled[0]) for nested in nested_results),
        "`reports` or `bounds` has a result for a model other than the filled text",
    )
    claims = select_claims(requested[0].module, result.claims, result.only)
    objectives = [create_objective(result.minimize, ANY_BOUND)] if result.minimize else []
    require_fillings(filled[0].module.program, requested, claims + objectives, result.schedule)
    _require_reports(result, filled, claims)
    _require_bounds(result, select_largest_instances(filled))
    return (
        "the text is the model's but for its holes, and the verdicts below are all that was asked"
    )


def _require_reports(result: Synthesis, filled: list[Setup], claims: list[core.Claim]) -> None:
    """Require reports which state that `claims` hold on each of `filled`, and on their scope."""

    def is_about_claims(report: Report) -> bool:
        index = ClaimIndex(report)
        return report.given_claims == bool(result.claims) and [
            (claim.text, claim.condition_text) for claim in map(index.resolve_claim, report.claims)
        ] == [(claim.text, claim.condition_text) for claim in claims]

    scope = result.verification_scope
    reports = [
        report
        for report in result.reports
        if report.holds and report.schedule == result.schedule and is_about_claims(report)
    ]
    require_evidence(
        not scope.is_family
        or any(is_report_about_scope(report, filled[0], scope) for report in reports),
        f"no report shows the claims for {scope.name}",
    )
    for setup in filled:
        has_report = any(is_report_about_scope(report, setup, ONE_INSTANCE) for report in reports)
        require_evidence(
            has_report or is_family_member(setup, filled[0], scope),
            f"no report shows the claims on {setup.network}",
        )


def _require_bounds(result: Synthesis, measured: list[Setup]) -> None:
    """Require results which state that `result.bound` is the worst bound on `measured`.

    With `minimize`, a `bound` of None states that there is no finite bound.
    """
    if result.minimize is None:
        require_absent("a synthesis without `minimize`", bound=result.bound)
        return
    candidates = [
        bound
        for bound in result.bounds
        if (bound.unit, bound.until) == (result.minimize, "legitimate")
        and bound.schedule == result.schedule
        and not (bound.focus or bound.expectation or bound.scope.is_family)
        and bound.verdict != "unknown"
    ]
    values: list[int | None] = []
    for setup in measured:
        matching = [bound.value for bound in candidates if is_same_instance(bound.model, setup)]
        require_evidence(bool(matching), f"`bounds` has no result for {setup.network}")
        values += matching
    worst = None if None in values else max(value or 0 for value in values)
    require_evidence(worst == result.bound, "`bound` is not that of the filled text")


def _is_filled_sketch(text: str, sketch: Setup) -> bool:
    """Return whether `text` is the text of `sketch` with one expression in place of each hole.

    Each expression is parsed on its own. The tokens of `text` must be those of its segments, so
    that no expression can comment out, or merge with, the text that follows it.
    """
    program = sketch.module.program
    source, offset, segments = program.source.text, 0, list[str]()
    for hole in sorted(find_holes(program).values(), key=lambda hole: hole.start):
        segments.append(source[offset : hole.start].rstrip(" ") + " =")
        offset = hole.end
    if not segments or not text.startswith(segments[0]) or not text.endswith(source[offset:]):
        return False
    remainder, parts = text[len(segments[0]) : len(text) - len(source[offset:])], segments[:1]
    for segment in segments[1:]:
        body, _, remainder = remainder.partition(segment)
        parts += [body, segment]
    parts += [remainder, source[offset:]]
    for body in parts[1::2]:
        parse_expression(body)
    return _list_tokens(text) == [*_list_tokens(part) for part in parts]


def _list_tokens(text: str) -> list[str]:
    return [str(token) for token in tokenize(Source("<filled text>", text))]
