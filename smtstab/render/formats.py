"""The formats in which a result can be written."""

from collections.abc import Callable, Mapping

from smtstab.render import dot, itf, page, snapshots, spreadsheet, svg, tikz
from smtstab.results.data import Result
from smtstab.results.files import to_json

FIGURES = {".network.svg": snapshots.render_svg, ".network.tex": snapshots.as_tikz}
"""The writers that take a selection of the states of a trace."""

WRITERS: Mapping[str, Callable[[Result, str | None], str]] = {
    **FIGURES,
    ".itf.json": itf.render_result,
    ".json": lambda result, _: to_json(result),
    ".svg": svg.render_result,
    ".html": page.render_result,
    ".tex": tikz.render,
    ".csv": spreadsheet.render_result,
    ".dot": dot.render_result,
}
"""The writers by extension, longest match first. Each takes a result and a claim's name."""
