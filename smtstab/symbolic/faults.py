"""The states that faults leave behind, as terms.

`core.Faulty` says that some legitimate state lies close by. Its term has free variables for that
state, so it means what it should only where a solution is sought: unnegated, in a query or in the
initial condition of a system.
"""

from collections.abc import Sequence
from typing import Protocol

from smtstab.language import core
from smtstab.language.constructors import bind_locals
from smtstab.model.faults import get_fault_owner
from smtstab.model.instance import State
from smtstab.symbolic.expressions import SymbolicScope
from smtstab.symbolic.grounder import Grounder
from smtstab.symbolic.terms import Substitution, Term
from smtstab.symbolic.values import Symbolic

BEFORE = "@before"
"""Ends the name of a slot's value before the faults."""


class _States(Protocol):
    """What is needed here of a `TransitionSystem`."""

    grounder: Grounder
    slots: list[Term]
    prefix: str

    @property
    def padding(self) -> list[Term]: ...


def faulty(system: _States, node: core.Faulty, scope: SymbolicScope) -> Symbolic:
    """The grounder's rule for the node."""
    grounder, t = system.grounder, system.grounder.terms
    before, in_range = list(system.slots), []
    for k, slot in enumerate(grounder.layout.slots):
        if slot.cell is None or slot.cell.is_input or (now := before[k]).op != "slot":
            continue
        name = system.prefix + slot.name + BEFORE
        # Its bounds are those of its bits, or else the test of its range would fold away.
        high = (1 << now.high.bit_length()) - 1 if now.is_bounded else now.high
        before[k] = t.variable(name, slot.process, "integer", now.low, high)
        if now.is_bounded:
            in_range.append(t.lt(before[k], t.const(now.high + 1)))
            before[k] = t.narrow(before[k], now.high + 1)
    earlier = Substitution(t, lambda leaf: before[leaf.data[0]])
    legitimate = earlier(t.and_(*system.padding, grounder.truth(node.legitimate, scope)))
    close = _close(grounder, node, scope, before, system.slots)
    return grounder.values.boolean(t.and_(*in_range, legitimate, close))


def before_faults(
    system: _States, node: core.Faulty, bindings: core.Bindings, state: State, ids: Sequence[int]
) -> Term:
    """True of the legitimate states that such faults can turn into this one, at these ids."""
    grounder, t = system.grounder, system.grounder.terms
    legitimate = grounder.ground(bind_locals(bindings, node.legitimate))[0]
    after = [t.const(code) for code in grounder.layout.codes(state, ids)]
    scope = SymbolicScope(grounder.now, None, grounder.lifted(bindings))
    return t.and_(legitimate, _close(grounder, node, scope, system.slots, after))


def _close(
    grounder: Grounder,
    node: core.Faulty,
    scope: SymbolicScope,
    before: Sequence[Term],
    after: Sequence[Term],
) -> Term:
    """Whether two states, as the codes of their slots, differ no more than the node allows."""
    t, instance = grounder.terms, grounder.instance
    spared: set[int] = set()
    if node.far_from and node.radius:
        centre, radius = (grounder.number(e, scope).data for e in (node.far_from, node.radius))
        hops = instance.topology.get_distances(centre)
        spared = {p for p in instance.processes if hops[p] <= radius}
    kept: list[Term] = []
    same: dict[int, list[Term]] = {}
    for slot, old, new in zip(grounder.layout.slots, before, after, strict=True):
        if slot.cell is None or slot.cell.is_input or get_fault_owner(slot.cell) in spared:
            kept.append(t.eq(old, new))
        else:
            same.setdefault(get_fault_owner(slot.cell), []).append(t.eq(old, new))
    hit = t.add(*(t.indicator(t.not_(t.and_(*own))) for own in same.values()))
    return t.and_(*kept, t.not_(t.lt(grounder.number(node.count, scope), hit)))
