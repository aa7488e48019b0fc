"""Fitting conjectures to the bounds of a sweep, and testing them on larger networks."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import msgspec

from smtstab.api.grid import Point
from smtstab.results.data import Bound
from smtstab.sweeping import graphs, growth
from smtstab.sweeping.formulas import GraphConjecture, fit_formula
from smtstab.sweeping.rows import Row, SweepQuestion

type SampleSolver = Callable[[Sequence[int]], Iterable[Row]]
"""Takes indices of a sweep's rows, and yields rows of their setting on larger networks."""


class RefutedConjecture(msgspec.Struct, kw_only=True):
    """A `formula` that fits all swept bounds, and the `counterexample` on a larger network."""

    series: str
    formula: str
    predicted: str
    counterexample: Row


class ConjectureSet(NamedTuple):
    polynomials: Sequence[growth.Conjecture] = ()
    formulas: Sequence[GraphConjecture] = ()
    refuted: Sequence[RefutedConjecture] = ()


class _Candidate(NamedTuple):
    """A conjecture that was fitted to the rows at `row_indices`.

    `predict` gives its value for a row, or None where it says nothing. Unless it `is_exact`, that
    value is an upper bound. It `ranges_over_networks` if it speaks of all networks of a size.
    """

    conjecture: growth.Conjecture | GraphConjecture
    row_indices: Sequence[int]
    predict: Callable[[Row], Fraction | None]
    is_exact: bool
    ranges_over_networks: bool

    def evaluate(self, row: Row) -> bool | None:
        """Return whether `row` agrees with the conjecture, or None if its interval allows both."""
        if not isinstance(bound := row.result, Bound) or (predicted := self.predict(row)) is None:
            return None
        if row.is_failing or row.lower_bound > predicted:
            return False
        if bound.upper is None or bound.upper > predicted:
            return None
        if self.is_exact and bound.upper < predicted:
            return False
        return True if row or not self.is_exact else None


def find_conjectures(
    question: SweepQuestion,
    points: Sequence[Point],
    rows: Sequence[Row],
    solve_samples: SampleSolver,
) -> ConjectureSet:
    """Return the conjectures that nothing contradicts, and those that only a sample refutes."""
    if question.unit is None or question.options.expected:  # an expected time is not exact
        return ConjectureSet()
    candidates = [
        *(_fit_curve(curve, rows) for curve in growth.build_curves(points, rows)),
        *(
            _fit_series(label, indices, rows)
            for label, indices in graphs.group_series(question, points, rows).items()
        ),
    ]
    accepted, refuted = [], []
    for candidate in filter(None, candidates):
        if any(candidate.evaluate(rows[index]) is False for index in candidate.row_indices):
            continue
        samples = solve_samples(candidate.row_indices) if candidate.ranges_over_networks else ()
        if refutation := _test_on_samples(candidate, samples):
            refuted.append(refutation)
        else:
            accepted.append(candidate.conjecture)
    return ConjectureSet(
        [each for each in accepted if isinstance(each, growth.Conjecture)],
        [each for each in accepted if isinstance(each, GraphConjecture)],
        refuted,
    )


def _test_on_samples(candidate: _Candidate, samples: Iterable[Row]) -> RefutedConjecture | None:
    """Return the first refutation. Until then, record each agreeing sample in the conjecture."""
    conjecture = candidate.conjecture
    if candidate.ranges_over_networks:
        conjecture.tested_sizes = []
    for sample in samples:
        agrees = candidate.evaluate(sample)
        if agrees is False:
            return RefutedConjecture(
                series=conjecture.series, formula=conjecture.formula,
                predicted=str(candidate.predict(sample)), counterexample=sample,
            )  # fmt: skip
        if agrees and sample.size:
            conjecture.tested_sizes = sorted([*(conjecture.tested_sizes or ()), sample.size])
    return None


def _fit_curve(curve: growth.Curve, rows: Sequence[Row]) -> _Candidate | None:
    if (polynomial := growth.fit_polynomial(curve)) is None:
        return None

    def predict(row: Row) -> Fraction | None:
        x = growth.get_abscissa(row, curve.variable)
        return None if x is None or x < polynomial.values[0] else polynomial.evaluate(x)

    curve_rows = [rows[index] for index in curve.row_indices]
    abscissas = [growth.get_abscissa(row, curve.variable) for row in curve_rows]
    has_one_row_per_value = len(set(abscissas)) == len(abscissas)
    is_in_size = abscissas == [row.size for row in curve_rows]
    return _Candidate(
        polynomial, curve.row_indices, predict, is_exact=has_one_row_per_value,
        ranges_over_networks=is_in_size and not has_one_row_per_value,
    )  # fmt: skip


def _fit_series(label: str, indices: Sequence[int], rows: Sequence[Row]) -> _Candidate | None:
    bounds = [
        (measures, bound)
        for index in indices
        if (measures := graphs.get_measures(rows[index]))
        and (bound := rows[index].bound) is not None
    ]
    if (formula := fit_formula(label, bounds)) is None:
        return None

    def predict(row: Row) -> Fraction | None:
        measures = graphs.get_measures(row)
        return None if measures is None else formula(**measures._asdict())

    return _Candidate(
        formula, indices, predict, is_exact=formula.kind == "exact", ranges_over_networks=True
    )
