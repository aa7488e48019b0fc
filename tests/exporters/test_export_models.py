"""Other tools, given an exported model, must agree with the oracle."""

import random
import re
import shutil
import subprocess
from contextlib import suppress

import networkx
import pytest
import z3

import smtstab
from smtstab.language.errors import ModelError
from tests import oracle
from tests.checkers import source
from tests.command_line import smtstab as run
from tests.generator import composites, generate, starts
from tests.oracle.space import spaces
from tests.seeds import is_sample, tiers

DAEMONS = ("central", "locally_central", "distributed", "synchronous")
needs_nusmv = pytest.mark.skipif(not shutil.which("NuSMV"), reason="NuSMV is not on the PATH")

# Names that are words of the other languages, or that coincide once they are spelt in ASCII.
CLASHING_NAMES = """
topology chain(1)
ids any
process P {
  var id: 1..1
  var next: {case, G, ite, é, e, run_go, NONE, TRUE}
  var move: -2..1?
  var α: bool?
  def alpha = α == true and move != none and next != G
  action go: next == case or next == é -> next := e; move := none
  action mod for v in -1..1: next == e and not alpha -> next := G; move := v; α := true
}
def xor = all(next[p] != case and next[p] != é for p in processes)
claim F: closed(xor)
claim esac: closed(next[0] == e)
claim init: converges(legitimate=xor)
claim count: converges(legitimate=alpha[0])
"""
ARITHMETIC = """
topology chain(1)
process P {
  var x: -70..70
  var y: 1..3
  var z: 5..80?
  action halve: x < -1 -> x := x // 2
  action wrap: x == -1 and z == none -> x := x % (y + 1); z := 5
}
claim floor: closed(x < -34 or x // y * y + x % y == x)
claim reaches_zero: closed(x != 0)
claim negative: closed(x < 0)
claim remainder: closed(x != y)
claim kept: closed(z == none or z > 5)
"""
CASES = {
    "pif": (source("pif"), {"N": 3}),
    "channels": (source("alternating_bit"), {}),
    "long channels": (source("alternating_bit"), {"C": 2}),
    "too few states": (source("dijkstra_k_state"), {"N": 4, "K": 2}),
    "pointers": (source("maximal_matching"), {"N": 3}),
    "environment": (source("on_demand_lock"), {"N": 2}),
    "any ids": (source("least_id_leader"), {"N": 2}),
    "links": (source("edge_reversal"), {"topology": "ring(3)"}),
    "no program": (source("leader_election") + "claim all: allows_every_state(LE)", {}),
    "awkward names": (CLASHING_NAMES, {}),
    "symbols of no variable": (
        "topology chain(2) spec S { output own: {red, green} } process P { var x: bool\n"
        "def own = green if x else red  action copy: own != own[1 - self] -> x := not x }\n"
        "def legitimate = own[0] == own[1]  claim c: converges()\n",
        {},
    ),
    "arithmetic": (ARITHMETIC.replace("5..80?", "5..6?"), {}),
    "long optional": (ARITHMETIC.replace("-70..70", "-3..3"), {}),
}


def run_z3(text):
    context = z3.Context()
    return z3.Z3_eval_smtlib2_string(context.ref(), text)


def run_cvc5(text):
    cvc5 = pytest.importorskip("cvc5")
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("incremental", "true")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "model")
    printed = []
    while not (command := parser.nextCommand()).isNull():
        printed.append(command.invoke(solver, parser.getSymbolManager()))
    return "".join(printed)


def read_smt_outcomes(path, solve):
    """Return, for each claim, whether an obligation is refuted and whether one is omitted."""
    text = path.read_text("ascii")
    printed = solve(text).splitlines()
    answers = iter(printed[1::2])
    assert set(printed[1::2]) <= {"sat", "unsat"} and len(printed) == 2 * text.count("(check-sat)")
    results = {}
    for part in text.split("\n; claim ")[1:]:
        group = [next(answers) for _ in range(part.count("(check-sat)"))]
        results[part.split(":")[0]] = ("sat" in group, "; Left out" in part)
    return results


def read_smv_outcomes(path):
    script = path.with_suffix(".commands")
    script.write_text("set on_failure_script_quits\ngo\ncheck_property\nshow_property\nquit\n")
    command = ["NuSMV", "-dcx", "-source", script, path]
    process = subprocess.run(command, capture_output=True, text=True, timeout=120, input="")
    assert process.returncode == 0, process.stderr
    listed = re.findall(r"\[(?:CTL|LTL|Invar) +(True|False) +\S+ +(\w+)\]", process.stdout)
    truth = {name: verdict for verdict, name in listed}
    results = {}
    for part in path.read_text("ascii").split("\n-- claim ")[1:]:
        group = [truth[name] for name in re.findall(r"SPEC NAME\s+(\w+)", part)]
        results[part.split(":")[0]] = ("False" in group, "-- Left out" in part)
    return results


def compare_with_oracle(outcomes, instance, **schedule):
    """Assert that `outcomes` match the oracle, and return how many claims they decide."""
    decided = 0
    for claim in instance.program.claims:
        verdict = oracle.verdict(instance, claim, **schedule)
        assert (claim.name in outcomes) == (verdict != "skipped")
        refuted, partial = outcomes.get(claim.name, (False, True))
        if refuted or not partial:
            assert verdict == ("holds" if refuted == claim.negated else "fails"), claim.name
            decided += 1
    return decided


@pytest.mark.parametrize("solve", [run_z3, run_cvc5])
@pytest.mark.parametrize("case", [case for case in CASES if case != "any ids"])
def test_smt_solvers_agree_with_the_oracle(case, solve, tmp_path):
    text, options = CASES[case]
    if "legitimate =" in text:
        text += "claim closure: closed(legitimate)\nclaim escape: closed(not legitimate)"
    model = smtstab.parse(text, **options)
    model.export(tmp_path / "m.smt2")
    assert compare_with_oracle(read_smt_outcomes(tmp_path / "m.smt2", solve), model.instance) > 0


@needs_nusmv
@pytest.mark.parametrize("case", CASES)
def test_nusmv_agrees_with_the_oracle(case, tmp_path):
    text, options = CASES[case]
    model = smtstab.parse(text, **options)
    model.export(tmp_path / "m.smv")
    assert compare_with_oracle(read_smv_outcomes(tmp_path / "m.smv"), model.instance) > 0


@needs_nusmv
def test_nusmv_tells_the_kinds_of_fairness_apart(tmp_path):
    text = """
    topology chain(2)
    process Clock at 0 { var tick: bool  action flip: true -> tick := not tick }
    process Waiter at 1 {
      var a: bool  var b: bool
      action steady: not a -> a := true
      action fleeting: a and not b and tick[0] -> b := true
    }
    claim steady: converges(legitimate=a)
    claim fleeting: converges(legitimate=b)
    """
    model, distinct_outcomes = smtstab.parse(text), set()
    for fairness in ("none", "weak", "strong"):
        model.export(tmp_path / "m.smv", fairness=fairness)
        outcomes = read_smv_outcomes(tmp_path / "m.smv")
        assert compare_with_oracle(outcomes, model.instance, fairness=fairness) == 2
        distinct_outcomes.add(tuple(outcomes.values()))
    assert len(distinct_outcomes) == 3


@needs_nusmv
@pytest.mark.parametrize("fairness", ["none", "weak", "strong"])
def test_nusmv_finds_a_fair_cycle_of_steps_that_change_nothing(fairness, tmp_path):
    model = smtstab.parse(
        "topology chain(2) process P { var x: bool  action idle: true -> skip }\n"
        "claim own: converges(legitimate=x[0])\n"
        "claim strong: converges(legitimate=x[0], fairness=strong)"
    )
    model.export(tmp_path / "m.smv", fairness=fairness)
    assert (
        compare_with_oracle(
            read_smv_outcomes(tmp_path / "m.smv"), model.instance, fairness=fairness
        )
        == 2
    )


@pytest.mark.parametrize("environment", [True, False])
@pytest.mark.parametrize("daemon", DAEMONS)
def test_the_relation_has_exactly_the_oracles_transitions(daemon, environment, tmp_path):
    text = """
    topology chain(3)
    process Middle at 1 {
      var x: 0..2
      input w: bool
      action pick for v in 0..1: x == x[left] and w -> x := x[right] + v
      environment flip: x != 1 -> w := not w
    }
    process End { var x: 0..1  action flip: x != x[1] -> x := 1 - x }
    """
    model = smtstab.parse(text)
    model.export(tmp_path / "m.smt2", daemon=daemon, environment=environment)
    solver = z3.Solver()
    solver.from_string((tmp_path / "m.smt2").read_text() + "(assert $transition)")
    cells = model.instance.cells
    sorts = [z3.Bool if cell.domain.sort == "boolean" else z3.Int for cell in cells]
    both = [s(f"{c}{prime}") for prime in ("", "'") for s, c in zip(sorts, cells, strict=True)]
    results = set()
    while solver.check() == z3.sat:
        values = [solver.model().eval(x, model_completion=True) for x in both]
        results.add(tuple(v.as_long() if z3.is_int(v) else z3.is_true(v) for v in values))
        solver.add(z3.Or([x != v for x, v in zip(both, values, strict=True)]))
    (space,) = spaces(model.instance)
    edges = (edge for group in space.edges(daemon, environment) for edge in group)
    assert results == {space.states[e.source] + space.states[e.target] for e in edges}


def assert_generated_models_agree(seeds, suffix, outcomes, tmp_path):
    decided = 0
    for seed in seeds:
        generated = generate(random.Random(seed))
        _, daemon, fairness, environment = generated.bound
        schedule = {"daemon": daemon, "fairness": fairness, "environment": environment}
        model, path = smtstab.parse(generated.text), tmp_path / f"{seed}{suffix}"
        try:
            model.export(path, **schedule)
        except ModelError:
            with pytest.raises(ModelError):
                oracle.verdicts(model.instance, **schedule)
                oracle.verdict(model.instance, "closed(true)", **schedule)
        else:
            decided += compare_with_oracle(outcomes(path), model.instance, **schedule)
    assert is_sample(seeds) or decided > len(seeds) / 2


@tiers(12, 388)
def test_generated_models_in_smtlib(seeds, tmp_path):
    assert_generated_models_agree(
        seeds, ".smt2", lambda path: read_smt_outcomes(path, run_z3), tmp_path
    )


@needs_nusmv
@tiers(12, 388)
def test_generated_models_in_smv(seeds, tmp_path):
    assert_generated_models_agree(seeds, ".smv", read_smv_outcomes, tmp_path)


@needs_nusmv
@tiers(4, 100)
@pytest.mark.parametrize("generator", [composites, starts], ids=["composites", "starts"])
def test_composites_and_starts_in_smv(generator, seeds, tmp_path):
    decided = 0
    for seed in seeds:
        generated = generator.generate(random.Random(seed))
        for component in getattr(generated, "components", ()):
            (tmp_path / component.file).write_text(component.text, "utf-8")
        (tmp_path / "m.stab").write_text(generated.text, "utf-8")
        model = smtstab.load(tmp_path / "m.stab")
        with suppress(ModelError):  # Model errors have their own tests.
            model.export(path := tmp_path / f"{seed}.smv")
            # NuSMV's tableau is exponential in the number of units of strong fairness.
            if all(part.count("G F") <= 4 for part in path.read_text().split("SPEC NAME")):
                decided += compare_with_oracle(read_smv_outcomes(path), model.instance)
    assert is_sample(seeds) or decided > len(seeds) / 8  # Most claims on starts are left out.


def test_names_are_the_models_own(tmp_path):
    process = run("export", "pif", "-p", "N=3", "-o", tmp_path / "m.smt2", "-o", tmp_path / "m.smv")
    assert process.returncode == 0
    smt, smv = (tmp_path / "m.smt2").read_text(), (tmp_path / "m.smv").read_text()
    assert "(define-fun |guard[0].clear| () Bool (and (= |st[0]| $rq) (= |st[1]| $rp)))" in smt
    assert "(define-fun $legitimate () Bool (or $RQ $RP))" in smt
    assert "st_1 : {i, rq, rp};" in smv and "guard_0_clear := (st_0 = rq) & (st_1 = rp);" in smv


def test_a_name_from_outside_stays_in_its_comment(tmp_path):
    model = smtstab.load("colouring", topology=networkx.path_graph(["(assert false)", 'b|"', "ü"]))
    model.export(tmp_path / "m.smt2")
    text = (tmp_path / "m.smt2").read_text("ascii")
    assert "is the node (assert false)." in text
    assert run_z3(text + "(check-sat)").splitlines()[-1] == "sat"


@pytest.mark.parametrize("name", ["m.smt2", "m.smv"])
def test_a_model_error_is_not_exported(name, tmp_path):
    model = smtstab.parse("topology chain(1) process P { var x: 0..2 action a: true -> x := x+1 }")
    with pytest.raises(ModelError, match="outside") as caught:
        model.export(tmp_path / name)
    assert caught.value.state == {"x": [2]} and not list(tmp_path.iterdir())


def test_integers_beyond_nusmv_are_refused(tmp_path):
    model = smtstab.parse("topology chain(1) process P { var x: 0..4000000000 }")
    with pytest.raises(ModelError, match="too large for NuSMV"):
        model.export(tmp_path / "m.smv")
