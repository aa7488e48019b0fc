"""How a bound grows, and the polynomial that it seems to follow."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import msgspec

from smtstab.api.grid import Point
from smtstab.networks.topology import Topology
from smtstab.results.polynomials import format_polynomial
from smtstab.sweeping.rows import Row

_MAX_DEGREE = 6  # a higher degree takes more points than a sweep usually decides


class Curve(NamedTuple):
    """For each value of `variable`, the worst bound of the instances that have it. A value where
    one of them has no exact bound is left out, and is in `failing` if one has no bound at all.
    """

    label: str
    variable: str
    bounds: dict[int, Any]  # integers, or expected times
    failing: list[int]
    row_indices: Sequence[int] = ()


class Conjecture(msgspec.Struct, kw_only=True):
    """`polynomial` has its constant term first. It equals the bound at each of `values`.

    If it is about the worst network of each size, `tested_sizes` has the size of each larger
    network that was found not to exceed it.
    """

    series: str
    variable: str
    polynomial: list[str]
    values: list[int]
    tested_sizes: list[int] | None = None

    def __call__(self, x: float) -> float:
        return float(self.evaluate(x))

    def evaluate(self, x: float) -> Fraction:
        terms = (Fraction(c) * Fraction(x) ** k for k, c in enumerate(self.polynomial))
        return sum(terms, Fraction())

    @property
    def formula(self) -> str:
        return format_polynomial(self.polynomial, self.variable)


def get_abscissa(row: Row, variable: str) -> int | None:
    """Return the value of the param `variable` in `row` or, if it has none, the network's size."""
    return row.params.get(variable, row.size)


def build_curves(points: Sequence[Point], rows: Sequence[Row]) -> list[Curve]:
    """Return a curve for each setting of all but one variable. `rows[k]` answers `points[k]`."""
    indices = [index for index, row in enumerate(rows) if row.verdict != "skipped"]
    variable = _choose_variable([(points[index], rows[index]) for index in indices])
    if variable is None:
        return []
    series = [points[index].series for index in indices]
    names = dict.fromkeys(name for values in series for name in values if name != variable)
    varying = [name for name in names if len({values[name] for values in series}) > 1]
    indices_by_label: dict[str, list[int]] = {}
    for index in indices:
        if get_abscissa(rows[index], variable) is not None:
            label = ", ".join(describe_series_value(name, points[index]) for name in varying)
            indices_by_label.setdefault(label, []).append(index)
    return [_build_curve(label, variable, group, rows) for label, group in indices_by_label.items()]


def _build_curve(label: str, variable: str, indices: list[int], rows: Sequence[Row]) -> Curve:
    rows_by_value: dict[int, list[Row]] = {}
    for index in indices:
        rows_by_value.setdefault(get_abscissa(rows[index], variable) or 0, []).append(rows[index])
    groups = sorted(rows_by_value.items())
    bounds = {x: max(row.lower_bound for row in group) for x, group in groups if all(group)}
    failing = [x for x, group in groups if any(row.is_failing for row in group)]
    return Curve(label, variable, bounds, failing, indices)


def _choose_variable(solved: list[tuple[Point, Row]]) -> str | None:
    """Return the first param with a range of its own, `N` before the others, or else the size."""
    for name in sorted(solved[0][0].swept_params if solved else (), key=lambda name: name != "N"):
        has_own_range = all(point.series[name].lstrip("-").isdigit() for point, _ in solved)
        is_resized = name != "N" and len({row.size for _, row in solved}) > 1
        if is_resized and any(isinstance(point.topology, Topology) for point, _ in solved):
            break
        if has_own_range and len({row.params[name] for _, row in solved}) > 1:
            return name
    return "N" if len({row.params.get("N", row.size) for _, row in solved}) > 1 else None


def describe_series_value(name: str, point: Point) -> str:
    value = point.series[name]
    if name in point.params:
        return f"{name}={value}"
    text = value.replace("_", " ").replace("none", "no")
    return value if name == "topology" else f"{text} {name}"


def fit_polynomial(curve: Curve) -> Conjecture | None:
    """Return a polynomial through the last points, if it fits more of them than determine it.

    Small sizes are often exceptions. Leaving some out is a degree of freedom too, so the polynomial
    must then predict two points and not one.
    """
    last_failing = max(curve.failing, default=None)
    data_points = [
        (x, y) for x, y in curve.bounds.items() if last_failing is None or x > last_failing
    ]
    for degree in range(min(_MAX_DEGREE + 1, len(data_points) - 1)):
        coefficients = _interpolate(data_points[-degree - 1 :])
        mismatches = [
            x for x, y in data_points if sum(c * x**k for k, c in enumerate(coefficients)) != y
        ]
        values = [x for x, _ in data_points if not mismatches or x > mismatches[-1]]
        if len(values) >= degree + 2 + bool(mismatches):
            polynomial = list(map(str, coefficients))
            return Conjecture(
                series=curve.label, variable=curve.variable, polynomial=polynomial, values=values
            )
    return None


def _interpolate(points: Sequence[tuple[int, int]]) -> list[Fraction]:
    """Return the coefficients of Newton's interpolation, in exact arithmetic."""
    coefficients: list[Fraction] = []
    basis = [1]
    for x, y in points:
        residual = Fraction(y - sum(c * x**k for k, c in enumerate(coefficients)))
        factor = residual / sum(b * x**k for k, b in enumerate(basis))
        coefficients.append(Fraction(0))
        coefficients = [c + factor * b for c, b in zip(coefficients, basis, strict=True)]
        basis = [lower - x * b for lower, b in zip([0, *basis], [*basis, 0], strict=True)]
    return coefficients
