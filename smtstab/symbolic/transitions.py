"""What a daemon can do, as terms over the state and over Boolean choice variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from smtstab.language.core import Daemon
from smtstab.model.action_kinds import ActionKind
from smtstab.model.instance import ActionInstance
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.terms import Substitution, Term


@dataclass
class WordTransition:
    """Where the conjunction `allowed` holds, each slot or monitor of `updates` takes that value.

    `fires` tells when each action runs, `moved` when each process does, and `is_step` is false
    for an environment action. The transition counts as many as the terms of `weight` that hold.
    A primed slot in any of these stands for the slot's update.
    """

    system: TransitionSystem
    is_step: Term
    choices: list[Term] = field(default_factory=list)
    allowed: list[Term] = field(default_factory=list)
    updates: dict[Term, Term] = field(default_factory=dict)
    fires: list[tuple[ActionInstance, Term]] = field(default_factory=list)
    moved: dict[int, Term] = field(default_factory=dict)
    weight: list[Term] = field(default_factory=list)

    def after(self) -> Substitution:
        """What replaces each primed slot by its update."""

        def image(leaf: Term) -> Term:
            slot = self.system.slots[leaf.data[0]] if leaf.primed else None
            return self.updates.get(slot, slot) if slot else leaf

        return Substitution(self.system.terms, image)


def groups(actions: Sequence[GroundAction], daemon: Daemon) -> list[list[GroundAction]]:
    """Sets of actions, as small as whole processes allow, such that each transition uses one."""
    grouped: dict[tuple[int, ActionKind] | None, list[GroundAction]] = {}
    for ground in actions:
        action = ground.action
        alone = action.kind.runs_alone or daemon == "central"
        grouped.setdefault((action.process, action.kind) if alone else None, []).append(ground)
    return list(grouped.values())


def transition(
    system: TransitionSystem, actions: Sequence[GroundAction], daemon: Daemon
) -> WordTransition:
    """The transitions that run only these actions, which are in process order."""
    t = system.terms
    result, events = WordTransition(system, t.true), list[Term]()
    writes: dict[Term, list[tuple[Term, Term]]] = {}
    for p, own in groupby(actions, key=lambda ground: ground.action.process):
        moves: list[Term] = []
        for ground in own:
            action = ground.action
            fires = t.true if len(actions) == 1 else system.get_choice(action)
            result.fires.append((action, fires))
            result.allowed.append(t.implies(fires, ground.guard))
            (moves if action.kind.is_move else events).append(fires)
            for k, code in ground.updates.items():
                writes.setdefault(system.slots[k], []).append((fires, code))
        if moves:
            result.moved[p] = t.or_(*moves)
            result.allowed += t.at_most_one(moves)
    result.updates = {x: t.switch(x, cases) for x, cases in writes.items() if x.op == "slot"}
    result.choices = [fires for _, fires in result.fires if fires is not t.true]
    moves_some = t.or_(*result.moved.values())
    result.is_step = moves_some if events else t.true
    result.allowed += [t.or_(moves_some, *events), *t.at_most_one([*events, moves_some])]
    result.allowed += _daemon(result, daemon)
    return result


def _daemon(step: WordTransition, daemon: Daemon) -> list[Term]:
    system, t, moved = step.system, step.system.terms, step.moved
    if daemon == "central":
        return t.at_most_one(moved.values())
    if daemon == "locally_central":
        edges = system.instance.topology.edges
        return [t.not_(t.and_(moved[p], moved[q])) for p, q in edges if p in moved and q in moved]
    if daemon == "synchronous":
        due = (t.and_(step.is_step, enabled) for enabled in system.enabled)
        return [t.implies(must, moved.get(p, t.false)) for p, must in enumerate(due)]
    return []
