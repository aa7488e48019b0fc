"""The statistics of a sample of recovery times."""

from collections.abc import Sequence
from math import ceil, sqrt
from statistics import fmean, stdev
from typing import NamedTuple

lazy from scipy.special import stdtrit

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """The mean of a sample, and Student's confidence interval if it has two values or more."""

    mean: float
    interval: tuple[float, float] | None


def estimate_mean(sample: Sequence[int]) -> Estimate:
    mean, size = fmean(sample), len(sample)
    if size < 2:
        return Estimate(mean, None)
    margin = float(stdtrit(size - 1, (1 + CONFIDENCE) / 2)) * stdev(sample) / sqrt(size)
    return Estimate(mean, (max(mean - margin, 0.0), mean + margin))


def compute_percentile(sample: Sequence[int], percent: int) -> int:
    """Return the least value that `percent` percent of `sample` do not exceed."""
    return sorted(sample)[max(ceil(percent * len(sample) / 100), 1) - 1]


def compute_histogram(sample: Sequence[int], max_bins: int) -> dict[range, int]:
    """Return the number of values of `sample` in each of up to `max_bins` equal ranges."""
    low, high = min(sample), max(sample)
    width = (high - low) // max_bins + 1
    counts = [0] * ((high - low) // width + 1)
    for value in sample:
        counts[(value - low) // width] += 1
    return {range(low + k * width, low + (k + 1) * width): n for k, n in enumerate(counts)}
