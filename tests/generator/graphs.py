"""Tiny models on graphs: algorithms of the usual kinds, most of them with a flaw planted.

A flaw is a wrong choice at one of the places marked `self.either(right, wrong, …)`, or one more
action. It may bring a cycle, a deadlock or nothing; the oracle says which.
"""

# ruff: noqa: E501 (an action reads best on one line)
import random

from smtstab.aliases import get_members
from smtstab.language.core import Daemon

GRAPHS = {
    2: ["chain(2)"],
    3: ["chain(3)", "ring(3)", "graph([0, 1], [0, 2])"],
    4: ["ring(4)", "star(4)", "chain(4)", "graph([0, 1], [1, 2], [2, 0], [2, 3])", "complete(4)"],
}
SILENT = "not any(enabled[p] for p in processes)"


class GraphModel:
    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.flaws = rng.choice([0.15, 0.5, 0.7, 0.9])
        self.ids = ""
        kinds = [
            self.get_distances, self.independent_set, self.colouring, self.matching, self.leader,
            self.layers, self.byzantine, self.waves, self.inputs, self.messages, self.arbitrary,
        ]  # fmt: skip
        self.daemon = rng.choice(get_members(Daemon))
        self.fairness = rng.choice(["none", "none", "weak", "weak", "strong", "weak per action"])
        size, blocks, goal = rng.choice(kinds)()
        self.text = "\n".join([
            f"topology {rng.choice(GRAPHS[size])}", self.ids, f"daemon {self.daemon}",
            f"fairness {self.fairness}", blocks, f"def legitimate = {goal}",
        ])  # fmt: skip

    def either(self, right, *wrong):
        return self.random.choice(wrong) if self.random.random() < self.flaws else right

    def get_distances(self):
        best = f"min(2, {self.either('1', '0', '2')} + {self.either('min', 'max')}(d[q] for q in neighbors))"
        code = f"""
            process Root at first {{ var d: 0..2
              action reset: d != 0 -> d := {self.either("0", "(d + 1) % 3", "3 - d")} }}
            process Node {{ var d: 0..2
              action adopt: d {self.either("!=", "<", ">")} {best} -> d := {self.either(best, f"2 - {best}")}
              {self.either("", "action slip: d == 2 and any(d[q] == 1 for q in neighbors) -> d := 1")} }}"""
        exact = "all(d[p] == min(2, dist(first, p)) for p in processes)"
        return self.random.choice([3, 3, 4]), code, self.random.choice([SILENT, exact])

    def independent_set(self):
        size = self.random.choice([3, 4])
        self.ids = "ids any" if size == 3 else ""
        order = self.either("id[q] < id", "true", "id[q] > id")
        code = f"""
            process Node {{ var x: bool
              action enter: not x and not any(x[q] and {self.either("id[q] < id", "true", "id[q] > id")} for q in neighbors) -> x := true
              action leave: x and {self.either("any", "all", "not all")}(x[q] and {order} for q in neighbors) -> x := false }}"""
        apart = "not any(x[p] and x[q] for p in processes for q in neighbors[p])"
        return size, code, self.random.choice([SILENT, SILENT, apart])

    def colouring(self):
        free = f"{self.either('min', 'max')}(v for v in 0..2 if all(c[q] != v for q in neighbors))"
        guard = self.either(f"c != {free}", "any(c[q] == c for q in neighbors)", "c != 0")
        code = f"""
            process Node {{ var c: 0..2
              action paint: {guard} -> c := {self.either(free, "(c + 1) % 3", "2 - c")} }}"""
        proper = "all(c[p] != c[q] for p in processes for q in neighbors[p])"
        return 3, code, self.random.choice([SILENT, proper])

    def matching(self):
        polite = self.either("not any(m[r] == self for r in neighbors)", "true")
        taken = self.either("m[m] != none and m[m] != self", "m[m] != self", "m[m] != none")
        code = f"""
            process Node {{ var m: neighbor?
              action accept for q in neighbors: m == none and m[q] == self -> m := q
              action propose for q in neighbors: m == none and {self.either("m[q] == none", "true")} and {polite} -> m := q
              action withdraw: m != none and {taken} -> m := none }}"""
        return 3, code, SILENT

    def leader(self):
        self.ids = "ids any"
        near = f"h[q] < {self.either('1', '2')}"
        offer = f"b[q] * 2 + min(1, h[q] + {self.either('1', '0')}) if {near} else id * 2"
        code = f"""
            process Node {{ var b: 0..1
              var h: 0..1
              def choice = min(id * 2, min({offer} for q in neighbors))
              action adopt: b * 2 + h != choice -> b := choice // 2; h := {self.either("choice % 2", "0", "1 - h")} }}"""
        return 2, code, self.random.choice([SILENT, "all(b[p] == 0 for p in processes)"])

    def layers(self):
        above = self.either("a[q] and not a", "a[q]", "a[q] == a")
        want = f"{self.either('', 'not ')}any({above} and not b[q] for q in neighbors)"
        code = f"""
            process Node {{ var a: bool
              var b: bool
              def low = a != (self == first)
              action lower: low -> a := {self.either("self == first", "not a", "b")}
              action upper: {self.either("not low", "true", "true")} and b != ({want}) -> b := {want}
              {self.either("", "action spin: low -> b := not b", "action idle: a -> skip")} }}"""
        return self.random.choice([2, 3]), code, SILENT

    def byzantine(self):
        best = f"min(2, 1 + {self.either('min', 'max')}(d[q] for q in neighbors))"
        code = f"""
            process Root at first {{ def d = 0 }}
            process Traitor at last {{ var d: 0..2
              action lie for v in 0..2: {self.either("true", "d != v", "v > 0")} -> d := v }}
            process Node {{ var d: 0..2
              action adopt: d != {best} -> d := {self.either(best, "(d + 1) % 3")} }}"""
        who = self.either("dist(first, p) <= dist(last, p)", "p != last")
        goal = f"all(d[p] == dist(first, p) for p in processes if {who})"
        return self.random.choice([3, 4]), code, goal

    def waves(self):
        def below(value):
            return f"all(s[q] == {value} for q in children)"

        code = f"""
            process Root at first {{ var s: 0..1
              action start: s == 0 and {self.either(below(0), "true")} -> s := 1
              action finish: s == 1 and {self.either(below(2), "true")} -> s := 0 }}
            process Node {{ var s: 0..2
              action forward: s == 0 and s[parent] == 1 and {self.either(below(0), "true")} -> s := 1
              action reply: s == 1 and s[parent] == 1 and {below(2)} -> s := 2
              action tidy: s == 2 and s[parent] != 1 -> s := 0
              action correct: s == 1 and s[parent] {self.either("!= 1", "== 2")} -> s := 0 }}"""
        sound = "all(s[p] == 1 implies s[parent[p]] == 1 for p in 1..last)"
        return self.random.choice([3, 4]), code, self.random.choice([sound, sound, "s[last] == 2"])

    def inputs(self):
        code = f"""
            process Root at first {{ input x: bool
              environment set: {self.either("not x", "true")} -> x := not x }}
            process Node {{ var x: bool
              action copy: x != x[parent] -> x := {self.either("x[parent]", "not x", "true")}
              {self.either("", "action doubt: x and any(not x[q] for q in children) -> x := false")} }}"""
        return self.random.choice([3, 4]), code, self.random.choice([SILENT, "x[last]"])

    def messages(self):
        self.daemon = "central"
        code = f"""
            channel out: bool from first to last capacity 1
            channel back: bool from last to first capacity 1
            process A at first {{ var x: bool
              action tell: x -> send out(true); x := {self.either("false", "true")}
              action hear: receive back(v) -> x := {self.either("false", "v")} }}
            process B at last {{ var x: bool
              action answer: receive out(v) -> x := v; send back({self.either("false", "v")}) }}"""
        return 2, code, self.random.choice([SILENT, "not x[first]"])

    def arbitrary(self):
        rng = self.random

        def atom():
            test = rng.choice(["==", "!=", "<", ">"])
            near = (
                f"{rng.choice(['any', 'all'])}(x[q] {test} {rng.choice('x012')} for q in neighbors)"
            )
            return rng.choice([near, near, f"x {test} {rng.randrange(3)}"])

        values = ["0", "1", "2", "(x + 1) % 3", "min(x[q] for q in neighbors)", "random(0..1)"]
        actions = (
            f"action a{k}: {atom()} and {atom()} and x != {k} -> x := {self.either(k, *values)}"
            for k in rng.sample(range(3), rng.randint(1, 3))
        )
        code = "\n".join(["process Node { var x: 0..2", *actions, "}"])
        return 3, code, rng.choice([SILENT, "any(x[p] == 0 for p in processes)"])
