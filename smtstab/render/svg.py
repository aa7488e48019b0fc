"""Pictures as SVG. They have no script, style sheet or id, so any number can share a page."""

from html import escape

from smtstab.language.errors import replace_control_characters
from smtstab.render import chances, runs
from smtstab.render.drawing import (
    FAINT,
    PAPER,
    TEXT_SIZE,
    Box,
    Drawing,
    Polyline,
    Shape,
    Text,
    draw_paragraph,
    stack_vertically,
)  # fmt: skip
from smtstab.render.exhibits import Exhibit
from smtstab.render.merge_picture import draw_merges
from smtstab.render.selection import select_exhibit
from smtstab.render.spacetime import SpaceTime
from smtstab.results.data import Bound, Result, Simulation

FONTS = "Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif"
MARGIN = 8
_MIN_TITLE_WIDTH = 380


def render_result(result: Result, claim: str | None) -> str:
    if isinstance(result, Bound) and result.chances and claim is None:
        return to_svg(chances.drawing(result.chances), chances.TITLE)
    if isinstance(result, Simulation) and result.runs and claim is None and result.runs.estimates:
        return to_svg(runs.draw_histogram(result.runs), runs.TITLE)
    return render_exhibit(select_exhibit(result, claim, merges=True))


def render_exhibit(exhibit: Exhibit) -> str:
    if exhibit.trace:
        diagram = SpaceTime(exhibit)
        body = stack_vertically([diagram.draw_diagram(), diagram.draw_legend()], 8)
    else:
        body = draw_merges(exhibit)
    return render_with_title(exhibit, body)


def render_with_title(exhibit: Exhibit, body: Drawing) -> str:
    width = max(body.width, _MIN_TITLE_WIDTH)
    title = draw_paragraph(exhibit.title, width, Text(0, 0, "", size=12.5, bold=True))
    caption = draw_paragraph(exhibit.caption, width, Text(0, 0, "", colour=FAINT))
    description = exhibit.title or ("A computation" if exhibit.trace else "A merge")
    return to_svg(stack_vertically([stack_vertically([title, caption], 0), body], 12), description)


def to_svg(drawing: Drawing, description: str) -> str:
    width, height = round(drawing.width + 2 * MARGIN), round(drawing.height + 2 * MARGIN)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="{-MARGIN} {-MARGIN} {width} {height}" role="img" '
        f'aria-label="{escape_text(description)}" font-family="{FONTS}" font-size="{TEXT_SIZE:g}">',
        _render_shape(Box(-MARGIN, -MARGIN, width, height, PAPER)),
        *map(_render_shape, drawing.shapes),
        "</svg>\n",
    ]
    return "\n".join(lines)


def escape_text(text: str) -> str:
    """Escape `text` for the content of an element or of a quoted attribute."""
    return escape(replace_control_characters(text))


def _render_shape(shape: Shape) -> str:
    if isinstance(shape, Text):
        # Not every renderer knows `dominant-baseline`.
        attributes = _format_attributes(
            x=shape.x,
            y=shape.y + 0.35 * shape.size,
            fill=shape.colour,
            text_anchor=shape.anchor != "start" and shape.anchor,
            font_size=shape.size != TEXT_SIZE and shape.size,
            font_weight=shape.bold and "bold",
        )
        return f"<text {attributes}>{escape_text(shape.text)}</text>"
    if isinstance(shape, Polyline):
        points = " ".join(
            f"{_format_number(shape.x + x)},{_format_number(shape.y + y)}" for x, y in shape.points
        )
        if shape.fill:
            return f"<polygon {_format_attributes(points=points, fill=shape.colour)}/>"
        attributes = _format_attributes(
            points=points, fill="none", stroke=shape.colour, stroke_width=shape.thickness
        )
        return f'<polyline {attributes} stroke-linejoin="round"/>'
    attributes = _format_attributes(
        x=shape.x,
        y=shape.y,
        width=shape.width,
        height=shape.height,
        rx=shape.radius or None,
        fill=shape.fill or "none",
        stroke=shape.stroke,
        stroke_width=shape.stroke and 1.2,
        stroke_dasharray=shape.dashed and "3 2",
        data_row=shape.row,
    )
    return f"<rect {attributes}/>"


def _format_attributes(**values: str | float | None) -> str:
    """Format `values` as XML attributes, omitting those that are None or False."""
    return " ".join(
        f'{name.replace("_", "-")}="{value if isinstance(value, str) else _format_number(value)}"'
        for name, value in values.items()
        if value is not None and value is not False
    )


def _format_number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")
