"""The view of a recheck: each verdict, with all that the saved result asserts."""

from smtstab.claims.questions import Schedule
from smtstab.language.errors import replace_control_characters
from smtstab.render.document import (
    Block,
    Document,
    Line,
    Verdict,
    mark_verdict,
)
from smtstab.render.headings import (
    format_count,
    format_result_heading,
    format_run_heading,
    format_statement_heading,
    join_parts,
)
from smtstab.render.views import describe_worst_case
from smtstab.results.data import (
    Result,
    Simulation,
)
from smtstab.results.rechecks import Recheck, Rechecked


def build_recheck_view(recheck: Recheck, of: Result | None = None) -> Document:
    """Return the view of `recheck`. It has a heading if `of`, the checked result, is given."""
    blocks: list[Block] = [
        Verdict(
            item.verdict,
            replace_control_characters(item.detail),
            replace_control_characters(item.name),
            notes=["in part with BDDs"] if item.bdds else [],
            details=[Line(replace_control_characters(text)) for text in _format_statement(item)],
        )
        for item in recheck.items
    ]
    if not blocks:
        blocks = [Line(mark_verdict("missing", "the result has no claim"))]
    if recheck.omitted:
        names = replace_control_characters(", ".join(recheck.omitted))
        blocks.append(Line(f"the result says nothing of these claims of the model: {names}"))
    if of is None:
        return Document(None, blocks)
    if isinstance(of, Simulation):  # Its own heading has the seed, which is not checked.
        heading = format_run_heading(of.model, Schedule(of.daemon, "none", of.environment))
    else:
        heading = format_result_heading(of)
    return Document(join_parts(heading, f"rechecked with {recheck.solver}"), blocks)


def _format_statement(item: Rechecked) -> list[str]:
    """Return the full statement of `item`, independent of the heading and the claim's name."""
    if (statement := item.statement) is None:
        return []
    if statement.subject == "claim":
        condition = f" if {statement.condition}" if statement.condition else ""
        claim = " ".join(f"{statement.claim}{condition}".split())
        is_judged = statement.verdict in ("holds", "fails")
        assertion = f"`{claim}` {statement.verdict if is_judged else f'is {statement.verdict}'}"
    elif statement.subject == "bound":
        assertion = describe_worst_case(statement)
    else:
        ending = " that ends in a deadlock" if statement.verdict == "deadlocked" else ""
        assertion = (
            f"there is a computation of {format_count(statement.steps or 0, 'step')}{ending}"
        )
    lines = [] if assertion.replace("`", "") == item.detail else [f"the file states: {assertion}"]
    lines.append(f"on: {format_statement_heading(statement)}")
    if statement.namesake:
        lines.append(f"the model's claim of that name is another: `{statement.namesake}`")
    elif statement.given:
        lines.append("it is not one of the model's claims")
    return lines
