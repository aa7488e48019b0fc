"""The content of a view, independent of its layout in a terminal or a browser.

In any text, `backquotes` enclose code, as they do in every message of the product.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from smtstab.model.setup import Setup
from smtstab.render.drawing import Drawing
from smtstab.render.exhibits import Exhibit

type Tone = Literal["plain", "strong", "dim", "good", "bad", "warning"]


class Span(NamedTuple):
    """Text in one tone. The tone adds nothing that the text does not say."""

    text: str
    tone: Tone = "plain"


MARKS: Mapping[str, Span] = {
    **dict.fromkeys(["holds", "bounded", "confirmed", "found"], Span("✓", "good")),
    **dict.fromkeys(["fails", "unbounded", "diverges", "wrong", "none"], Span("✗", "bad")),
    **dict.fromkeys(["unknown", "missing"], Span("?", "warning")),
    "skipped": Span("-", "dim"),
    "error": Span("!", "bad"),
}
"""The mark and the tone of every verdict."""


def mark_verdict(verdict: str, text: str | None = None) -> Span:
    """Return `text`, by default `verdict`, prefixed with the mark and in the tone of `verdict`."""
    mark = MARKS[verdict]
    return Span(f"{mark.text} {verdict if text is None else text}", mark.tone)


class Line:
    """One line of text."""

    def __init__(self, *spans: Span | str) -> None:
        self.spans = [Span(span) if isinstance(span, str) else span for span in spans]


@dataclass
class Verdict:
    """A verdict, what it means, and below that its `details`.

    A terminal pads the `subject` to `width`, so that a report's verdicts line up. A browser also
    shows `written`, the subject as the model states it, and may fold `minor` details away.
    """

    word: str
    meaning: str
    subject: str | None = None
    written: str | None = None
    notes: Sequence[str] = ()
    details: Sequence[Block] = ()
    width: int = 0
    minor: bool = False

    def build_line(self, subject: str | None) -> Line:
        """Return the first line of the verdict. The renderer has already formatted `subject`."""
        if subject is None:
            line = Line(mark_verdict(self.word), f": {self.meaning}")
        else:
            line = Line(mark_verdict(self.word, subject), f"  {self.word}: {self.meaning}")
        if self.notes:
            line.spans += [Span("  "), Span(f"({', '.join(self.notes)})", "dim")]
        return line


@dataclass
class Table:
    """The last cell of a row that is shorter than the `head` runs across the rest."""

    head: Sequence[str]
    rows: Sequence[Sequence[Span]]


@dataclass
class EvidenceBlock:
    """A trace or merges: a table in a terminal, a picture in a browser.

    The table numbers the `rounds` if asked to, and has the `remarks` beside the states they name.
    """

    exhibit: Exhibit
    rounds: bool = False
    remarks: Mapping[int, Span] = field(default_factory=dict)


@dataclass
class Code:
    """Text whose lines and spaces matter."""

    text: str
    numbered: bool = False


@dataclass
class Indented:
    blocks: Sequence[Block]
    by: int = 4


@dataclass
class Folded:
    """Blocks that a browser shows collapsed under `summary`. A terminal omits them."""

    summary: str
    blocks: Sequence[Block]


@dataclass
class NetworkFigure:
    """A picture of the processes and their edges. A terminal leaves it out."""

    setup: Setup


@dataclass
class Figure:
    """A finished picture, such as a plot. A terminal leaves it out."""

    svg: bytes | Drawing
    description: str


type Block = (
    Line | Verdict | Table | EvidenceBlock | Code | Indented | Folded | NetworkFigure | Figure
)


@dataclass
class Document:
    """A terminal leaves the `warnings` to its caller, since they belong on standard error."""

    heading: str | None
    blocks: Sequence[Block] = ()
    warnings: Sequence[str] = ()
