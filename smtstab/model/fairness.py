"""Fairness: what a daemon must be fair to, and when it has been.

A *unit* of fairness is a set of actions. It is enabled where one of them is, and it moves when one
of them runs. A computation is weakly fair if every unit that stays enabled for ever moves again
and again, and strongly fair if every unit that is enabled again and again does.
"""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass

from smtstab.language.core import Fairness, Per, get_component_name
from smtstab.model.instance import ActionInstance, Instance


@dataclass(frozen=True, eq=False)
class FairnessUnit:
    """Some actions of one process. Certificates refer to a unit by its `name`."""

    name: str
    process: int
    actions: tuple[ActionInstance, ...]


class FairnessUnits:
    """The units of an instance: the moves of each process, whole or in parts.

    Per component, a composite's own actions are one part, and a component that is itself a
    composite is one too. Per action, each value of an action's loops is a part.
    """

    def __init__(self, instance: Instance, per: Per) -> None:
        self.all: list[FairnessUnit] = []
        for p, own in enumerate(instance.actions):
            parts: dict[object, list[ActionInstance]] = {None: []} if per == "process" else {}
            for action in (action for action in own if action.kind.is_move):
                keys = {"component": get_component_name(action.name), "action": action.chosen}
                parts.setdefault(keys.get(per), []).append(action)
            for k, actions in enumerate(parts.values()):
                name = str(p) if per == "process" else f"{p}.{k}"
                self.all.append(FairnessUnit(name, p, tuple(actions)))
        self._unit_of = {action: unit for unit in self.all for action in unit.actions}

    def of(self, actions: Iterable[ActionInstance]) -> set[FairnessUnit]:
        """Return the units that contain one of `actions`. An environment action is in none."""
        return {self._unit_of[action] for action in actions if action in self._unit_of}


def find_starved_units(
    fairness: Fairness, enabled: Sequence[Set[FairnessUnit]], moved: Set[FairnessUnit]
) -> set[FairnessUnit]:
    """Return the units to which a cycle is unfair if it repeats for ever.

    `enabled` has the enabled units of each state on the cycle, and `moved` those that move on it.
    """
    if fairness == "none":
        return set()
    waiting = [set(units) - moved for units in enabled]
    return set.intersection(*waiting) if fairness == "weak" else set.union(*waiting)
