"""A proved lemma, and the computations to which it applies."""

from dataclasses import replace
from typing import NamedTuple

from smtstab.claims.kinds import plan_claim
from smtstab.claims.plan import Guarantees
from smtstab.claims.questions import Schedule, Unit
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.module import Module

_GRANULARITY = ("process", "component", "action")
"""Each unit of fairness is a finite union of units of any later kind."""


class Theorem(NamedTuple):
    """The `guarantees` of a lemma at every value of its `loops`, as proved under `schedule`."""

    loops: tuple[core.Loop, ...]
    schedule: Schedule
    guarantees: Guarantees


def covers_transitions(module: Module, proved: Schedule, needed: Schedule) -> bool:
    """Return whether `proved` allows every transition that `needed` allows."""
    actions = (action for block in module.program.blocks for action in block.actions)
    if needed.environment and not proved.environment and any(x.environment for x in actions):
        return False
    return proved.daemon in (needed.daemon, "distributed") or (
        (proved.daemon, needed.daemon) == ("locally_central", "central")
    )


def covers_computations(module: Module, proved: Schedule, needed: Schedule) -> bool:
    """Return whether `proved` allows every computation that `needed` allows.

    Strong fairness implies both kinds for its own units and for coarser ones: a union that is
    enabled infinitely often has a part that is. Weak fairness implies only itself, since the parts
    of a union can take turns at being enabled. A synchronous daemon is weakly fair to processes.
    """
    if not covers_transitions(module, proved, needed):
        return False
    if proved.fairness == "none":
        return True
    if needed.fairness == "strong":
        return _GRANULARITY.index(needed.per) >= _GRANULARITY.index(proved.per)
    if proved.fairness == "strong":
        return False
    is_implied = needed.daemon == "synchronous" and proved.per == "process"
    return is_implied or (needed.fairness, needed.per) == ("weak", proved.per)


def list_bounding_units(unit: Unit, schedule: Schedule) -> tuple[Unit, ...]:
    """Return the units whose count is at least that of `unit` in each computation of `schedule`.

    A round has a step, and a step has a move. A central step is one move, and a synchronous step is
    one round.
    """
    if unit == "moves":
        return ("moves", "steps") if schedule.daemon == "central" else ("moves",)
    if unit == "steps" and schedule.daemon != "synchronous":
        return "steps", "moves"
    return "rounds", "steps", "moves"


def create_theorem(module: Module, lemma: core.LemmaClaim, default: Schedule) -> Theorem:
    """Return what `lemma` states if it holds. It says nothing where its `if` is false."""
    plan = plan_claim(module, lemma, default)
    valid, closed, leads_to = (
        plan.guarantees.valid,
        plan.guarantees.closed,
        plan.guarantees.leads_to,
    )
    if lemma.condition:
        applies = module.resolve(lemma.condition)
        valid = valid and c.implication(applies, valid)
        closed = closed and c.conjunction(applies, closed)
        leads_to = leads_to and replace(leads_to, start=c.conjunction(applies, leads_to.start))
    return Theorem(plan.loops, plan.schedule, Guarantees(valid, closed, leads_to))


def list_citable_lemmas(module: Module, claim: core.Claim | None) -> tuple[core.LemmaClaim, ...]:
    """Return the lemmas that a proof of `claim`, or of a bound, may cite. None is circular."""
    if isinstance(claim, core.LemmaClaim):
        return module.lemmas[: module.lemmas.index(claim)]
    return module.lemmas
