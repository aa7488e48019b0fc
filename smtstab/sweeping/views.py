"""The document for a sweep, as `render.views` has those for single results."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from smtstab.claims.questions import Schedule
from smtstab.language.errors import format_value, replace_control_characters
from smtstab.render.document import (
    Block,
    Code,
    Document,
    Figure,
    Folded,
    Indented,
    Line,
    Span,
    Table,
    mark_verdict,
)
from smtstab.render.headings import (
    describe_schedule,
    format_count,
    format_result_heading,
    join_parts,
)
from smtstab.render.views import build_bound_view, build_claim_verdict
from smtstab.results.data import Bound, Report
from smtstab.results.polynomials import format_interval
from smtstab.sweeping import plots
from smtstab.sweeping.conjectures import RefutedConjecture
from smtstab.sweeping.formulas import GraphConjecture
from smtstab.sweeping.growth import Conjecture
from smtstab.sweeping.outcome import SweepOutcome, get_size_key
from smtstab.sweeping.rows import FAILING_VERDICTS, Row, restore_error
from smtstab.workers.supervisor import INTERRUPTED

type _Columns = dict[str, Callable[[Row], Any]]

_PLURAL_VERDICTS = frozendict(holds="hold", fails="fail", diverges="diverge", error="errors")


def create_sweep_view(sweep: SweepOutcome) -> Document:
    blocks: list[Block] = [_create_table(sweep), Line(), *map(Line, _iterate_summary(sweep))]
    blocks += [*_iterate_worst_graph_blocks(sweep), *_iterate_evidence_blocks(sweep)]
    return Document(format_title(sweep), blocks, list_warnings(sweep.rows))


def create_illustrated_view(sweep: SweepOutcome) -> Document:
    """Return the view with a plot of the bounds, which a terminal could not show."""
    document = create_sweep_view(sweep)
    if any(len(curve.bounds) > 1 for curve in sweep.curves) and plots.is_available():
        picture = plots.render_figure(partial(draw_plot, sweep), "svg")
        document.blocks = [*document.blocks, Figure(picture, "The growth of the bound")]
    return document


def format_title(sweep: SweepOutcome) -> str:
    """Return the heading, which states what all the instances share."""
    question, varying = sweep.plan.question, _get_varying_columns(sweep)
    options, first_point = question.options, sweep.points[0]
    row = next((row for row in sweep.rows if row.result is not None), sweep.rows[0])
    setup = None if row.result is None else row.result.model
    parts = [question.module.program.title or question.file]
    if len({point.series["topology"] for point in sweep.points}) == 1:
        if len({each.topology for each in sweep.rows}) > 1:
            parts.append(first_point.series["topology"] or (setup.family if setup else ""))
        else:
            parts.append(setup.network if setup else row.topology or "")
    parts += [
        f"{name}={value}"
        for name, value in row.params.items()
        if all(each.params[name] == value for each in sweep.rows)
    ]
    if question.ids or (setup and setup.ids == "any"):
        parts.append(f"ids {format_value(question.ids or 'any')}")
    schedule = Schedule(row.daemon, row.fairness, first_point.schedule.environment)
    schedule = schedule if "per" in varying else schedule._replace(per=row.per)
    parts += describe_schedule(schedule, "daemon" not in varying, "fairness" not in varying)
    goal = {"until": options.until, **options.focus._asdict()}
    parts += [f"{name} {text}" for name, text in goal.items() if text]
    if options.uniform:
        parts.append("a random daemon")
    return join_parts(*parts)


def format_tally(rows: Sequence[Row]) -> str:
    """Return the number of rows with each verdict, with the vacuous ones counted apart."""
    parts = []
    for (verdict, is_vacuous), count in Counter((r.verdict, r.vacuous) for r in rows).items():
        word = _PLURAL_VERDICTS.get(verdict, verdict) if count > 1 else verdict
        parts.append(f"{count} {word} vacuously" if is_vacuous else f"{count} {word}")
    return f"{format_count(len(rows), 'instance')}: {', '.join(parts)}"


def list_warnings(rows: Sequence[Row]) -> list[str]:
    counts = Counter([*row.result.warnings for row in rows if row.result is not None])
    return [f"in {count} of {len(rows)} instances: {warning}" for warning, count in counts.items()]


def draw_plot(sweep: SweepOutcome, axes: Any) -> Any:
    title, unit = format_title(sweep), _format_unit(sweep)
    return plots.draw_growth(axes, sweep.curves, sweep.conjectures, title, unit)


def _get_varying_columns(sweep: SweepOutcome) -> _Columns:
    """Return the columns that distinguish the instances. The key of a param starts with a space."""
    columns: _Columns = {
        "daemon": lambda row: row.daemon,
        "fairness": lambda row: row.fairness,
        "per": lambda row: row.per,
    }
    columns |= {f" {name}": partial(_get_param, name) for name in sweep.rows[0].params}
    settings = {(*row.params.values(), row.daemon, row.fairness, row.per) for row in sweep.rows}
    if len(settings) < len(sweep.rows) or len({p.series["topology"] for p in sweep.points}) > 1:
        columns["topology"] = _format_network
    return {name: get for name, get in columns.items() if len(set(map(get, sweep.rows))) > 1}


def _get_param(name: str, row: Row) -> int:
    return row.params[name]


def _format_network(row: Row) -> str:
    """Return the name of the row's network, with `graph([0, 1], [1, 2])` as `0-1 1-2`."""
    name = row.topology or ""
    if not name.startswith("graph(["):
        return replace_control_characters(name)
    edges = name.removeprefix("graph([").removesuffix("])").split("], [")
    return " ".join(edge.replace(", ", "-", 1) for edge in edges).replace(", ", ":")


def _create_table(sweep: SweepOutcome) -> Table:
    """Return a line for each row, but for those that an interrupt kept from running."""
    columns, unit = _get_varying_columns(sweep), _format_unit(sweep)
    if sweep.worst_graphs:
        columns |= {name: partial(_format_measure, name) for name in sweep.rows[0].measures}
    claim_names = sweep.plan.table.claims
    header = [*map(str.strip, columns), *([unit] if unit else claim_names), ""]
    lines = [
        [*(Span(str(get(row))) for get in columns.values()), *_list_result_cells(row, claim_names)]
        for row in sweep.rows
        if row.reason != INTERRUPTED
    ]
    return Table(list(map(replace_control_characters, header)), lines)


def _list_result_cells(row: Row, claim_names: Sequence[str]) -> list[Span]:
    reason = replace_control_characters((row.reason or "").partition("\n")[0])
    if row.result is None:
        return [mark_verdict(row.verdict, f"{row.verdict}: {reason}")]
    if isinstance(row.result, Bound):
        interval = "" if row else format_interval(row.result.lower, row.result.upper)
        remarks = filter(None, [reason, interval, "vacuous" if row.vacuous else ""])
        return [_format_bound(row), Span("; ".join(remarks), "dim")]
    vacuous_names = {claim.name for claim in row.result.claims if claim and claim.vacuous}
    cells = [
        mark_verdict("holds", "holds vacuously")
        if name in vacuous_names
        else mark_verdict(row.claims.get(name, "unknown"))
        for name in claim_names
    ]
    return [*cells, Span(reason, "dim")]


def _format_bound(row: Row) -> Span:
    if not row:
        return mark_verdict(row.verdict)
    return Span(str(row.bound) if row.expected is None else f"{row.expected:.7g}")


def _format_interval(row: Row) -> str:
    """Return what is proved of the bound of `row`, which is undecided."""
    bound = row.result
    assert isinstance(bound, Bound)
    if bound.expected:
        return f"at least {bound.expected[0]}"
    return format_interval(bound.lower, bound.upper)


def _format_unit(sweep: SweepOutcome) -> str:
    question = sweep.plan.question
    return f"expected {question.unit}" if question.options.expected else question.unit or ""


def _format_measure(name: str, row: Row) -> str:
    return "" if (value := row.measures[name]) is None else str(value)


def _iterate_summary(sweep: SweepOutcome) -> Iterator[str]:
    unit = _format_unit(sweep)
    yield format_tally(sweep.rows) + (" (interrupted)" if sweep.is_interrupted else "")
    yield from (f"covered: {line}" for line in sweep.coverage)
    lines = [
        *(_describe_polynomial(each, unit) for each in sweep.conjectures),
        *(_describe_formula(each, unit) for each in sweep.graph_conjectures),
        *(_describe_refutation(each, unit) for each in sweep.refuted_conjectures),
    ]
    yield from lines
    was_fitted = not (sweep.is_interrupted or sweep.plan.question.options.expected)
    if was_fitted and not lines and any(len(curve.bounds) > 2 for curve in sweep.curves):
        yield "no conjecture: no polynomial fits these bounds with points to spare"


def _format_claim(conjecture: Conjecture | GraphConjecture | RefutedConjecture, unit: str) -> str:
    series = f" for {conjecture.series}" if conjecture.series else ""
    return f"{conjecture.formula} {unit}{series}"


def _describe_polynomial(conjecture: Conjecture, unit: str) -> str:
    values = conjecture.values
    spare_points = format_count(len(values) - len(conjecture.polynomial), "point")
    is_range = values[-1] - values[0] == len(values) - 1
    where = f"{values[0]}..{values[-1]}" if is_range else ",".join(map(str, values))
    return (
        f"conjecture, not proved: {_format_claim(conjecture, unit)}"
        f"; exact at {conjecture.variable}={where}, with {spare_points} to spare"
        + _describe_test("not exceeded", conjecture.tested_sizes)
    )


def _describe_formula(conjecture: GraphConjecture, unit: str) -> str:
    claim, graphs = _format_claim(conjecture, unit), f"{conjecture.instances} graphs with a bound"
    if conjecture.kind == "exact":
        evidence = f"exact on all {graphs}{_describe_test('exact', conjecture.tested_sizes)}"
        return f"conjecture, not proved: {claim}; {evidence}"
    test = _describe_test("not exceeded", conjecture.tested_sizes)
    evidence = f"reached on {conjecture.tight} of the {graphs}{test}"
    return f"conjecture, not proved: at most {claim}; {evidence}"


def _describe_test(finding: str, tested_sizes: list[int] | None) -> str:
    if tested_sizes is None:
        return ""
    if not tested_sizes:
        return "; NOT tested on a larger graph, since none could be decided"
    graphs = format_count(len(tested_sizes), "larger graph")
    return f"; {finding} on {graphs} of up to {tested_sizes[-1]} nodes"


def _describe_refutation(refuted: RefutedConjecture, unit: str) -> str:
    row = refuted.counterexample
    actual = "none" if row.is_failing else row.bound if row else _format_interval(row)
    return (
        f"refuted: {_format_claim(refuted, unit)} fits these graphs, but gives {refuted.predicted}"
        f" on {row.size} nodes with {_format_network(row)}, where the bound is {actual}"
    )


def _iterate_worst_graph_blocks(sweep: SweepOutcome) -> Iterator[Block]:
    """Yield a table, and the traces. A terminal shows only the last, unless some instance fails."""
    if not sweep.worst_graphs:
        return
    header = ["size", "worst graph", *sweep.rows[0].measures, _format_unit(sweep), ""]
    lines, traces = [], list[Block]()
    for worst in sweep.worst_graphs:
        row = sweep.rows[worst.row]
        measures = (_format_measure(name, row) for name in row.measures)
        cells = map(Span, [str(worst.size), _format_network(row), *measures])
        bound = (
            _format_bound(row) if row.is_final else mark_verdict("unknown", _format_interval(row))
        )
        remarks = join_parts(
            worst.series, f"{worst.undecided} undecided" if worst.undecided else ""
        )
        lines.append([*cells, bound, Span(remarks, "dim")])
        assert isinstance(row.result, Bound)
        heading, blocks = format_result_heading(row.result), build_bound_view(row.result).blocks
        if worst is sweep.worst_graphs[-1] and sweep.smallest_failing is None:
            label = "worst graph known: " if worst.undecided else "worst graph: "
            traces += [Line(label, Span(heading, "strong")), Indented(blocks, by=2)]
        else:
            traces.append(Folded(heading, blocks))
    yield from (Line(), Table(header, lines), Line(), *traces)


def _iterate_evidence_blocks(sweep: SweepOutcome) -> Iterator[Block]:
    if error := next((row.error for row in sweep.rows if row.error), None):
        yield Code(f"first error: {restore_error(error, sweep.plan.question)}")
    if (smallest := sweep.smallest_failing) is None:
        return
    result = smallest.result
    assert result is not None
    undecided = (row for row in sweep.rows if row.verdict in ("unknown", "error"))
    is_minimal = all(get_size_key(row) >= get_size_key(smallest) for row in undecided)
    qualifier = "" if is_minimal else " known (a smaller one is undecided)"
    yield Line(
        f"smallest failing instance{qualifier}: ", Span(format_result_heading(result), "strong")
    )
    if isinstance(result, Bound):
        yield Indented(build_bound_view(result).blocks, by=2)
    else:
        failed = (claim for claim in result.claims if claim.verdict in FAILING_VERDICTS)
        yield Indented([build_claim_verdict(claim, result) for claim in failed], by=2)
    for name, verdict in smallest.claims.items():
        if verdict not in FAILING_VERDICTS:
            failing = (row for row in sweep.rows if row.claims.get(name) in FAILING_VERDICTS)
            row = min(failing, key=get_size_key, default=None)
            if row is not None and isinstance(row.result, Report):
                yield Line(
                    f"smallest found where {name} fails: {format_result_heading(row.result)}"
                )
