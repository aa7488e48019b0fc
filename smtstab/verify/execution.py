"""Checks that simulations, steppers and state graphs share."""

from smtstab.claims.questions import Schedule
from smtstab.language import core
from smtstab.model.instance import Instance
from smtstab.results.pending import resolve_goal
lazy from smtstab.symbolic.bits.transitions import require_daemon


def require_program(instance: Instance, schedule: Schedule) -> None:
    """Raise `ModelError` unless `instance` has processes that can run under `schedule`."""
    instance.module.require_processes()
    require_daemon(instance, schedule.daemon)


def get_optional_goal(instance: Instance, text: str | None) -> core.Expr | None:
    """Return the predicate `text`, or for None the def `legitimate` if the model has one."""
    definition = instance.module.definitions.get("legitimate")
    if text is None and (definition is None or definition.parameters):
        return None
    return resolve_goal(instance.module, text)
