"""Tiny protocols for arbitrary graphs. Many converge, and some fail only on a special graph.

There are three families: free rules, rules that follow an order on the processes, and rules that
need fairness. About a third of the last two have a flaw, which the rule of proof must notice.
Each process has one variable `x`, and reads only itself and its neighbors.
"""

import random
from typing import NamedTuple

_TRAPS = [
    "degree >= 4",
    "count(x[q] == x for q in neighbors) >= 3",
    "count(x[q] != x for q in neighbors) == 4",
    "N >= 5 and edges == N and max_degree == 2",
    "diameter >= 4",
    "edges >= N + 3",
    "all(degree[q] == 2 for q in neighbors) and degree == 2 and N > 4",
]
"""Conditions that take a high degree, a long cycle or path, or a dense graph."""
_BY_ID = ["neighbors if id[q] < id", "neighbors if id[q] > id", "neighbors if q > self"]
_BY_DEPTH = [f"neighbors if dist(first, q) {sign} dist(first, self)" for sign in "<>"]
_IN_TREE = ["children", "neighbors if q == parent"]
_SILENT = "all", "not enabled[p]"
_DAEMONS = ["central", "distributed", "locally_central", "synchronous"]


class Protocol(NamedTuple):
    """`goal` is `legitimate`, and `closed` a predicate that may be closed.

    Each is `all` or `any` of a condition on the process `p`, and `goal` lists such alternatives.
    """

    family: str
    kind: str
    actions: list[str]
    daemon: str
    fairness: str
    goal: list[tuple[str, str]]
    closed: tuple[str, str] | None = None
    is_planted: bool = False

    @property
    def text(self):
        code = " ".join(self.actions)
        is_by_id_alone = "id[q]" in code and not any(x in code for x in ("first", "> self"))
        lines = [
            "param N = 3",
            "topology ring(N)",
            *["ids any"] * is_by_id_alone,
            f"daemon {self.daemon}",
            f"fairness {self.fairness}",
            f"process P {{\n  var x: {self.kind}",
            *(f"  action a{k} {text}" for k, text in enumerate(self.actions)),
            "}",
            f"def legitimate = {' or '.join(map(generate_quantified, self.goal))}",
        ]
        return "\n".join(lines) + "\n"


def generate_quantified(predicate):
    quantifier, condition = predicate
    return f"{quantifier}({condition} for p in processes)"


def generate_protocol(seed):
    rng = random.Random(seed)
    return (_generate_free, _generate_ordered, _generate_fair, _generate_free, _generate_ordered)[
        seed % 5
    ](rng)


def _generate_free(rng):
    numbering = rng.choices(["nothing", "first", "all"], [7, 1, 2])[0]
    kind = rng.choices(["bool", "0..1", "0..2", "neighbor?"], [10, 6, 1, 1])[0]
    numbering = numbering if kind != "neighbor?" or numbering == "all" else "nothing"
    values = {"bool": ["false", "true"], "0..1": ["0", "1"], "0..2": ["0", "1", "2"]}.get(kind)

    def test():
        value = rng.choice(values or ["none", "self"])
        sign, among = rng.choice(["==", "!="]), "neighbors"
        atom = f"x[q] {sign} {rng.choice([value, value, 'x'])}"
        if numbering == "all" and rng.random() < 0.7:
            among += rng.choice([" if id[q] < id", " if q > self"])
        elif numbering == "first" and rng.random() < 0.7:
            among += f" if dist(first, q) {rng.choice('<>')} dist(first, self)"
        forms = [f"{rng.choice(['any', 'all', 'not any'])}({atom} for q in {among})"] * 5
        forms += [f"count({atom} for q in {among}) {rng.choice(['>=', '==', '<'])} 2"]
        forms += [f"degree {rng.choice(['==', '>'])} {rng.choice('12')}"]
        forms += ["self == first"] * (numbering != "nothing" and bool(values))
        forms += ["x != none and x[x] == self"] * (not values)
        forms += [f"{f}(x[q] for q in neighbors) > x" for f in ("min", "sum") if ".." in kind]
        return rng.choice(forms)

    def action(guard):
        if not values:
            pick = f"for q in neighbors: x == none and x[q] == {rng.choice(['none', 'self'])}"
            return rng.choice(
                [f"{pick} and {guard} -> x := q", f": x != none and {guard} -> x := none"]
            )
        old, new = rng.sample(values, 2)
        return f": x == {old} and {guard} -> x := {new}"

    first = test()
    actions = [action(first)]
    if rng.random() < 0.8:
        actions.append(action(f"not ({first})" if rng.random() < 0.6 else test()))
    is_planted = rng.random() < 0.25
    if is_planted:
        actions.append(action(rng.choice(_TRAPS)))
    state = f"x[p] == {rng.choice(values or ['none'])}"
    near = (
        f"{rng.choice(['any', 'all'])}(x[q] {rng.choice(['==', '!='])} x[p] for q in neighbors[p])"
    )
    closed = rng.choice(["all", "any"]), f"{state} {rng.choice(['or', 'and'])} {near}"
    is_large = not values and numbering == "all"
    daemon = "central" if is_large else rng.choice(["central"] * 2 + _DAEMONS)
    fairness = rng.choice(["none", "none", "weak"])
    goal = [_SILENT] + [closed] * (rng.random() < 0.2)
    return Protocol("free", kind, actions, daemon, fairness, goal, closed, is_planted)


def _generate_ordered(rng):
    """Each process follows the neighbors that come before it. A flaw lets it see others too."""
    family, before = rng.choice([("ids", _BY_ID), ("tree", _BY_DEPTH + _IN_TREE)])
    before = rng.choice(before)
    kind = rng.choices(["bool", "0..1", "0..2"], [12, 5, 1])[0]
    flaw = rng.choice(["wider", "both", "itself", "trap", "trap"]) if rng.random() < 0.35 else None

    def test(among):
        atom = rng.choice(["x[q]", "not x[q]"] if kind == "bool" else ["x[q] == 0", "x[q] > 0"])
        forms = [f"{f}({atom} for q in {among})" for f in ("any", "all", "not any", "not all")]
        return rng.choice([*forms, f"count({atom} for q in {among}) == 1"])

    wider = before.replace("< dist", "<= dist").replace("> dist", ">= dist")
    due = test(before if flaw != "wider" else wider if wider != before else "neighbors")
    if flaw == "both":
        after = before.translate(str.maketrans("<>", "><"))
        due += f" {rng.choice(['and', 'or'])} {test(after if after != before else 'neighbors')}"
    elif flaw == "itself":
        due += f" and {'not x' if kind == 'bool' else 'x == 0'}"
    elif flaw == "trap":
        due = f"{test('neighbors')} if {rng.choice(_TRAPS)} else {due}"
    elif rng.random() < 0.3:
        due += f" {rng.choice(['and', 'or'])} {rng.choice([test(before), 'degree > 2'])}"
    if kind != "bool":
        yes, no = rng.sample(range(int(kind[-1]) + 1), 2)
        due = f"{yes} if ({due}) else {no}"
    actions = [f": x != ({due}) -> x := ({due})"]
    daemon = rng.choice(["distributed"] * 3 + _DAEMONS)
    return Protocol(family, kind, actions, daemon, "none", [_SILENT], is_planted=flaw == "trap")


def _generate_fair(rng):
    """Processes that have left 0 run for ever, and fairness lets the others follow."""
    flaws = ["unfair", "idle", "flicker", "undo", "trap", "trap"]
    flaw = rng.choice(flaws) if rng.random() < 0.35 else None
    kind = "0..2" if flaw == "flicker" or rng.random() < 0.15 else "0..1"
    before = rng.choice(_BY_ID[:2] + _BY_DEPTH + _IN_TREE)
    guard = rng.choice(["true", f"all(x[q] > 0 for q in {before})", "degree > 0"])
    if flaw == "flicker":
        guard = "(all(x[q] == 0 for q in neighbors) or any(x[q] == 1 for q in neighbors))"
    busy = rng.choice(["true", "any(x[q] == 0 for q in neighbors)", "degree > 1"])
    actions = [
        f": x == 0 and {guard} -> x := 1",
        f": x > 0 and {busy} -> {'x := 3 - x' if kind == '0..2' else 'skip'}",
    ]
    some = f"{rng.choice(['any', 'all'])}(x[q] {rng.choice(['==', '>'])} 0 for q in neighbors)"
    if flaw in ("idle", "undo", "trap"):
        when = rng.choice(_TRAPS) if flaw == "trap" else some
        is_idle = flaw == "idle" or (flaw == "trap" and rng.random() < 0.5)
        actions.append(
            f": x == 0 and {when} -> skip" if is_idle else f": x > 0 and {when} -> x := 0"
        )
    daemon = rng.choice(["central"] * 3 + _DAEMONS)
    fairness = "none" if flaw == "unfair" or daemon == "synchronous" else "weak"
    goal = [("all", "x[p] > 0")]
    return Protocol("fair", kind, actions, daemon, fairness, goal, is_planted=flaw == "trap")
