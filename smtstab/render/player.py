"""The part of the HTML page that steps through a trace: the network beside the diagram."""

import json
from bisect import bisect_right
from html import escape
from itertools import chain, groupby
from typing import Any

from smtstab.language.errors import replace_control_characters
from smtstab.render.columns import Column, format_column_value
from smtstab.render.drawing import estimate_text_width, stack_vertically
from smtstab.render.exhibits import Exhibit
from smtstab.render.moves import format_step
from smtstab.render.network_picture import compute_box_centers
from smtstab.render.pointers import Pointer, draw_pointer, list_pointers
from smtstab.render.spacetime import SpaceTime
from smtstab.render.svg import FONTS, escape_text, to_svg

_LINE_HEIGHT, _FONT_SIZE, _MARGIN, _ZOOM = 15, 12, 6, 1.25
_CONTROLS = """<div class="controls">
<button data-key="Home" aria-label="First state">|&lt;</button>
<button data-key="ArrowLeft" aria-label="Previous state">&lt;</button>
<button data-key="ArrowRight" aria-label="Next state">&gt;</button>
<button data-key="End" aria-label="Last state">&gt;|</button>
<span>or the keys ← → Home End</span>
</div>
<p class="status" aria-live="polite"></p>"""


def render_player(exhibit: Exhibit) -> str:
    """Return the HTML of the player. Its script reads `data-frames`, one entry a state."""
    assert exhibit.trace
    diagram = SpaceTime(exhibit)
    process_columns: list[list[Column]] = [[] for _ in range(exhibit.setup.size)]
    for column in diagram.grid.columns:
        if column.process is not None:
            process_columns[column.process].append(column)
    frames = [_build_frame(exhibit, diagram, process_columns, k) for k in range(diagram.length)]
    state_pointers = [list_pointers(diagram.grid.columns, k) for k in range(diagram.length)]
    arrows = {pointer: k for k, pointer in enumerate(dict.fromkeys(chain(*state_pointers)))}
    for frame, pointers in zip(frames, state_pointers, strict=True):
        frame["arrows"] = [arrows[pointer] for pointer in pointers]
    data = escape(json.dumps(frames, ensure_ascii=False, separators=(",", ":")), quote=False)
    data = data.replace("'", "&#39;")
    table = stack_vertically(diagram.draw_panels(diagram.length), 0)
    legend = diagram.draw_legend()
    return "\n".join(
        [
            f'<div class="player" tabindex="0" data-frames=\'{data}\'>',
            f'<div class="stage">{_CONTROLS}',
            _render_network(exhibit, frames, diagram.grid.ids, list(arrows)),
            '<p class="channels"></p></div>',
            f'<div><div class="diagram">{to_svg(table, "The space-time diagram")}</div>',
            f"{to_svg(legend, 'The key') if legend.shapes else ''}</div></div>",
        ]
    )


def _build_frame(
    exhibit: Exhibit, diagram: SpaceTime, process_columns: list[list[Column]], k: int
) -> dict[str, Any]:
    trace, get_name, grid = diagram.trace, exhibit.get_process_name, diagram.grid
    step = exhibit.steps[k] if k < len(trace.moves) else []
    status = [f"State {k} of {diagram.length - 1}"]
    if exhibit.goal and exhibit.goal[1][k]:
        status.append(exhibit.goal[0])
    if step and (number := bisect_right(trace.rounds, k)):
        status.append(f"round {number}")
    following = k + 1 if k + 1 < diagram.length else trace.loop
    description = ", ".join(status) + "."
    if step:
        back = "" if following == k + 1 else f", and back to state {following}"
        description += f" Next: {format_step(step, get_name)}{back}."
    channels = (column for column in grid.columns if column.process is None)
    return {
        "status": replace_control_characters(description),
        "following": following,
        "movers": [move.process for move in step],
        "environment": bool(step and step[0].environment),
        "channels": "    ".join(
            f"{c.title} = [{format_column_value(c, k, get_name)}]" for c in channels
        ),
        "fills": [
            grid.get_tint(columns[0], k) if columns else "#fff" for columns in process_columns
        ],
        "values": [
            [
                replace_control_characters(
                    f"{name} = {' '.join(format_column_value(c, k, get_name) for c in group)}"
                )
                for name, group in groupby(columns, key=lambda column: column.name)
            ]
            for columns in process_columns
        ],
    }


def _render_network(
    exhibit: Exhibit, frames: list[dict[str, Any]], ids: list[int] | None, arrows: list[Pointer]
) -> str:
    setup = exhibit.setup
    names = [
        exhibit.get_process_name(p) + (f" (id {ids[p]})" if ids else "") for p in range(setup.size)
    ]
    texts = {text for frame in frames for lines in frame["values"] for text in lines}
    width = 14 + max(estimate_text_width(text, _FONT_SIZE) for text in (*texts, *names))
    height = 8 + _LINE_HEIGHT * (1 + max(map(len, frames[0]["values"])))
    centers = compute_box_centers(setup, (width, height), 26 if arrows else 18)
    right = max(x for x, _ in centers) + width / 2 + 2 * _MARGIN
    bottom = max(y for _, y in centers) + height / 2 + 2 * _MARGIN
    lines = [
        f'<svg class="network" width="{right * _ZOOM:.0f}" '
        f'viewBox="{-_MARGIN} {-_MARGIN} {right:.0f} {bottom:.0f}" '
        f'font-family="{FONTS}" font-size="{_FONT_SIZE}" text-anchor="middle">'
    ]
    for p, q in setup.edges:
        (x1, y1), (x2, y2) = centers[p], centers[q]
        lines.append(f'<line x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"/>')
    for name, (x, y), values in zip(names, centers, frames[0]["values"], strict=True):
        lines += [
            f'<g transform="translate({x:.1f} {y - height / 2:.1f})">',
            f'<rect x="{-width / 2:.1f}" width="{width:.1f}" height="{height}" rx="7"/>',
            f'<text class="name" y="{_LINE_HEIGHT}">{escape_text(name)}</text>',
            *(
                f'<text class="value" y="{_LINE_HEIGHT * (k + 2)}"></text>'
                for k in range(len(values))
            ),
            "</g>",
        ]
    for pointer in arrows:
        shaft, head = draw_pointer(pointer, centers, (width, height))
        outlines = ("L".join(f"{x:.1f} {y:.1f}" for x, y in part.points) for part in (shaft, head))
        path = f'd="M{"M".join(outlines)}Z" fill="{head.colour}" stroke="{head.colour}"'
        lines.append(f'<path class="arrow" {path}/>')
    return "\n".join([*lines, "</svg>"])
