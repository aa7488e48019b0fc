"""Pictures as plain shapes, so that SVG and TikZ show the same one. The y axis points down."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

INK, FAINT, RULE, PAPER = "#1b1f24", "#5f6873", "#c5cbd3", "#ffffff"
GOOD, GOOD_TINT, BAD, BAD_TINT = "#1a7f4b", "#d3efdc", "#c0392b", "#fadbd7"
TEXT_SIZE = 11.0


@dataclass(frozen=True)
class Box:
    """`x`, `y` is the top left corner. `row` marks the band behind that state of a trace."""

    x: float
    y: float
    width: float
    height: float
    fill: str | None = None
    stroke: str | None = None
    radius: float = 0
    dashed: bool = False
    row: int | None = None


@dataclass(frozen=True)
class Text:
    """`y` is the middle of the line."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = INK
    size: float = TEXT_SIZE
    bold: bool = False


@dataclass(frozen=True)
class Polyline:
    """Through `points`, which are relative to `x`, `y`. With `fill` it is a solid polygon."""

    x: float
    y: float
    points: tuple[tuple[float, float], ...]
    colour: str = RULE
    thickness: float = 1
    fill: bool = False


type Shape = Box | Text | Polyline


@dataclass
class Drawing:
    width: float = 0
    height: float = 0
    shapes: list[Shape] = field(default_factory=list)

    def add(self, *shapes: Shape) -> None:
        self.shapes += shapes

    def write(self, text: Text) -> float:
        """Add the left-anchored `text`, widen the drawing to fit it, and return its right edge."""
        end = text.x + estimate_text_width(text.text, text.size, text.bold)
        self.add(text)
        self.width = max(self.width, end)
        return end

    def place(self, part: Drawing, x: float, y: float) -> None:
        self.shapes += [replace(shape, x=shape.x + x, y=shape.y + y) for shape in part.shapes]
        self.width = max(self.width, x + part.width)
        self.height = max(self.height, y + part.height)


def stack_vertically(parts: Sequence[Drawing], gap: float) -> Drawing:
    drawing = Drawing()
    for part in parts:
        if part.shapes:
            drawing.place(part, 0, drawing.height + gap if drawing.shapes else drawing.height)
    return drawing


def stack_horizontally(parts: Sequence[Drawing], gap: float) -> Drawing:
    drawing = Drawing()
    for part in parts:
        drawing.place(part, drawing.width + gap if drawing.shapes else drawing.width, 0)
    return drawing


def draw_paragraph(text: str, width: float, style: Text) -> Drawing:
    lines: list[str] = []
    for word in text.split():
        if lines and estimate_text_width(f"{lines[-1]} {word}", style.size, style.bold) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    leading = style.size * 1.4
    drawing = Drawing(height=leading * len(lines))
    for k, line in enumerate(lines):
        drawing.write(replace(style, y=leading * (k + 0.5), text=line))
    return drawing


def estimate_text_width(text: str, size: float = TEXT_SIZE, bold: bool = False) -> float:
    """Return an upper estimate of the width of `text` in the common sans-serif fonts."""
    return sum(map(_estimate_advance, text)) * size * (1.13 if bold else 1)


def _estimate_advance(character: str) -> float:
    if character in " ijl.,:;'|!I":
        return 0.32
    if character in "frt()[]-":
        return 0.41
    if character in "mwMW%@" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    return 0.63 if character.isascii() and (character.islower() or character.isdigit()) else 0.78
