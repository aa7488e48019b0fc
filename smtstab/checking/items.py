"""The unit of work of `recheck`: one statement, and the function that checks its evidence."""

from collections.abc import Callable
from typing import NamedTuple

from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.language.errors import ModelError
from smtstab.language.limits import LimitExceeded
from smtstab.results.rechecks import Rechecked, RecheckVerdict, Statement
from smtstab.rules.solver import Solver


class PendingItem(NamedTuple):
    """An item that is not checked yet. `check` returns a summary of what it confirmed.

    `check` raises `InvalidEvidenceError` or `ModelError` if the evidence is wrong, and
    `InconclusiveError` if evidence is missing or a resource limit is reached.
    """

    name: str
    check: Callable[[], str]
    statement: Statement | None = None


def run_item(item: PendingItem, solver: Solver) -> Rechecked:
    """Run `item.check`, which uses `solver`, and convert its outcome to a verdict."""
    verdict: RecheckVerdict
    solver.used_bdds = False
    try:
        verdict, detail = "confirmed", item.check()
    except InconclusiveError as error:
        verdict, detail = "missing", str(error)
    except LimitExceeded as error:
        verdict, detail = "missing", error.message
    except InvalidEvidenceError as error:
        verdict, detail = "wrong", str(error)
    except ModelError as error:
        verdict, detail = "wrong", error.message
    return Rechecked(
        name=item.name, verdict=verdict, detail=detail, statement=item.statement,
        bdds=solver.used_bdds,
    )  # fmt: skip
