"""smtstab alone, on large instances and on questions that the peers cannot ask."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks import table
from benchmarks.answers import (
    Expectation,
    exactly,
    holds,
    holds_with_parents,
    quadratic,
    run_product,
)
from benchmarks.measure import Limits


class Row(NamedTuple):
    name: str
    command: str
    expected: Expectation | None = holds

    @property
    def arguments(self) -> list[str]:
        return shlex.split(self.command)


SIZES = (50, 100, 200, 500)
FIXED_IDS = ",".join(map(str, range(50)))

START = [Row("start/help", "--help", None), Row("start/pif", "check pif")]

ONE_QUERY = [
    *(
        Row(f"query/alternator-{n}", f"check alternator -p N={n} --claim 'displaces(FDP)'")
        for n in SIZES
    ),
    *(Row(f"query/pif-{n}", f"check pif -p N={n} --claim 'closed(legitimate)'") for n in SIZES),
    Row(
        "query/conflict_manager-50",
        "check conflict_manager -p N=50 --ids any --claim 'displaces(UDP)'",
    ),
]

MERGES = [
    Row(
        "merge/leader_election-50",
        "check leader_election -p N=50 --only impossible",
        holds_with_parents(2),
    ),
    Row("merge/alternator-mapping-50", "check alternator -p N=50 --only mapping"),
    Row("merge/alternator-spec-50", "check alternator -p N=50 --claim 'displaceable(FDP)'"),
    Row(
        "merge/conflict_manager-50",
        f"check conflict_manager -p N=50 --ids {FIXED_IDS} --claim 'merge_symmetric(UDP)'",
    ),
]

BOUNDS = [
    *(
        Row(
            f"bound/k_state-{daemon}-{n}",
            f"bound dijkstra_k_state -p N={n} --daemon {daemon}",
            exactly(3 * n * (n - 1) // 2 - n - 1),
        )
        for daemon in ("central", "distributed")
        for n in range(4, 12)
    ),
    Row("bound/pif-rounds-16", "bound pif -p N=16 --unit rounds", exactly(2 * 16 - 4)),
    Row("bound/three_state-16", "bound dijkstra_three_state -p N=16", exactly(396)),
]

ALL_N = [
    *(
        Row(f"all-n/{model}-{claim}", f"check {model} --all-n --only {claim}")
        for model, claim in [
            ("pif", "classic"),
            ("pif", "ideal"),
            ("pif", "ideal_spec"),
            ("alternator", "ideal"),
            ("leader_election", "impossible"),
            ("conflict_manager", "displacement"),
        ]
    ),
    *(
        Row(
            f"all-n/{name}",
            f"check dijkstra_{name} --all-n --daemon central --claim 'stabilizes()'",
        )
        for name in ("three_state", "four_state")
    ),
    Row(
        "all-n/pif-bound",
        "bound pif --all-n",
        quadratic(at_most=["3/4"], worst_cases={8: 36, 16: 168, 48: 1656}),
    ),
    Row(
        "all-n/alternator-bound",
        "bound alternator --all-n --until 'critical[first]'",
        quadratic(at_most=["1/2", "-3/2", "2"], worst_cases={48: 1082, 64: 1954}),
    ),
    Row(
        "all-n/three_state-bound",
        "bound dijkstra_three_state --all-n",
        quadratic(at_most=["4.2"], worst_cases={8: 79, 12: 212, 16: 396}),
    ),
    Row("rank/pif-100", "check pif -p N=100 --only classic --engine smt"),
]

ROWS = [*START, *ONE_QUERY, *MERGES, *BOUNDS, *ALL_N]


def scaling(rows: Sequence[Row], limits: Limits) -> bool:
    """Print the table. True if every row got its expected answer."""
    table.print_setting(limits)
    table.print_header(["row", "answer"], table.FIGURES)
    right = 0
    for row in rows:
        outcome = run_product(row.arguments, row.expected, limits)
        table.print_line([row.name, *table.cells(outcome)])
        right += outcome.answer.status == "right"
    print(f"\n{right} of {len(rows)} rows got the expected answer.")
    return right == len(rows)
