"""The recovery times of many simulated runs: in words, as a histogram and as CSV."""

from smtstab.aliases import get_members
from smtstab.claims.questions import Unit
from smtstab.language.errors import replace_control_characters
from smtstab.render import document
from smtstab.render.document import Block, Figure, Span, Table, mark_verdict
from smtstab.render.drawing import FAINT, GOOD, INK, Box, Drawing, Polyline, Text
from smtstab.render.headings import format_count
from smtstab.results.data import Runs
from smtstab.results.rounding import round_down, round_up
from smtstab.results.samples import CONFIDENCE, compute_histogram, compute_percentile

TITLE = "Steps until recovery"
_WIDTH, _HEIGHT, _LEFT, _TOP = 420, 180, 40, 26
_MAX_ROW_COUNT, _MAX_BAR_COUNT, _MAX_BAR_LENGTH = 12, 40, 30


def build_blocks(runs: Runs) -> list[Block]:
    origin = "the given state" if runs.from_state else "random states"
    message = f"{format_count(len(runs.outcomes), 'run')} from {origin}, under a random daemon"
    result: list[Block] = [document.Line(message)]
    if runs.stopped:
        result.append(
            document.Line(
                mark_verdict("unknown", replace_control_characters(f"cut short: {runs.stopped}"))
            )
        )
    if deadlocked_count := runs.outcomes.count("deadlocked"):
        result.append(
            document.Line(
                mark_verdict("fails", f"{deadlocked_count} ended in an illegitimate deadlock")
            )
        )
    if unfinished_count := runs.outcomes.count("unfinished"):
        limit = format_count(runs.limit, "step")
        message = f"{unfinished_count} had not recovered after {limit}; see --steps"
        result.append(document.Line(mark_verdict("unknown", message)))
    if not (steps := runs.list_recovery_times("steps")):
        return result
    if deadlocked_count or unfinished_count:
        message = f"the figures are of the {len(steps)} that recovered, and so understate the time"
        result.append(document.Line(message))
    bins = compute_histogram(steps, _MAX_ROW_COUNT)
    max_count = max(bins.values())
    bars = [
        [
            Span(_format_range(interval)),
            Span(str(n)),
            Span("█" * round(_MAX_BAR_LENGTH * n / max_count), "dim"),
        ]
        for interval, n in bins.items()
    ]
    head = [
        "",
        "mean",
        f"{CONFIDENCE:.0%} confidence",
        "least",
        "median",
        "95% within",
        "most",
    ]
    summary = Table(head, [_build_summary_row(runs, unit) for unit in get_members(Unit)])
    return [
        *result,
        summary,
        Table(["steps", "runs", ""], bars),
        Figure(draw_histogram(runs), TITLE),
    ]


def _build_summary_row(runs: Runs, unit: Unit) -> list[Span]:
    sample, estimate = runs.list_recovery_times(unit), runs.estimates[unit]
    interval = "-"
    if estimate.interval:
        interval = f"{round_down(estimate.interval[0], 2)} to {round_up(estimate.interval[1], 2)}"
    ranks = (str(compute_percentile(sample, percent)) for percent in (0, 50, 95, 100))
    return list(map(Span, [unit, f"{estimate.mean:.2f}", interval, *ranks]))


def _format_range(values: range) -> str:
    return str(values[0]) if len(values) == 1 else f"{values[0]}..{values[-1]}"


def render_csv(runs: Runs) -> str:
    rows = enumerate(zip(runs.outcomes, runs.steps, runs.moves, runs.rounds, strict=True), 1)
    lines = (",".join(map(str, (number, *row))) for number, row in rows)
    return "\n".join(["run,outcome,steps,moves,rounds", *lines, ""])


def draw_histogram(runs: Runs) -> Drawing:
    """Draw the histogram of recovery times. At least one of `runs` must have recovered."""
    steps = runs.list_recovery_times("steps")
    bins, bottom = compute_histogram(steps, _MAX_BAR_COUNT), _TOP + _HEIGHT
    width, max_count = _WIDTH / len(bins), max(bins.values())
    plot = Drawing(_LEFT + _WIDTH + 12, bottom + 38)
    plot.add(Text(_LEFT, 8, f"{TITLE}, in {len(steps)} of {len(runs.steps)} runs", bold=True))
    for k, (interval, n) in enumerate(bins.items()):
        x, height = _LEFT + k * width, _HEIGHT * n / max_count
        plot.add(Box(x + 0.5, bottom - height, width - 1, height, GOOD))
        if k % (len(bins) // 8 + 1) == 0:
            plot.add(Text(x + width / 2, bottom + 12, _format_range(interval), "middle", FAINT))
    plot.add(Polyline(_LEFT, bottom, ((0, -_HEIGHT), (0, 0), (_WIDTH, 0)), INK))
    plot.add(Text(_LEFT - 6, _TOP, str(max_count), "end", FAINT))
    plot.add(Text(_LEFT - 6, bottom, "0", "end", FAINT))
    plot.add(Text(_LEFT + _WIDTH / 2, bottom + 30, "steps", "middle"))
    return plot
