"""On random chain and ring protocols, nothing said of every N contradicts the oracle at some N."""

import random
from collections import Counter
from itertools import takewhile

from smtstab.claims.kinds import plan_claim, plan_recovery
from smtstab.claims.questions import Schedule
from smtstab.engines.ranks.fixed import prove_by_rank
from smtstab.engines.ranks.search import RankSearch
from smtstab.exceptions import InconclusiveError
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.model.states import count_states
from smtstab.regular import polynomials
from smtstab.regular.argument import Argument, create_family, find_allowed_sizes
from smtstab.results.pending import resolve_goal
from tests import oracle
from tests.checking.evidence import confirm
from tests.regular.test_all_n import parse_setup
from tests.seeds import is_sample, tiers

PLACES = [
    "{p} == first", "{p} == last", "{p} != last", "{p} < 2", "{p} == last - 1", "{p} % 2 == 0",
    "N % 2 == 1", "N > 4", "{p} + 2 < N", "id[{p}] > 0", "degree[{p}] == 2", "K > 5",
]  # fmt: skip
CLAIMS = [
    "stabilizes()", "converges()", "converges()", "closed(legitimate)", "weakly_stabilizes()",
    "ideally_stabilizes(S)", "ideally_stabilizes(S)", "stabilizes(S)", "displaces(S)",
    "recovers(steps=N * N)", "recovers(moves=N + 1)", "converges(daemon=distributed)",
    "converges(daemon=synchronous)", "converges(daemon=locally_central)",
    "converges(fairness=weak)", "displaceable(S)", "merge_symmetric(S)", "allows_every_state(S)",
]  # fmt: skip


class Protocol:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.ring = self.flip_coin(0.4)
        self.top = self.pick([1, 1, 1, 2])
        self.claims = self.random.sample(CLAIMS, 4)
        blocks = [f"at {end} " for end in ("first", "last") if self.flip_coin(0.4)]
        self.text = "\n".join(
            [
                "param N = 4 param K = N + 1 require N >= 3",
                f"topology {'ring' if self.ring else 'chain'}(N)",
                *(self.block(f"P{k} {at}") for k, at in enumerate([*blocks, ""])),
                f"def legitimate = {self.states()}",
                self.spec(),
            ]
        )

    def flip_coin(self, probability):
        return self.random.random() < probability

    def cell(self, p):
        side = self.pick(["left", "left", "right", None])
        if side is None:
            return f"x[{p}]"
        if self.ring:
            return self.pick([f"x[{side}[{p}]]", f"x[({p} + N - 1) % N]"])
        end = "first" if side == "left" else "last"
        return f"({self.pick([0, 1])} if {p} == {end} else x[{side}[{p}]])"

    def value(self, p):
        a, b = self.cell(p), self.cell(p)
        forms = [a, a, f"({a} + 1) % {self.top + 1}", f"min({a}, {b})", f"max({a}, {b})", "0"]
        if self.flip_coin(0.03):
            return f"{a} + (1 if {self.pick(PLACES).format(p=p)} else 0)"
        return self.pick(forms)

    def local(self, p):
        test = f"{self.cell(p)} {self.pick(['==', '!=', '<', '>='])} {self.value(p)}"
        if self.flip_coin(0.3):
            return f"({test} {self.pick(['and', 'or'])} {self.pick(PLACES).format(p=p)})"
        return test

    def block(self, heading):
        lines = [f"process {heading}{{", f"var x: 0..{self.top}"]
        lines.append(f"def out = {self.pick(['enabled', self.local('self')])}")
        for k in range(self.pick([1, 1, 2])):
            value = self.value("self")
            guard = f"x {self.pick(['!=', '!=', '<', '>'])} {value}"
            guard += f" and {self.local('self')}" * self.flip_coin(0.4)
            lines.append(f"action a{k}: {guard} -> x := {value}")
        return "\n  ".join(lines) + "\n}"

    def states(self):
        over = self.pick(["processes", "processes", "1..last", "0..N-2"])
        return self.pick(
            [
                "not any(enabled[p] for p in processes)",
                f"count(enabled[p] for p in {over}) <= {self.pick([0, 1, 2])}",
                f"sum(x[p] for p in {over}) {self.pick(['<', '!=', '>='])} 2",
                f"{self.pick(['all', 'any'])}({self.local('p')} for p in {over})",
                f"all(x[p] == x[{self.pick(['first', 'last', 'last - 2'])}] for p in {over})",
                "all(x[p] <= x[q] for p in processes for q in [1, last])",
                f"max(x[p] for p in {over}) == min(x[p] for p in processes)",
                f'matches(x, "{self.pick(["0* 1*", "(0 1)* .?", ".* 1 0 .*", "1+ 0+ | 0*"])}")',
                f"not enabled[{self.pick(['first', 'last'])}]",
            ]
        )

    def spec(self):
        clauses = [
            "sequences finite",
            "always few: count(out[p] for p in processes) <= 2",
            "always apart: not any(out[p] and out[q] for p in processes for q in neighbors[p])",
            "step kept for p in processes: out[p] implies out'[p] or out'[left[p]]",
            "eventually calm for p in processes: not out[p]",
            "eventually turn for p in processes if p % 2 == 1: out[p]",
            "eventually soon: not out[first] within 2",
            "eventually done: not any(out[p] for p in processes) within N * N",
            "eventually next for p in 1..last: not out[p] after out[p - 1]",
        ]
        chosen = self.random.sample(clauses, self.pick([1, 1, 2]))
        if "sequences finite" not in chosen and self.flip_coin(0.15):
            chosen.append("sequences infinite")
        return "spec S {\n  output out: bool\n  " + "\n  ".join(chosen) + "\n}"


def query_oracle(query, *arguments):
    try:
        return query(*arguments)
    except ModelError:
        return "error"


def compare_with_oracle(seed, max_states):
    """The kinds of answer that were compared with the oracle's."""
    protocol = Protocol(seed)
    setup, schedule = parse_setup(protocol.text), Schedule("central", "none", True)
    family, seen = create_family(setup), Counter()

    def iterate_instances(argument):
        each = (setup.resized(n).instance() for n in argument.covered)
        return takewhile(lambda instance: count_states(instance) <= max_states, each)

    for text in [*protocol.claims, "bound"]:
        if text == "bound":
            plan, unit = plan_recovery(resolve_goal(family.module, None), schedule), "steps"
        else:
            plan, unit = plan_claim(family.module, parse_claim(text), schedule), None
        argument = Argument(family, find_allowed_sizes(family, None), plan, unit)
        try:
            erroneous_sizes, witnesses = argument.analyze(RankSearch(family.ring))
        except InconclusiveError:
            continue
        for instance in iterate_instances(argument):
            n = instance.topology.size
            context = f"seed {seed}, N={n}, {text}\n{protocol.text}"
            truth = (
                query_oracle(oracle.bound, instance)
                if unit
                else query_oracle(oracle.verdict, instance, text)
            )
            assert (n in erroneous_sizes) == (truth == "error"), context
            if erroneous_sizes:
                seen["error"] += n in erroneous_sizes
            elif n in witnesses.certain:
                assert truth in ("fails", "diverges"), context
                seen[truth] += 1
            elif n not in witnesses.possible and unit:
                assert truth <= polynomials.evaluate(argument.polynomial, n), context
                seen["bounded"] += truth > 0
            elif n not in witnesses.possible:
                assert truth == "holds", context
                seen["holds"] += 1
            if truth == "fails":
                answers = [
                    (o.question, prove_by_rank(instance, o.question)) for o in plan.cases(instance)
                ]
                assert not all(answer for _, answer in answers), context
                for question, answer in answers[:3]:
                    if answer:
                        confirm(instance, question, answer.certificate)
    return seen


def test_a_few_generated_protocols():
    seen = sum((compare_with_oracle(seed, 100) for seed in range(6)), Counter())
    assert all(seen[kind] for kind in ("holds", "fails", "bounded", "diverges"))


@tiers(0, 40)
def test_many_generated_protocols(seeds):
    seen = sum((compare_with_oracle(100 + seed, 260) for seed in seeds), Counter())
    assert seen.total()
    assert is_sample(seeds) or all(seen[kind] for kind in ("holds", "fails", "bounded", "diverges"))
