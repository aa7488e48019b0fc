"""A document as text for a terminal, in colour or not."""

from collections.abc import Iterable, Iterator
from typing import assert_never

from smtstab.render.document import (
    Block,
    Code,
    Document,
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
from smtstab.render.evidence_text import format_evidence

_ANSI = {"strong": 1, "dim": 2, "bad": 31, "good": 32, "warning": 33}
_MAX_COLUMN_WIDTH = 48


def render_text(document: Document, colour: bool = False, full: bool = False) -> str:
    """Render `document`. Unless `full`, omit the middle of a long trace."""
    lines = [Line(Span(document.heading, "strong"))] if document.heading else []
    lines += _render_blocks(document.blocks, full)
    return "\n".join(
        "".join(_colorize_span(span) if colour else span.text for span in line.spans).rstrip(" ")
        for line in lines
    )


def _colorize_span(span: Span) -> str:
    if span.tone == "plain" or not span.text:
        return span.text
    return f"\x1b[{_ANSI[span.tone]}m{span.text}\x1b[0m"


def _render_blocks(blocks: Iterable[Block], full: bool) -> Iterator[Line]:
    for block in blocks:
        match block:
            case Line():
                yield block
            case Verdict(subject=subject):
                yield block.build_line(subject and subject.ljust(block.width))
                yield from _render_blocks([Indented(block.details)], full)
            case Table():
                yield from _render_table(block)
            case EvidenceBlock():
                yield from format_evidence(block, full)
            case Code():
                yield from map(Line, block.text.split("\n"))
            case Indented():
                yield from (
                    Line(" " * block.by, *x.spans) for x in _render_blocks(block.blocks, full)
                )
            case Folded() | NetworkFigure() | Figure():
                pass
            case _:
                assert_never(block)


def _render_table(table: Table) -> Iterator[Line]:
    rows = [[Span(name, "strong") for name in table.head], *table.rows]
    # A cell that runs across the rest of its row widens no column.
    measured = [row if len(row) == len(table.head) else row[:-1] for row in rows]
    widths = [
        min(max(len(row[k].text) for row in measured if k < len(row)), _MAX_COLUMN_WIDTH)
        for k in range(len(table.head))
    ]
    for row in rows:
        line = Line()
        for cell, width in zip(row, widths, strict=False):
            line.spans += [cell, Span(" " * (width - len(cell.text)) + "  ")]
        yield line
