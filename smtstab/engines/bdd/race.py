"""Sharing time between the forward and the backward layers. Either can be ten times the faster.

The diagrams of the layers tend to grow to a peak and then shrink, and most of the time is spent
near the peak. So the direction whose diagrams grow the least is preferred, as the nearer to its
own.
"""

from collections.abc import Iterator, Sequence
from math import inf, log

from smtstab.engines.bdd.layers import Layers
from smtstab.solvers.budget import get_task_seconds

_FASTER_SHARE, _FLATTER_SHARE, _FASTER_AND_FLATTER_SHARE = 2, 4, 20
"""The preferred direction's time relative to the other's, by the reasons to prefer it."""
_GROWTH_MARGIN = 0.15
"""If the growths differ by less, the faster direction is preferred."""
_MIN_SLICE_SECONDS = 0.05
"""Shorter slices measure noise."""


class _Contender:
    """One direction. After two slices, `growth` is g if its layers' size grows as (CPU time)^g.

    `speed` is in layers per second, over the last slice.
    """

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.used_seconds = self.speed = 0.0
        self.growth = inf
        self.slice_count = 0
        self._size = 1

    def run_slice(self) -> Iterator[Layers]:
        """Yield after each image. Slices are long, since the other direction evicts cached work."""
        layers, before, weight = self.layers, self.used_seconds, self.layers.weight
        while self.used_seconds < before + max(_MIN_SLICE_SECONDS, before / 2):
            start_time = get_task_seconds()
            layers.compute_next_image()
            self.used_seconds += get_task_seconds() - start_time
            yield layers
        self.slice_count += 1
        self.speed = (layers.weight - weight) / (self.used_seconds - before)
        size = layers.count_nodes()
        if before:
            self.growth = log(size / self._size) / log(self.used_seconds / before)
        self._size = size


def race_directions(directions: Sequence[Layers]) -> Iterator[Layers]:
    """Advance one of `directions` by one image at a time, and yield it, without end."""
    contenders = [_Contender(layers) for layers in directions]
    while True:
        yield from _select_contender(contenders).run_slice()


def _select_contender(contenders: Sequence[_Contender]) -> _Contender:
    if (
        least_measured := min(contenders, key=lambda contender: contender.slice_count)
    ).slice_count < 2:
        return least_measured
    # A direction that completed no layer in its slice may seem not to grow.
    flattest = min(contenders, key=lambda contender: (not contender.speed, contender.growth))
    fastest = max(contenders, key=lambda contender: contender.speed)
    others = (
        contender for contender in contenders if contender is not flattest and contender.speed
    )
    if all(flattest.growth + _GROWTH_MARGIN < contender.growth for contender in others):
        preferred, share = (
            flattest,
            _FASTER_AND_FLATTER_SHARE if flattest is fastest else _FLATTER_SHARE,
        )
    else:
        preferred, share = fastest, _FASTER_SHARE
    return min(
        contenders,
        key=lambda contender: contender.used_seconds / (share if contender is preferred else 1),
    )
