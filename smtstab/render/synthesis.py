"""The view of a result of `synthesize`."""

from smtstab.language.errors import replace_control_characters
from smtstab.language.holes import find_holes
from smtstab.render.document import Block, Code, Document, Line, Verdict
from smtstab.render.headings import describe_schedule, format_count, join_parts
from smtstab.render.rechecks import build_recheck_view
from smtstab.results.pending import select_claims
from smtstab.results.rechecks import Recheck
from smtstab.results.synthesis import Synthesis, describe_instances, select_largest_instances


def format_synthesis_heading(result: Synthesis) -> str:
    if not result.instances:
        return "no instance"
    first, schedule = result.instances[0], describe_schedule(result.schedule)
    scope = result.verification_scope
    where = (
        scope.name
        if scope.is_family
        else describe_instances(next(iter(result.group_instances().values())))
    )
    if result.least:
        values = list(result.group_instances())
        where = where.replace(
            f"{result.least}={values[0]}", f"{result.least}={values[0]}..{values[-1]}"
        )
    return join_parts(first.title or first.file, where, *schedule)


def build_synthesis_view(result: Synthesis, with_text: bool = True) -> Document:
    notes = [format_count(result.candidates, "candidate")] if result.candidates else []
    verdict = Verdict(
        result.verdict, _describe_verdict(result), notes=[*notes, f"{result.seconds:.1f} s"]
    )
    verdict.details = [Line(replace_control_characters(line)) for line in _describe_details(result)]
    text: list[Block] = [Line(), Code(result.text.rstrip())] if result.text and with_text else []
    return Document(format_synthesis_heading(result), [verdict, *text], result.warnings)


def format_best_candidate(result: Synthesis) -> str:
    parts = [f"{result.least}={result.params[result.least]}"] if result.least else []
    if unit := result.minimize:
        parts.append(
            f"no bound in {unit}" if result.bound is None else format_count(result.bound, unit[:-1])
        )
    return f"best so far: {', '.join(parts)}"


def build_synthesis_recheck_view(recheck: Recheck, of: Synthesis) -> Document:
    heading = join_parts(format_synthesis_heading(of), f"rechecked with {recheck.solver}")
    return Document(heading, build_recheck_view(recheck).blocks)


def _describe_verdict(result: Synthesis) -> str:
    if result.verdict == "unknown":
        return result.reason or ""
    claims = select_claims(result.instances[0].module, result.claims, result.only)
    names = replace_control_characters(" and ".join(f"`{claim.name}`" for claim in claims))
    if result.verdict == "none":
        return f"no filling meets {names} on {describe_instances(result.obstacles)}"
    instances = result.group_instances()[result.params.get(result.least or "")]
    if (scope := result.verification_scope).is_family:
        family = scope.name + scope.describe_restrictions(instances[0])
        fixed = (f"{k}={v}" for k, v in scope.get_fixed_params(instances[0]).items())
        return replace_control_characters(
            f"this filling meets {names} for {', '.join([family, *fixed])}"
        )
    return f"this filling meets {names} on {describe_instances(instances)}"


def _describe_details(result: Synthesis) -> list[str]:
    if result.verdict == "none":
        holes = find_holes(result.instances[0].module.program).values()
        return [f"that is every choice of {', '.join(f'`{hole}`' for hole in holes)}"]
    if result.verdict == "unknown":
        return []
    lines, value = [], result.params.get(result.least or "")
    if unit := result.minimize:
        where = describe_instances(select_largest_instances(result.group_instances()[value]))
        bound_text = (
            f"any number of {unit}"
            if result.bound is None
            else format_count(result.bound, unit[:-1])
        )
        lines.append(f"recovery takes {bound_text} in the worst case, on {where}")
    improvements = []
    if value != next(iter(result.group_instances())):
        improvements.append(f"has a smaller {result.least} in the range")
    if result.minimize:
        condition = f" with {result.least}={value}" if result.least else ""
        improvements.append(f"recovers faster{condition}")
    if better := " or ".join(improvements):
        if result.optimal:
            lines.append(f"it is proved that no filling {better}")
        else:
            lines.append(f"it is open whether a filling {better}: {result.reason}")
    return lines
