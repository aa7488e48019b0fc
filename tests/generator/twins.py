"""Models that the oracle cannot enumerate as written, each with twins that it can.

`unbounded` keeps each variable in a `nat` or an `int`, but lets the code see only its class, a
number in 0..2. A state and its classes are then bisimilar, so the twin that stores just the class
has the same verdicts and bounds. The stored numbers may grow, so that no state is ever repeated.

`generate_with_ports` has `ports any`, and one twin for each labelling, which spells that out
with indices.
A claim holds if it does in all the twins, and a bound is their greatest.
"""

from itertools import permutations, product
from typing import NamedTuple

from tests.generator.model import DAEMONS, FAIRNESS, UNITS, BoundQuery

# A type, the class of a stored `r`, and what to store so that its class is `e`.
_STORAGE = (
    ("nat", "min(r, 2)", "{e}"),
    ("nat", "min(r, 2)", "({e}) if ({e}) < 2 else r + 2"),
    ("nat", "min(r, 2)", "({e}) if ({e}) < 2 else 2 * r + 2"),
    ("nat", "r % 3", "{e}"),
    ("int", "max(0, min(r, 2))", "({e}) if ({e}) > 0 else min(r, 0) - 1"),
    ("int", "0 if r < 0 else 1 if r == 0 else 2", "-abs(r) - 1 if ({e}) == 0 else ({e}) - 1"),
    ("nat?", "0 if r == none else 1 + min(r, 1)", "none if ({e}) == 0 else ({e}) - 1"),
    ("int?", "1 if r == none else 0 if r < 0 else 2", "none if ({e}) == 1 else 3 * ({e}) - 1"),
)
_GRAPHS = {
    "chain(3)": [[1], [0, 2], [1]],
    "ring(3)": [[1, 2], [0, 2], [0, 1]],
    "graph([0, q] for q in 1..3)": [[1, 2, 3], [0], [0], [0]],
}


class Twinned(NamedTuple):
    text: str
    twins: list
    bound: BoundQuery
    claims: tuple = ("c0", "c1")

    def __repr__(self):
        return f"{self.text}# {self.bound}"


def generate_unbounded(random):
    pick, size = random.choice, random.choice([1, 2, 2, 2, 3])
    others = ["min(x[q] for q in neighbors)", "max(x[q] for q in neighbors)"] * (size > 1)

    def number():
        plain = pick(["x", "0", "1", "2", "diameter % 3", *others, *others])
        return pick([plain, plain, f"max({plain} - 1, 0)", f"({plain} + 1) % 3"])

    def action(name):
        value = number()
        guard = pick([f"x != {value}", f"x > {value}", f"x {pick(['<', '==', '>'])} {number()}"])
        return name, guard, value

    blocks = {"Root at first": [action("a")], "Node": [action("a")]}
    blocks[pick(list(blocks))].append(action("b"))
    kind, seen, stored = pick(_STORAGE)
    rest = _generate_claims(random, [
        "closed(legitimate)", "weakly_stabilizes()", "converges(start=x[0] == 1)",
        "converges(faults=1)", "ideally_stabilizes(S)", "satisfies(S, start=x[last] == 0)",
    ])  # fmt: skip
    rest += "spec S { output x: 0..2\n  eventually e: x[0] != 1 after x[last] == 2 }\n"

    def text(kind, seen, stored):
        code = (
            f"process {heading} {{\n  var r: {kind}\n  def x = {seen}\n"
            + "".join(f"  action {n}: {g} -> r := {stored.format(e=e)}\n" for n, g, e in actions)
            + "}\n"
            for heading, actions in blocks.items()
        )
        return f"topology chain({size})\n{''.join(code)}{rest}"

    return Twinned(text(kind, seen, stored), [text("0..2", "r", "{e}")], _generate_bound(random))


def generate_with_ports(random):
    pick, graph = random.choice, random.choice(list(_GRAPHS))
    neighbors = _GRAPHS[graph]
    # Each as the model has it, and as its twins do.
    choices = [
        ("min(q for q in neighbors)", "at_port(self, 0)"),
        ("max(q for q in neighbors)", "at_port(self, degree - 1)"),
        ("via(x % degree)", "at_port(self, x % degree)"),
        ("via((port(via(0)) + 1) % degree)", "at_port(self, 1 % degree)"),
    ]
    (q, its_q), (r, its_r) = pick(choices), pick(choices)
    its_order = f"port_of(self, {its_q}) < port_of(self, {its_r})"
    value, its_value = pick([
        (f"x[{q}]", f"x[{its_q}]"),
        (f"(x[{q}] + weight({r})) % 2", f"(x[{its_q}] + self + {its_r}) % 2"),
        (f"port({q}, self) % 2", f"port_of({its_q}, self) % 2"),
        (f"x[{q}] if {q} < {r} else 0", f"x[{its_q}] if {its_order} else 0"),
    ])  # fmt: skip
    command, its_command = pick([
        ("x := due", "x := due"),
        ("for q in neighbors { x := x[q] }", "x := x[at_port(self, degree - 1)]"),
    ])  # fmt: skip
    guard = pick(["x != due", "x > due", "x < due"])
    rest = _generate_claims(
        random, ["closed(legitimate)", "weakly_stabilizes()", "converges(faults=1)"]
    )

    def text(head, value, command):
        code = f"var x: 0..1\n  def due = {value}\n  action a: {guard} -> {command}"
        return f"topology {graph}\n{head}\nprocess P {{\n  {code}\n}}\n{rest}"

    def spelled(orders):
        links = [(p, k, q) for p, order in enumerate(orders) for k, q in enumerate(order)]
        ends = "".join(f"{q} if p == {p} and k == {k} else " for p, k, q in links)
        ports = "".join(f"{k} if p == {p} and q == {q} else " for p, k, q in links)
        return f"def at_port(p, k) = {ends}0\ndef port_of(p, q) = {ports}0"

    labellings = product(*map(permutations, neighbors))
    twins = [text(spelled(orders), its_value, its_command) for orders in labellings]
    return Twinned(
        text("ports any\nweight(p, q) = p + q", value, command), twins, _generate_bound(random)
    )


def _generate_claims(random, more_claims):
    pick = random.choice
    goal = pick([
        "all(not enabled[p] for p in processes)", "all(not enabled[p] for p in processes)",
        "all(x[p] == x[0] for p in processes)", "x[last] == 0 or not enabled[last]",
    ])  # fmt: skip
    claims = ["converges()", "stabilizes()", f"recovers({pick(UNITS)}={pick(range(5))})"]
    claims += more_claims
    return (
        f"daemon {pick(DAEMONS)}\nfairness {pick(FAIRNESS)}\ndef legitimate = {goal}\n"
        f"claim c0: {pick(claims)}\nclaim c1: {pick(claims)}\n"
    )


def _generate_bound(random):
    return BoundQuery(*map(random.choice, (UNITS, DAEMONS, FAIRNESS)), True)


def combine_answers(answers):
    """The answer for all the twins, from the answer for each."""
    for bad in ("error", "fails", "diverges", "unbounded", "holds"):
        if bad in answers:
            return bad
    return max(answers)
