"""Pictures as TikZ, in a document that compiles alone and whose body goes into a paper."""

from collections.abc import Sequence
from math import ceil

from smtstab.render import runs
from smtstab.render.drawing import (
    Box,
    Drawing,
    Polyline,
    Shape,
    Text,
    stack_horizontally,
    stack_vertically,
)
from smtstab.render.exhibits import Exhibit
from smtstab.render.latex import escape_latex
from smtstab.render.merge_picture import draw_merge_legend, draw_merge_panels
from smtstab.render.proof_document import PREAMBLE, format_theorems
from smtstab.render.selection import MissingEvidenceError, select_exhibit
from smtstab.render.spacetime import PANEL_GAP, SpaceTime
from smtstab.render.value_grid import ROW_HEIGHT
from smtstab.results.data import Result, Simulation

# In points: the size of the text area, and the largest and smallest size of a unit of a drawing.
_PAGE_WIDTH, _PAGE_HEIGHT = 460, 590
_MAX_UNIT, _MIN_UNIT, _ILLEGIBLE_UNIT = 0.8, 0.42, 0.05
# TeX keeps a whole picture in its fixed memory.
_MAX_CELLS = 2500


def render(result: Result, claim: str | None) -> str:
    """Return a document with the explained proofs of `result`, and the picture of its evidence."""
    theorems = format_theorems(result, claim)
    try:
        exhibit = select_exhibit(result, claim, merges=True)
    except MissingEvidenceError as error:
        if theorems:
            return document([], "", theorems)
        advice = "; .tex also takes a proof in lemmas, which needs --explain"
        raise MissingEvidenceError(error.message + advice) from None
    if isinstance(result, Simulation) and result.runs and result.runs.estimates:
        return document([runs.draw_histogram(result.runs)], f"{runs.TITLE}. {exhibit.caption}.")
    return document(_lay_out_pages(exhibit), f"{exhibit.title}. {exhibit.caption}.", theorems)


def document(pages: list[Drawing], caption: str, theorems: Sequence[str] = ()) -> str:
    """Return a LaTeX document with the lines `theorems`, and one figure for each of `pages`."""
    unit = min([_MAX_UNIT, *(_PAGE_WIDTH / page.width for page in pages)])
    if unit < _ILLEGIBLE_UNIT:
        raise MissingEvidenceError("the picture is far too wide for a page; write .svg or .html")
    caption = escape_latex(caption)
    lines = [
        "% Written by smtstab. A figure needs only the package tikz: copy it into a paper.",
        r"\documentclass{article}",
        r"\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}",
        r"\usepackage[margin=2.3cm]{geometry}",
        r"\usepackage{tikz}",
        r"\pagestyle{empty}",
        *(PREAMBLE if theorems else ()),
        r"\begin{document}",
        *theorems,
    ]
    for k, page in enumerate(pages, 1):
        part = f" Part {k} of {len(pages)}." if len(pages) > 1 else ""
        lines += [r"\begin{figure}[htp]", r"\centering", *_format_picture(page, unit)]
        lines += [rf"\caption{{{caption}{part}}}", r"\end{figure}"]
        lines += [r"\clearpage"] if k < len(pages) else []
    return "\n".join([*lines, r"\end{document}", ""])


def _lay_out_pages(exhibit: Exhibit) -> list[Drawing]:
    if exhibit.trace is None:
        pages = [Drawing()]
        for panel in draw_merge_panels(exhibit):
            if pages[-1].shapes and pages[-1].height + panel.height > _PAGE_HEIGHT / _MAX_UNIT:
                pages.append(Drawing())
            pages[-1] = stack_vertically([pages[-1], panel], 14)
        return [stack_vertically([page, draw_merge_legend(exhibit)], 4) for page in pages]
    diagram = SpaceTime(exhibit)
    width, columns = diagram.panel_width + PANEL_GAP, max(len(diagram.grid.columns), 1)
    for panels_per_page in range(1, max(1, int(_PAGE_WIDTH / _MIN_UNIT / width)) + 1):
        unit = min(_MAX_UNIT, _PAGE_WIDTH / (panels_per_page * width))
        rows = max(
            1,
            min(
                int(_PAGE_HEIGHT / unit / ROW_HEIGHT) - 4, _MAX_CELLS // (panels_per_page * columns)
            ),
        )
        if rows * panels_per_page >= diagram.length:
            break
    count = panels_per_page * ceil(diagram.length / (rows * panels_per_page))
    panels = diagram.draw_panels(ceil(diagram.length / count))
    groups = (panels[k : k + panels_per_page] for k in range(0, len(panels), panels_per_page))
    return [
        stack_vertically([stack_horizontally(group, PANEL_GAP), diagram.draw_legend()], 8)
        for group in groups
    ]


def _format_picture(drawing: Drawing, unit: float) -> list[str]:
    colours: dict[str, str] = {}
    commands = [
        command for shape in drawing.shapes if (command := _format_shape(shape, unit, colours))
    ]
    return [
        rf"\begin{{tikzpicture}}[x={unit:.4f}pt, y=-{unit:.4f}pt, inner sep=0pt, line join=round,",
        r"  font=\sffamily\fontsize{10}{12}\selectfont]",
        *(rf"\definecolor{{{name}}}{{HTML}}{{{rgb[1:].upper()}}}" for rgb, name in colours.items()),
        *commands,
        r"\end{tikzpicture}",
    ]


def _format_shape(shape: Shape, unit: float, colours: dict[str, str]) -> str | None:
    def get_colour_name(rgb: str) -> str:
        return colours.setdefault(rgb, f"stab{len(colours)}")

    def format_point(dx: float, dy: float) -> str:
        return f"({shape.x + dx:.1f},{shape.y + dy:.1f})"

    if isinstance(shape, Text):
        anchor = {"start": "base west", "middle": "base", "end": "base east"}[shape.anchor]
        # Scaled from ten points, since not every font comes in every size.
        options = (
            f"anchor={anchor}, {get_colour_name(shape.colour)}, scale={shape.size * unit / 9.5:.2f}"
        )
        text = (r"\bfseries " if shape.bold else "") + escape_latex(shape.text)
        return rf"\node[{options}] at {format_point(0, 0.35 * shape.size)} {{{text}}};"
    if isinstance(shape, Polyline):
        path = " -- ".join(format_point(*offset) for offset in shape.points)
        if shape.fill:
            return rf"\fill[{get_colour_name(shape.colour)}] {path} -- cycle;"
        colour, width = get_colour_name(shape.colour), shape.thickness * unit
        return rf"\draw[{colour}, line width={width:.2f}pt] {path};"
    assert isinstance(shape, Box)
    style = [f"fill={get_colour_name(shape.fill)}"] if shape.fill else []
    if shape.stroke:
        style += [f"draw={get_colour_name(shape.stroke)}", f"line width={1.2 * unit:.2f}pt"]
        style += [f"rounded corners={shape.radius * unit:.2f}pt"]
        style += ["densely dashed"] if shape.dashed else []
    corners = f"{format_point(0, 0)} rectangle {format_point(shape.width, shape.height)}"
    return rf"\path[{', '.join(style)}] {corners};" if style else None
