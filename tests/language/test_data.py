"""`let`, powers, membership, `argmin`, tuples, lists, sets and shared code."""

import json
import re
from random import Random

import pytest

import smtstab
from smtstab.language.errors import ModelError
from smtstab.language.module import analyse
from smtstab.language.printer import show
from smtstab.language.symmetry import find_numbering_in_code
from smtstab.model import states
from smtstab.model.interpreter import Interpreter
from tests import oracle
from tests.checkers import CHECKERS, checker, source
from tests.seeds import tiers

ONE = "topology chain(2) process P { var x: 0..2 var s: {B, F} var l: list of 0..1 capacity 2 }"

TRUTHS = [
    "2^3^2 == 512 and -2**2 == -4 and 0^0 == 1 and 3^x[0] ∈ {1, 3, 9}",
    "⊥ ∉ 0..2 and x[0] in 0..2 and 3 not in [1, 2] and s[0] ∈ {B, F} and 1 ∉ ∅",
    "let a = 1, a = a + 1, (b, c) = (a, 5) in a + b + c == 9",
    "let inside = 1 ∈ {1} in inside",
    "let never = 1 // 0 in true",
    "all(let a = q in any(a != q for q in 0..1) for q in 0..1)",
    "argmin(k % 2 for k in 1..4) == 2 and argmax((k % 2, -k) for k in 0..3 if k != 1) == 3",
    "(1, 5) < (2, 0) and (1, 1) <= (1, 1) and (0, 1 // 0) < (1, 0)",
    "max((0, 9), (1, 0)) == (1, 0)",
    "[] < [0] and [0] < [0, 0] and [0, 5] < [1] and l[0] <= [1, 1] and l[0] ⊑ l[0] ∘ l[1]",
    "([4, 5, 6])[1] == 5 and ([4, 5, 6])[1..7] == [5, 6] and ([4])[-1..-1] == []",
    "len(append(l[0], 7)) == len(l[0]) + 1 and (l[0] == [] or l[0][0] in 0..1)",
    "{1, 2, 1} == {2, 1} and len({x[0], x[1]}) == (1 if x[0] == x[1] else 2)",
    "{0, 1} ∪ {2} == 0..2 and (0..3) \\ {1} ∩ {1, 2} == {0, 2, 3} and neighbors[0] ⊆ processes",
    "[v for v in {F, B}] == [B, F] and min({3, 2}) == 2 and {⊥, 1} != {1}",
]


@pytest.mark.parametrize("by", CHECKERS[:2])
@pytest.mark.parametrize("truth", TRUTHS)
def test_this_is_true_of_every_state(truth, by):
    model = checker(
        by, f"{ONE} spec T {{ always it: {truth} }} spec U {{ always no: not ({truth}) }}"
    )
    assert model.verdict("allows_every_state(T)") == "holds"
    assert model.verdict("allows_every_state(U)") == "fails"


@pytest.mark.parametrize("truth", TRUTHS)
def test_what_is_printed_reads_back(truth):
    module = analyse(ONE, "m.stab")
    printed = show(module.expression(truth))
    assert show(module.expression(printed)) == printed


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("action a: true -> l := append(l, 0)", "is outside the type list of 0..1 capacity 2"),
        ("action a: l[self][0] == 1 -> skip", "[] has no item at position 0"),
        ("action a: 2^(x - 1) > 0 -> skip", "the exponent is -1"),
        ("action a: argmin(k for k in l) == 0 -> skip", "of nothing"),
        ("action a: true -> let (i, j) = l; x := i", "expected 2 values"),
        ("action a: true -> l := {0}", "but this is a set"),
        ("action a: {x} < {1} -> skip", "this is a set"),
        ("action a: ({x})[0] == 1 -> skip", "no positions"),
        ("action a: l == 1 -> skip", "cannot compare list and integer"),
        ("action a: {l} == ∅ -> skip", "a set holds numbers"),
        ("action a: (x, 1) == (1, 2, 3) -> skip", "differ in length"),
        ("action a: true -> (x, x) := (0, 1)", "assigned twice"),
        ("action a: true -> (x, l) := (0, [], 2)", "expected 2 values, but these are 3"),
        ("action a: true -> let k = 1", "no command follows"),
        ("action a: x > 0 and let k = 1 in k > 0 -> skip", "in parentheses"),
        ("var n: list of nat capacity 2", "cannot hold `nat`"),
        ("var n: set of 0..40", "exceeds the limit"),
        ("var n: set of (bool, bool)", "a set holds numbers"),
        ("include Other", "unknown shared code `Other`"),
        ("def d = let a = x, " + "a = a + a, " * 40 + "b = a in b", "make a def"),
    ],
)
def test_an_error_names_its_place_and_cause(member, message):
    with pytest.raises(ModelError, match=re.escape(message)) as caught:
        smtstab.parse(f"{ONE[:-1]} {member} }} def legitimate = true").check("converges()")
    assert caught.value.line == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shared A { include A } process P { include A }", "already includes"),
        ("shared A { }", "no block"),
    ],
)
def test_shared_code_is_included_once(text, message):
    with pytest.raises(ModelError, match=message):
        analyse(text, "m.stab")


@pytest.mark.parametrize("test", ["0..10^12 == 0..10^12", "min(0..10^12) == 0", "d40 <= d40"])
def test_a_huge_constant_list_is_refused(test):
    doubling = " ".join(f"def d{k + 1} = [d{k}, d{k}]" for k in range(40))
    with pytest.raises(ModelError, match="exceeds the limit"):
        smtstab.parse(f"{ONE} def d0 = 0 {doubling} require {test}")


def test_what_sugar_compares_gets_no_warning():
    text = f"{ONE[:-1]} action a: x in 0..1 and (x, 0) < (2, 0) -> x := 2 }}"
    text += " def legitimate = x[0] == 2"
    assert smtstab.parse(text).check("converges()").warnings == []


WIDE = {
    "list of 0..2 capacity 4": "v != [] -> v := v[self][1..3] if len(v) > 3 or v[self][0] == 0"
    " else v[self][0..len(v) - 2] ++ [k - 1 for k in v[self][len(v) - 1..3] if k > 0]",
    "(set of 0..6)?": "v != ⊥ -> v := ⊥ if v == ∅"
    " else (v \\ {min(v)}) ∪ {k for k in 0..2 if k < min(v)}",
    "(0..10, bool, -2..2)": "v[self][0] > 0 -> let (a, b, c) = v;"
    " v := (a, not b, c - 1) if c > -2 else (a - 1, b, 1)",
}  # fmt: skip


@pytest.mark.parametrize("type", WIDE)
def test_a_type_with_too_many_values_for_a_table(type):
    text = f"""topology chain(2) process P at 0 {{ var v: {type} action a: {WIDE[type]} }}
    process Q {{ }} def legitimate = not enabled[0]"""
    answers = [checker(by, text).bound() for by in CHECKERS]
    assert answers[0] > 3
    assert answers == answers[:1] * 3
    domain = checker("oracle", text).instance.cells[0].domain
    assert len(set(domain)) == len(domain) > 64
    assert [domain.code(value) for value in domain] == list(range(len(domain)))


STORE = """topology chain(2)
channel c: (bool, 0..1) from 0 to 1 capacity 2
shared Store { var t: (0..1, {T, U}) var S: set of 0..2
  var r[q in neighbors]: list of bool capacity 2 }
process P at 0 { include Store action a for k in S: true -> S := S \\ {k}; send c((true, k % 2)) }
process Q { include Store action b: receive c(m) -> t := (m[1], U); r[0] := [m[0]] }
def legitimate = len(c) == 0 and S[0] == ∅"""
START = "t = (0, T); S = {2, 1} ∅; r = {1: [true, F]} {0: []}; c = [(false, 0)]"
STATE = {"t": [[0, "T"]] * 2, "S": [[1, 2], []], "r": [{"1": [True, False]}, {"0": []}]}
STATE["c"] = [[False, 0]]


def test_a_state_is_typed_shown_saved_and_read_again(tmp_path):
    model = smtstab.parse(STORE)
    run = model.simulate(start=START, seed=1)
    assert run.trace.states[0] == STATE
    for shown in ("(0, T)", "{1, 2}", "{1: [true, false]}", "[(false, 0)]"):
        assert shown in str(run)
    for suffix, shown in [
        (".svg", "{1,2}"),
        (".csv", "(0, T)"),
        (".itf.json", "#set"),
        (".html", "{1,2}"),
    ]:
        run.export(path := tmp_path / f"run{suffix}")
        assert shown in path.read_text("utf-8")
    run.export(path := tmp_path / "run.json")
    assert model.simulate(start=str(path)).trace.states[0] == STATE
    unordered = json.dumps(STATE | {"S": [[2, 1], []]})
    assert model.simulate(start=unordered).trace.states[0] == STATE
    assert model.stepper(start=START).corrupt("S[1] = {0}").state == STATE | {"S": [[1, 2], [0]]}


@pytest.mark.parametrize(
    ("fault", "message"),
    [("r = [T, T, T]", "outside the type"), ("S = {3}", "outside the type"), ("S = {1", "missing")],
)
def test_a_typed_state_must_fit(fault, message):
    with pytest.raises(ModelError, match=message):
        smtstab.parse(STORE).simulate(start=f"{START}; {fault}")


def test_an_export_refuses_a_compound_type(tmp_path):
    with pytest.raises(ModelError, match="no tuples, lists or sets"):
        smtstab.parse(STORE).export(tmp_path / "store.smv")


EVERY_N = """param N = 3 require N > 1 topology chain(N)
shared Code { var a: 0..2 var b: 0..2 def Higher = {q for q in neighbors if (a[q], b[q]) > (a, b)}
  action swap: a ∈ {1, 2} and a > b^2 -> (a, b) := (b, a)
  action rest: len(Higher) == COUNT and b ∉ 0..1
    -> let k = argmin(b[q] for q in neighbors); b := min(b[k], 1) }
process P { include Code }
def legitimate = all(a[p] <= b[p]^2 and b[p] < 2^1 for p in processes)"""


@pytest.mark.parametrize("count", ["len(Higher)", "1"])
def test_sugar_is_proved_for_every_n(count):
    text = EVERY_N.replace("COUNT", count)
    expected = checker("oracle", text).verdict("converges()")
    assert smtstab.parse(text).check("converges()", all_n=True).claims[0].verdict == expected


def test_a_proof_for_every_n_refuses_a_list():
    (claim,) = smtstab.parse(source("dfs_tree")).check("converges()", all_n=True).claims
    assert claim.verdict == "unknown"


@pytest.mark.parametrize(
    ("guard", "follows"),
    [
        ("{q for q in neighbors if x[q] > 0} == ∅ and l < append(l, x)", False),
        ("[x[q] for q in neighbors] == l", True),
        ("neighbors[self][0] == self", True),
        ("min(neighbors) == self", True),
        ("any(neighbors == neighbors[q] for q in neighbors)", True),
    ],
)
def test_only_a_list_of_processes_follows_their_numbering(guard, follows):
    module = analyse(f"{ONE[:-1]} action a: {guard} -> skip }}", "m.stab")
    assert bool(find_numbering_in_code(module)) == follows


def twins(name, **given):
    text = (oracle.ENCODINGS.parent / "benchmarks" / "twins" / f"{name}.stab").read_text("utf-8")
    return checker("oracle", source(name), **given), checker("oracle", text, **given)


def successors(interpreter, state):
    return {interpreter.step(state, step) for step in interpreter.steps("central", state)}


@tiers(600, 20_000)
def test_the_leader_election_moves_as_its_plain_twin(seeds):
    given = {"topology": "graph([0, 1], [1, 2], [2, 0], [2, 3])", "ids": [2, 0, 3, 1]}
    ours, plain = (Interpreter(each.instance) for each in twins("polynomial_leader", **given))
    values = list(map(states.list_cell_values, ours.instance.cells))
    for seed in seeds:
        state = tuple(map(Random(seed).choice, values))
        assert successors(ours, state) == successors(plain, state)


@pytest.mark.parametrize("size", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_the_search_moves_as_its_packed_twin_does_on_the_numbers_that_are_lists(size):
    ours, packed = (Interpreter(each.instance) for each in twins("dfs_tree", N=size))

    def number(path):
        if path is None:
            return 4 ** (size - 1) - 1
        return sum((port + 1) * 4 ** (size - 2 - k) for k, port in enumerate(path))

    for state in states.enumerate_states(ours.instance):
        after = {tuple(map(number, each)) for each in successors(ours, state)}
        assert after == successors(packed, tuple(map(number, state)))
