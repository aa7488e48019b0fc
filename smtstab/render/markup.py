"""A document as HTML: all that the notebook and the page have in common.

Jupyter strips scripts, style sheets and inline SVG from a notebook that it does not yet trust, so
styles are attributes and pictures are images. Text takes its colour from the page's theme.
"""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from math import ceil
from typing import assert_never

from smtstab.render.document import (
    MARKS,
    Block,
    Code,
    EvidenceBlock,
    Figure,
    Folded,
    Indented,
    Line,
    NetworkFigure,
    Span,
    Table,
    Verdict,
)  # fmt: skip
from smtstab.render.drawing import Drawing
from smtstab.render.headings import format_caption
from smtstab.render.network_picture import draw_network
from smtstab.render.svg import MARGIN, escape_text, to_svg

# Mid tones, which stand out from white and from black.
_COLOURS = {"good": "#1f9254", "bad": "#e0483e", "warning": "#b7791f", "dim": "#8a919a"}
_TONES = {
    **{tone: f"font-weight:bold;color:{colour}" for tone, colour in _COLOURS.items()},
    "strong": "font-weight:bold",
    "dim": "opacity:0.7;display:inline-block",
}
_CODE = "background:none;padding:0;color:inherit;font-size:0.95em;font-weight:normal"
_LISTING = "font-family:monospace;white-space:pre;overflow:auto;line-height:1.35"
_ZOOM = 1.15
_MAX_PROCESS_COUNT, _MAX_EDGE_COUNT = 64, 400


class Markup(ABC):
    """Renders blocks as HTML. A subclass implements `render_evidence`."""

    folds_minor_details = True

    @abstractmethod
    def render_evidence(self, evidence: EvidenceBlock) -> str: ...

    def render_blocks(self, blocks: Iterable[Block]) -> str:
        return "".join(map(self._render_block, blocks))

    def _render_block(self, block: Block) -> str:
        match block:
            case Line():
                return render_line(*block.spans)
            case Verdict():
                return self._render_verdict(block)
            case Table():
                return _render_table(block)
            case EvidenceBlock():
                return self.render_evidence(block)
            case Code():
                return _render_code(block)
            case Indented():
                return self.render_blocks(block.blocks)
            case Folded():
                label = _render_span(Span(block.summary, "dim"))
                summary = f'<summary style="cursor:pointer;display:list-item">{label}</summary>'
                return f"<details>{summary}{self.render_blocks(block.blocks)}</details>"
            case NetworkFigure(setup):
                fits = setup.size <= _MAX_PROCESS_COUNT and len(setup.edges) <= _MAX_EDGE_COUNT
                return render_drawing(draw_network(setup), format_caption(setup)) if fits else ""
            case Figure():
                svg = block.svg
                svg = svg if isinstance(svg, bytes) else to_svg(svg, block.description).encode()
                return _render_image(svg, block.description, 'style="max-width:100%"')
            case _:
                assert_never(block)

    def _render_verdict(self, verdict: Verdict) -> str:
        subject, details = verdict.subject, verdict.details
        if subject and (written := verdict.written):
            adds_nothing = subject in (written, written.partition("(")[0])
            subject = f"`{written}`" if adds_nothing else f"{subject} `{written}`"
        if details and verdict.minor and self.folds_minor_details:
            details = [Folded("why", details)]
        colour = _COLOURS[MARKS[verdict.word].tone]
        style = f"border-left:3px solid {colour};padding:0 0 0 9px;margin:6px 0"
        body = self.render_blocks([verdict.build_line(subject), *details])
        return f'<div style="{style}">{body}</div>'


def render_line(*spans: Span) -> str:
    return f"<div>{''.join(map(_render_span, spans))}</div>"


def render_warnings(texts: Iterable[str]) -> str:
    return "".join(render_line(Span("warning:", "warning"), Span(f" {text}")) for text in texts)


def render_drawing(drawing: Drawing, description: str) -> str:
    width = ceil((drawing.width + 2 * MARGIN) * _ZOOM)
    attributes = f'width="{width}" style="max-width:none;margin:0;border-radius:5px;display:block"'
    return _render_image(to_svg(drawing, description).encode(), description, attributes)


def _render_image(svg: bytes, description: str, attributes: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    tag = f'<img alt="{escape_text(description)}" {attributes} src="{source}"/>'
    return f'<div style="overflow-x:auto;margin:4px 0">{tag}</div>'


def _render_span(span: Span) -> str:
    html = re.sub(r"`([^`]+)`", rf'<code style="{_CODE}">\1</code>', escape_text(span.text))
    return html if span.tone == "plain" else f'<span style="{_TONES[span.tone]}">{html}</span>'


def _render_code(code: Code) -> str:
    lines = [escape_text(text.expandtabs(4)) for text in code.text.rstrip().split("\n")]
    if code.numbered:
        number = '<span style="opacity:0.5;user-select:none">{:>3}  </span>'
        lines = [number.format(k) + text for k, text in enumerate(lines, 1)]
    listing = "\n".join(lines)
    return f'<pre style="{_LISTING}">{listing}</pre>'


def _render_table(table: Table) -> str:
    style = 'style="text-align:left;padding:2px 10px"'
    head = "".join(f"<th {style}>{escape_text(name)}</th>" for name in table.head)
    body = ""
    for *cells, last in table.rows:
        body += "<tr>" + "".join(f"<td {style}>{_render_span(cell)}</td>" for cell in cells)
        body += (
            f'<td colspan="{len(table.head) - len(cells)}" {style}>{_render_span(last)}</td></tr>'
        )
    return (
        '<div style="max-height:36em;overflow:auto;width:fit-content;max-width:100%">'
        '<table style="border-collapse:collapse;margin:0 0 .5em">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
