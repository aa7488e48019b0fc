"""The picture of a merge: its parents, and below them the state that their views add up to."""

from dataclasses import replace

from smtstab.model.node_names import NodeNames
from smtstab.render.columns import build_columns
from smtstab.render.drawing import (
    BAD,
    FAINT,
    INK,
    Box,
    Drawing,
    Polyline,
    Text,
    estimate_text_width,
    stack_vertically,
)
from smtstab.render.exhibits import Exhibit
from smtstab.render.value_grid import ROW_HEIGHT, ValueGrid
from smtstab.results.data import Merge

_SMALL_FONT_SIZE = 9.5
_MAX_MERGE_COUNT = 6


def format_parent_name(k: int) -> str:
    return chr(ord("A") + k % 26) + str(k // 26 or "")


def draw_merges(exhibit: Exhibit) -> Drawing:
    return stack_vertically(
        [stack_vertically(draw_merge_panels(exhibit), 14), draw_merge_legend(exhibit)], 4
    )


def draw_merge_panels(exhibit: Exhibit) -> list[Drawing]:
    """Return a panel for each of the first `_MAX_MERGE_COUNT` merges."""
    return [_draw_panel(merge, exhibit) for merge in exhibit.merges[:_MAX_MERGE_COUNT]]


def draw_merge_legend(exhibit: Exhibit) -> Drawing:
    drawing = Drawing(height=ROW_HEIGHT)
    drawing.add(Box(0, 3.5, 14, 12, None, INK, 2.5))
    text = "takes its view from this state"
    if len(exhibit.merges) > _MAX_MERGE_COUNT:
        text += f". These are the first {_MAX_MERGE_COUNT} of {len(exhibit.merges)} merges"
    drawing.write(Text(19, ROW_HEIGHT / 2, text, colour=FAINT, size=_SMALL_FONT_SIZE))
    return drawing


def _draw_panel(merge: Merge, exhibit: Exhibit) -> Drawing:
    grid = ValueGrid(build_columns([*merge.parents, merge.merged], exhibit.node_names), exhibit)
    last, margin = len(merge.parents), estimate_text_width("view from", _SMALL_FONT_SIZE) + 4
    panel, left = Drawing(), margin + 8
    if merge.preimages and merge.preimages != merge.parents:
        program = ValueGrid(build_columns(merge.preimages, NodeNames(exhibit.instance)), exhibit)
        panel.place(program.draw_header(), left, 0)
        for k in range(last):
            y = _get_row_top(grid, k)
            panel.place(program.draw_row(k), left, y)
            panel.add(Text(left + program.width + 15, y + ROW_HEIGHT / 2, "↦", "middle", FAINT))
        y = _get_row_top(grid, last) + 8 + ROW_HEIGHT / 2
        panel.add(Text(left + program.width / 2, y, "none", "middle", BAD))
        panel.add(Text(left + program.width + 15, y, "↦", "middle", FAINT))
        left += program.width + 30
        grid.ids = None
    panel.place(grid.draw_header(), left, 0)
    notes = left + grid.width + 10
    for k in range(last):
        y = _get_row_top(grid, k)
        panel.add(Text(margin, y + ROW_HEIGHT / 2, format_parent_name(k), "end", bold=True))
        panel.place(grid.draw_row(k), left, y)
        is_source = [c.process is not None and merge.sources[c.process] == k for c in grid.columns]
        panel.place(grid.draw_outlines(is_source), left, y)
        if k < len(merge.forced):
            reason = exhibit.name_saved_text(merge.forced[k]).replace("`", "")
            panel.write(Text(notes, y + ROW_HEIGHT / 2, reason, colour=FAINT))
    y = _get_row_top(grid, last) + 8
    panel.add(Polyline(left, y - 5.5, ((0, 0), (grid.width, 0)), INK, 0.9))
    panel.add(Text(margin, y + ROW_HEIGHT / 2, "merge", "end", bold=True))
    panel.place(grid.draw_row(last, bold=[True] * len(grid.columns)), left, y)
    fault = f"breaks {merge.breaks}" if merge.breaks else "no program state maps to it"
    panel.write(Text(notes, y + ROW_HEIGHT / 2, fault, colour=BAD))
    source = Text(margin, y + ROW_HEIGHT * 1.5, "view from", "end", FAINT, _SMALL_FONT_SIZE)
    panel.add(source)
    for column, (x, width) in zip(grid.columns, grid.spans, strict=True):
        if column.process is not None:
            name = format_parent_name(merge.sources[column.process])
            panel.add(replace(source, x=left + x + width / 2, text=name, anchor="middle"))
    panel.height = y + 2 * ROW_HEIGHT
    return panel


def _get_row_top(grid: ValueGrid, k: int) -> float:
    return grid.header_height + k * (ROW_HEIGHT + 3)
