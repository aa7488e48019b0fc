"""The claims and the goal that a request selects, and its results before an engine has answered."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata

from smtstab.claims.arguments import get_default_legitimate
from smtstab.claims.coins import Expectation
from smtstab.claims.kinds import plan_recovery
from smtstab.claims.plan import Plan
from smtstab.claims.questions import Schedule, Unit
from smtstab.claims.recovery import build_no_loop_obligation, implies_convergence
from smtstab.claims.starts import UNFOCUSED, Focus, require_countable
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.errors import DEFAULT_CLAIM, ModelError, create_unknown_name_error
from smtstab.language.module import Module
from smtstab.language.names import require_distinct
from smtstab.language.parser import parse_claim
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_constant
from smtstab.model.setup import Setup
from smtstab.results.data import RESULT_FORMAT, Bound, ClaimResult
from smtstab.version import VERSION


def select_claims(module: Module, texts: Sequence[str], only: Sequence[str]) -> list[core.Claim]:
    """Return the claims in `texts`, or else the model's. If `only` has names, return just those."""
    claims = [parse_claim(text) for text in dict.fromkeys(texts)] or list(module.program.claims)
    claims = claims or [parse_claim("stabilization: stabilizes()", DEFAULT_CLAIM)]
    require_distinct(claim for claim in claims if claim.name != claim.text)
    names = [claim.name for claim in claims]
    for name in only:
        if name not in names:
            raise create_unknown_name_error("claim", name, names)
    return [claim for claim in claims if not only or claim.name in only]


def select_statements(
    module: Module, texts: Sequence[str], only: Sequence[str]
) -> list[core.Claim]:
    """Return what `check` reports: `select_claims`, with the file's lemmas in their places."""
    if texts:
        return select_claims(module, texts, only)
    statements = [*module.lemmas, *select_claims(module, (), ())]
    if module.program.claims:
        statements.sort(key=lambda claim: (claim.at.line, claim.at.column))
    for name in only:
        if all(claim.name != name for claim in statements):
            raise create_unknown_name_error("claim", name, [claim.name for claim in statements])
    return [claim for claim in statements if not only or claim.name in only]


def is_claim_applicable(instance: Instance, claim: core.Claim) -> bool:
    """Return whether `claim` has no condition, or its condition is true on `instance`."""
    condition = claim.condition and instance.module.resolve(claim.condition)
    return condition is None or bool(evaluate_constant(instance, condition, bool))


def format_claim_with_condition(claim: core.Claim) -> str:
    """Return the text of `claim` with its condition, and without its label."""
    return f"{claim.text} if {claim.condition_text}" if claim.condition else claim.text


def resolve_goal(module: Module, until: str | None) -> core.Expr:
    """Return the goal of a bound: the expression `until`, or by default `legitimate`."""
    if until in (None, "legitimate"):
        return get_default_legitimate(module, None)
    return module.expression(until or "", "<until>")


def resolve_focus_spec(
    module: Module, until: str | None, unit: Unit, focus: Focus
) -> core.Spec | None:
    """Validate the options of a bound, and return the spec that `focus` names, if any."""
    require_countable(focus.resolve_options(module).get("among"), unit)
    if focus.spec is None:
        resolve_goal(module, until)
        return None
    if until not in (None, "legitimate"):
        raise ModelError("`spec` and `until` both say what to recover to; give one of them")
    if focus.spec not in module.specs:
        raise create_unknown_name_error("spec", focus.spec, module.specs)
    return module.specs[focus.spec]


def create_unknown_claim_result(
    claim: core.Claim, schedule: Schedule, reason: str | None = None
) -> ClaimResult:
    """Return the result of `claim` with the verdict `unknown`."""
    return ClaimResult(
        name=claim.name, claim=claim.text, verdict="unknown", reason=reason,
        condition=claim.condition_text or None, lemma=isinstance(claim, core.LemmaClaim),
        loops=(claim.loops_text or None) if isinstance(claim, core.LemmaClaim) else None,
        **schedule._asdict(),
    )  # fmt: skip


def create_skipped_claim_result(claim: core.Claim, schedule: Schedule) -> ClaimResult:
    result = create_unknown_claim_result(claim, schedule, f"{claim.condition_text} is false")
    result.verdict, result.skip = "skipped", "false condition"
    return result


def create_unknown_bound(
    setup: Setup, until: str | None, unit: Unit, schedule: Schedule, focus: Focus = UNFOCUSED
) -> Bound:
    """Return a bound with the verdict `unknown`."""
    return Bound(
        format=RESULT_FORMAT, verdict="unknown", lower=0, upper=None, unit=unit,
        until=until or "legitimate", model=setup, versions=get_versions(), **focus._asdict(),
        **schedule._asdict(),
    )  # fmt: skip


def create_unknown_expected_time(
    setup: Setup,
    until: str | None,
    unit: Unit,
    schedule: Schedule,
    focus: Focus,
    expectation: Expectation,
) -> Bound:
    result = create_unknown_bound(setup, until, unit, schedule, focus)
    result.lower, result.expectation = None, "uniform" if expectation.uniform else "worst"
    return result


@cache
def get_versions() -> dict[str, str]:
    """Return the versions of smtstab, Python and the solver libraries."""
    libraries = {name: metadata.version(name) for name in ("z3-solver", "pysmt", "oxidd")}
    return {"smtstab": VERSION, "python": sys.version.split()[0], **libraries}


def plan_bound(bound: Bound) -> Plan:
    """Return the plan which shows that recovery is certain, and finite in `bound.unit`."""
    module = bound.model.module
    if bound.spec is not None:
        raise UnsupportedFragmentError("a weakest invariant belongs to one instance")
    legitimate = resolve_goal(module, bound.until)
    plan = plan_recovery(legitimate, bound.schedule, bound.focus.resolve_options(module))
    recovery = plan.obligations[:1] if implies_convergence(bound.unit, plan) else plan.obligations
    counted = replace(build_no_loop_obligation(legitimate, plan, bound.unit), label=bound.unit)
    plan.obligations = [*recovery, counted]
    return plan
