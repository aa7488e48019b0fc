"""Where computations start, and whose moves count: the arguments `start`, `faults` and `among`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan, VacuityCheck
from smtstab.language import core
from smtstab.language.constructors import aggregate_loops, conjunction
from smtstab.language.errors import ModelError
from smtstab.language.module import Module
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_constant

STARTS = ("start", "faults")
"""The arguments that say where computations start."""


class Focus(NamedTuple):
    """The options that restrict a bound, as text.

    `start`, `faults` and `among` mean what those arguments of a claim do. With `spec`, the goal is
    that spec's weakest invariant.
    """

    start: str | None = None
    faults: str | None = None
    among: str | None = None
    spec: str | None = None

    def __bool__(self) -> bool:
        return any(part is not None for part in self)

    def resolve_options(self, module: Module) -> dict[str, core.Expr]:
        """Return `start`, `faults` and `among` as resolved arguments of a claim."""
        texts = {"start": self.start, "faults": self.faults, "among": self.among}
        return {
            k: module.expression(text, f"<{k}>") for k, text in texts.items() if text is not None
        }


UNFOCUSED = Focus()


def restrict_starts(
    plan: Plan, options: Mapping[str, core.Expr], legitimate: Callable[[], core.Expr]
) -> None:
    """Set `start` and `among` of `plan` from a claim's `options`."""
    start, faults, plan.among = (options.get(name) for name in (*STARTS, "among"))
    if among := plan.among:
        # Whoever reads what was written, as the test for symmetry does, sees these as processes.
        degree = core.ProcessBuiltin(among.at, "degree", core.Local(among.at, "p"))
        plan.written.append(aggregate_loops("sum", degree, (core.Loop(among.at, "p", among),)))
    if start:
        plan.uses.append(q.ExpressionUse(start))
    if faults:
        plan.naturals["`faults`"] = faults
        faults = core.Faulty(faults.at, legitimate(), faults)
    if start or faults:
        plan.start = conjunction(start, faults)
        warning = "no state is a start, so there is no computation to judge"
        plan.probes.append(VacuityCheck(q.AnyState(plan.start), warning))


def require_countable(among: core.Expr | None, unit: q.Unit) -> None:
    """Raise `ModelError` if `among` is combined with a count of rounds."""
    if among and unit == "rounds":
        message = "`among` counts steps or moves, not rounds, which belong to all the processes"
        raise ModelError(message, among.at)


def require_natural(instance: Instance, name: str, number: core.Expr) -> None:
    """Raise `ModelError` if the constant `number`, called `name`, is negative."""
    if evaluate_constant(instance, number, int) < 0:
        raise ModelError(f"{name} must be at least 0", number.at)
