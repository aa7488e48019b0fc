"""A document as one HTML page that needs no network. A trace can be stepped through on it."""

import base64
import hashlib
from collections.abc import Mapping
from html import escape
from pathlib import Path

from smtstab.model.setup import Setup
from smtstab.render.document import Code, Document, EvidenceBlock, Folded, Verdict
from smtstab.render.markup import Markup, render_warnings
from smtstab.render.merge_picture import draw_merges
from smtstab.render.player import render_player
from smtstab.render.selection import require_showable, select_claims
from smtstab.render.svg import escape_text, to_svg
from smtstab.render.views import build_report_view, build_result_view
from smtstab.results.data import Report, Result


def render_result(result: Result, claim: str | None) -> str:
    require_showable(result)
    if isinstance(result, Report):
        document = build_report_view(result, select_claims(result, claim))
    else:
        document = build_result_view(result)
    return render_html(document, result.model, result.versions)


def render_html(
    document: Document, model: Setup | None = None, versions: Mapping[str, str] | None = None
) -> str:
    """Render `document` as a page that ends with the text of `model` and the `versions`."""
    style, script = (
        Path(__file__).with_name(name).read_text(encoding="utf-8")
        for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    page = _Page(links=sum(isinstance(block, Verdict) for block in document.blocks) > 1)
    heading, body = escape_text(document.heading or ""), page.render_blocks(document.blocks)
    source = (
        [Folded(file, [Code(text, numbered=True)]) for file, text in model.texts] if model else []
    )
    tools = ", ".join(f"{name} {version}" for name, version in (versions or {}).items())
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{escape(policy)}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{heading}</title>",
        f"<style>\n{style}</style>",
        f"<h1>{heading}</h1>",
        render_warnings(document.warnings),
        body,
        *page.sections,
        page.render_blocks(source),
        f"<footer>{escape_text(tools)}</footer>",
        f"<script>{script}</script>",
        "</html>\n",
    ]
    return "\n".join(lines)


class _Page(Markup):
    """With `links`, the verdicts stay together, and their evidence follows in `sections`."""

    folds_minor_details = False

    def __init__(self, links: bool) -> None:
        self.links = links
        self.sections: list[str] = []

    def render_evidence(self, evidence: EvidenceBlock) -> str:
        exhibit = evidence.exhibit.require_well_formed()
        if exhibit.trace:
            kind, content = "trace", render_player(exhibit)
        else:
            svg = to_svg(draw_merges(exhibit), exhibit.title)
            kind, content = "merge", f'<div class="merges">{svg}</div>'
        if not self.links:
            return content
        anchor = f"evidence-{len(self.sections) + 1}"
        self.sections.append(
            f'<section id="{anchor}">\n<h2>{escape_text(exhibit.title)}</h2>\n'
            f'<p class="caption">{escape_text(exhibit.caption)}</p>\n{content}\n</section>'
        )
        return f'<a href="#{anchor}">see the {kind}</a>'
