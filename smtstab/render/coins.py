"""The parts of a view that only randomized protocols have."""

from collections.abc import Sequence

from smtstab.language.errors import replace_control_characters
from smtstab.model.states import StateJson
from smtstab.render import chances
from smtstab.render.document import Block, Figure, Line, Span, Table
from smtstab.render.exhibits import Exhibit
from smtstab.render.moves import format_step
from smtstab.results.data import Bound, Strategy
from smtstab.results.rechecks import Statement

_MAX_ROW_COUNT = 12


def format_expectation(bound: Bound | Statement, goal: str, units: str) -> str:
    daemon = "a random daemon" if bound.expectation == "uniform" else "the worst daemon"
    if bound.verdict == "bounded" and bound.expected:
        value = bound.expected_exact or format_expected_value(bound.expected)
        return f"{goal} takes {value} {units} in expectation, under {daemon}"
    if bound.verdict == "unbounded":
        return f"{goal} has probability 1, but the expected number of {units} has no bound"
    if bound.verdict == "diverges":
        return f"{goal} has a probability below 1 under {daemon}"
    return f"it is unknown how many {units} {goal} takes in expectation"


def format_expected_value(interval: Sequence[float]) -> str:
    return f"{sum(interval) / 2:.7g}"


def build_expectation_blocks(bound: Bound, start: list[Block]) -> list[Block]:
    """Return the proved interval, the worst `start`, and the probabilities of recovery."""
    assert bound.expected
    low, high = bound.expected
    worst = "; the worst start is" if bound.trace else ""
    precision = "exact" if bound.expected_exact else f"from {low} to {high}"
    blocks = [Line(f"proved to be {precision}{worst}"), *start]
    if bound.chances:
        blocks.append(Line("the chance of having recovered is at least"))
        blocks += [
            chances.table(bound.chances),
            Figure(chances.drawing(bound.chances), chances.TITLE),
        ]
    return blocks


def build_strategy_blocks(strategy: Strategy, exhibit: Exhibit) -> list[Block]:
    """Return the size of the trap in which a trace ends, and the daemon's choices in it."""
    size = int(strategy.size)
    count = f"{size:,}" if size < 10**15 else f"about 10^{len(strategy.size) - 1}"
    states = "this state" if size == 1 else f"a set of {count} states"
    blocks: list[Block] = [Line(f"however the coins fall, the computation can be kept in {states}")]
    if strategy_rows := strategy.rows[:_MAX_ROW_COUNT]:
        has_multiple_choices = any(len(row.choices) > 1 for row in strategy_rows)
        head = [
            "in the state",
            "the daemon picks" + (" at random among" if has_multiple_choices else ""),
        ]
        rows = []
        for row in strategy_rows:
            steps = map(exhibit.name_moves, row.choices)
            choices = " | ".join(format_step(step, exhibit.get_process_name) for step in steps)
            rows.append(
                [Span(_format_state(row.state, exhibit)), Span(replace_control_characters(choices))]
            )
        if size > len(strategy_rows):
            rows.append([Span("… the certificate has the whole set", "dim")])
        blocks.append(Table(head, rows))
    return blocks


def _format_state(state: StateJson, exhibit: Exhibit) -> str:
    rows = (exhibit.node_names.format_row(name, row) for name, row in state.items())
    return replace_control_characters(
        "; ".join(f"{title} = {' '.join(texts) or '[]'}" for title, texts in rows)
    )
