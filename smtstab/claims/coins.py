"""Convergence and liveness with probability 1, in place of those of every computation."""

from dataclasses import replace
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.language.draws import find_draws
from smtstab.language.errors import ModelError
from smtstab.language.module import Module

NON_CONVERGENCE_MESSAGE = "the daemon can keep this computation from ever becoming legitimate"


def weaken_to_probability_one(plan: Plan, module: Module, kind: str) -> None:
    """Weaken the liveness obligations of `plan` to probability 1, if `module` has coins."""
    if kind == "converges":
        plan.proved = (
            "a legitimate state is reached with probability 1"
            + " from each start" * bool(plan.start)
        )
        plan.refuted = "some daemon keeps the probability of recovery below 1"
    else:
        plan.proved += " with probability 1"
        plan.refuted += " with probability 1"
    if not any(find_draws(*module.program.blocks)):
        return
    for obligation in plan.obligations:
        if isinstance(obligation.question, q.Unstable):
            advice = "add `def legitimate = …`, or give `legitimate=`"
            raise ModelError(
                f"`weaken_to_probability_one` needs the legitimate states; {advice}", obligation.at
            )
    if leads_to := plan.guarantees.leads_to:
        plan.guarantees.leads_to = replace(leads_to, is_almost_sure=True)
    plan.obligations = list(map(to_coin_game, plan.obligations))


def to_coin_game(obligation: Obligation, uniform: bool = False) -> Obligation:
    """Return a `FairCycle` obligation as a game between the daemon and the coins.

    Any other obligation is returned unchanged, since a finite counterexample has a positive
    probability.
    """
    if not isinstance(cycle := obligation.question, q.FairCycle):
        return obligation
    trap = q.CoinTrap(
        cycle.region, cycle.start, cycle.schedule, uniform, each=cycle.each, often=cycle.often
    )
    if obligation.label == "convergence":
        failure = (
            "from here, recovery can fail with a positive probability"
            if uniform
            else NON_CONVERGENCE_MESSAGE
        )
    else:
        failure = f"the daemon can see to it that {obligation.failure}"
    return replace(obligation, question=trap, failure=failure)


class Expectation(NamedTuple):
    """A request for an expected time instead of the worst case.

    It is under the worst daemon, or a `uniform` one. The probability of recovery is also computed
    for each number of steps up to `chances`.
    """

    uniform: bool = False
    chances: int = 0


class Finiteness(NamedTuple):
    """The obligations under which an expected time is finite.

    Those of `recovery` establish probability 1. A fair daemon may still delay recovery arbitrarily
    long, which `no_stalling` rules out where `recovery` does not.
    """

    recovery: list[Obligation]
    no_stalling: Obligation | None
    game: q.CoinTrap

    @classmethod
    def from_plan(cls, plan: Plan, unit: q.Unit, uniform: bool) -> Finiteness:
        recovery = [to_coin_game(obligation, uniform) for obligation in plan.obligations]
        convergence, schedule = recovery[-1], plan.schedule
        assert isinstance(convergence.question, q.CoinTrap)
        game = replace(convergence.question, among=plan.among)
        # A daemon that is not weakly fair ends no round, unless it is synchronous.
        by_rounds = unit == "rounds" and schedule.daemon != "synchronous"
        weak_schedule = schedule._replace(fairness="weak" if by_rounds else "none", per="process")
        if uniform or schedule.fairness == "none" or weak_schedule == schedule:
            return cls(recovery, None, game)
        failure = "the daemon can keep this up for as long as it likes before it is fair"
        stalling = Obligation(
            "no stalling", failure, replace(game, schedule=weak_schedule), convergence.at
        )
        return cls(recovery, stalling, game)
