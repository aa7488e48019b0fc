"""The data of a finished sweep: its rows, and all that follows from them."""

from collections.abc import Sequence
from functools import cached_property

import msgspec

from smtstab.api.grid import GraphFamily, Point
from smtstab.results.outputs import Inputs
from smtstab.sweeping import graphs, growth
from smtstab.sweeping.conjectures import ConjectureSet
from smtstab.sweeping.coverage import describe_coverage, measure_coverage
from smtstab.sweeping.records import RowTable
from smtstab.sweeping.rows import FailingRow, Row, SweepQuestion, Verdict

_VERDICTS_WORST_FIRST: tuple[Verdict, ...] = (
    "error", "fails", "diverges", "unbounded", "unknown", "holds", "bounded", "skipped",
)  # fmt: skip


class SweepPlan(msgspec.Struct, kw_only=True, frozen=True):
    """What a sweep is to do. `points` are by cache key, and `inputs` the files that were read."""

    question: SweepQuestion
    digest: str
    points: dict[str, Point]
    param_ranges: dict[str, str]
    families: Sequence[GraphFamily]
    table: RowTable
    inputs: Inputs


class SweepOutcome:
    """`rows[k]` answers point k of the `plan`. `views` renders it, and `Sweep` adds the methods.

    No conjecture is proved. If the sweep `is_interrupted`, a row that never ran is `unknown`.
    """

    def __init__(
        self, plan: SweepPlan, rows: list[Row], conjectures: ConjectureSet, is_interrupted: bool
    ) -> None:
        self.plan, self.rows, self.is_interrupted = plan, rows, is_interrupted
        self.points = list(plan.points.values())
        self.covered = [measure_coverage(family, self.points, rows) for family in plan.families]
        self.coverage = list(map(describe_coverage, plan.families, self.covered, strict=True))
        self.conjectures = list(conjectures.polynomials)
        self.graph_conjectures = list(conjectures.formulas)
        self.refuted_conjectures = list(conjectures.refuted)

    @property
    def verdict(self) -> Verdict:
        """The worst of the rows' verdicts."""
        return min((row.verdict for row in self.rows), key=_VERDICTS_WORST_FIRST.index)

    @property
    def holds(self) -> bool:
        return self.verdict in ("holds", "bounded")

    @property
    def smallest_failing(self) -> Row | None:
        """By the number of processes, then of edges, then by the params in the model's order.

        Compare it with None: the row has no truth value.
        """
        row = min((row for row in self.rows if row.is_failing), key=get_size_key, default=None)
        return None if row is None else FailingRow(**msgspec.structs.asdict(row))

    @cached_property
    def worst_graphs(self) -> list[graphs.WorstGraph]:
        """For each size, the index in `rows` of the network with the greatest bound."""
        if not self.plan.question.unit:
            return []
        series = graphs.group_series(self.plan.question, self.points, self.rows)
        return graphs.find_worst_graphs(series, self.rows)

    @cached_property
    def curves(self) -> list[growth.Curve]:
        return growth.build_curves(self.points, self.rows) if self.plan.question.unit else []


def get_size_key(row: Row) -> tuple[int, ...]:
    return row.size or row.params.get("N", 0), row.edges or 0, *row.params.values()
