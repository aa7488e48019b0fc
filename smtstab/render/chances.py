"""The chance of having recovered after each number of steps, as a table, a plot and CSV."""

from collections.abc import Sequence

from smtstab.render import document
from smtstab.render.drawing import FAINT, GOOD, INK, RULE, Drawing, Polyline, Text
from smtstab.results.rounding import round_down

TITLE = "The least chance of having recovered"
_WIDTH, _HEIGHT, _LEFT, _TOP = 420, 200, 34, 26
_MAX_ROWS, _BAR_WIDTH = 25, 30


def table(chances: Sequence[float]) -> document.Table:
    """Return the table of `chances`, with evenly spaced steps if there are many."""
    last, span = len(chances) - 1, document.Span
    shown_steps = dict.fromkeys([*range(0, last, _choose_stride(last, _MAX_ROWS)), last])
    rows = [
        [
            span(str(k)),
            span(str(round_down(chances[k], 6))),
            span("█" * int(_BAR_WIDTH * chances[k]), "dim"),
        ]
        for k in shown_steps
    ]
    return document.Table(["steps", "recovered", ""], rows)


def csv(chances: Sequence[float]) -> str:
    return "".join(["steps,recovered\n", *(f"{k},{x}\n" for k, x in enumerate(chances))])


def drawing(chances: Sequence[float]) -> Drawing:
    last = max(len(chances) - 1, 1)

    def get_point(steps: int, chance: float) -> tuple[float, float]:
        return _LEFT + _WIDTH * steps / last, _TOP + _HEIGHT * (1 - chance)

    plot = Drawing(_LEFT + _WIDTH + 12, _TOP + _HEIGHT + 38)
    plot.add(Text(_LEFT, 8, TITLE, bold=True))
    for chance in (0, 0.25, 0.5, 0.75, 1):
        plot.add(
            Polyline(0, 0, (get_point(0, chance), get_point(last, chance)), RULE if chance else INK)
        )
        plot.add(Text(_LEFT - 6, get_point(0, chance)[1], f"{chance:g}", "end", FAINT))
    for k in range(0, last + 1, _choose_stride(last, 10)):
        plot.add(Text(get_point(k, 0)[0], _TOP + _HEIGHT + 12, str(k), "middle", FAINT))
    plot.add(Text(_LEFT + _WIDTH / 2, _TOP + _HEIGHT + 30, "steps", "middle"))
    corners = (
        get_point(min(k + offset, last), x) for k, x in enumerate(chances) for offset in (0, 1)
    )
    plot.add(Polyline(0, 0, tuple(corners), GOOD, 1.8))
    return plot


def _choose_stride(last: int, max_count: int) -> int:
    """Return the least round stride that reaches `last` in at most `max_count` strides."""
    strides = (int(digit + "0" * zeros) for zeros in range(9) for digit in "125")
    return next(stride for stride in strides if last <= max_count * stride)
