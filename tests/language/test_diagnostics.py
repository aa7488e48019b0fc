"""A faulty model gets a message with the place and the cause. `§` marks the place."""

import pytest

from smtstab import ModelError
from tests.checkers import checker

HEAD = "param N = 4 topology chain(N)\n"


def process(body, rest=""):
    return f"{HEAD}process P {{ var x: 0..2  var b: bool  var m: neighbor?\n{body} }}\n{rest}"


def guard(text):
    return process(f"action a: {text} -> skip")


def command(text):
    return process(f"input i: bool  action a: true -> {text}")


def rejection(marked, claim="closed(true)"):
    with pytest.raises(ModelError) as caught:
        checker("smt", marked.replace("§", "")).verdict(claim)
    if "§" in marked:
        before = marked.partition("§")[0].split("\n")
        assert (caught.value.line, caught.value.column) == (len(before), len(before[-1]) + 1)
    return caught.value


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (guard("b §&& b"), "write `and`"),
        (guard("b §|| b"), "write `or`"),
        (guard("§!b"), "write `not`"),
        (guard("x §= 1"), "write `==`"),
        (command("x §= 1"), "`:=`"),
        (guard("§True"), "write `true`"),
        (guard("x §/ 2 == 1"), "write `//`"),
        (guard("x§.left == 1"), "write `x[p]`"),
        (guard("0 < x §< 2"), "do not chain"),
        (process("var §step: bool"), "`step` is a reserved word"),
        (process("", "def §input = 1"), "`input` is a reserved word"),
        (process("§acton a: b -> skip"), "did you mean `action`"),
        (process("var d: §processes\n action a: b -> skip"), "unknown type `processes`; write"),
        (process("var d: §3\n action a: b -> skip"), "not a type; write `bool`"),
        (process("", "def d = all(§x[x] == 0 for x in processes)"), "hides the model's `x`"),
        (guard("x[§rigth] == 1"), "unknown name `rigth`; did you mean `right`?"),
    ],
)
def test_habits_and_typos_get_the_right_spelling(text, advice):
    assert advice in rejection(text).message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (guard("§x"), "expected true or false, but this is an integer"),
        (guard("§b + 1 > 0"), "expected a number, but this is a boolean"),
        (guard("x §== b"), "cannot compare integer and boolean"),
        (process("var e: {u, v}  action a: §e < v -> skip"), "this is a symbol"),
        (guard("(1 if b else true) == 1"), "mixes integer and boolean"),
        (command("x := true"), "`x` has the type 0..2, but this is a boolean"),
        (guard("any(b for k in 0..x)"), "known before the run"),
        (guard("x' == 1"), "only in a `step` clause"),
        (process("", "def unused = §x[0] and true"), "expected true or false"),
        (process("", 'def w = matches(x, "true*")'), "in place of an integer"),
        (guard("§b[last]"), "process 0, in `a`, reads `b[3]`, but process 3 is not its neighbor"),
        (guard("§b[left]"), "process 0, in `a`, reads `b[3]`"),
        (process("action a: far -> skip", "def far = §b[2]"), "process 0, in `a`, reads `b[2]`"),
        (guard("§b[x]"), "is not its neighbor"),
        (guard("m != none and m[m] != none and b[m[m]]"), "is not its neighbor"),
        (command("x := x[(self + 2) % N]"), "is not its neighbor"),
        (command("x[right] := 0"), "writes only its own variables"),
        (command("i := true"), "only the environment writes an input"),
        (process("environment e: true -> x := 0"), "only an action writes a `var`"),
        (guard("enabled"), "recursion"),
        (process("def d = not d"), "recursion"),
        (process("", "def a = c  def c = a"), "recursion"),
        (process("", "spec S { output b  always c: §x[0] == 1 }"), "not an external variable of S"),
        (process("", "spec S { output b  always c: §enabled[0] }"), "not an external variable"),
        (process("", "spec S { always c for p in processes if §b[p]: true }"), "a constant"),
        (process("", "def d = §x == 1"), "say whose"),
        (process("", "process Q at 1 { } process §R at 1..2 { }"), "two blocks"),
        (HEAD + "process §Q at 1 { }", "process 0 has no block"),
        ("topology §graph([0, 1], [2, 3])", "disconnected"),
        ("topology §graph([0, 1], [1, 1])", "self-loop at node 1"),
        ("topology §ring(2)", "too small"),
        (process("", "channel §c: bool from 0 to 2"), "not neighbors"),
        (command("send c(true)") + "channel c: bool from 0 to 1", "which runs from 0 to 1"),
        (guard("len(c) > 0") + "channel c: bool from 0 to 1", "only a channel's two ends"),
    ],
)
def test_faults_that_need_no_state(text, cause):
    error = rejection(text)
    assert cause in error.message
    assert error.line is not None
    assert error.state is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (command("x := x + 1"), "3 is outside the type 0..2 of `x`"),
        (command("m := self"), "outside the type"),
        (guard("b[§m]"), "the index is none"),
        (guard("§m + 1 > 0"), "expected a number, but this is none"),
        (guard("2 §// x > 0"), "the divisor is 0"),
        (guard("§min(x[q] for q in neighbors if b[q]) > 0"), "`min` of nothing"),
    ],
)
def test_model_errors_come_with_the_process_and_a_state(text, cause):
    error = rejection(text)
    assert error.message.startswith("process ")
    assert cause in error.message
    assert {"x", "b", "m"} <= error.state.keys()


@pytest.mark.parametrize("test", ["self == first or x != x[left]", "x != x[left] or self == first"])
def test_constants_fold_before_locality_is_checked(test):
    text = process(f"action a: x < 2 and ({test}) -> x := x + 1")
    found = {checker(by, text, N=3).bound("x[0] == 2") for by in ("oracle", "smt")}
    assert len(found) == 1


def test_loops_that_would_never_end_are_refused_at_their_place():
    endless = "require all(true for i in 0..99999 for §j in 0..99999)"
    assert "the expansion" in rejection(process("", endless)).message
    stopped = process("", "require any(j == 5 for i in 0..99999 for j in 0..99999)")
    assert checker("smt", stopped).verdict("closed(true)") == "holds"


def test_an_output_outside_its_type_is_a_model_error():
    text = process("def o = x + 1", "spec S { output §o: 0..2 }")
    assert "3 is outside the type 0..2" in rejection(text, "displaces(S)").message


def test_an_input_must_have_the_same_type_in_the_spec():
    text = process("input i: 0..2", "spec S { input §i: 0..1 }")
    assert "the same type" in rejection(text, "displaces(S)").message
