"""What `recheck` reports, as plain data: each statement of a saved result, and its verdict."""

from typing import Literal

from smtstab.claims.questions import Unit
from smtstab.language.core import Daemon, Fairness, Per
from smtstab.results.data import FORMAT, Average, Data, Interval

type RecheckVerdict = Literal["confirmed", "wrong", "missing"]
_VERDICTS_WORST_FIRST: tuple[RecheckVerdict, ...] = ("wrong", "missing", "confirmed")


class Statement(Data, kw_only=True):
    """All that a saved claim, bound or simulation asserts. `verdict` is the saved one.

    `ids` is None for the indices. Under `--all-n`, `sizes` are those that the verdict speaks of.
    A `given` claim is not one of the model's, and `namesake` is the model's claim of its name.
    """

    subject: Literal["claim", "bound", "simulation"]
    verdict: str
    network: str
    params: dict[str, int]
    daemon: Daemon
    environment: bool
    fairness: Fairness | None = None
    per: Per = "process"
    ids: list[int] | Literal["any"] | None = None
    sizes: str | None = None
    claim: str | None = None
    condition: str | None = None
    given: bool = False
    namesake: str | None = None
    until: str | None = None
    start: str | None = None
    faults: str | None = None
    among: str | None = None
    spec: str | None = None
    unit: Unit | None = None
    expectation: Average | None = None
    expected: Interval | None = None
    expected_exact: str | None = None
    value: int | None = None
    lower: int | None = None
    upper: int | None = None
    runs: int | None = None
    polynomial: list[str] | None = None
    terms: dict[str, str] | None = None
    steps: int | None = None


class Rechecked(Data, kw_only=True):
    """What `recheck` made of one `statement`. With `bdds`, BDDs did a part of the solver's work."""

    name: str
    verdict: RecheckVerdict
    detail: str
    statement: Statement | None = None
    bdds: bool = False

    def __bool__(self) -> bool:
        return self.verdict == "confirmed"

    @property
    def is_true_skip(self) -> bool:
        """Whether it confirms only that a claim was rightly skipped."""
        skipped = self.statement is not None and self.statement.verdict == "skipped"
        return skipped and self.verdict == "confirmed"


class Recheck(Data, kw_only=True):
    """`wrong` if any evidence is, else `missing` if some is, else `confirmed`.

    `omitted` names the model's claims on which the result says nothing.
    """

    format: int
    verdict: RecheckVerdict
    solver: str
    items: list[Rechecked]
    omitted: list[str] = []  # noqa: RUF012 (a struct copies it)

    def __bool__(self) -> bool:
        return self.verdict == "confirmed"


def summarize_items(items: list[Rechecked], solver: str, omitted: list[str]) -> Recheck:
    """Return the answer with these `items`. Its verdict is the worst of theirs."""
    # A report in which every claim is skipped, however correctly, confirms nothing.
    verdicts = {item.verdict for item in items if not item.is_true_skip} or {"missing"}
    worst = next(verdict for verdict in _VERDICTS_WORST_FIRST if verdict in verdicts)
    return Recheck(format=FORMAT, verdict=worst, solver=solver, items=items, omitted=omitted)
