"""The rows of a sweep of bounds that differ only in their network, and the worst of each size."""

from collections.abc import Sequence

import msgspec

from smtstab.api.grid import Point
from smtstab.language.module import Module
from smtstab.model.sizing import list_sizing_params
from smtstab.sweeping.formulas import Measures
from smtstab.sweeping.growth import describe_series_value
from smtstab.sweeping.rows import Row, SweepQuestion


class WorstGraph(msgspec.Struct, kw_only=True):
    """Of the `instances` of one size in a series, the `row` with the greatest proved lower bound.

    A row without any bound outranks all. While some are `undecided`, one of those may be worse.
    """

    series: str
    size: int
    row: int
    instances: int
    undecided: int


def get_measures(row: Row) -> Measures | None:
    """Return the measures of the row's network, if all are known."""
    if row.size is None or row.edges is None or row.diameter is None or row.max_degree is None:
        return None
    return Measures(row.size, row.edges, row.diameter, row.max_degree)


def get_network_keys(module: Module) -> set[str]:
    """Return the keys of `Point.series` whose values follow from the network."""
    return {"topology", "N", *list_sizing_params(module)}


def get_setting(point: Point, network_keys: set[str]) -> dict[str, str]:
    """Return the description of each param and each part of the schedule, but for the network."""
    names = (name for name in point.series if name not in network_keys)
    return {name: describe_series_value(name, point) for name in names}


def group_series(
    question: SweepQuestion, points: Sequence[Point], rows: Sequence[Row]
) -> dict[str, list[int]]:
    """Group the indices of the rows that differ only in their network, by the setting's label."""
    network_keys = get_network_keys(question.module)
    settings = {
        index: get_setting(points[index], network_keys)
        for index, row in enumerate(rows)
        if row.verdict != "skipped" and row.size
    }
    names = dict.fromkeys([*setting for setting in settings.values()])
    varying = [name for name in names if len({each.get(name) for each in settings.values()}) > 1]
    series: dict[str, list[int]] = {}
    for index, setting in settings.items():
        series.setdefault(", ".join(setting.get(name, "") for name in varying), []).append(index)
    return series


def find_worst_graphs(series: dict[str, list[int]], rows: Sequence[Row]) -> list[WorstGraph]:
    """Return the worst graph of each size, for each series that has several networks of a size."""

    def get_rank(index: int) -> tuple[bool, float, bool, int]:
        row = rows[index]
        return row.is_failing, row.lower_bound, row.is_final, -(row.edges or 0)

    worst_graphs = []
    for label, indices in series.items():
        indices_by_size: dict[int, list[int]] = {}
        for index in indices:
            indices_by_size.setdefault(rows[index].size or 0, []).append(index)
        if len(indices_by_size) == len(indices):
            continue
        for size, same_size in sorted(indices_by_size.items()):
            worst_index = max(same_size, key=get_rank)
            if rows[worst_index].is_final or rows[worst_index].lower_bound:
                worst_graphs.append(
                    WorstGraph(
                        series=label, size=size, row=worst_index, instances=len(same_size),
                        undecided=sum(not rows[index].is_final for index in same_size),
                    )
                )  # fmt: skip
    return worst_graphs
