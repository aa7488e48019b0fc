"""The entry point of `recheck`.

Each claim, bound or simulation in a saved result becomes one item: its whole statement, and
whether the evidence establishes that statement.
"""

from collections.abc import Callable
from contextlib import suppress

from smtstab.checking.findings import ReportChecker, create_bound_item
from smtstab.checking.items import PendingItem, run_item
from smtstab.checking.simulations import create_simulation_item
from smtstab.language.errors import ModelError
from smtstab.results.data import Bound, Report, Result, SolverName
from smtstab.results.migration import migrate_result
from smtstab.results.rechecks import Recheck, Rechecked, summarize_items
from smtstab.results.synthesis import Synthesis
from smtstab.rules.solver import Solver
lazy from smtstab.checking.syntheses import list_synthesis_items


def recheck(
    result: Result | Synthesis,
    solver_name: SolverName | None = None,
    on_start: Callable[[Recheck], None] = lambda _: None,
    on_item: Callable[[Rechecked], None] = lambda _: None,
) -> Recheck:
    """Check the evidence of each statement in `result`.

    `on_start` receives the answer in which every item is `missing` with an empty `detail`. Then
    `on_item` receives each item, in order, once it is checked.
    """
    with suppress(ModelError):  # Each item raises that error again, and reports it.
        result = migrate_result(result)
    solver = Solver(solver_name)
    pending, omitted = _list_items(result, solver)
    unchecked = [
        Rechecked(name=item.name, verdict="missing", detail="", statement=item.statement)
        for item in pending
    ]
    on_start(summarize_items(unchecked, solver.name, omitted))
    checked = []
    for item in pending:
        checked.append(run_item(item, solver))
        on_item(checked[-1])
    return summarize_items(checked, solver.name, omitted)


def _list_items(result: Result | Synthesis, solver: Solver) -> tuple[list[PendingItem], list[str]]:
    """Return the items of `result`, and the names of the model's claims that it omits."""
    if isinstance(result, Report):
        checker = ReportChecker(result, solver)
        items = checker.list_items()
        return items, checker.list_omitted_claims(items)
    if isinstance(result, Bound):
        return [create_bound_item(result, solver)], []
    if isinstance(result, Synthesis):
        return list_synthesis_items(result, solver), []
    return [create_simulation_item(result)], []
