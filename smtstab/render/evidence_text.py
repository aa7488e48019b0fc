"""Traces and merges as aligned text, with a column for each process."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

lazy from rich.cells import cell_len, set_cell_size

from smtstab.language.core import get_component_name
from smtstab.language.errors import replace_control_characters
from smtstab.model.states import StateJson
from smtstab.render.document import EvidenceBlock, Line, Span
from smtstab.render.exhibits import Exhibit
from smtstab.render.moves import format_moves
from smtstab.results.data import Merge, Move, Trace

_HEAD_AND_TAIL_STATE_COUNT = 20


class _Row(NamedTuple):
    """A row without `cells` runs its `notes` across the table."""

    label: str
    name: str
    cells: Sequence[str] = ()
    notes: Sequence[Span | str] = ()


def format_evidence(evidence: EvidenceBlock, full: bool) -> Iterator[Line]:
    """Yield the table of `evidence`. Unless `full`, omit the middle of a long trace."""
    exhibit, setup = evidence.exhibit, evidence.exhibit.setup
    names = [replace_control_characters(exhibit.get_process_name(p)) for p in range(setup.size)]
    head = [_Row("", "", [f"{name} " for name in names])]
    if exhibit.ids:
        head.append(_Row("", "id", [f"{number} " for number in exhibit.ids]))
    if exhibit.trace:
        yield from _align_rows([*head, *_build_trace_rows(exhibit.trace, names, evidence, full)])
    for merge in exhibit.merges:
        yield from _align_rows([*head, *_build_merge_rows(merge, exhibit)])


def _build_trace_rows(
    trace: Trace, names: list[str], evidence: EvidenceBlock, full: bool
) -> Iterator[_Row]:
    """Yield each state beside the moves that led to it, with `*` on the changed values."""
    exhibit = evidence.exhibit
    steps = [_format_moves_by_component(step, names) for step in exhibit.steps]
    rounds = {k + 1: number for number, k in enumerate(trace.rounds, 1) if evidence.rounds}
    hidden = range(
        _HEAD_AND_TAIL_STATE_COUNT, 0 if full else len(trace.states) - _HEAD_AND_TAIL_STATE_COUNT
    )
    repeated = trace.repeat.start if trace.repeat else None
    before = trace.faults.legitimate if trace.faults else trace.states[0]
    if trace.faults:
        yield from _build_state_rows("", before, before, exhibit, ["legitimate, before the faults"])
    for k, state in enumerate(trace.states):
        if len(hidden) > 1 and k in hidden and k not in (trace.loop, repeated):
            if k == hidden.start:
                gap = f"{len(hidden)} more states; --full or an export shows them"
                yield _Row("…", "", notes=[gap])
            continue
        notes: list[Span | str] = []
        notes += (
            [replace_control_characters(evidence.exhibit.faults_text)]
            if trace.faults and not k
            else []
        )
        notes += [f"[round {rounds[k]}]"] if k in rounds else []
        notes += ["← the loop starts here"] if k == trace.loop else []
        notes += ["← the repeated steps start here"] if k == repeated else []
        notes += [evidence.remarks[k]] if k in evidence.remarks else []
        yield from _build_state_rows(
            str(k),
            state,
            trace.states[k - 1] if k else before,
            exhibit,
            notes,
            steps[k - 1] if k else None,
        )
    if trace.loop is not None:
        back = [f"→ back to state {trace.loop}"]
        yield from _build_state_rows(
            "↺", trace.states[trace.loop], trace.states[-1], exhibit, back, steps[-1]
        )
    if trace.repeat:
        yield _Row("⋮", "", notes=[exhibit.describe_repeat()])


def _format_moves_by_component(step: Sequence[Move], names: list[str]) -> dict[str, str]:
    parts: dict[str, list[Move]] = {}
    for move in step:
        parts.setdefault(get_component_name(move.action), []).append(move)
    return {part: format_moves(moves, names.__getitem__) for part, moves in parts.items()}


def _build_merge_rows(merge: Merge, exhibit: Exhibit) -> Iterator[_Row]:
    for k, parent in enumerate(merge.parents):
        reasons = [exhibit.name_saved_text(reason) for reason in merge.forced[k : k + 1]]
        yield from _build_state_rows(f"s{k + 1}", parent, parent, exhibit, reasons)
    location = f" ({merge.file or exhibit.setup.file}:{merge.line})" if merge.line else ""
    verdict = f"breaks `{merge.breaks}`{location}" if merge.breaks else "no state maps to it"
    yield from _build_state_rows("merge", merge.merged, merge.merged, exhibit, [verdict])
    yield _Row("", "view from", [f"s{source + 1} " for source in merge.sources])


def _build_state_rows(
    label: str,
    state: StateJson,
    before: StateJson,
    exhibit: Exhibit,
    notes: Sequence[Span | str],
    moves: dict[str, str] | None = None,
) -> list[_Row]:
    """Return a row for each variable and each channel. The first has `label` and `notes`.

    The `moves` of each component stand beside its first row.
    """
    rows, remaining_moves = [], dict(moves or {})
    for name, values in state.items():
        old = before.get(name, values)
        title, texts = exhibit.node_names.format_row(name, values)
        if name in exhibit.setup.channels:
            mark = "*" if values != old else ""
            rows.append(_Row("", title, notes=[f"[{', '.join(texts)}]{mark}"]))
        else:
            rows.append(
                _Row(
                    "", name, [_format_cell(*each) for each in zip(texts, values, old, strict=True)]
                )
            )
        if component_moves := remaining_moves.pop(get_component_name(name), None):
            rows[-1] = rows[-1]._replace(notes=[*rows[-1].notes, component_moves])
    first = rows[0] if rows else _Row("", "")
    return [
        first._replace(label=label, notes=[*first.notes, *remaining_moves.values(), *notes]),
        *rows[1:],
    ]


def _format_cell(text: str, value: Any, old: Any) -> str:
    return ("·" if value is None else text) + ("*" if value != old else " ")


def _align_rows(rows: Sequence[_Row]) -> Iterator[Line]:
    label_width = max(len(row.label) for row in rows)
    name_width = max(cell_len(row.name) for row in rows)
    columns = zip(*(row.cells for row in rows if row.cells), strict=False)
    widths = [max(map(cell_len, column)) for column in columns]
    for label, name, cells, notes in rows:
        spans: list[Span | str] = [f"{label:{label_width}}  {set_cell_size(name, name_width)}"]
        for k, (cell, width) in enumerate(zip(cells, widths, strict=False)):
            changed = cell.endswith("*")
            padded = " " * (width - cell_len(cell)) + cell
            spans += [" " if k else "  ", Span(padded, "strong" if changed else "plain")]
        for note in notes:
            spans += ["  ", note]
        yield Line(*spans)
