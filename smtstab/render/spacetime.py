"""The space-time diagram of a trace: processes across, states down."""

from bisect import bisect_right
from math import ceil, log
from operator import or_

from smtstab.render.columns import build_trace_columns
from smtstab.render.drawing import (
    BAD,
    FAINT,
    GOOD,
    INK,
    RULE,
    Box,
    Drawing,
    Polyline,
    Text,
    estimate_text_width,
    stack_horizontally,
)  # fmt: skip
from smtstab.render.exhibits import Exhibit
from smtstab.render.moves import format_step
from smtstab.render.value_grid import ROW_HEIGHT, ValueGrid

_SMALL_FONT_SIZE = 9.5
_MAX_STEP_LENGTH = 30
_MAX_SINGLE_PANEL_ROWS = 45
_PAGE_ASPECT_RATIO = 0.85
PANEL_GAP = 22.0


class SpaceTime:
    """A long trace is cut into panels, which read like the columns of a page."""

    def __init__(self, exhibit: Exhibit) -> None:
        assert exhibit.trace
        self.trace, self.goal = exhibit.trace, exhibit.goal
        self.grid = ValueGrid(build_trace_columns(exhibit.with_faults), exhibit)
        self._faults = exhibit.faults_text if self.trace.faults else ""
        self.steps = [
            format_step(step, exhibit.get_process_name, _MAX_STEP_LENGTH) for step in exhibit.steps
        ]
        self.length = len(self.trace.states)
        digits = estimate_text_width(str(self.length - 1), _SMALL_FONT_SIZE)
        self._left = (18 if self.trace.loop is not None else 0) + max(digits, 10) + 12
        rounds = estimate_text_width("round", _SMALL_FONT_SIZE) + 10 if self.trace.rounds else 0
        self._notes = self._left + self.grid.width + 8 + rounds
        self.panel_width = self._notes + max(map(estimate_text_width, [*self.steps, self._faults]))

    def draw_diagram(self) -> Drawing:
        """Draw the trace in the number of panels whose aspect ratio is nearest to a page's."""

        def compute_aspect_error(count: int) -> float:
            width = count * (self.panel_width + PANEL_GAP)
            return abs(log(width / (ceil(self.length / count) * ROW_HEIGHT) / _PAGE_ASPECT_RATIO))

        count = min(
            range(1, ceil(self.length / _MAX_SINGLE_PANEL_ROWS) + 1), key=compute_aspect_error
        )
        return stack_horizontally(self.draw_panels(ceil(self.length / count)), PANEL_GAP)

    def draw_panels(self, rows: int) -> list[Drawing]:
        starts = range(0, self.length, rows)
        return [self._draw_panel(range(k, min(k + rows, self.length))) for k in starts]

    def draw_legend(self) -> Drawing:
        drawing, x = Drawing(height=ROW_HEIGHT), 0.0
        keys: list[tuple[Box | Text | Polyline, str]] = []
        for environment, meaning in ((False, "moves next"), (True, "environment acts")):
            if any(step[0].environment == environment for step in self.trace.moves):
                keys.append((Box(0, 3.5, 14, 12, None, INK, 2.5, environment), meaning))
        if self.trace.faults:
            keys.append((Box(0, 3.5, 14, 12, None, BAD, 2.5), "hit by a fault"))
        if self.length > 1:
            keys.append(
                (Text(0, ROW_HEIGHT / 2, "bold", size=_SMALL_FONT_SIZE, bold=True), "just changed")
            )
        if self.goal and any(self.goal[1]):
            keys.append((Box(0, 2.5, 3.5, 14, GOOD), self.goal[0]))
        if self.trace.loop is not None:
            keys.append((Polyline(0, 3, ((7, 0), (0, 0), (0, 13), (7, 13)), BAD, 1.4), "repeats"))
        for key, meaning in keys:
            drawing.place(Drawing(shapes=[key]), x, 0)
            x += 5 + (key.width if isinstance(key, Box) else 25 if isinstance(key, Text) else 7)
            x = (
                drawing.write(Text(x, ROW_HEIGHT / 2, meaning, colour=FAINT, size=_SMALL_FONT_SIZE))
                + 12
            )
        return drawing

    def _draw_panel(self, rows: range) -> Drawing:
        grid, left = self.grid, self._left
        panel = Drawing(self.panel_width)
        panel.place(grid.draw_header(), left, 0)
        self._draw_state_before_faults(panel, rows)
        for k in rows:
            y = self._get_row_top(k, rows)
            panel.add(Box(0, y, self.panel_width, ROW_HEIGHT, row=k))
            panel.add(Text(left - 9, y + ROW_HEIGHT / 2, str(k), "end", FAINT, _SMALL_FONT_SIZE))
            changed = [
                (k > 0 or bool(self._faults)) and c.values[k] != c.values[k - 1]
                for c in grid.columns
            ]
            panel.place(grid.draw_row(k, bold=changed), left, y)
            if self.goal and self.goal[1][k]:
                panel.add(Box(left - 5.5, y, 3.5, ROW_HEIGHT, GOOD))
            if k < len(self.steps):
                step = self.trace.moves[k]
                movers, environment = {move.process for move in step}, step[0].environment
                marked = [column.process in movers for column in grid.columns]
                panel.place(grid.draw_outlines(marked, environment), left, y)
                colour = FAINT if environment else INK
                panel.add(Text(self._notes, y + ROW_HEIGHT / 2, self.steps[k], colour=colour))
        self._draw_rounds(panel, rows)
        self._draw_loop(panel, rows)
        return panel

    def _get_row_top(self, k: int, rows: range) -> float:
        above = bool(self._faults) and rows.start == 0
        return self.grid.header_height + (k - rows.start + above) * ROW_HEIGHT

    def _draw_state_before_faults(self, panel: Drawing, rows: range) -> None:
        """Draw the legitimate state above state 0, with a frame around the cells that are hit."""
        if self.trace.faults is None or rows.start:
            return
        grid, left, y = self.grid, self._left, self.grid.header_height
        hit = [c.process in self.trace.faults.hit for c in grid.columns]
        changed = [c.process is None and c.values[0] != c.values[-1] for c in grid.columns]
        panel.place(grid.draw_row(self.length), left, y)
        panel.place(
            grid.draw_outlines(list(map(or_, hit, changed, strict=False)), colour=BAD), left, y
        )
        panel.add(Box(left - 5.5, y, 3.5, ROW_HEIGHT, GOOD))
        panel.add(Text(self._notes, y + ROW_HEIGHT / 2, self._faults, colour=BAD))

    def _draw_rounds(self, panel: Drawing, rows: range) -> None:
        starts, right = self.trace.rounds, self._left + self.grid.width
        if not starts or rows.start >= len(self.steps):
            return
        middle, y = (right + 4 + self._notes - 4) / 2, self.grid.header_height - 9
        panel.add(Text(middle, y, "round", "middle", FAINT, _SMALL_FONT_SIZE))
        for k in rows:
            if k in starts:
                rule = ((0, 0), (self.panel_width - right - 5, 0))
                panel.add(Polyline(right + 5, self._get_row_top(k, rows), rule, RULE, 0.7))
            if (number := bisect_right(starts, k)) and (k in starts or k == rows.start):
                y = self._get_row_top(k, rows) + ROW_HEIGHT / 2
                panel.add(Text(middle, y, str(number), "middle", FAINT, _SMALL_FONT_SIZE))

    def _draw_loop(self, panel: Drawing, rows: range) -> None:
        """Draw an arrow in the margin, from below the last state back to the first that repeats."""
        loop = self.trace.loop
        if loop is None or loop >= rows.stop:
            return
        top, bottom = (
            self._get_row_top(max(loop, rows.start), rows),
            self._get_row_top(rows.stop, rows),
        )
        points = [(2.0, top), (2.0, bottom)]
        if loop in rows:
            y = top + ROW_HEIGHT / 2
            points[:1] = [(10, y), (2, y)]
            panel.add(Polyline(15, y, ((0, 0), (-6.5, -3.3), (-6.5, 3.3)), BAD, fill=True))
        if rows.stop == self.length:
            points[-1:] = [
                (2, bottom + 5),
                (self._left + 10, bottom + 5),
                (self._left + 10, bottom),
            ]
            panel.height += 6
        panel.add(Polyline(0, 0, tuple(points), BAD, 1.4))
