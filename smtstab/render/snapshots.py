"""The network in a few states of a trace, with pointers as arrows and the movers marked."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby
from math import ceil
from string import ascii_lowercase

from smtstab.language.errors import ModelError
from smtstab.render import pointers, svg, tikz
from smtstab.render.columns import build_trace_columns, format_column_value
from smtstab.render.drawing import (
    FAINT,
    GOOD,
    INK,
    PAPER,
    RULE,
    Box,
    Drawing,
    Polyline,
    Text,
    draw_paragraph,
    estimate_text_width,
    stack_horizontally,
    stack_vertically,
)
from smtstab.render.exhibits import Exhibit
from smtstab.render.moves import format_step
from smtstab.render.network_picture import compute_box_centers
from smtstab.render.selection import select_exhibit
from smtstab.render.value_grid import ValueGrid
from smtstab.results.data import Result

_DEFAULT_STATE_COUNT, _MAX_STATE_COUNT = 6, len(ascii_lowercase)
_LINE_HEIGHT, _SMALL_FONT_SIZE, _EDGE_LENGTH, _GAP = 13.0, 9.5, 26.0, 42.0
_MAX_WIDTH, _MIN_PANEL_WIDTH, _MAX_HEIGHT = 820.0, 130.0, 720.0


def render_svg(result: Result, claim: str | None, states: Sequence[int] | None = None) -> str:
    exhibit = select_exhibit(result, claim)
    figure = Snapshots(exhibit, states)
    return svg.render_with_title(
        exhibit, stack_vertically([*figure.draw_rows(), figure.draw_legend()], 16)
    )


def as_tikz(result: Result, claim: str | None, states: Sequence[int] | None = None) -> str:
    exhibit = select_exhibit(result, claim)
    figure, pages = Snapshots(exhibit, states), [Drawing()]
    for row in figure.draw_rows():
        if pages[-1].shapes and pages[-1].height + row.height > _MAX_HEIGHT:
            pages.append(Drawing())
        pages[-1] = stack_vertically([pages[-1], row], 16)
    pages = [stack_vertically([page, figure.draw_legend()], 12) for page in pages]
    return tikz.document(pages, f"{exhibit.title}. {exhibit.caption}.")


class Snapshots:
    """By default the `states` are all of a short trace, and else the first few and the last."""

    def __init__(self, exhibit: Exhibit, states: Sequence[int] | None) -> None:
        assert exhibit.trace
        self.exhibit, self.trace = exhibit, exhibit.trace
        self.states = _select_states(states, len(self.trace.states))
        self._grid = ValueGrid(build_trace_columns(exhibit), exhibit)
        self._pointers = pointers.list_pointer_names(self._grid.columns)
        processes, ids = range(exhibit.setup.size), self._grid.ids
        self._names = [
            exhibit.get_process_name(p) + (f", id {ids[p]}" if ids else "") for p in processes
        ]
        self._process_columns = [
            [c for c in self._grid.columns if c.process == p] for p in processes
        ]
        value_lines = [self._format_values(p, k) for p in processes for k in self.states]
        widths = [estimate_text_width(name, _SMALL_FONT_SIZE) for name in self._names]
        widths += (
            estimate_text_width(line, bold=True) for lines in value_lines for line in lines.values()
        )
        self._size = max(30, max(widths) + 12), 8 + _LINE_HEIGHT * (1 + max(map(len, value_lines)))
        self._centers = compute_box_centers(exhibit.setup, self._size, _EDGE_LENGTH)

    def draw_rows(self) -> list[Drawing]:
        panels = [
            self._draw_panel(k, mark) for k, mark in zip(self.states, ascii_lowercase, strict=False)
        ]
        max_columns = max(1, int((_MAX_WIDTH + _GAP) / (panels[0].width + _GAP)))
        across = ceil(len(panels) / ceil(len(panels) / max_columns))
        return [
            stack_horizontally(panels[k : k + across], _GAP) for k in range(0, len(panels), across)
        ]

    def draw_legend(self) -> Drawing:
        drawing, x = Drawing(height=_LINE_HEIGHT), 0.0
        keys: list[tuple[Sequence[Box | Polyline], str]] = [
            (pointers.draw_arrow((0, _LINE_HEIGHT / 2), (20, _LINE_HEIGHT / 2), kind), name)
            for kind, name in enumerate(self._pointers)
        ]
        steps = [self.trace.moves[k] for k in self.states if k < len(self.trace.moves)]
        for environment, meaning in ((False, "moves next"), (True, "environment acts")):
            if any(step[0].environment == environment for step in steps):
                keys.append(
                    (_draw_double_outline(Box(3, 2.5, 14, 8, PAPER, INK, 2), environment), meaning)
                )
        for shapes, meaning in keys:
            drawing.place(Drawing(shapes=list(shapes)), x, 0)
            x = (
                drawing.write(
                    Text(x + 25, _LINE_HEIGHT / 2, meaning, colour=FAINT, size=_SMALL_FONT_SIZE)
                )
                + 14
            )
        if any(self.states) and any(c.name not in self._pointers for c in self._grid.columns):
            drawing.write(
                Text(x, _LINE_HEIGHT / 2, "bold: just changed", colour=FAINT, size=_SMALL_FONT_SIZE)
            )
        return drawing

    def _format_values(self, p: int, k: int) -> dict[str, str]:
        """Return a line for each variable of `p` in state `k`, except pointers drawn as arrows."""
        columns = [
            c for c in self._process_columns[p] if c.name not in self._pointers or c.values[k] == p
        ]
        get_name = self.exhibit.get_process_name
        return {
            name: f"{name} = {' '.join(format_column_value(c, k, get_name) for c in group)}"
            for name, group in groupby(columns, key=lambda column: column.name)
        }

    def _draw_panel(self, k: int, mark: str) -> Drawing:
        centers, (width, height) = self._centers, self._size
        right, bottom = (
            max(x for x, _ in centers) + width / 2,
            max(y for _, y in centers) + height / 2,
        )
        network = Drawing(right, bottom)
        network.add(
            *(
                Polyline(0, 0, (centers[p], centers[q]), RULE, 1.3)
                for p, q in self.exhibit.setup.edges
            )
        )
        for p in range(len(centers)):
            network.add(*self._draw_process(p, k))
        for pointer in pointers.list_pointers(self._grid.columns, k):
            network.add(*pointers.draw_pointer(pointer, centers, self._size))
        panel_width = max(right, _MIN_PANEL_WIDTH)
        panel = stack_vertically([network, self._draw_caption(k, mark, panel_width)], 9)
        panel.width = panel_width
        return panel

    def _draw_process(self, p: int, k: int) -> list[Box | Text]:
        (x, y), (width, height), columns = self._centers[p], self._size, self._process_columns[p]
        plain = [c for c in columns if c.name not in self._pointers]
        fill, top = self._grid.get_tint(plain[0], k) if plain else PAPER, y - height / 2
        box = Box(x - width / 2, top, width, height, fill, FAINT, 7)
        step = self.trace.moves[k] if k < len(self.trace.moves) else []
        moves = any(move.process == p for move in step)
        shapes: list[Box | Text] = [
            *(_draw_double_outline(box, step[0].environment) if moves else [box])
        ]
        shapes.append(
            Text(
                x, top + 4 + _LINE_HEIGHT / 2, self._names[p], "middle", "#4a525c", _SMALL_FONT_SIZE
            )
        )
        for line, (name, text) in enumerate(self._format_values(p, k).items(), 1):
            changed = k > 0 and any(
                c.values[k] != c.values[k - 1] for c in columns if c.name == name
            )
            shapes.append(
                Text(x, top + 4 + _LINE_HEIGHT * (line + 0.5), text, "middle", bold=changed)
            )
        return shapes

    def _draw_caption(self, k: int, mark: str, width: float) -> Drawing:
        exhibit, trace, get_name = self.exhibit, self.trace, self.exhibit.get_process_name
        number = bisect_right(trace.rounds, k) if k < len(trace.moves) else 0
        title = f"({mark}) state {k}" + (f", round {number}" if number else "")
        parts = [draw_paragraph(title, width, Text(0, 0, "", bold=True))]
        if exhibit.goal and exhibit.goal[1][k]:
            parts.append(draw_paragraph(exhibit.goal[0], width, Text(0, 0, "", colour=GOOD)))
        channels = (c for c in self._grid.columns if c.process is None)
        notes = [f"{c.title} = [{format_column_value(c, k, get_name)}]" for c in channels]
        notes += [exhibit.faults_text] if trace.faults and k == 0 else []
        if k < len(trace.moves):
            back = f", and back to state {trace.loop}" if k + 1 == len(trace.states) else ""
            notes.append(f"next: {format_step(exhibit.steps[k], get_name, 90)}{back}")
        style = Text(0, 0, "", colour=FAINT, size=_SMALL_FONT_SIZE)
        return stack_vertically(
            [*parts, *(draw_paragraph(note, width, style) for note in notes)], 0
        )


def _draw_double_outline(box: Box, dashed: bool) -> list[Box]:
    """Return `box` with the double outline that marks a moving process."""
    x, y, width, height = box.x, box.y, box.width, box.height
    ring = Box(x - 2.5, y - 2.5, width + 5, height + 5, PAPER, INK, box.radius + 2.5, dashed)
    return [ring, Box(x, y, width, height, box.fill, INK, box.radius)]


def _select_states(states: Sequence[int] | None, length: int) -> list[int]:
    if states is None:
        return [*range(min(length, _DEFAULT_STATE_COUNT) - 1), length - 1]
    if not 1 <= len(states) <= _MAX_STATE_COUNT:
        raise ModelError(f"a figure shows from 1 to {_MAX_STATE_COUNT} states, not {len(states)}")
    for k in states:
        if type(k) is not int or not -length <= k < length:
            raise ModelError(f"the trace has the states 0 to {length - 1}, and no state {k!r}")
    return list(dict.fromkeys(k % length for k in states))
