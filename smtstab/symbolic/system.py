"""An instance as a word-level transition system: its state, its valid states and its actions.

`transitions` adds the daemon's choices, and `weighted` the monitors for rounds and fairness.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

from smtstab.language import core
from smtstab.model.action_kinds import get_action_label
from smtstab.model.instance import ActionInstance, Instance, State
from smtstab.symbolic.expressions import SymbolicScope
from smtstab.symbolic.faults import faulty
from smtstab.symbolic.grounder import Grounder
from smtstab.symbolic.rules import GroundAction, ground_actions
from smtstab.symbolic.terms import Substitution, Term, cone


class TransitionSystem:
    """`slots[k]` is the term of slot k, with its range as its bounds. `ids` are some of them.

    Every state in range that meets `padding` and `permutation` is valid, and may be initial.
    The names of variables begin with `prefix`.
    """

    def __init__(self, instance: Instance, prefix: str = "") -> None:
        self.instance = instance
        self.prefix = prefix
        self.grounder = grounder = Grounder(instance)
        self.layout, self.terms = grounder.layout, grounder.terms
        self.slots = [grounder.code(k, grounder.now) for k in range(len(self.layout.slots))]
        self.ids = [self.slots[k] for k in self.layout.ids]
        grounder.add_rule(core.Faulty, partial(faulty, self))
        grounder.add_rule(core.Runs, self._ground_action_test)
        grounder.add_rule(core.CanRun, self._ground_action_test)

    def predicate(self, expression: core.Expr) -> Term:
        return self.grounder.ground(expression)[0]

    def variable(self, name: str, process: int) -> Term:
        """A Boolean one, for a choice or a monitor."""
        return self.terms.variable(self.prefix + name, process)

    def get_choice(self, action: ActionInstance) -> Term:
        """Return the variable that is true in a transition in which `action` runs."""
        name = f"run({action.process}.{self.numbers[action]}.{action.name})"
        return self.variable(name, action.process)

    def _ground_action_test(self, node: core.Runs | core.CanRun, scope: SymbolicScope) -> Any:
        grounder = self.grounder

        def test_process(p: int) -> Any:
            block = self.instance.blocks[p]
            own = self.instance.actions[p]
            actions = (x for x in own if get_action_label(x.node, block) in node.labels)
            if isinstance(node, core.Runs):
                tests = list(map(self.get_choice, actions))
            else:
                tests = [grounder.guard(action, scope.now)[0] for action in actions]
            return grounder.values.boolean(self.terms.or_(*tests))

        return grounder.branch(grounder.processes(node.process, scope), test_process, node.at)

    def copy(self, name: str) -> Substitution:
        """What moves a term to a separate copy of the state and the choices. Ids are shared.

        The next state is the copy `name'`.
        """

        def image(leaf: Term) -> Term:
            if leaf.op == "variable":
                (own, process), primed = leaf.data, False
            else:
                slot, primed = self.layout.slots[leaf.data[0]], leaf.data[1]
                own, process = slot.name, slot.process
                if slot.cell is None:
                    return leaf
            own += f"@{name}" + "'" * primed
            return self.terms.variable(own, process, leaf.sort, leaf.low, leaf.high)

        return Substitution(self.terms, image)

    # Valid states

    @cached_property
    def padding(self) -> list[Term]:
        """The conjunction that holds when the unused places of each channel are 0."""
        t, slots = self.terms, self.slots
        return [
            t.or_(t.lt(t.const(position), slots[length]), t.eq(slots[slot_index], t.const(0)))
            for length, *message_slots in self.layout.of_cell.values()
            for position, slot_index in enumerate(message_slots)
        ]

    @cached_property
    def permutation(self) -> Term:
        return self.terms.distinct(*self.ids)

    def reads_ids(self, terms: Iterable[Term]) -> bool:
        return len(self.ids) > 1 and not set(self.ids).isdisjoint(cone(terms))

    # Actions

    @cached_property
    def actions(self) -> list[GroundAction]:
        """In process order."""
        return ground_actions(self.grounder)

    @cached_property
    def numbers(self) -> dict[ActionInstance, int]:
        """Each action's place among those of its process."""
        return {action: k for own in self.instance.actions for k, action in enumerate(own)}

    def active(self, environment: bool) -> list[GroundAction]:
        """Those that a schedule admits, unless their guard is plainly false."""
        possible = (x for x in self.actions if x.guard is not self.terms.false)
        return [x for x in possible if x.action.kind.is_admitted(environment)]

    @cached_property
    def enabled(self) -> list[Term]:
        """By process."""
        guards: list[list[Term]] = [[] for _ in self.instance.processes]
        for ground in self.actions:
            if ground.action.kind.is_move:
                guards[ground.action.process].append(ground.guard)
        return [self.terms.or_(*own) for own in guards]

    # Concrete states

    def valuation(self, solution: Mapping[Term, int]) -> Substitution:
        """What turns each term into a constant. A leaf that the solution leaves open is 0."""

        def image(leaf: Term) -> Term:
            value = solution.get(leaf, 0)
            return self.terms.const(bool(value) if leaf.is_bool else value)

        return Substitution(self.terms, image)

    def state(self, valuation: Substitution, updates: Mapping[Term, Term] | None = None) -> State:
        """The state of a valuation, or the one that these updates lead to from there."""
        return self.layout.state([valuation((updates or {}).get(x, x)).data for x in self.slots])
