"""A partial-order reduction for unidirectional rings: one schedule finds a cycle if any does.

Suppose that each process reads only itself and the one before it, that every move disables its
process, and that no step leads into the region. The number of enabled processes then never grows.
On a cycle it is constant, so no move overwrites a value that has yet to be read, and any schedule
that keeps to that sees the same values. A *pass* is such a schedule: from the last process to
the first, each moves if it can. (The other direction is not, and misses cycles.)

A step of several processes is the same as their moves in a row, unless all of them move. A cycle
with such a step has no other kind, since after any other fewer are enabled, and that is for
good. So the distributed daemon needs one more search, of the steps in which all move.
"""

from dataclasses import replace

from smtstab.engines.bdd.relations import Cluster
from smtstab.engines.bdd.transition_system import SymbolicSystem
from smtstab.engines.interface import Run
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.bits.transitions import BitTransition, blast
from smtstab.symbolic.terms import Substitution
from smtstab.symbolic.transitions import transition


def find_one_way_ring(system: System) -> list[int] | None:
    """Return the processes, each before its reader, if `system` counts steps on such a ring."""
    specification, size = system.specification, system.encoding.instance.topology.size
    plain = specification.count == "steps" and not (
        specification.start or specification.each or specification.often
    )
    plain = plain and not (specification.among or specification.prefix)
    if not plain or specification.daemon == "synchronous" or size < 3:
        return None
    writers: dict[Lit, int] = {}
    formulas: dict[int, list[Lit]] = {p: [] for p in range(size)}
    for action, guard, updates in system.rules:
        p = action.process
        if not action.kind.is_move or any(writers.setdefault(x, p) != p for x in updates):
            return None
        formulas[p] += [guard, *updates.values()]
    readers: dict[int, int] = {}
    for p, process_formulas in formulas.items():
        sources = {writers.get(x, p) for x in system.circuit.support(process_formulas)} - {p}
        if len(sources) != 1 or readers.setdefault(sources.pop(), p) != p:
            return None
    ring = [0]
    while (p := readers[ring[-1]]) != 0:
        ring.append(p)
    return ring if len(ring) == size else None


def is_self_disabling(central: SymbolicSystem) -> bool:
    """Return whether every move disables its process.

    `central` must have one process in each branch, and be no quotient.
    """
    space, enabled = central.space, central.system.encoding.enabled
    for branch in central.branches:
        (p,) = branch.transition.moved
        if (
            Cluster.from_branch(space, branch).compute_preimage(space.convert_literal(enabled[p]))
            & central.valid
        ).satisfiable():
            return False
    return True


def is_never_entered(central: SymbolicSystem) -> bool:
    """Return whether no step leads into the region."""
    outside = replace(central, inside=central.inside.imp_strict(central.valid))
    entries = (
        r.compute_postimage(outside.inside) & central.inside for r in outside.by_weight.values()
    )
    return not any(states.satisfiable() for states in entries)


def build_pass_transition(system: System, ring: list[int]) -> BitTransition:
    """Return a pass: all move at once, but the first process reads the new state of the last."""
    words, base, t = system.words, system.words.base, system.words.terms
    written = (
        base.slots[k] for x in words.actions if x.action.process == ring[-1] for k in x.updates
    )
    last = {slot: words.whole.updates.get(slot, slot) for slot in written}
    later, seen = Substitution(t, lambda leaf: last.get(leaf, leaf)), []
    for x in words.actions:
        if x.action.process == ring[0]:
            x = x._replace(
                guard=later(x.guard), updates={k: later(v) for k, v in x.updates.items()}
            )
        seen.append(x)
    step = transition(base, seen, "distributed")
    step.allowed += [t.implies(x.guard, step.moved[x.action.process]) for x in seen]
    step.weight = [t.true]
    return blast(system.encoding, step)


def build_synchronous_transition(system: System) -> BitTransition:
    step = transition(system.words.base, system.words.actions, "distributed")
    step.allowed += step.moved.values()
    step.weight = [system.words.terms.true]
    return blast(system.encoding, step)


def serialize_passes(system: System, ring: list[int], passes: Run) -> Run:
    """Convert a lasso of `passes` to one of single moves."""
    assert passes.loop is not None
    rules = {rule.action: rule for rule in system.rules}
    state, run = passes.states[passes.loop], Run([], [], 0, 0)
    for actions in passes.moves[passes.loop :]:
        for action in sorted(actions, key=lambda action: -ring.index(action.process)):
            run.states.append(state)
            run.moves.append((action,))
            updates = rules[action].updates
            values = zip(updates, system.circuit.evaluate([*updates.values()], state), strict=True)
            state = state.difference(updates).union(x for x, value in values if value)
    run.weight = len(run.moves)
    return run
