"""The DOT language of Graphviz: a trace written in it, and the parts that a state graph shares."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from math import log
from typing import Any

from smtstab.language.errors import ModelError, replace_control_characters
from smtstab.render.columns import Column, build_trace_columns, format_column_value
from smtstab.render.drawing import BAD, BAD_TINT, FAINT, GOOD, GOOD_TINT, INK
from smtstab.render.moves import format_step
from smtstab.render.selection import select_exhibit
from smtstab.results.data import Result

GOOD_NODE = f'fillcolor="{GOOD_TINT}", color="{GOOD}"'
BAD_NODE = f'fillcolor="{BAD_TINT}", color="{BAD}"'
GOOD_EDGE = f'color="{GOOD}", fontcolor="{GOOD}", penwidth=1.3'
ESCAPING_EDGE = 'color="#d97a00", fontcolor="#a85f00", penwidth=1.6'
BAD_EDGE = f'color="{BAD}", fontcolor="{BAD}", penwidth=1.6'
_FIGURE_ASPECT_RATIO = 1.3


def render_result(result: Result, claim: str | None) -> str:
    exhibit = select_exhibit(result, claim)
    trace, get_name, goal = exhibit.trace, exhibit.get_process_name, exhibit.goal
    assert trace
    columns, lines = build_trace_columns(exhibit.with_faults), []
    if trace.faults:
        lines.append(
            format_statement("before", format_state_lines(columns, -1, get_name), GOOD_NODE)
        )
        lines.append(format_statement("before -> s0", [f" {exhibit.faults_text}"], ESCAPING_EDGE))
    for k in range(len(trace.states)):
        node_style = GOOD_NODE if goal and goal[1][k] else None
        lines.append(
            format_statement(f"s{k}", format_state_lines(columns, k, get_name), node_style)
        )
    for k, step in enumerate(exhibit.steps):
        following = k + 1 if k + 1 < len(trace.states) else trace.loop
        style = [
            BAD_EDGE if trace.loop is not None and k >= trace.loop else None,
            "style=dashed" if step[0].environment else None,
        ]
        lines.append(
            format_statement(f"s{k} -> s{following}", [f" {format_step(step, get_name)}"], *style)
        )
    key = [f"green: {goal[0]}"] if goal and any(goal[1]) else []
    ids = [f"ids {' '.join(map(str, exhibit.ids))}"] if exhibit.ids else []
    return format_digraph([exhibit.title, " · ".join([exhibit.caption, *ids, *key])], lines)


def format_state_lines(
    columns: Sequence[Column], k: int, get_name: Callable[[int], str]
) -> list[str]:
    """Return one line for each variable and each channel in state `k`."""
    lines = []
    for name, group in groupby(columns, key=lambda column: column.title):
        group_columns = list(group)
        values = " ".join(format_column_value(column, k, get_name) for column in group_columns)
        lines.append(
            f"{name} = [{values or ' '}]"
            if group_columns[0].process is None
            else f"{name} = {values}"
        )
    return lines


def format_state_tuple(columns: Sequence[Column], k: int, get_name: Callable[[int], str]) -> str:
    """Return the values of `format_state_lines` on one line, without their names."""
    parts = [line.partition(" = ")[2] for line in format_state_lines(columns, k, get_name)]
    return (" | " if len(parts) < len(columns) else "  ").join(parts)


def format_statement(subject: str, label: Sequence[str], *attributes: str | None) -> str:
    return f"{subject} [{', '.join([f'label={quote_lines(label)}', *filter(None, attributes)])}]"


def format_digraph(title: Sequence[str], statements: Iterable[str]) -> str:
    font = 'fontname="Helvetica"'
    defaults = [
        f"graph [label={quote_lines(title)}, labelloc=t, {font}, fontsize=12, pad=0.15, "
        "nodesep=0.2, ranksep=0.3]",
        f'node [shape=box, style="rounded,filled", fillcolor="#f6f7f9", color="{FAINT}", '
        f'fontcolor="{INK}", {font}, fontsize=10, margin="0.08,0.04", width=0.3, height=0.25]',
        f'edge [color="{FAINT}", fontcolor="{FAINT}", {font}, fontsize=9, arrowsize=0.6]',
    ]
    return "digraph {\n" + "".join(f"  {line};\n" for line in (*defaults, *statements)) + "}\n"


def quote_lines(lines: Sequence[str]) -> str:
    # Graphviz expands backslash escapes and HTML entities, even in a plain label.
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return (
        '"'
        + "\\n".join(replace_control_characters(line).translate(escapes) for line in lines)
        + '"'
    )


def require_graphviz() -> Any:
    try:
        import pygraphviz
    except ImportError:
        advice = "run `pip install 'smtstab[graphviz]'`, or write .dot"
        raise ModelError(f"drawing a state graph takes Graphviz; {advice}") from None
    return pygraphviz


def render_layout(text: str) -> str:
    """Render the DOT `text` as SVG, in the direction that gives the better aspect ratio."""

    def render_svg(direction: str) -> str:
        graph = require_graphviz().AGraph(string=text)
        graph.graph_attr["rankdir"] = direction
        picture: str = graph.draw(format="svg", prog="dot").decode()
        return picture[picture.index("<svg") :]

    def compute_aspect_error(picture: str) -> float:
        width, height = map(float, re.findall(r'"([\d.]+)pt"', picture)[:2])
        return abs(log(width / height / _FIGURE_ASPECT_RATIO))

    return min(map(render_svg, ("TB", "LR")), key=compute_aspect_error)
