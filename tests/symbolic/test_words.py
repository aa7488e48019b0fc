"""The word-level path: identities of wide arithmetic, open bounds, and the solver's interface."""

import math
from itertools import cycle, product
from random import Random

import pytest
import z3

import smtstab
from smtstab.exceptions import InconclusiveError
from smtstab.solvers.words import WordSolver, satisfy_terms
from smtstab.symbolic import terms
from smtstab.symbolic.algebra import Algebra
from smtstab.symbolic.bits.blaster import Blaster
from smtstab.symbolic.bits.circuit import Circuit
from smtstab.symbolic.smtlib import script
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.transitions import transition
from tests.checkers import checker, source
from tests.generator import generate
from tests.generator.compare import compute_answers, find_disagreements
from tests.seeds import tiers

COUNTDOWN = """
topology chain(1)
process P {{
  var x: 0..{top}  var y: 0..{top}  var z: 0..{top}  var c: 0..12
  def same = {identity}
  action down: c > 0 and same -> c := c - 1 if same else 13; x := y; y := z
  action never: not same -> c := 12
}}
def legitimate = c[0] == 0 and same[0]
"""
ACROSS_STEPS = """
topology chain(1)
process P {{
  var x: 0..{top}  var y: 0..{top}  var z: 0..{top}  var w: 0..2*{top}*{top}  var c: 0..2
  action one: c == 0 -> w := x * y; c := 1
  action two: c == 1 -> c := 2 if w == x * y else 0; w := w + x * z if w == y * x else 0
  action again: c == 2 and w != x * (y + z) -> c := 0
}}
def legitimate = c[0] == 2 and w[0] == x[0] * (y[0] + z[0])
"""
IN_CLAUSES = """
topology chain(1)
process P {{ var x: 0..{top}  var y: 0..{top}  var z: 0..{top}  action a: true -> x := y; y := z }}
spec S {{
  always a: x*(y+z) == x*y + x*z
  step b: x'*(y+z) == y*y + y*z
  eventually c: (x+y)*(x-y) == x*x - y*y
}}
claim c: ideally_stabilizes(S)
"""
IDENTITIES = [
    "x*(y+z) == x*y + x*z",
    "(x+y)*(x-y) == x*x - y*y",
    "(x*y)*z == x*(y*z)",
    "y == 0 or x == (x//y)*y + x%y",
    "min(x, y) * max(x, y) == x*y",
    "(x%7) * (y%7) % 7 == x*y % 7",
]


@pytest.mark.parametrize(("identity", "engine"), list(zip(IDENTITIES, cycle(["smt", "auto"]))))
def test_an_identity_holds_at_twelve_bits_as_it_does_at_one(identity, engine):
    narrow = checker("oracle", COUNTDOWN.format(top=1, identity=identity))
    wide = checker(engine, COUNTDOWN.format(top=4095, identity=identity))
    assert wide.verdict("stabilizes()") == narrow.verdict("stabilizes()") == "holds"
    assert wide.bound() == narrow.bound()
    assert any("`never`" in warning for warning in wide.last.warnings)


def test_an_identity_may_span_several_steps():
    narrow = checker("oracle", ACROSS_STEPS.format(top=2))
    wide = checker("smt", ACROSS_STEPS.format(top=4095), certify=True)
    assert wide.bound() == narrow.bound() == 3
    assert wide.recheck().verdict == "confirmed"
    wide.last.certificates["steps"].data["transitions"] -= 1
    assert wide.recheck().verdict == "wrong"


def test_an_identity_may_stand_in_each_kind_of_clause():
    wide = checker("smt", IN_CLAUSES.format(top=4095), certify=True)
    assert wide.verdicts() == checker("oracle", IN_CLAUSES.format(top=1)).verdicts()
    assert (wide.last.verdict, wide.recheck().verdict) == ("holds", "confirmed")


def test_what_fails_in_one_wide_state_is_no_identity():
    almost = "x*(y+z) == x*y + x*z + (1 if x == 4001 and y == 17 else 0)"
    text = COUNTDOWN.format(top=4095, identity=almost).replace("else 13", "else 0")
    assert checker("smt", text).verdict("converges()") == "fails"


@tiers(4, 300)
def test_generated_models_with_every_term_taken_as_wide(seeds, monkeypatch):
    def init(term, *arguments, plain=terms.Term.__init__):
        plain(term, *arguments)
        term.wide = term.op != "const"

    monkeypatch.setattr(terms.Term, "__init__", init)
    for seed in seeds:
        monkeypatch.setattr(terms, "_MAX_TABLE_SIZE", 64 if seed % 2 else 0)
        model = generate(Random(seed))
        try:
            smtstab.parse(model.text)
        except smtstab.ModelError:
            monkeypatch.setattr(terms, "_MAX_TABLE_SIZE", 64)  # locality may rest on tables
        assert (
            list(
                find_disagreements(model, compute_answers(model, "oracle"), ["smt"], seed % 3 == 0)
            )
            == []
        )


OPERATORS = {"add": int.__add__, "sub": int.__sub__, "mul": int.__mul__, "div": int.__floordiv__,
             "mod": int.__mod__}  # fmt: skip


def arithmetic(random, t, depth):
    """A term over two slots, and its value in Python, which raises where it is undefined."""
    if depth == 0:
        k = random.randrange(-3, 6)
        return (t.const(k), lambda _: k) if k < 0 else (t.slot(k % 2, 4, False), lambda s: s[k % 2])
    name = random.choice(list(OPERATORS))
    (a, f), (b, g) = (arithmetic(random, t, random.randrange(depth)) for _ in "ab")

    def value(state):
        if name in ("div", "mod") and g(state) < 1:
            raise ZeroDivisionError
        return OPERATORS[name](f(state), g(state))

    return getattr(t, name)(a, b), value


@tiers(300, 5000)
def test_simplified_arithmetic_keeps_its_value(seeds, monkeypatch):
    monkeypatch.setattr(terms, "_WIDE", 0)
    for seed in seeds:
        monkeypatch.setattr(terms, "_MAX_TABLE_SIZE", 64 if seed % 2 else 0)
        t, c, random = terms.Terms(), Circuit(), Random(seed)
        bits = [[c.variable(f"{name}{k}", 0) for k in range(2)] for name in "xy"]
        blaster = Blaster(c, bits, Algebra(t))
        for term, value in [arithmetic(random, t, 4) for _ in range(3)]:
            word = blaster.word(term)
            for state in product(range(4), repeat=2):
                try:
                    expected = value(state)
                except ZeroDivisionError:
                    continue
                true = {bits[p][k] for p in (0, 1) for k in (0, 1) if state[p] >> k & 1}
                *digits, sign = c.evaluate(word, true)
                actual = sum(x << k for k, x in enumerate(digits)) - (sign << len(digits))
                assert actual == expected, (seed, state)


def test_numbers_without_bounds_go_to_the_solver_and_not_to_bits():
    t = terms.Terms()
    n, z = t.slot(0, math.inf, False), t.variable("z", 0, "integer", -math.inf, math.inf)
    huge = t.const(10**400)
    assert t.lt(t.add(t.mul(n, huge), huge), t.const(0)) is t.false
    assert (t.mod(z, t.const(3)).high, t.div(t.const(-5), t.add(n, t.const(1))).high) == (2, -1)
    goal = [t.lt(huge, n), t.eq(t.div(z, t.const(2)), t.sub(t.const(0), n))]
    solution = satisfy_terms(goal, None)
    assert solution[n] > 10**400 and solution[z] // 2 == -solution[n]
    for conjuncts, answer in ((goal, "sat"), ([*goal, t.lt(t.const(0), z)], "unsat")):
        text = script(conjuncts).text + "(check-sat)"
        context = z3.Context()
        assert z3.Z3_eval_smtlib2_string(context.ref(), text).strip() == answer
    with pytest.raises(InconclusiveError, match="without bounds"):
        Blaster(Circuit(), [], Algebra(t)).literal(goal[0])


def test_copies_of_the_state_share_the_ids_and_nothing_else():
    system = TransitionSystem(smtstab.parse(source("least_id_leader"), N=3).instance)
    t, solver, one, two = system.terms, WordSolver(), system.copy("1"), system.copy("2")
    step = transition(system, system.active(True), "central")
    solver.assert_terms([system.permutation, *map(one, step.allowed), *map(two, step.allowed)])
    first, second = one(step.moved[0]), one(step.moved[1])
    assert solver.solve([first, two(step.moved[1])])
    assert sorted(solver.get_values(system.ids).values()) == [0, 1, 2]
    assert not solver.solve([first, two(step.moved[2]), second])
    assert {first, second} <= set(solver.get_core())
    assert not solver.solve([t.eq(one(system.ids[0]), two(system.ids[1]))])
