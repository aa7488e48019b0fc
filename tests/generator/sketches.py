"""Sketches so small that every filling can be tried.

Each comes with a twin without holes, in which one param for each entry spells the tables.
"""

import itertools
import math
from typing import NamedTuple

from smtstab.language.errors import ModelError
from tests import oracle

MOST_FILLINGS = 64
BOOLEANS = ("false", "true")
SCHEDULES = {
    "daemon": ["central", "central", "locally_central", "distributed", "synchronous"],
    "fairness": ["none", "none", "weak", "strong"],
}
GOALS = [
    "all(x[p] == x[first] for p in processes)",
    "all(x[p] != x[q] for p in processes for q in neighbors[p] if q == p + 1)",
    "count(enabled[p] for p in processes) == 1",
    "count(enabled[p] for p in processes) <= 1",
    "all(x[p] == 0 for p in processes)",
    "sum(x[p] for p in processes) >= 2",
    "count(out[p] for p in processes) == 1",
    "not any(enabled[p] for p in processes) and x[first] == x[last]",
]
CLAUSES = [
    "always few: count(out[p] for p in processes) <= 1",
    "always some: any(out[p] for p in processes)",
    "step stays: count(out'[p] for p in processes) >= count(out[p] for p in processes)",
    "eventually on for p in processes: out[p]",
    "eventually any_on: any(out[p] for p in processes)",
    "eventually off for p in processes: not out[p] after out[p]",
    "eventually answer: out[last] after out[first] within 1",
    "sequences finite",
    "sequences infinite",
]
CLAIMS = [
    "converges()", "converges()", "stabilizes()", "stabilizes(S)", "stabilizes(S)",
    "closed(legitimate)", "weakly_stabilizes()", "ideally_stabilizes(S)", "ideally_stabilizes(S)",
    "displaces(S)", "recovers(steps=2)", "recovers(moves=3)", "recovers(rounds=1)",
    "recovers(moves=1, among=[first])", "converges(start=x[first] == 0)", "converges(faults=1)",
    "recovers(steps=1, faults=1)", "satisfies(S, start=x[last] == 1)", "satisfies(S, faults=1)",
    "contains(faults=1, radius=0)", "decreases(sum(x[p] for p in processes))",
    "converges(daemon=synchronous)", "converges(fairness=weak, per=action)",
]  # fmt: skip


class Hole(NamedTuple):
    """`arguments` has the values of each, by its text."""

    name: str
    type: str
    values: tuple
    arguments: dict

    def keys(self):
        return list(itertools.product(*self.arguments.values()))

    def sketched(self):
        return f"def {self.name}: {self.type} = ?({', '.join(self.arguments)})"

    def spelled(self, first):
        """As a def that reads its entries from the params, from the one of that number on."""
        cases = []
        for k, key in enumerate(self.keys(), first):
            tests = [f"({text}) == {x}" for text, x in zip(self.arguments, key, strict=True)]
            chosen = "".join(f"{x} if T{k} == {n} else " for n, x in enumerate(self.values[:-1]))
            cases.append(f"({chosen}{self.values[-1]}) if {' and '.join(['true', *tests])} else")
        return f"def {self.name} = {' '.join(cases)} {self.values[0]}"


class Sketch(NamedTuple):
    text: str
    twin: str
    sizes: list
    entries: list
    unit: str | None

    def bounds(self):
        """For each filling that serves, its bound on the largest instance. Without a unit, 0."""
        for codes in itertools.product(*map(range, self.entries)):
            params = {f"T{k}": code for k, code in enumerate(codes)}
            try:
                instances = (oracle.parse(self.twin, N=n, **params) for n in self.sizes)
                if all(meets_claims(last := instance) for instance in instances):
                    yield compute_bound(last, self.unit)
            except ModelError:
                continue


def meets_claims(instance):
    return set(oracle.verdicts(instance).values()) == {"holds"}


def compute_bound(instance, unit):
    value = oracle.bound(instance, unit=unit) if unit else 0
    return math.inf if isinstance(value, str) else value


def generate(random):
    while True:
        lines, sizes, unit = _generate_candidate(random, random.choice([2, 2, 3]), _generate_block)
        if (
            4
            <= math.prod((sketch := _assemble_sketch(lines, sizes, unit)).entries)
            <= MOST_FILLINGS
        ):
            return sketch


def generate_walk(random):
    """One with three values, whose holes can move a process twice in a row. It may be larger."""
    lines, sizes, unit = _generate_candidate(random, 3, _generate_walk_block)
    if random.random() < 0.8:
        lines = ["daemon central" if str(x).startswith("daemon") else x for x in lines]
    if random.random() < 0.5:  # one claim, of those that most often allow the assumption
        claim = random.choice(["stabilizes()", "stabilizes(S)", "ideally_stabilizes(S)"])
        lines = [x for x in lines if not str(x).startswith("claim")] + [f"claim c: {claim}"]
    return _assemble_sketch(lines, sizes, unit)


def _assemble_sketch(lines, sizes, unit):
    holes = [x for x in lines if isinstance(x, Hole)]
    entries = [len(hole.values) for hole in holes for _ in hole.keys()]  # noqa: SIM118
    firsts = itertools.accumulate((len(hole.keys()) for hole in holes), initial=0)
    spelled = {id(hole): hole.spelled(k) for hole, k in zip(holes, firsts, strict=False)}
    text = "\n".join(x.sketched() if isinstance(x, Hole) else x for x in lines)
    twin = [f"param T{k} = 0" for k in range(len(entries))] + [spelled.get(id(x), x) for x in lines]
    return Sketch(text + "\n", "\n".join(twin) + "\n", sizes, entries, unit)


def _generate_candidate(random, k, block):
    has_input = random.random() < 0.2
    shape, sizes = random.choice([("chain", [2]), ("chain", [2, 3]), ("ring", [3]), ("chain", [3])])
    sizes = [2] if has_input or (k == 3 and shape == "chain") else sizes
    shape = "chain" if sizes == [2] else shape
    lines = [f"param N = {sizes[-1]}", f"topology {shape}(N)"]
    lines += [f"{name} {random.choice(options)}" for name, options in SCHEDULES.items()]
    for header in ["process Root at first"] * (random.random() < 0.3) + ["process Node"]:
        lines += [header + " {", *block(random, k, shape, has_input), "}"]
    clauses = random.sample(
        CLAUSES[:-1] if random.random() < 0.5 else CLAUSES[-1:] + CLAUSES[:-2], 2
    )
    lines += ["spec S {", "output out: bool", *clauses[: random.choice([1, 2])], "}"]
    claims, unit = ["stabilizes(S)"], None
    if random.random() < 0.92:  # or else it is about the weakest invariant
        lines.append(f"def legitimate = {random.choice(GOALS)}")
        claims = random.sample(CLAIMS, random.choice([1, 1, 2]))
        unit = random.choice([None, None, None, None, "steps", "moves", "rounds"])
    lines += [f"claim c{n}: {'not ' * (random.random() < 0.2)}{x}" for n, x in enumerate(claims)]
    return lines, sizes, unit


def _generate_walk_block(random, k, shape, has_input):
    """The last argument of its one hole is x."""
    near = "x[left]" if shape == "ring" else "x[right] if self == first else x[left]"
    lines = [f"var x: 0..{k - 1}", f"def other = {near}"]
    contexts = [{}, {"other == 0": BOOLEANS}, {"other": tuple(range(k))}, {"x < other": BOOLEANS}]
    if has_input:
        lines += ["input wants: bool", "environment flip: true -> wants := not wants"]
        contexts += [{"wants": BOOLEANS}] * 2
    values = tuple(range(k))
    lines.append(Hole("next", f"0..{k - 1}", values, random.choice(contexts) | {"x": values}))
    guard = random.choice(["next != x"] * 6 + ["not (x == next)", "next != x and x != other"])
    lines.append(f"action move: {guard} -> x := next")
    lines += ["action fall: x > other -> x := x - 1"] * (random.random() < 0.15)
    out = random.choice(["x == 1", "x != other", "enabled", "enabled", "next == x", "next == 1"])
    return [*lines, f"def out = {out}"]


def _generate_block(random, k, shape, has_input):
    values = tuple(range(k))
    menu = {"x": values, "other": values, "x == other": BOOLEANS, "x < other": BOOLEANS}
    menu |= {"wants": BOOLEANS} if has_input else {}
    menu |= {"none if x == 0 else other == 1": ("none", *BOOLEANS)}

    def hole(name, kind, own, **more):
        chosen = random.sample([*(menu | more).items()], random.choice([0, 1, 1, 1, 2, 2]))
        return Hole(name, kind, own, dict(chosen))

    near = "x[left]" if shape == "ring" else "x[right] if self == first else x[left]"
    lines = [f"var x: 0..{k - 1}", f"def other = {near}"]
    if has_input:
        lines += ["input wants: bool"]
        lines += ["environment flip: true -> wants := not wants"] * (random.random() < 0.6)
    match random.randrange(5):
        case 0 | 1:
            lines += [hole("next", f"0..{k - 1}", values), "action move: next != x -> x := next"]
        case 2:
            value = random.choice(["other", f"(x + 1) % {k}", "x + 1", f"random(0..{k - 1})"])
            lines += [hole("go", "bool", BOOLEANS), f"action move: go -> x := {value}"]
        case 3:
            lines += [hole("next", "0..1?", (0, 1, "none"))]
            lines += ["action move: next != none and x != other -> x := next"]
        case _:
            lines += [
                hole("go", "bool", BOOLEANS),
                hole("next", f"0..{k - 1}", values, go=BOOLEANS),
            ]
            lines += ["action move: go or x != other -> if go { x := next } else { x := other }"]
    lines += ["action fall: x > other -> x := x - 1"] * (random.random() < 0.25)
    fixed = f"def out = {random.choice(['x == 1', 'x != other', 'enabled'])}"
    return [*lines, hole("out", "bool", BOOLEANS) if random.random() < 0.4 else fixed]
