"""Generated models that ask about starts, faults, `among` and weakest invariants."""

import re
from dataclasses import dataclass

from smtstab.claims.starts import UNFOCUSED, Focus
from tests.generator.model import (
    DAEMONS,
    FAIRNESS,
    UNITS,
    BoundQuery,
    Generated,
    _generate_predicate,
    _generate_predicates,
    _generate_spec,
)
from tests.generator.parts import RandomChoices
from tests.generator.programs import Program

# Specs whose weakest invariant is often neither empty nor everything.
_REACHED = (
    "always calmly: legitimate",
    "step calmly: legitimate",
    "eventually soon: legitimate within 1",
    "eventually soon: legitimate after enabled[first] within 0",
)


@dataclass(frozen=True, repr=False)
class Focused(Generated):
    focus: Focus = UNFOCUSED

    def __repr__(self):
        return f"{super().__repr__()} {self.focus}"


def generate(random):
    """The model's own predicate is called `calm`, so that `stabilizes(S)` has no `legitimate`."""
    rng = RandomChoices(random)
    rng.allows_errors = rng.chance(10)
    program = Program(rng, room=64)
    daemons = DAEMONS[:1] if program.world.channels else DAEMONS
    declarations = [f"daemon {rng.pick(daemons)}", f"fairness {rng.pick(FAIRNESS)}"]
    declarations += [*program.declarations, *_generate_predicates(program), _generate_spec(program)]
    weakest = rng.chance(35)
    if weakest and rng.chance(60):
        declarations[-1] = "spec S", [rng.pick(_REACHED)]
    for name in Generated.claims:
        declarations.append(f"claim {name}: {_generate_claim(program, daemons, weakest)}")
    params = f"param N = {program.world.topology.size}", f"param K = {rng.pick([2, 'N + 1'])}"
    unit = rng.pick(UNITS)
    query = BoundQuery(unit, rng.pick(daemons), rng.pick(FAIRNESS), not rng.chance(20))
    focus = Focus(**_generate_starts(program), **_generate_among(program, [unit]))
    if weakest:
        declarations = [_rename_words(declaration) for declaration in declarations]
        focus = focus._replace(
            start=focus.start and _rename_words(focus.start), faults=None, spec="S"
        )
    return Focused(params, tuple(declarations), query, focus=focus)


def _rename_words(declaration):
    if isinstance(declaration, str):
        return re.sub(r"\blegitimate\b(?!=)", "calm", declaration)
    return declaration[0], list(map(_rename_words, declaration[1]))


def _generate_starts(program):
    rng, options = program.rng, {}
    if rng.chance(55):
        options["faults"] = str(rng.pick([1, 1, 1, 0, 2, "N"]))
    if not options or rng.chance(25):
        parts = [program.writer().truth(1) for _ in range(rng.pick([1, 2, 3]))]
        options["start"] = rng.pick(
            [" and ".join(f"({x})" for x in parts), _generate_predicate(program)]
        )
    return options


def _generate_among(program, units):
    if "rounds" in units or program.rng.chance(55):
        return {}
    return {"among": program.rng.pick(["[first]", "[last]", "1..last", "[first, last]", "1..0"])}


def _generate_claim(program, daemons, weakest):
    rng, words = program.rng, []
    kinds = ["converges", "recovers", "contains", "satisfies", "satisfies"]
    kind, options = rng.pick(kinds + ["stabilizes"] * 5 * weakest), _generate_starts(program)
    if kind == "recovers":
        limits = [1, 2, 3, 0, "N", -1]
        units = {rng.pick(UNITS): rng.pick(limits) for _ in range(rng.pick([1, 1, 2]))}
        options |= units | _generate_among(program, units)
    elif kind == "contains":
        options = {"faults": rng.pick([1, 1, 2, 0]), "radius": rng.pick([0, 0, 1, 2])}
    elif kind != "converges":
        words, options = ["S"], options if kind == "satisfies" else {}
    if weakest and (kind not in ("satisfies", "stabilizes") or "faults" in options):
        options["legitimate"] = "legitimate"
    settings = {"daemon": daemons, "fairness": FAIRNESS, "environment": ["false", "true"]}
    options |= {name: rng.pick(values) for name, values in settings.items() if rng.chance(20)}
    arguments = [*words, *(f"{name}={value}" for name, value in options.items())]
    return f"{'not ' * rng.chance(15)}{kind}({', '.join(arguments)})"
