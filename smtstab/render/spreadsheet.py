"""A trace or merges as CSV: a row for each state."""

import csv
import io
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from smtstab.language.errors import format_value, replace_control_characters
from smtstab.render import chances, runs
from smtstab.render.columns import build_columns, build_trace_columns
from smtstab.render.exhibits import Exhibit
from smtstab.render.merge_picture import format_parent_name
from smtstab.render.moves import format_step
from smtstab.render.selection import select_exhibit
from smtstab.results.data import Bound, Result, Simulation


def render_result(result: Result, claim: str | None) -> str:
    if isinstance(result, Bound) and result.chances and claim is None:
        return chances.csv(result.chances)
    if isinstance(result, Simulation) and result.runs and claim is None:
        return runs.render_csv(result.runs)
    exhibit = select_exhibit(result, claim, merges=True)
    rows = _build_trace_rows(exhibit) if exhibit.trace else _build_merge_rows(exhibit)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_format_field, row) for row in rows)
    return text.getvalue()


def _build_trace_rows(exhibit: Exhibit) -> Iterator[list[Any]]:
    trace, get_name, goal = exhibit.trace, exhibit.get_process_name, exhibit.goal
    assert trace
    columns = build_trace_columns(exhibit.with_faults)
    ids = exhibit.ids or []
    labels = [column.label for column in columns]
    labels += [f"id[{exhibit.node_names.format_process(p)}]" for p in range(len(ids))]
    yield ["state", *labels, *(goal[:1] if goal else ()), "round", "moves", "next state"]
    if trace.faults:
        before = ["before", *(column.get_field(-1) for column in columns), *ids]
        yield [*before, *([True] if goal else ()), "", exhibit.faults_text, 0]
    for k in range(len(trace.states)):
        row = [k, *(column.get_field(k) for column in columns), *ids]
        row += [goal[1][k]] if goal else []
        if k < len(trace.moves):
            following = k + 1 if k + 1 < len(trace.states) else trace.loop
            number = bisect_right(trace.rounds, k) or ""
            yield [*row, number, format_step(exhibit.steps[k], get_name), following]
        else:
            yield [*row, "", "", ""]


def _build_merge_rows(exhibit: Exhibit) -> Iterator[list[Any]]:
    get_name = exhibit.get_process_name
    for number, merge in enumerate(exhibit.merges, 1):
        columns = build_columns([*merge.parents, merge.merged], exhibit.node_names)
        if number == 1:
            yield ["merge", "state", *(column.label for column in columns), "view of"]
        for k in range(len(merge.parents) + 1):
            name = format_parent_name(k) if k < len(merge.parents) else "merged"
            viewers = " ".join(get_name(p) for p, source in enumerate(merge.sources) if source == k)
            yield [number, name, *(column.get_field(k) for column in columns), viewers]


def _format_field(value: Any) -> str:
    text = replace_control_characters(format_value(value))
    return escape_formula(text) if isinstance(value, str) else text


def escape_formula(text: str) -> str:
    """Prefix `text` with a quote if a spreadsheet would otherwise evaluate it as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
