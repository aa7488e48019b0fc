"""Pointers as arrows between the processes of a drawn network."""

from collections.abc import Sequence
from math import hypot, inf
from typing import NamedTuple

from smtstab.render.columns import Column
from smtstab.render.drawing import Polyline
from smtstab.render.network_picture import Point

# Dark, and apart for colour-blind readers too.
_COLOURS = ("#0b5cad", "#b3560b", "#7a3ea1", "#1a7f4b")
_HEAD_LENGTH, _HEAD_HALF_WIDTH, _LATERAL_OFFSET = 8.0, 3.4, 4.5


class Pointer(NamedTuple):
    """`kind` is the index of the variable in `list_pointer_names`."""

    source: int
    target: int
    kind: int


def list_pointer_names(columns: Sequence[Column]) -> list[str]:
    return list(dict.fromkeys(c.name for c in columns if c.is_pointer and c.link is None))


def list_pointers(columns: Sequence[Column], k: int) -> list[Pointer]:
    """Return the pointers in state `k` that point at another process."""
    names = list_pointer_names(columns)
    return [
        Pointer(c.process, c.values[k], names.index(c.name))
        for c in columns
        if c.is_pointer and c.link is None and c.process is not None
        if c.values[k] not in (None, c.process)
    ]


def draw_pointer(
    pointer: Pointer, centers: Sequence[Point], size: Point
) -> tuple[Polyline, Polyline]:
    """Return an arrow between two boxes of `size`, offset so that opposite arrows separate."""
    (x1, y1), (x2, y2) = centers[pointer.source], centers[pointer.target]
    length = hypot(x2 - x1, y2 - y1) or 1
    dx, dy, offset = (
        (x2 - x1) / length,
        (y2 - y1) / length,
        _LATERAL_OFFSET * (1 + 1.5 * pointer.kind),
    )
    sx, sy = -dy * offset, dx * offset

    def compute_border_distance(sign: int) -> float:
        """Return the distance from a box's center to its border, in the direction `sign`."""
        axes = zip(size, (sign * dx, sign * dy), (sx, sy), strict=True)
        return min((side / 2 - (s if d > 0 else -s)) / abs(d) if d else inf for side, d, s in axes)

    start, end = compute_border_distance(1), length - compute_border_distance(-1) - 1.5
    tail, tip = ((x1 + sx + dx * t, y1 + sy + dy * t) for t in (start, end))
    return draw_arrow(tail, tip, pointer.kind)


def draw_arrow(tail: Point, tip: Point, kind: int) -> tuple[Polyline, Polyline]:
    """Return the shaft and the head of an arrow from `tail` to `tip`."""
    length, colour = hypot(tip[0] - tail[0], tip[1] - tail[1]) or 1, _COLOURS[kind % len(_COLOURS)]
    dx, dy = (tip[0] - tail[0]) / length, (tip[1] - tail[1]) / length
    x, y = tip[0] - _HEAD_LENGTH * dx, tip[1] - _HEAD_LENGTH * dy
    barbs = (
        (x - _HEAD_HALF_WIDTH * dy, y + _HEAD_HALF_WIDTH * dx),
        (x + _HEAD_HALF_WIDTH * dy, y - _HEAD_HALF_WIDTH * dx),
    )
    return Polyline(0, 0, (tail, (x, y)), colour, 1.7), Polyline(
        0, 0, (tip, *barbs), colour, fill=True
    )
