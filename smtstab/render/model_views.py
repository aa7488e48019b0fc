"""The views that have no verdict: a model, its state graph and a stepper."""

from collections.abc import Sequence
from math import log10

from smtstab.claims.questions import Schedule
from smtstab.model.instance import Instance
from smtstab.model.setup import Setup
from smtstab.model.states import count_states
from smtstab.render import program_facts
from smtstab.render.document import (
    Block,
    Code,
    Document,
    EvidenceBlock,
    Folded,
    Indented,
    Line,
    NetworkFigure,
    Span,
    mark_verdict,
)
from smtstab.render.exhibits import Exhibit, GraphExhibit
from smtstab.render.headings import (
    format_heading,
    format_run_heading,
    join_parts,
)
from smtstab.render.views import LEGITIMATE

_MAX_ITEM_COUNT = 24


def build_model_view(setup: Setup, instance: Instance, schedule: Schedule) -> Document:
    size = "infinitely many" if instance.unbounded else _format_magnitude(count_states(instance))
    facts = [f"{size} states"] if setup.has_program else []
    for kind, names in program_facts.list_declarations(instance).items():
        facts += [f"{kind}: {', '.join(names)}"] if names else []
    text = Folded("the text", [Code(setup.text, numbered=True)])
    blocks: list[Block] = [Line(Span(join_parts(*facts), "dim")), NetworkFigure(setup), text]
    blocks += (
        Folded(file, [Code(file_text, numbered=True)]) for file, file_text in setup.texts[1:]
    )
    return Document(
        format_heading(setup, schedule if setup.has_program else None), blocks, setup.warnings
    )


def build_graph_view(graph: GraphExhibit) -> Document:
    transitions = sum(map(len, graph.arrows.values()))
    counts = [f"{len(graph.states):,} states", f"{transitions:,} transitions"]
    if graph.legitimate is not None:
        counts += [
            f"{len(graph.legitimate):,} legitimate",
            f"{len(graph.cycles):,} on bad cycles",
            f"{len(graph.deadlocks):,} deadlocked and illegitimate",
        ]
    blocks = [Line(", ".join(counts))]
    return Document(format_heading(graph.setup, graph.schedule), blocks, graph.setup.warnings)


def _format_magnitude(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"about 10^{round(log10(number))}"


def build_stepper_view(
    exhibit: Exhibit,
    schedule: Schedule,
    *,
    fault: str | None,
    legitimate: bool | None,
    enabled: Sequence[str],
    events: Sequence[str],
) -> Document:
    """`fault` is what changed before state 0, and `events` what the environment may run."""
    setup = exhibit.setup
    blocks: list[Block] = [] if setup.family in ("chain", "ring") else [NetworkFigure(setup)]
    blocks.append(Indented([EvidenceBlock(exhibit, rounds=True)]))
    if fault:
        blocks.append(Line(f"state 0 follows a fault that changed {fault}"))
    if legitimate is not None:
        blocks.append(Line(LEGITIMATE if legitimate else mark_verdict("fails", "not legitimate")))
    blocks.append(Line(Span("enabled:", "strong"), f" {format_list(enabled) or 'no process'}"))
    if events:
        blocks.append(Line(Span("the environment may run:", "strong"), f" {format_list(events)}"))
    return Document(format_run_heading(setup, schedule), blocks, setup.warnings)


def format_list(items: Sequence[str]) -> str:
    more = len(items) - _MAX_ITEM_COUNT
    return ", ".join(items[:_MAX_ITEM_COUNT]) + (f" and {more:,} more" if more > 0 else "")
