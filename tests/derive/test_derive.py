"""The derived spec allows every state, and exactly the steps that the interpreter takes."""

from random import Random

import pytest

import smtstab
from smtstab.claims.questions import Schedule
from smtstab.derive import derive
from smtstab.language.constructors import quantify_clause
from smtstab.language.errors import ModelError
from smtstab.language.module import analyse
from smtstab.language.parser import parse_program
from smtstab.language.printer import show
from smtstab.model.interpreter import Interpreter
from smtstab.model.states import list_cell_values
from tests import oracle
from tests.checkers import checker, source
from tests.command_line import smtstab as command
from tests.generator import generate
from tests.generator.model import DAEMONS
from tests.seeds import is_sample, tiers

BUNDLED = sorted(path.stem for path in oracle.ENCODINGS.glob("*.stab"))
PROGRAMS = [name for name in BUNDLED if oracle.load(name).blocks]

AWKWARD = {
    "commands see earlier writes through defs, also a neighbor's": """
        topology ring(3)
        def total(k) = sum(x[p] for p in processes) % k
        process P {
          var x: 0..2  var y: bool
          def above(q) = count(x[p] > x[q] for p in neighbors)
          action a for p in neighbors if x[p] != x:
            true -> x := x[p]; if above[p](self) > 0 { y := not y } else { x := total(3) }
        }""",
    "enabled and privileges after a write": """
        topology chain(2)
        process A at 0 { var x: 0..3  action a for v in 0..1: x > v -> x := x - 1; x := privileges }
        process B { var x: bool  action b: not enabled[0] or x -> x := not x; x := enabled }""",
    "a def of the process that the state picks": """
        topology complete(3)
        process P {
          var aim: neighbor  var x: bool
          def lonely = not any(x[q] for q in neighbors)
          action a for q in neighbors: lonely[aim] -> aim := q; x := not x
        }""",
    "a def that recurs along the chain": """
        topology complete(3)
        process P {
          var x: bool
          def odd = x if self == first else x != odd[self - 1]
          action a: odd -> x := not x
        }""",
    "loops of commands that depend on their order": """
        topology star(3)
        process P {
          var r[q in neighbors]: 0..2  var n: 0..2
          action a for k in 0..1 if n != k:
            true -> for q in neighbors if r[q] != k { n := r[q]; r[q] := k }
        }""",
    "a link that the state picks": """
        topology ring(3)
        process P {
          var r[q in neighbors]: bool  var aim: neighbor
          action a: true -> r[aim] := not r[aim][self]; aim := left if r[left] else right
        }""",
    "long channels, read after a send": """
        topology chain(2)
        channel c[p in processes]: bool? from p to 1 - p capacity p + 1
        process P {
          var k: -1..2
          action a: receive c[1 - self](m) ->
            send c[self](m); send c[self](c[self][k]); k := len(c[self])
          action b: receive c[1 - self](m) and k < 1 -> if c[1 - self][k] == true { k := -1 }
        }""",
    "names that the spec would use": """
        param p = 1  param processes = 2
        topology chain(3)
        process recovers at 0..1 { var q: bool  var k: 0..0  action a: true -> q := not q }
        process daemon { var q: bool  def z = q  action a: q[p] -> q := not z }
        spec Derived { }""",
}


def extended(text, daemon):
    instance = checker("oracle", text).instance
    return f"{text}\n{derive(instance, Schedule(daemon, 'none', True))}"


def some_values(cell):
    return list_cell_values(cell) if cell.domain.is_finite else [0, 1, 2, 3, 5, 1000]


def compare_steps(text, daemon, random, states=12):
    """On true steps and on near misses. Returns how many of each there were."""
    instance = checker("oracle", extended(text, daemon)).instance
    clauses = [quantify_clause(clause) for clause in instance.program.specs[-1].clauses]
    ids = instance.ids or random.sample(instance.processes, len(instance.processes))
    interpreter, values = Interpreter(instance, ids), list(map(some_values, instance.cells))
    writable = [cell.index for cell in instance.cells if not cell.is_input]
    verdicts = []

    def successors(state, by):
        return list(dict.fromkeys(interpreter.step(state, x) for x in interpreter.steps(by, state)))

    def altered(state):
        k = random.choice(writable)
        return (*state[:k], random.choice(values[k]), *state[k + 1 :])

    for _ in range(states if writable else 0):
        state = tuple(map(random.choice, values))
        steps = successors(state, daemon)
        near = [state, *successors(state, "central" if instance.channels else "distributed")]
        near = random.sample(near, min(len(near), 8))
        for after in (*steps[:8], *near, *map(altered, near)):
            if after != state:
                verdicts.append(all(interpreter.holds(x, state, after) for x in clauses))
                assert verdicts[-1] == (after in steps), (text, daemon, state, after)
    return verdicts.count(True), verdicts.count(False)


def daemons_of(text):
    return DAEMONS[:1] if parse_program(text, "<model>").channels else DAEMONS


@pytest.mark.parametrize("name", [*PROGRAMS, *AWKWARD])
def test_it_has_exactly_the_steps_of_the_program(name):
    text, counts = AWKWARD.get(name) or source(name), []
    for daemon in daemons_of(text):
        counts.append(compare_steps(text, daemon, Random(0), 30 if name in AWKWARD else 5))
    assert all(map(sum, zip(*counts, strict=True)))


@pytest.mark.parametrize("name", AWKWARD)
def test_the_engine_accepts_it_for_awkward_programs(name):
    text = extended(AWKWARD[name], "central")
    spec = parse_program(text, name).specs[-1].name
    assert checker("smt", text).verdict(f"ideally_stabilizes({spec})") == "holds"


@tiers(12, 288)
def test_it_has_exactly_the_steps_of_generated_programs(seeds):
    steps = 0
    for random in map(Random, seeds):
        text = generate(random).text
        daemon = random.choice(daemons_of(text))
        try:
            checker("smt", text).verdict("closed(true)")
        except ModelError:
            continue
        steps += compare_steps(text, daemon, random)[0]
        engine = checker("smt", extended(text, daemon))
        assert engine.verdict("ideally_stabilizes(Derived)", daemon=daemon) == "holds", text
    assert is_sample(seeds) or steps > 10 * len(seeds)


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_bundled_program_ideally_stabilizes_to_it(name):
    text = smtstab.load(name).derive()
    model = smtstab.parse(f"{source(name)}\n{text}")
    assert model.check("ideally_stabilizes(Derived)", "allows_every_state(Derived)").holds
    has_goal = "legitimate" in model.instance.module.definitions
    recovers = has_goal and smtstab.load(name).check("converges()").holds
    assert ("eventually recovers: legitimate" in text) == recovers


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("pif", "st[left] == i  and st != i ", "st != i"),
        ("on_demand_lock", "def turn = (", "def turn = wants or ("),
        ("alternating_bit", "nr := nm }; send ack(nm)", "nr := nm }; send ack(not nm)"),
        ("alternator", "protocol", "daemon distributed protocol"),
    ],
)
def test_a_program_with_another_step_fails_it(name, old, new):
    text = extended(source(name), "central")
    assert text.count(old) == 1
    for by in ("oracle", "smt"):
        assert checker(by, text.replace(old, new)).verdict("ideally_stabilizes(Derived)") == "fails"


def test_it_is_made_from_the_actions_and_so_fits_every_size():
    assert checker("smt", extended(source("pif"), "central"), N=12).verdict(
        "ideally_stabilizes(Derived)"
    ) == "holds"  # fmt: skip


def test_the_command_saves_a_model_that_checks(tmp_path):
    done = command("derive", "pif", "--daemon", "distributed", "-o", tmp_path / "ideal.stab")
    assert (done.returncode, "distributed daemon" in done.stdout) == (0, True)
    claim = "ideally_stabilizes(Derived, daemon=distributed)"
    assert command("check", tmp_path / "ideal.stab", "--claim", claim).returncode == 0


def test_an_unknown_recovery_is_not_stated():
    done = command("derive", "pif", "--timeout", "0")
    assert (done.returncode, "eventually" in done.stdout) == (3, False)
    assert "unknown" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (source("leader_election"), "needs a program"),
        ("topology chain(2) process P { var x: 0..1 action a: true -> x := x + 1 }", "outside"),
        (
            "topology chain(2) process P { var x: bool action a: true -> x := true; "
            'x := matches(x, "true .") }',
            "cannot be written out",
        ),
        (
            "topology chain(2) process P { var x: 0..1 action a: true -> "
            + "x := x * x; " * 18
            + "}",
            "size of the derived spec",
        ),
    ],
)
def test_what_cannot_be_derived_is_an_error(text, message):
    with pytest.raises(ModelError, match=message):
        smtstab.parse(text).derive()


def test_printed_expressions_parse_to_the_same_tree():
    texts = [
        *(text for text in map(source, BUNDLED) if "\nuse " not in text),
        *(generate(Random(seed)).text for seed in range(25)),
    ]
    texts.append(
        "param a = 1 param b = 2 param c = 3 topology ring(3) def e = "
        "[(a if true else c) if (true if false else true) else -(-1), a - (b - c), (not true) == b]"
    )
    for text in texts:
        module = analyse(text, "<model>")
        for definition in (d for d in module.program.definitions if not d.parameters):
            assert repr(module.expression(show(definition.body))) == repr(definition.body)
        for block in module.program.blocks:
            for definition in (d for d in block.definitions if not d.parameters):
                lines = text.split("\n")
                line, column = definition.at.line - 1, definition.at.column - 1
                copy = f"copy_ = {show(definition.body)} def "
                lines[line] = lines[line][:column] + copy + lines[line][column:]
                blocks = analyse("\n".join(lines), "<copy>").program.blocks
                (printed,) = (b.member("copy_") for b in blocks if b.name == block.name)
                assert repr(printed.body) == repr(definition.body)


def test_privileges_in_a_derived_spec_count_each_distinct_item_once():
    text = """topology chain(1) process P { var l: list of 0..1 capacity 2  var y: 0..2
        action take for v in l: true -> y := privileges }"""
    spec = smtstab.parse(text).derive()
    assert checker("oracle", f"{text}\n{spec}").verdict("ideally_stabilizes(Derived)") == "holds"
