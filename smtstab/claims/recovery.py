"""The obligations of a recovery bound beyond convergence."""

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.claims.questions import Unit
from smtstab.language import core
from smtstab.language.constructors import negation


def build_no_loop_obligation(legitimate: core.Expr, plan: Plan, unit: q.Unit) -> Obligation:
    """Return the obligation that no cycle before recovery counts any `unit`."""
    question = q.Exceeds(negation(legitimate), plan.start, plan.schedule, unit, None, plan.among)
    failure = "this loop can be repeated any number of times before recovery"
    return Obligation(unit, failure, question, legitimate.at)


def implies_convergence(unit: q.Unit, plan: Plan) -> bool:
    """Return whether every computation that never recovers counts infinitely many `unit`."""
    if plan.among:
        return False
    schedule = plan.schedule
    return unit != "rounds" or schedule.ends_rounds


def create_recovery_claim(legitimate: core.Expr, unit: Unit, limit: int) -> core.Claim:
    """Return the claim `recovers(unit=limit)` with `legitimate` as its goal."""
    at, text = legitimate.at, f"recovers({unit}={limit})"
    options = (
        core.Option(at, unit, core.Constant(at, limit)),
        core.Option(at, "legitimate", legitimate),
    )
    return core.Claim(at, text, False, "recovers", (), options, None, text)
