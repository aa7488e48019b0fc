"""A document as HTML for a notebook's output, with its evidence as still pictures."""

from smtstab.render.document import Document, EvidenceBlock, Span
from smtstab.render.drawing import stack_horizontally, stack_vertically
from smtstab.render.exhibits import Exhibit
from smtstab.render.markup import Markup, render_drawing, render_line, render_warnings
from smtstab.render.merge_picture import draw_merges
from smtstab.render.spacetime import PANEL_GAP, SpaceTime

_MAX_ROW_COUNT, _MAX_PANEL_VALUE_COUNT, _MAX_VALUE_COUNT = 30, 1500, 100_000
_ADVICE = '`print(trace)` lists them all, and a result has `export("trace.html")`'


def render_html(document: Document) -> str:
    heading = render_line(Span(document.heading, "strong")) if document.heading else ""
    body = heading + _Notebook().render_blocks(document.blocks) + render_warnings(document.warnings)
    # The classes keep MathJax away from a `$` in a model's text.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.5">{body}</div>'


class _Notebook(Markup):
    def render_evidence(self, evidence: EvidenceBlock) -> str:
        if evidence.exhibit.trace:
            return _render_trace(evidence.exhibit.require_well_formed())
        return render_drawing(draw_merges(evidence.exhibit), "A merge and its parents")


def _render_trace(exhibit: Exhibit) -> str:
    """Render the trace. Of a long one, render the first, the last and the loop's panel."""
    assert exhibit.trace and exhibit.universe
    length, width = len(exhibit.trace.states), max(len(exhibit.universe.cells), 1)
    if length * width > _MAX_VALUE_COUNT or width > _MAX_PANEL_VALUE_COUNT:
        return _render_omission(f"{length:,} states of {width:,} values are too many to draw")
    diagram, omitted = SpaceTime(exhibit), ""
    max_rows = max(min(_MAX_ROW_COUNT, _MAX_PANEL_VALUE_COUNT // width), 2)
    if length <= 2 * max_rows:
        panels = diagram.draw_panels(length if length <= max_rows else (length + 1) // 2)
    else:
        # The height that fills the last panel best.
        rows = max(range(max_rows * 2 // 3, max_rows + 1), key=lambda rows: (length - 1) % rows)
        all_panels = diagram.draw_panels(rows)
        indices = sorted({0, (exhibit.trace.loop or 0) // rows, len(all_panels) - 1})
        panels = [all_panels[k] for k in indices]
        if hidden := (len(all_panels) - len(indices)) * rows:
            omitted = _render_omission(f"{hidden:,} of the {length:,} states are left out")
    picture = stack_vertically([stack_horizontally(panels, PANEL_GAP), diagram.draw_legend()], 8)
    return (
        render_drawing(picture, "A state" if length == 1 else f"A trace of {length} states")
        + omitted
    )


def _render_omission(text: str) -> str:
    return render_line(Span(f"{text}; {_ADVICE}", "dim"))
