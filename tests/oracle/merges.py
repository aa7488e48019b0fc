"""Views and merges: merge-symmetry of a mapping, and the condition of Theorem 1."""

from collections import defaultdict
from functools import reduce
from itertools import combinations
from operator import and_, or_

from smtstab.language.errors import ModelError
from tests.oracle.specs import allowed_among


def merge_symmetric(space, spec, radius):
    image, views = set(space.mapping(spec)), _views(space.spec_universe(spec), radius)
    seen = {(p, view) for n in image for p, view in enumerate(views[n])}
    return all(n in image for n, own in enumerate(views) if seen.issuperset(enumerate(own)))


def displaceable(space, spec, radius):
    """Search for the set C. It is known by the disallowed states that share a view with it."""
    universe = space.spec_universe(spec)
    allowed, views = allowed_among(universe, spec, universe.everything), _views(universe, radius)
    sharing = defaultdict(int)  # a set of disallowed states, as the bits of an integer
    for n in universe.everything - allowed:
        for key in enumerate(views[n]):
            sharing[key] |= 1 << n
    nothing = (0,) * len(universe.instance.processes)

    def exposure(states):
        each = (tuple(sharing[key] for key in enumerate(views[n])) for n in states)
        return reduce(_union, each, nothing)

    demands = [set(map(exposure, ways)) for ways in _demands(universe, spec, allowed)]
    return _can_meet(demands, nothing)


def _views(universe, radius):
    """For each spec state, the view of each process."""
    if radius < 0:
        raise ModelError("the radius is negative")
    instance = universe.instance
    visible = [
        [c.index for c in instance.cells if c.is_channel or hops[c.process] <= radius]
        for hops in map(instance.topology.get_distances, instance.processes)
    ]
    return [[tuple(state[i] for i in cells) for cells in visible] for state in universe.states]


def _demands(universe, spec, allowed):
    """What input-completeness asks for: lists of ways, of which C must include one each."""
    goals = [
        universe.where(clause.body, bindings)
        for clause, bindings in universe.cases(spec, "eventually")
        if clause.after is None
    ]
    inputs = [cell.index for cell in universe.instance.cells if cell.is_input]
    by_inputs = defaultdict(set)
    for n in allowed:
        by_inputs[tuple(universe.states[n][i] for i in inputs)].add(n)
    if not inputs:
        by_inputs[()] = allowed  # the one empty assignment, even if no state is allowed
    sequences = spec.sequences and spec.sequences.kind
    for states in by_inputs.values():
        if sequences == "finite":
            yield combinations(states.intersection(*goals), 1)
            continue
        yield combinations(states, 2 if sequences == "infinite" else 1)
        for goal in goals:
            yield combinations(states & goal, 1)


def _union(a, b):
    return tuple(map(or_, a, b, strict=False))


def _can_meet(demands, exposed):
    """A disallowed state is a merge once every process has been exposed to it."""
    unmet = []
    for ways in demands:
        grown = {_union(exposed, way) for way in ways}
        safe = {way for way in grown if not reduce(and_, way)}
        if exposed not in safe:
            unmet.append(safe)
    if not unmet:
        return True
    hardest, *rest = sorted(unmet, key=len)
    return any(_can_meet(rest, way) for way in hardest)
