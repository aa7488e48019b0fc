"""Tiny models with lemmas and hints, of which some are false or wrong.

A model is a protocol and an argument that suits it: some lemmas, and the claim that they support.
Each part may then be perturbed: a limit is off by one, a rank is another, a statement has another
daemon or fairness, or the protocol gains an action. So most false claims nearly have a proof.
"""

import random
from typing import NamedTuple

SCOPES = ("instance", "graph", "instance", "tree", "ring", "instance", "chain")
"""The scope of each seed, in rotation."""
_DAEMONS = ("central", "locally_central", "distributed", "synchronous")
_FAIRNESSES = ("none", "weak", "strong")
_NETWORKS = ("chain(1)", "chain(2)", "chain(2)", "chain(3)", "ring(3)", "star(3)")
_TRAPS = (
    "degree >= 2", "degree == 1", "degree >= 3", "N == 2", "N == 4", "edges >= N", "diameter >= 2",
    "self == last", "any(x[q] > 0 for q in neighbors)", "count(x[q] > 0 for q in neighbors) == 2",
)  # fmt: skip
_DEFINITIONS = {
    "total": "total = sum(x[p] for p in processes)",
    "below": "below(k) = all(x[p] <= k for p in processes)",
    "cleared": "cleared(k) = all(dist(first, p) >= k or x[p] == 0 for p in processes)",
    "prefix": "prefix(k) = all(p >= k or x[p] == 0 for p in processes)",
    "conflicts": "conflicts = sum(count(x[q] == x[p] for q in neighbors[p]) for p in processes)",
}
_ALL_ZERO = "all(x[p] == 0 for p in processes)"
_SILENT = "not any(enabled[p] for p in processes)"
_DESCENDING_RANKS = (
    "total", "total", "2 * total - 1", "multiset(x[p] for p in processes)",
    "multiset(x[p] for p in processes if x[p] > 0)", "multiset((x[p], p) for p in processes)",
    "(x[first], total)", "(count(x[p] > 0 for p in processes), multiset(x[p] for p in processes))",
    "sum(x[p] * degree[p] for p in processes)",
)  # fmt: skip
_DUBIOUS_RANKS = (
    "0", "-total", "x[first]", "max(x[p] for p in processes)", "total % 2", "4 // total",
    "count(enabled[p] for p in processes)", "multiset(-x[p] for p in processes)",
    "multiset(p for p in processes if x[p] == 0)", "multiset(p for p in processes if enabled[p])",
    "min(x[p] for p in processes if x[p] > 0)", "x[parent[first]] + total", "x[total]", "conflicts",
    "multiset(x[p] + x[q] for p in processes for q in neighbors[p])",
)  # fmt: skip
_COMPARISONS = ("<=", "<=", "<", ">=", "==")
_MEASURES = ("N", "N - 1", "edges", "diameter", "max_degree", "2", "2 * diameter + 1", "2 * edges")


class LemmaModel(NamedTuple):
    """No loop over `nat` or `int` says anything new beyond the magnitude `window`."""

    text: str
    scope: str
    window: int


class _Statement(NamedTuple):
    kind: str
    arguments: tuple[str, ...] = ()
    loops: str = ""


def generate_lemma_model(seed, scopes=SCOPES):
    return _Generator(random.Random(f"lemmas {seed}"), scopes[seed % len(scopes)]).create_model()


class _Generator:
    def __init__(self, rng, scope):
        self.rng, self.scope = rng, scope
        self.top = rng.choice([1, 1, 2])
        self.daemon, self.fairness = rng.choice(_DAEMONS), rng.choices(_FAIRNESSES, [3, 4, 1])[0]
        self.goal, self.members, self.actions = _ALL_ZERO, [], []
        self.has_environment = self.has_coins = False

    def create_model(self):
        create_argument = self.rng.choices(
            [
                self.argue_by_rank, self.argue_by_levels, self.argue_by_processes,
                self.argue_by_distance, self.argue_by_cut, self.argue_by_restatement,
                self.argue_by_facts, self.argue_by_stages,
            ],
            [4, 3, 2, 2, 1, 4, 2, 4],
        )[0]  # fmt: skip
        *lemmas, claim = create_argument()
        self.add_flaw()
        lines = [f"lemma l{k} {self.format_statement(x)}" for k, x in enumerate(lemmas)]
        lines.append(f"{'lemma' if claim.loops else 'claim'} c {self.format_statement(claim)}")
        lines.insert(0, f"def legitimate = {self.goal}")
        used = [f"def {x}" for name, x in _DEFINITIONS.items() if name in "".join(lines)]
        network = f"{'ring' if self.scope == 'ring' else 'chain'}(3)"
        family, size = (self.rng.choice(_NETWORKS) if self.scope == "instance" else network).split(
            "("
        )
        header = [
            f"param N = {size[:-1]}", f"topology {family}(N)", f"daemon {self.daemon}",
            f"fairness {self.fairness}", "process P {", f"var x: 0..{self.top}", *self.members,
            *(f"action a{k}: {x}" for k, x in enumerate(self.actions)), "}",
        ]  # fmt: skip
        return LemmaModel("\n".join([*header, *used, *lines, ""]), self.scope, 3 * self.top + 3)

    # Perturbations

    def draw(self, probability):
        return self.rng.random() < probability

    def perturb(self, limit):
        return limit + self.rng.choice(["", "", "", "", "", "", " - 1", " - 1", " + 1"])

    def choose_rank(self, ranks=_DESCENDING_RANKS):
        return "rank=" + self.rng.choice(_DUBIOUS_RANKS if self.draw(0.15) else ranks)

    def choose_unit(self, usual):
        return self.rng.choice(["steps", "moves", "rounds"]) if self.draw(0.2) else usual

    def format_statement(self, statement):
        rng, arguments = self.rng, list(statement.arguments)
        given = "".join(arguments)
        options = {"daemon": _DAEMONS, "fairness": _FAIRNESSES, "per": ("action", "component")}
        if self.has_environment:
            options["environment"] = ("false",)
        if self.has_coins and statement.kind in ("converges", "stabilizes"):
            options["almost_surely"] = ("true",)
        if statement.kind in ("converges", "recovers") and self.draw(0.3):
            options["faults"] = ("0", "1")
        if statement.kind == "recovers" and "rounds" not in given and self.draw(0.3):
            options["among"] = ("[first]",)
        for name, values in options.items() if statement.kind != "valid" else ():
            if f"{name}=" not in given and self.draw(0.1):
                arguments.append(f"{name}={rng.choice(values)}")
        condition = f" if {rng.choice(['N > 2', 'N != 3', 'N < 4'])}" if self.draw(0.06) else ""
        return f"{statement.loops}: {statement.kind}({', '.join(arguments)}){condition}"

    def add_flaw(self):
        rng, trap = self.rng, self.rng.choice(_TRAPS)
        flaws = [None, "relapse", "idle", "deadlock", "environment", "coin"]
        match rng.choices(flaws, [20, 2, 2, 1, 2, int(self.scope == "instance")])[0]:
            case "relapse":
                self.actions.append(f"x == 0 and {trap} -> x := {self.top}")
            case "idle":
                self.actions.append(f"{rng.choice(['x == 0', 'self == first', trap])} -> skip")
            case "deadlock":
                self.actions[0] = f"not ({trap}) and {self.actions[0]}"
            case "environment":
                self.add_environment()
            case "coin":
                self.add_coin()

    def add_environment(self):
        if not self.has_environment:
            self.has_environment = True
            self.members += ["input noise: bool", "environment flip: true -> noise := not noise"]
            self.actions.append(
                self.rng.choice(
                    [
                        "noise and x > 0 -> skip",
                        "noise and x == 0 -> x := 1",
                        "noise and x > 0 -> x := 0",
                    ]
                )
            )

    def add_coin(self):
        self.has_coins = True
        self.actions.append("x > 0 -> x := random(0..1)")

    # Protocols

    def add_countdown(self):
        guard = self.rng.choice(["", "", "", "", " and all(x[q] <= x for q in neighbors)"])
        self.actions.append(
            f"x > 0{guard} -> x := {self.rng.choice(['x - 1', 'x - 1', 'x - 1', '0'])}"
        )

    def add_descent(self):
        if self.draw(0.7):
            self.add_countdown()
            return
        self.goal = _SILENT
        self.actions.append("any(x[q] < x for q in neighbors) -> x := min(x[q] for q in neighbors)")

    # Arguments

    def argue_by_rank(self):
        self.add_descent()
        if self.draw(0.5):
            kind = self.rng.choice(["converges", "converges", "stabilizes", "weakly_stabilizes"])
            return [_Statement(kind, () if kind.startswith("weakly") else (self.choose_rank(),))]
        unit, rank = self.choose_unit("moves"), self.choose_rank(["total", "total + 1"])
        if self.draw(0.5):
            return [_Statement("recovers", (f"{unit}={self.perturb(f'{self.top} * N')}", rank))]
        arguments = f"{unit}={self.perturb('k')}", "start=total <= k", rank
        return [_Statement("recovers", arguments, f"for k in {self.rng.choice(['nat', '0..N'])}")]

    def argue_by_levels(self):
        """Each lemma leads from one level to the next lower one."""
        self.top = 2
        self.add_countdown()
        rng, by_total = self.rng, self.draw(0.3)
        level = "total <= {}" if by_total else "below({})"
        values = rng.choice(["nat", "nat", "0..1", "0..0", "1..2", "nat if k != 1", "0..N"])
        ends = f"start={level.format(self.perturb('k + 1'))}", f"legitimate={level.format('k')}"
        unit = "steps" if by_total else "rounds"
        hint = (self.choose_rank(["total - k"]),)
        lemmas = (
            [_Statement("closed", (level.format("k"),), "for k in nat")] if self.draw(0.3) else []
        )
        if self.draw(0.4):
            lemmas.append(
                _Statement("converges", (*ends, self.choose_rank()), f"for k in {values}")
            )
            return [*lemmas, _Statement(rng.choice(["converges", "stabilizes"]))]
        lemmas.append(_Statement("recovers", (f"{unit}=1", *ends, *hint), f"for k in {values}"))
        limit = self.perturb("2 * N" if by_total else "2")
        if self.draw(0.25):
            return [*lemmas, _Statement("converges")]
        return [*lemmas, _Statement("recovers", (f"{self.choose_unit(unit)}={limit}",))]

    def argue_by_stages(self):
        """Two lemmas without loops, in sequence or as cases."""
        self.top = 2
        self.actions.append("x > 0 -> x := x - 1")
        middle = self.rng.choice(["below(1)", "below(1)", "below(1)", "x[first] <= 1", "below(0)"])
        ends = ["legitimate=below(1)"], [f"start={middle}"]
        if self.draw(0.2):
            ends = ["start=x[first] > 1"], [f"start=x[first] <= {self.perturb('1')}"]
        if self.draw(0.5):
            lemmas = [_Statement("converges", (*x, self.choose_rank(["total"]))) for x in ends]
            return [*lemmas, _Statement("converges")]
        unit, self.daemon = (
            self.rng.choice(["steps", "moves"]),
            self.rng.choice(["central", self.daemon]),
        )
        lemmas = [
            _Statement("recovers", (f"{unit}=N", "legitimate=total <= N", "rank=total - N")),
            _Statement("recovers", (f"{unit}=N", "start=total <= N", "rank=total")),
        ]
        limit = f"{self.choose_unit(unit)}={self.perturb('2 * N')}"
        return [*lemmas, _Statement("recovers", (limit,))]

    def argue_by_processes(self):
        """A lemma for each process, whose goals must then hold together."""
        self.top = 2
        self.actions.append("x > 0 -> x := x - 1")
        subsets = ["processes"] * 4 + ["1..last", "[first]", "processes if degree[r] == 1"]
        loops = f"for r in {self.rng.choice(subsets)}"
        goal = "legitimate=x[r] == 0"
        if self.draw(0.5):
            return [
                _Statement("converges", (goal, self.choose_rank()), loops),
                _Statement("converges"),
            ]
        limit = f"{self.choose_unit('rounds')}={self.perturb('2')}"
        self.members.append("def level(k) = x <= 2 - k or x == 0")
        return [
            _Statement("recovers", ("rounds=2", goal, "stair=level"), loops),
            _Statement("recovers", (limit,)),
        ]

    def argue_by_distance(self):
        """Zeros spread from `first`."""
        rng, is_line = self.rng, self.scope in ("ring", "chain")
        by_index = is_line and self.draw(0.6)
        source = (
            "x[left]" if by_index else rng.choice(["x[parent]", "min(x[q] for q in neighbors)"])
        )
        due = f"(0 if self == first else {source})"
        sign = ">" if "min" in source or self.draw(0.3) else "!="
        self.actions.append(f"x {sign} {due} -> x := {due}")
        position, top = ("{}", "N") if by_index else ("dist(first, {})", "diameter + 1")
        claim = f"{self.choose_unit('rounds')}={self.perturb(top)}"
        if self.draw(0.25):
            weight = f"N - {position.format('p')}"
            ranks = [f"multiset({weight} for p in processes if enabled[p])"]
            return [_Statement("converges", (self.choose_rank(ranks),))]
        if self.draw(0.35):
            self.members.append(
                f"def level(k) = {position.format('self')} >= {self.perturb('k')} or x == 0"
            )
            return [_Statement("recovers", (claim, "stair=level"))]
        level = "prefix" if by_index else "cleared"
        arguments = "rounds=1", f"start={level}(k)", f"legitimate={level}({self.perturb('k + 1')})"
        lemma = _Statement("recovers", arguments, f"for k in {rng.choice(['nat', '0..N', '1..N'])}")
        return [
            lemma,
            _Statement("recovers", (claim,)) if self.draw(0.7) else _Statement("converges"),
        ]

    def argue_by_cut(self):
        """A potential that sums over links."""
        self.top, self.goal = 1, _SILENT
        self.daemon = self.rng.choice(["central", "central", *_DAEMONS])
        sign = self.rng.choice([">", ">", ">="])
        self.actions.append(f"2 * count(x[q] == x for q in neighbors) {sign} degree -> x := 1 - x")
        if self.draw(0.5):
            return [_Statement("converges", (self.choose_rank(["conflicts"]),))]
        limit = (
            f"{self.choose_unit('moves')}={self.perturb(self.rng.choice(['2 * edges', 'edges']))}"
        )
        return [_Statement("recovers", (limit, "rank=conflicts"))]

    def argue_by_restatement(self):
        """The claim repeats the lemma under another schedule, on which the protocol depends."""
        rng = self.rng
        sensitivity = rng.choice(["daemon", "fairness", "per", "environment", "coin"])
        self.top = 2
        self.actions.append("x > 0 -> x := x - 1")
        choices = [f"fairness={x}" for x in _FAIRNESSES] + ["daemon=synchronous"]
        if sensitivity == "daemon":
            self.top, self.goal = 1, _SILENT
            self.actions = ["all(x[q] == x for q in neighbors) -> x := 1 - x"]
            choices = [f"daemon={x}" for x in _DAEMONS]
        elif sensitivity == "environment":
            self.add_environment()
            choices = ["environment=false", "environment=true"]
        elif sensitivity == "coin" and self.scope == "instance":
            self.actions = []
            self.add_coin()
            choices = ["almost_surely=true", "almost_surely=false"]
        elif sensitivity == "per":
            self.actions.append("true -> skip")
            choices = [
                f"fairness={x}, per={y}" for x in _FAIRNESSES[1:] for y in ("process", "action")
            ]
        else:
            self.actions.append("x == 0 -> skip")
        kind, arguments = "converges", ()
        if not self.has_coins and self.draw(0.35):
            kind, arguments = (
                "closed",
                (rng.choice(["legitimate", "total <= 1", "total > 0", "x[first] == x[last]"]),),
            )
        hint = (self.choose_rank(["conflicts" if sensitivity == "daemon" else "total"]),)
        lemma_arguments = (*arguments, rng.choice(choices), *(hint if kind == "converges" else ()))
        return [
            _Statement(kind, lemma_arguments),
            _Statement(kind, (*arguments, rng.choice(choices))),
        ]

    def argue_by_facts(self):
        """Statements about one state or one transition, which test the axioms of a scope."""
        self.add_descent()
        return [self.create_fact() for _ in range(3)]

    def create_fact(self):
        rng, top = self.rng, self.top
        sign, measure = rng.choice(_COMPARISONS), self.perturb(rng.choice(_MEASURES))
        each, some = "for r in processes", rng.choice(["processes", "1..last"])
        local_measure = rng.choice(["degree[r]", "dist(first, r)", "dist(last, r)", "r"])
        zeros, others = (f"count(x[p] {x} 0 for p in processes)" for x in ("==", ">"))
        last_value, degree = self.perturb(rng.choice(["N", "N - 1"])), self.perturb("degree[r]")
        disagreement = "any(x[p] != x[q] for p in processes for q in neighbors[p])"
        facts = [
            (f"{rng.choice(_MEASURES)} {sign} {measure}", ""),
            (f"total {sign} {self.perturb(f'{top} * N')}", ""),
            (f"conflicts {sign} {measure}", ""),
            (f"{zeros} + {others} {sign} {measure}", ""),
            (f"{local_measure} {sign} {measure}", each),
            (f"any(all(x[p] != z for p in {some}) for z in 0..{last_value})", ""),
            (f"any(all(x[q] != z for q in neighbors[r]) for z in 0..{degree})", each),
            (f"x[first] <= {self.perturb(f'k + {top}')}", f"for k in {rng.choice(['nat', 'int'])}"),
            (f"not below(k) or total <= {self.perturb('k * N')}", "for k in 0..2"),
            (f"(x[first] + k) % N {sign} {self.perturb('N - 1')}", "for k in -1..N"),
            (f"{disagreement} or x[r] == x[first] + {rng.choice('001')}", each),
        ]
        if self.scope in ("ring", "chain"):
            side = rng.choice(["left", "right"])
            facts += [
                (
                    f"dist(r, {side}[r]) {sign} 1",
                    f"for r in {rng.choice(['processes', '1..last'])}",
                ),
                (
                    f"{side}[r] {rng.choice(['!= left[r]', '== (r + 1) % N', '> r', '!= r'])}",
                    "for r in processes",
                ),
            ] * 2
        closed = [
            (f"total {sign} k", "for k in nat"), (f"x[r] {sign} 1", "for r in processes"),
            (f"count(x[p] == 0 for p in processes) {sign} k", "for k in 0..N"),
            ("any(x[p] == k for p in processes)", "for k in 0..1"), ("below(k)", "for k in int"),
        ]  # fmt: skip
        kind, choices = ("closed", closed) if self.draw(0.3) else ("valid", facts)
        predicate, loops = rng.choice(choices)
        return _Statement(kind, (predicate,), loops)
