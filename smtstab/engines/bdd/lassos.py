"""A lasso whose cycle has weight, from a set of states that is known to hold one.

This is the counterexample search of Clarke, Grumberg, McMillan and Zhao (1995). Search breadth
first from a state for a way back to it. If there is none, start again from a farthest state, which
lies in a later strongly connected component. Then find a shortest stem to the cycle.
"""

from smtstab.engines.bdd.paths import Direction, build_run_through
from smtstab.engines.bdd.space import Bdd, State
from smtstab.engines.interface import Run


def find_lasso(direction: Direction, hull: Bdd) -> Run:
    """Return a lasso in `hull`.

    In `direction`, each state of `hull` must have a path within it that gathers unbounded weight,
    and one of them must be an origin.
    """
    symbolic = direction.symbolic
    cycle = _find_cycle(direction, hull)
    cycle = cycle if direction.forward else cycle[::-1]
    forward = Direction(symbolic, True)
    entries = symbolic.space.disjoin_all(symbolic.encode_state(state) for state in cycle)
    *stem, entry = forward.find_shortest_path(
        symbolic.init, entries, symbolic.valid, forward.weights
    )
    k = cycle.index(entry)
    return build_run_through(symbolic, stem + cycle[k:] + cycle[:k], len(stem))


def _find_cycle(direction: Direction, hull: Bdd) -> list[State]:
    """Search from an anchor state for a path back to it. If there is none, move the anchor on."""
    symbolic = direction.symbolic
    anchor = symbolic.pick_state(hull & direction.origin)
    while True:
        # A frontier has the states first reached without weight, and those first reached with some.
        light = seen_light = anchor_set = symbolic.encode_state(anchor)
        heavy = seen_heavy = farthest = symbolic.space.false
        frontiers = []
        while (light | heavy).satisfiable():
            frontiers.append((light, heavy))
            heavy = direction.compute_image(light, direction.positive) | direction.compute_image(
                heavy, direction.weights
            )
            heavy = seen_heavy.imp_strict(heavy & hull)
            light = seen_light.imp_strict(direction.compute_image(light, direction.idle) & hull)
            if (heavy & anchor_set).satisfiable():
                return _retrace_cycle(direction.reverse_direction(), anchor, frontiers)
            seen_light, seen_heavy = seen_light | light, seen_heavy | heavy
            farthest = heavy if heavy.satisfiable() else farthest
        anchor, hull = symbolic.pick_state(farthest), seen_heavy


def _retrace_cycle(back: Direction, anchor: State, frontiers: list[tuple[Bdd, Bdd]]) -> list[State]:
    symbolic, path, has_weight = back.symbolic, [anchor], True
    for light, heavy in reversed(frontiers):
        here = symbolic.encode_state(path[-1])
        if not has_weight:
            earlier = back.compute_image(here, back.idle) & light
        elif (earlier := back.compute_image(here, back.positive) & light).satisfiable():
            has_weight = False
        else:
            earlier = back.compute_image(here, back.weights) & heavy
        path.append(symbolic.pick_state(earlier))
    return path[:0:-1]
