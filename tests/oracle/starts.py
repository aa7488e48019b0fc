"""Starting states, faults, containment and the weakest invariant, each by its definition."""

from copy import copy
from functools import cache

from smtstab.language.errors import ModelError
from smtstab.model.scopes import Moment, Scope
from tests.oracle.specs import Observer


def states(space, options, legitimate):
    """Those that a claim's `start` and `faults` allow. `legitimate()` gives a set of states."""
    found = set(space.where(options["start"]) if "start" in options else space.everything)
    if "faults" in options:
        found &= {n for n, _ in faulty(space, legitimate(), space.constant(options["faults"]))}
    return found


def counted(space, options):
    """The processes of `among`."""
    processes = frozenset(space.instance.processes)
    if "among" not in options:
        return processes
    chosen = frozenset(space.interpreter.evaluator.members(options["among"], Scope(Moment())))
    if not chosen <= processes:
        raise ModelError("there is no such process")
    return chosen


def faulty(space, legitimate, most):
    """Pairs of a state and the processes at which it differs from a legitimate state."""
    if most < 0:
        raise ModelError("the number of faults is negative")
    cells, found = space.instance.cells, set()
    for good in (space.states[m] for m in legitimate):
        for n, state in enumerate(space.states):
            changed = [cell for cell, a, b in zip(cells, good, state, strict=True) if a != b]
            hit = frozenset(cell.receiver if cell.is_channel else cell.process for cell in changed)
            if len(hit) <= most and not any(cell.is_input for cell in changed):
                found.add((n, hit))
    return found


def contains(computations, legitimate, most, radius):
    space = computations.space
    if radius < 0:
        raise ModelError("the radius is negative")
    instance, by_hit = space.instance, {}
    for n, hit in faulty(space, legitimate, most):
        by_hit.setdefault(hit, set()).add(n)
    variables = [cell for cell in instance.cells if not cell.is_input and not cell.is_channel]
    for hit, begin in by_hit.items():
        near = set(hit)
        for _ in range(radius):
            near |= {q for p in near for q in instance.topology.neighbors[p]}
        far = [cell.index for cell in variables if cell.process not in near]
        visited = computations.reachable(begin, space.everything - legitimate)
        for edge in computations.transitions(visited):
            if any(space.states[edge.source][k] != space.states[edge.target][k] for k in far):
                return False
    return True


def weakest_invariant(computations, spec):
    """The states from which every computation meets the spec."""
    observer, everything = Observer(computations, spec), computations.space.everything
    observer.universe = copy(observer.universe)
    observer.universe.holds = cache(observer.universe.holds)
    reach = {n: computations.reachable({n}, everything) for n in everything}
    good, bad = set(), set()
    # Each suffix of a computation that meets a spec meets it too, which spares most of the tests.
    for n in sorted(everything, key=lambda n: len(reach[n])):
        if n in good or (not reach[n] & bad and observer.satisfied_from({n})):
            good |= reach[n]
        else:
            bad.add(n)
    return good
