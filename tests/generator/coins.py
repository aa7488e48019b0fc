"""Tiny models that toss coins, of which a fair share recover with probability 1."""

from random import Random

_NETWORKS = [*["chain(2)"] * 4, *["chain(3)", "ring(3)"] * 2, "star(4)", "ring(4)"]
_GOALS = [
    "all(x[q] != x for q in neighbors)",
    "all(x[q] == x for q in neighbors)",
    "all(x[q] <= x for q in neighbors)",
    "any(x[q] != x for q in neighbors)",
    "x == 0",
    "x == self % 2",
    "x != 0 or all(x[q] != 0 for q in neighbors)",
    "(x + sum(x[q] for q in neighbors)) % 2 == 0",
]


def generate_with_coins(seed):
    """The text of a model with at most 81 states."""
    rng = Random(seed)
    pick = rng.choice
    network = pick(_NETWORKS)
    is_pair = network == "chain(2)"
    top = 1 if "4" in network else pick([1, 2] if is_pair else [1, 1, 2])
    extra = pick(["flag", "input", "input", "channel", None]) if is_pair else None
    extra = "input" if network == "chain(3)" and top == 1 and pick([0, 1]) else extra
    writer = _Writer(rng, top, extra)
    lines = [f"topology {network}"]
    if extra == "channel":
        lines.append("channel link[p in processes]: bool from p to 1 - p")
    lines += ["process Node {", f"  var x: 0..{top}", f"  def good = {pick(_GOALS)}"]
    if extra == "flag":
        lines.append("  var y: {A, B}" + pick(["", "?"]))
    if extra == "input":
        change = pick(["not y", "chance(1, 3)", "true", "x == 0 and chance(1, 2)"])
        lines += ["  input y: bool", f"  environment stir: {writer.test()} -> y := {change}"]
    if extra == "channel":
        lines.append(
            "  action hear: receive link[1 - self](m) -> if m { " + writer.command() + " }"
        )
    for k in range(pick([1, 1, 2, 2, 3])):
        first = ["not good"] * 5 + ["true", "not good or " + writer.test(), writer.test()]
        guard = pick([writer.test(), "not good and " + writer.test()] if k else first)
        loop = pick(["", "", "", " for r in neighbors"])
        lines.append(f"  action act{k}{loop}: {guard} -> {writer.commands(bool(loop))}")
    legitimate = pick(["all(good[p] for p in processes)"] * 5 + ["good[0]"])
    return "\n".join([*lines, "}", f"def legitimate = {legitimate}", ""])


def generate_with_spec(seed):
    """Such a model with a spec `S` that asks for liveness. Most never come to a deadlock."""
    text, rng = generate_with_coins(seed), Random(f"spec {seed}")
    pick, top = rng.choice, 2 if "var x: 0..2" in text else 1
    if pick([0, 1, 1, 1]):
        command = pick(["skip", *[f"x := {_Writer(rng, top, None).value()}"] * 3])
        text = text.replace("\n}\n", f"\n  action rest: good -> {command}\n}}\n")
    if pick([0, 1]):
        output, tests = "good: bool", ["good[p]", "not good[p]", "good[0] == good[p]"]
    else:
        output, tests = f"x: 0..{top}", ["x[p] == 0", "x[p] != 0", "x[p] == x[0]", "x[p] != x[1]"]
    after = pick(["", "", f" after {pick(tests)}"])
    clause = f"eventually goal for p in {pick(['processes', '[0]'])}: {pick(tests)}{after}"
    clauses = pick([clause, clause, "sequences infinite", "sequences finite"])
    return f"{text}spec S {{\n  output {output}\n  {clauses}\n}}\n"


class _Writer:
    def __init__(self, rng, top, extra):
        self.pick, self.top, self.extra = rng.choice, top, extra

    def test(self):
        own = {"flag": ["y == A", "y != B"], "input": ["y", "not y"]}.get(self.extra, [])
        return self.pick(["x == 0", "x != 1", "true", "any(x[q] == x for q in neighbors)", *own])

    def coin(self):
        odds = [
            "1, 2",
            "1, 3",
            "9, 10",
            f"x + 1, {self.top + 2}",
            f"x, {self.top}",
            "1, degree + 1",
        ]
        return f"chance({self.pick(odds)})"

    def value(self):
        every, size = f"0..{self.top}", self.top + 1
        return self.pick([
            f"random({every})",
            f"random({every})",
            f"random(v for v in {every} if v != x)",
            f"random(v for v in {every} if v == x or all(x[q] != v for q in neighbors))",
            f"random(v for v in {every} if v <= x)",
            "random(x[q] for q in neighbors)",
            "x[random(neighbors)]",
            "random([0, x, 1])",
            "random({v for v in [x, 0, 1]})",
            f"(x + 1) % {size} if {self.coin()} else x",
            f"1 if {self.coin()} or {self.test()} and {self.coin()} else 0",
            f"count({self.coin()} for q in neighbors) % {size}",
            f"(x - random(1..2)) % {size}",
            f"(x + 1) % {size}",
        ])  # fmt: skip

    def command(self):
        if self.extra == "flag" and self.pick([0, 0, 1]):
            return "y := " + self.pick(["random([A, B])", f"A if {self.coin()} else y"])
        if self.extra == "channel" and self.pick([0, 1]):
            return f"send link[self]({self.coin()})"
        return f"x := {self.value()}"

    def commands(self, has_loop):
        a, b = self.command(), self.command()
        return self.pick([
            a,
            a,
            a,
            f"{a}; {b}",
            f"if {self.coin()} {{ {a} }}",
            f"if {self.test()} {{ {a} }} else {{ {b} }}",
            f"for n in neighbors {{ if {self.coin()} {{ x := x[n] }} }}; x := random([x, 0, 1])",
            f"let c = {self.coin()}; x := 1 if c else x; if not c {{ {a} }}",
            *[f"if {self.coin()} {{ x := x[r] }} else {{ {a} }}"] * has_loop,
        ])  # fmt: skip
