"""Saved results: opening them, and checking their evidence again."""

import os
from pathlib import Path
from typing import Any

from smtstab.api.calls import raise_if_interrupted, start_call
from smtstab.api.keywords import document_options
from smtstab.api.model import PublicSynthesis
from smtstab.api.results import (
    PublicBound,
    PublicRecheck,
    PublicReport,
    PublicSimulation,
    to_public,
)
from smtstab.options import parse_options
from smtstab.results import data, synthesis
from smtstab.results.files import read_saved_result
from smtstab.results.outputs import Input, Inputs
from smtstab.workers import jobs
lazy from smtstab.render.selection import require_showable
lazy from smtstab.rules.solver import select_solver


def load_result(
    path: str | os.PathLike[str],
) -> PublicReport | PublicBound | PublicSimulation | PublicSynthesis:
    """What `-o FILE.json` saved. Opening it confirms nothing; `recheck` does."""
    result = read_saved_result(Path(path))
    inputs = (Input.of("the saved result", path),)
    if isinstance(result, synthesis.Synthesis):
        return to_public(result, PublicSynthesis, inputs)
    require_showable(result)
    if isinstance(result, data.Simulation):
        return to_public(result, PublicSimulation, inputs)
    if isinstance(result, data.Report):
        return to_public(result, PublicReport, inputs)
    return to_public(result, PublicBound, inputs)


@document_options("recheck")
def recheck(
    result: data.Result | synthesis.Synthesis | str | os.PathLike[str],
    solver: str | None = None,
    **options: Any,
) -> PublicRecheck:
    """Check a result's evidence again. The answer is true only if all of it is confirmed.

    `solver` is `"z3"` or `"cvc5"`, by default cvc5 if it is installed.
    """
    parsed = parse_options("recheck", {"solver": solver, **options})
    solver_name = select_solver(parsed.solver)
    inputs: Inputs = ()
    if isinstance(result, str | os.PathLike):
        inputs = (Input.of("the saved result", result),)
        result = read_saved_result(Path(result))
    with start_call(parsed, inputs) as budget:
        outcome = to_public(jobs.run_recheck(result, solver_name, budget), PublicRecheck)
    raise_if_interrupted(outcome, [item.detail for item in outcome.items])
    return outcome
