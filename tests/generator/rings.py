"""Rings of counters that only compare differences, as Dijkstra's do, or that nearly do.

The general generator seldom hits on these, and they are where an engine may reduce its search:
by the symmetry of values, or by following one schedule round a ring that reads one way.
"""

from tests.generator.model import DAEMONS, FAIRNESS, UNITS, BoundQuery, Generated
from tests.generator.parts import RandomChoices


def generate_ring(random):
    rng = RandomChoices(random)
    n, k = rng.pick([(3, 2), (3, 3), (3, 3), (4, 2), (3, 4), (4, 3), (5, 2), (3, 5)])
    sides = rng.pick([["left"], ["left"], ["right"], ["left", "right"]])
    declarations = [
        "topology ring(N)",
        (f"process Head at {rng.between(0, n - 1)}", list(_generate_code(rng, k, sides))),
        ("process Node", list(_generate_code(rng, k, sides))),
        f"def legitimate = {_generate_predicate(rng)}",
        ("spec S", [_generate_clause(rng)]),
    ]
    for name in Generated.claims:
        kind = rng.pick([*["converges("] * 3, "ideally_stabilizes(S, ", "recovers(steps=3, "])
        schedule = f"daemon={rng.pick(DAEMONS)}, fairness={rng.pick(('none', *FAIRNESS))}"
        declarations.append(f"claim {name}: {kind}{schedule})")
    query = BoundQuery(rng.pick(UNITS), rng.pick(DAEMONS), rng.pick(FAIRNESS), True)
    return Generated((f"param N = {n}", f"param K = {k}"), tuple(declarations), query)


def _generate_code(rng, k, sides):
    yield "var x: 0..K-1"
    calm = rng.between(0, k - 1)
    restless = [gap for gap in range(k) if gap != calm and rng.chance(80)] or [(calm + 1) % k]
    for gap in restless:
        side = rng.pick(sides)
        # Most moves disable their process, and most guards are blind to a shift of all values.
        settled = [other for other in range(k) if other not in restless]
        offset = rng.pick(range(k) if rng.chance(10) else settled)
        exception = f" and x != {rng.between(0, k - 1)}" * rng.chance(6)
        guard = f"(x - x[{side}]) % K == {gap}{exception}"
        yield f"action act{gap}: {guard} -> x := (x[{side}] + {offset}) % K"


def _generate_predicate(rng):
    return rng.pick([
        "count(enabled[p] for p in processes) <= 1",
        "count(enabled[p] for p in processes) <= 1",
        "count(enabled[p] for p in processes) < N",
        "count(enabled[p] for p in processes) == 2",
        "not any(enabled[p] for p in processes)",
        "all(x[p] == x[first] for p in processes)",
        "not enabled[last]",
        "x[first] == 0",
        "x[last] == 1 and x[first] == x[last]",
    ])  # fmt: skip


def _generate_clause(rng):
    if rng.chance(25):
        return rng.pick(
            ["sequences finite", "sequences infinite", "output x at 1 sequences infinite"]
        )
    after = f" after {_generate_predicate(rng)}" * rng.chance(60)
    return f"eventually goal: {_generate_predicate(rng)}{after}{' within 4' * rng.chance(30)}"
