"""The game between the daemon and the coins, as a circuit.

In each turn the daemon fixes the `choices` of one branch, then come its `coins`. The daemon
wins with a positive probability exactly if it can reach an *end component* (de Alfaro, 1997): a
strongly connected set of states of the region, with choices whose outcomes all stay in the set,
that meets every one of the `aims`. All those outcomes must satisfy the question's `each`.
"""

from collections.abc import Container, Sequence
from typing import Literal, NamedTuple

from smtstab.claims.questions import CoinTrap
from smtstab.language.core import Expr
from smtstab.model.fairness import FairnessUnits
from smtstab.model.instance import ActionInstance
from smtstab.model.instantiate import evaluate_processes
from smtstab.symbolic.bits.circuit import TRUE, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.transitions import BitTransition, blast
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.terms import Term
from smtstab.symbolic.transitions import groups, transition


class GameBranch(NamedTuple):
    """Some transitions. Their variables are the daemon's `choices` and chance's `coins`.

    `each` and `often` tell which of them satisfy those conditions of the question.
    """

    transition: BitTransition
    choices: list[Lit]
    coins: list[Lit]
    each: Lit
    often: Lit


class AcceptanceCondition(NamedTuple):
    """What the daemon owes: steps that count, transitions that are `often`, or fairness to a unit.

    A transition of branch k serves it if `served[k]` holds. An end component meets a `weak` aim
    if it has such a transition, or a state that is not `enabled`. It meets a `strong` one if it
    has such a transition, or no state that is `enabled`. `task` is the aim in words.
    """

    name: str
    task: str
    kind: Literal["weak", "strong"]
    enabled: Lit
    served: list[Lit]


class Game:
    """`start` may read `hidden` variables, for which some value must exist."""

    def __init__(self, encoding: Encoding, question: CoinTrap) -> None:
        self.encoding, self.question = encoding, question
        self.circuit = c = encoding.circuit
        self.variables, self.valid = list(encoding.variables), list(encoding.domain)
        self.region = encoding.predicate(question.region)
        self.start = encoding.predicate(question.start) if question.start else TRUE
        self._coins: dict[int, list[Term]] = {}
        self.branches = self._branches()
        self.aims = self._aims()
        read = [self.region, self.start]
        for branch in self.branches:
            t = branch.transition
            read += [*t.allowed, *t.updates.values(), branch.each, branch.often]
        if encoding.reads_ids(read):
            self.variables += encoding.id_variables
            self.valid += encoding.permutation
        self.hidden = sorted(set(c.support([self.start])) - set(self.variables))

    @property
    def all_variables(self) -> list[Lit]:
        local = (x for branch in self.branches for x in (*branch.choices, *branch.coins))
        return list(dict.fromkeys([*self.variables, *self.hidden, *local]))

    def moves(self, branch: GameBranch, true: Container[Lit]) -> tuple[ActionInstance, ...]:
        """The actions that run, each at its outcome, when the variables in `true` hold."""
        literal, actions = self.encoding.blaster.literal, []
        for action in branch.transition.actions(true):
            coins = self._coins.get(action.process, [])[: _count_coin_bits(action.outcomes)]
            number = sum(1 << k for k, coin in enumerate(coins) if literal(coin) in true)
            actions.append(action.outcomes[min(number, len(action.outcomes) - 1)])
        return tuple(actions)

    def _branches(self) -> list[GameBranch]:
        words, schedule = self.encoding.words, self.question.schedule
        outcomes: dict[ActionInstance, list[GroundAction]] = {}
        for ground in words.active(schedule.environment):
            outcomes.setdefault(ground.action.chosen, []).append(ground)
        actions, uniform = list(map(self._merged, outcomes.values())), self.question.uniform
        branches = []
        # A random daemon's choice among the processes is one coin, so they share a branch.
        for group in groups(actions, "distributed" if uniform else schedule.daemon):
            t = blast(self.encoding, transition(words, group, schedule.daemon))
            processes = dict.fromkeys(ground.action.process for ground in group)
            terms = (coin for p in processes for coin in self._coins.get(p, ()))
            coins = list(map(self.encoding.blaster.literal, terms))
            each, often = (self._of_step(x, t) for x in (self.question.each, self.question.often))
            if uniform and group[0].action.kind.is_move:
                branches.append(GameBranch(t, [], [*t.choices, *coins], each, often))
            else:
                branches.append(GameBranch(t, t.choices, coins, each, often))
        return branches

    def _of_step(self, condition: Expr | None, t: BitTransition) -> Lit:
        if condition is None:
            return TRUE
        return self.encoding.predicate(condition, self.encoding.blaster.after(t.updates))

    def _merged(self, outcomes: Sequence[GroundAction]) -> GroundAction:
        """One action for all the outcomes, whose number the process's coins encode in binary."""
        words, first = self.encoding.words, outcomes[0]
        p, width = first.action.process, _count_coin_bits(outcomes)
        coins = self._coins.setdefault(p, [])
        coins += [words.variable(f"coin({p}.{k})", p) for k in range(len(coins), width)]
        updates = {}
        for slot in dict.fromkeys(slot for outcome in outcomes for slot in outcome.updates):
            codes = [outcome.updates.get(slot, words.slots[slot]) for outcome in outcomes]
            codes += codes[-1:] * ((1 << width) - len(codes))
            for coin in coins[:width]:
                pairs = zip(codes[1::2], codes[::2], strict=True)
                codes = [words.terms.ite(coin, odd, even) for odd, even in pairs]
            updates[slot] = codes[0]
        return first._replace(updates=updates)

    def _aims(self) -> list[AcceptanceCondition]:
        c, instance, question = self.circuit, self.encoding.instance, self.question
        counted = (
            evaluate_processes(instance, question.among) if question.among else instance.processes
        )
        steps = [c.or_(*(x for p, x in t.moved.items() if p in counted)) for t, *_ in self.branches]
        aims = [AcceptanceCondition("steps", "take a step", "weak", TRUE, steps)]
        if question.often:
            changes = [branch.often for branch in self.branches]
            aims.append(
                AcceptanceCondition("changes", "bring about a change", "weak", TRUE, changes)
            )
        # A random daemon is fair with probability 1.
        if (fairness := question.schedule.fairness) == "none" or question.uniform:
            return aims
        guards = {rule.action: rule.guard for rule in self.encoding.rules}
        fires = [dict(t.fires) for t, *_ in self.branches]
        for unit in FairnessUnits(instance, question.schedule.per).all:
            enabled = c.or_(*(guards[action] for action in unit.actions if action in guards))
            served = [c.or_(*(own[x] for x in unit.actions if x in own)) for own in fires]
            aims.append(
                AcceptanceCondition(
                    unit.name, f"be fair to unit {unit.name}", fairness, enabled, served
                )
            )
        return aims


def _count_coin_bits(outcomes: Sequence[object]) -> int:
    return (len(outcomes) - 1).bit_length()
