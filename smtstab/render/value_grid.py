"""The coloured table of values that the pictures of traces and of merges share."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from smtstab.render.columns import Column, format_column_value
from smtstab.render.drawing import FAINT, INK, Box, Drawing, Polyline, Text, estimate_text_width
from smtstab.render.exhibits import Exhibit

ROW_HEIGHT = 19.0
_GAP, _MIN_WIDTH, _SMALL_FONT_SIZE, _HEADER_LINE_HEIGHT = 12.0, 21.0, 9.5, 14.0
_BLANK = "#f1f3f5"
# Tints of a palette that colour-blind readers can tell apart. Each cell also spells its value.
_TINTS = (
    "#a9d3f2", "#fbd28f", "#a5dfc9", "#ebc0d9", "#f6f0a0", "#f4b495", "#c6c3ee", "#cfe3a3",
    "#d9c7b0", "#b4e6ee",
)  # fmt: skip


class ValueGrid:
    """`spans[i]` is the left edge and the width of column i."""

    def __init__(self, columns: Sequence[Column], exhibit: Exhibit) -> None:
        self.columns, self.get_name = columns, exhibit.get_process_name
        self.ids = exhibit.ids
        if isinstance(ids := exhibit.setup.ids, list) and ids != sorted(ids):
            self.ids = ids
        self.header_height = _HEADER_LINE_HEIGHT * (2 + bool(self.ids)) + 5
        self.spans: list[tuple[float, float]] = []
        self._groups: list[tuple[str, float, float]] = []
        self._tints: dict[str, dict[Any, str]] = {}
        x = 0.0
        for name, members in groupby(columns, key=lambda column: column.name):
            group = list(members)
            texts = {
                format_column_value(c, k, self.get_name)
                for c in group
                for k in range(len(c.values))
            }
            width = max(
                _MIN_WIDTH,
                *(estimate_text_width(text, bold=True) + 7 for text in texts),
                *(
                    estimate_text_width(self._format_header(column), _SMALL_FONT_SIZE) + 5
                    for column in group
                ),
                estimate_text_width(group[0].title, bold=True) / len(group),
            )
            self.spans += [(x + k * width, width) for k in range(len(group))]
            self._groups.append((group[0].title, x, width * len(group)))
            self._tints[name] = assign_tints(group)
            x += width * len(group) + _GAP
        self.width = max(x - _GAP, _MIN_WIDTH)

    def draw_header(self) -> Drawing:
        drawing = Drawing(self.width, self.header_height)
        for name, x, width in self._groups:
            drawing.add(Text(x + width / 2, _HEADER_LINE_HEIGHT / 2 - 1, name, "middle", bold=True))
            drawing.add(
                Polyline(x + 1, _HEADER_LINE_HEIGHT + 1, ((0, 0), (width - 2, 0)), FAINT, 0.6)
            )
        for column, (x, width) in zip(self.columns, self.spans, strict=True):
            heads = [self._format_header(column)]
            if self.ids and column.process is not None:
                heads.append(str(self.ids[column.process]))
            for line, head in enumerate(heads):
                y = _HEADER_LINE_HEIGHT * (line + 1.5) + 3
                drawing.add(Text(x + width / 2, y, head, "middle", FAINT, _SMALL_FONT_SIZE))
        if self.ids:
            drawing.add(
                Text(-8, _HEADER_LINE_HEIGHT * 2.5 + 3, "id", "end", FAINT, _SMALL_FONT_SIZE)
            )
        return drawing

    def draw_row(self, k: int, bold: Sequence[bool] = ()) -> Drawing:
        """Draw the values in state `k`. `bold` has a flag for each column."""
        drawing = Drawing(self.width, ROW_HEIGHT)
        for i, (column, (x, width)) in enumerate(zip(self.columns, self.spans, strict=True)):
            strong = bool(bold and bold[i])
            drawing.add(Box(x + 0.5, 0.5, width - 1, ROW_HEIGHT - 1, self.get_tint(column, k)))
            if text := format_column_value(column, k, self.get_name):
                colour = INK if strong else "#3a424c"
                drawing.add(
                    Text(x + width / 2, ROW_HEIGHT / 2, text, "middle", colour, bold=strong)
                )
        return drawing

    def draw_outlines(
        self, marked: Sequence[bool], dashed: bool = False, colour: str = INK
    ) -> Drawing:
        drawing = Drawing()
        for (x, width), mark in zip(self.spans, marked, strict=True):
            if mark:
                drawing.add(
                    Box(x + 1.2, 1.2, width - 2.4, ROW_HEIGHT - 2.4, None, colour, 2.5, dashed)
                )
        return drawing

    def get_tint(self, column: Column, k: int) -> str:
        value = column.values[k]
        if isinstance(value, list) and column.process is None:
            return _TINTS[1] if value else _BLANK
        if isinstance(value, list):
            return self._tints[column.name][list, repr(value)]
        return self._tints[column.name].get((type(value), value), _BLANK)

    def _format_header(self, column: Column) -> str:
        if column.process is None:
            return ""
        if column.link is None:
            return self.get_name(column.process)
        link_name = self.get_name(int(column.link)) if column.links_process else column.link
        return f"{self.get_name(column.process)}·{link_name}"


def assign_tints(group: Sequence[Column]) -> dict[Any, str]:
    """Map (type, value) to a colour for one variable. The type is needed since `True == 1`."""
    values = [value for column in group if column.process is not None for value in column.values]
    declared = [c.domain.proper for c in group if c.domain.sort == "symbol"]
    symbols = [
        x
        for x in (*(x for domain_symbols in declared for x in domain_symbols), *values)
        if type(x) is str
    ]
    numbers = sorted({value for value in values if type(value) is int})
    tints: dict[Any, str] = {(bool, True): _TINTS[0]}
    for k, symbol in enumerate(dict.fromkeys(symbols)):
        # The first symbol of a type is usually the idle one.
        tints[str, symbol] = _TINTS[(k - 1) % len(_TINTS)] if k else _BLANK
    for k, items in enumerate(dict.fromkeys(repr(x) for x in values if isinstance(x, list))):
        tints[list, items] = _BLANK if items == "[]" else _TINTS[k % len(_TINTS)]
    for k, number in enumerate(numbers):
        tints[int, number] = _interpolate_colour(k / max(len(numbers) - 1, 1))
    return tints


def _interpolate_colour(fraction: float) -> str:
    """Map `fraction` in 0..1 to a colour from pale yellow through green to blue."""
    stops = ((253, 248, 214), (205, 236, 190), (150, 214, 205), (140, 188, 232), (176, 166, 226))
    position = fraction * (len(stops) - 1)
    k = min(int(position), len(stops) - 2)
    pairs = zip(stops[k], stops[k + 1], strict=True)
    return "#" + "".join(f"{round(a + (b - a) * (position - k)):02x}" for a, b in pairs)
