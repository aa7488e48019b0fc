"""A whole generated model: a program, a spec, claims, and a bound to ask for."""

import re
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

from tests.generator.parts import RandomChoices, Type
from tests.generator.programs import MOST_STATES, Program

DAEMONS = ("central", "locally_central", "distributed", "synchronous")
FAIRNESS = ("none", "weak", "strong")
UNITS = ("steps", "moves", "rounds")
KINDS = (
    "closed", "converges", "stabilizes", "stabilizes_to", "weakly_stabilizes", "displaces",
    *["ideally_stabilizes"] * 4, "allows_every_state", "recovers", "decreases",
    "merge_symmetric", "displaceable", "closed",
)  # fmt: skip
_OWN_NAMES = re.compile(
    r"\b(x|y|w|own|near|shown|ch|mix|good|a|b|m|n|p|q\d*|K|red|green|blue|Node|Head|S|act\d)\b"
)


class BoundQuery(NamedTuple):
    unit: str
    daemon: str
    fairness: str
    environment: bool


@dataclass(frozen=True, repr=False)
class Generated:
    params: tuple
    declarations: tuple
    bound: BoundQuery
    claims: tuple = ("c0", "c1", "c2")

    @property
    def text(self):
        return "\n".join([*self.params, *map(_format_declaration, self.declarations)]) + "\n"

    def __repr__(self):
        return f"{self.text}# {self.bound}"

    def disguised(self, random):
        """The text with other names, and with its declarations and their parts in another order."""

        def shuffled(items):
            return random.sample(list(items), len(items))

        parts = [d if isinstance(d, str) else (d[0], shuffled(d[1])) for d in self.declarations]
        text = replace(self, declarations=shuffled(parts)).text
        # The new names sort differently from the old.
        return _OWN_NAMES.sub(lambda m: f"é{200 - ord(m[0][0])}_{m[0]}", text)


def _format_declaration(declaration):
    if isinstance(declaration, str):
        return declaration
    heading, lines = declaration
    return "\n  ".join([f"{heading} {{", *lines]) + "\n}"


def generate(random):
    rng = RandomChoices(random)
    rng.allows_errors = rng.chance(20)
    program = Program(rng)
    daemons = DAEMONS[:1] if program.world.channels else DAEMONS
    declarations = [f"daemon {rng.pick(daemons)}", f"fairness {rng.pick(FAIRNESS)}"]
    declarations += [
        *program.declarations,
        *_generate_predicates(program),
        spec := _generate_spec(program),
    ]
    # Only a mapping that reads the neighbors can fail to be merge-symmetric.
    mapped = any(line.startswith(("output shown", "output near")) for line in spec[1])
    kinds = KINDS + ("merge_symmetric",) * 5 * mapped
    declarations += [
        f"claim {n}: {_generate_claim(program, kinds, daemons)}" for n in Generated.claims
    ]
    params = f"param N = {program.world.topology.size}", f"param K = {rng.pick([2, 'N + 1'])}"
    query = rng.pick(UNITS), rng.pick(daemons), rng.pick(FAIRNESS), not rng.chance(20)
    return Generated(params, tuple(declarations), BoundQuery(*query))


def _generate_predicates(program):
    yield f"def good(p) = {program.writer(process_locals=('p',)).truth(1)}"
    program.world.predicates.append("good({})")
    yield f"def legitimate = {_generate_predicate(program)}"
    program.world.predicates.append("legitimate")


def _generate_predicate(program):
    """A predicate that has a fair chance of being closed, or of being reached."""
    rng, writer = program.rng, program.writer()
    silent = "not any(enabled[p] for p in processes)"
    if program.orderly and rng.chance(75):
        return "not any(busy[p] for p in processes)"
    form = rng.pick(range(9))
    if form < 3:
        return silent
    if form < 4:
        return f"{silent} or {writer.truth(1)}"
    if form == 4:
        return f"not enabled[{rng.pick(['first', 'last'])}]"
    if form == 5:
        return f"count(enabled[p] for p in processes) <= {rng.pick([1, 'last'])}"
    return (
        f"{rng.pick(['all', 'any'])}(good(p) for p in processes)" if form == 6 else writer.truth(2)
    )


def _generate_externals(program):
    """Their declarations, and the members as the clauses see them."""
    rng, world, room = program.rng, program.world, MOST_STATES
    for member in reversed(world.members):
        if member.parameter or not rng.chance(80 if member.role != "var" else 55):
            continue
        if not member.linked and rng.chance(20):
            member = member._replace(at=(rng.pick(member.at),))
        typed = member.role == "def" or program.is_defined(member.name) or rng.chance(50)
        if typed and member.role != "input" and member.type.kind != "neighbor":
            if rng.chance(15):
                member = member._replace(type=member.type._replace(optional=True))
            elif rng.omits_guard():
                member = member._replace(type=member.type._replace(optional=False))
        if (states := prod(world.cells_of(member))) <= room:
            room //= states
            text = f"{'input' if member.role == 'input' else 'output'} {member.name}"
            text += f": {member.type}" * typed
            text += f" at {list(member.at)}" * (member.at != world.processes)
            yield text, member._replace(reach=0)


def _is_flag(member, world):
    plain = not member.linked and not member.parameter
    return plain and member.type == Type("bool") and member.at == world.processes


def _generate_spec(program):
    rng, writer = program.rng, program.writer()
    externals = dict(_generate_externals(program)) if rng.chance(65) else {}
    if externals:
        writer = replace(writer, members=tuple(externals.values()), hidden=True)
    lines = list(externals)
    if rng.chance(35):
        lines.append(f"sequences {rng.pick(['finite', 'infinite'])}")
    flags = [m.name for m in writer.members if _is_flag(m, program.world)]
    if flags and rng.chance(20):
        # Mutual exclusion, in the manner of the specs that Theorem 1 rules out.
        flag = rng.pick(flags)
        lines.append(f"always few: count({flag}[p] for p in processes) {rng.pick(['<=', '=='])} 1")
        lines.append(f"eventually turn for p in processes: {flag}[p]")
    for number in range(rng.pick([1, 1, 1, 2, 2, 3, 0])):
        kind = rng.pick(["always", "always", "step", "eventually", "eventually"])
        loop, inner = writer.loop() if rng.chance(35) else ("", writer)
        inner = replace(inner, primes=kind == "step")
        body = inner.truth(rng.between(0, 2))
        if rng.chance(45):
            body += f" or {inner.truth(1)}"
        if kind == "eventually":
            if not externals and rng.chance(40):
                body = "legitimate"
            body += f" after {inner.truth(1)}" if rng.chance(35) else ""
            body += f" within {rng.pick([1, 2, 0, 3, 'N', 6])}" if rng.chance(35) else ""
        lines.append(f"{kind} clause{number} {loop}: {body}")
    return "spec S", lines


def _generate_claim(program, kinds, daemons):
    rng, writer = program.rng, program.writer()
    kind, arguments = rng.pick(kinds), ["S"]
    if kind in ("converges", "stabilizes", "weakly_stabilizes"):
        arguments = [f"legitimate={_generate_predicate(program)}"] if rng.chance(30) else []
    elif kind == "closed":
        arguments = [
            rng.pick(["legitimate", "good(first)", writer.truth(1), _generate_predicate(program)])
        ]
    elif kind == "recovers":
        units = dict.fromkeys(rng.pick(UNITS) for _ in range(rng.pick([1, 1, 2])))
        arguments = [f"{unit}={rng.pick([1, 2, 3, 0, 4, 'N', '2 * N', -1])}" for unit in units]
    elif kind == "decreases":
        busy = "count(enabled[p] for p in processes)"
        arguments = [rng.pick([busy, writer.number(2)]) for _ in range(rng.pick([1, 2, 3]))]
    elif kind in ("merge_symmetric", "displaceable") and rng.chance(80):
        arguments.append(f"radius={rng.pick([0, 0, 0, 0, 1, 2])}")
    options = {"daemon": daemons, "fairness": FAIRNESS, "environment": ["false", "true"]}
    arguments += [
        f"{name}={rng.pick(values)}" for name, values in options.items() if rng.chance(20)
    ]
    condition = f" if {rng.pick(['N >= 3', 'K > 2'])}" if rng.chance(8) else ""
    negation = "not " * rng.chance(25)
    return f"{negation}{kind.removesuffix('_to')}({', '.join(arguments)}){condition}"
