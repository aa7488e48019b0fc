"""Composition as a user meets it: files, names, messages, and results that stand alone."""

import json
from pathlib import Path

import pytest

import smtstab
from smtstab import ModelError
from smtstab.cli import run
from tests import oracle
from tests.checkers import CHECKERS, checker, source

HEAD = "param N = 3\ntopology chain(N)\n"
FILES = {
    "echo.stab": "param N = 9 param K = 2\nprocess P { input w: 0..K-1 var x: 0..K-1\n"
    "def heard = w action copy: x != w -> x := w environment noise: true -> w := 0 }\n"
    "def legitimate = all(x[p] == w[p] for p in processes)\n"
    "spec Echo { input w output x eventually echoes: legitimate }",
    "ends.stab": "process A at first { var x: bool } process B { var x: 0..2 }",
    "typo.stab": "process P {\n  var x: bool action a: y -> skip }",
    "layers/outer.stab": 'use inner = "../typo.stab"',
    "layers/wrap.stab": 'use inner = "../echo.stab"(K = 3)',
    "ping.stab": 'use b = "pong.stab"',
    "pong.stab": 'use a = "ping.stab"',
    "links.stab": "process P { input w[q in neighbors]: bool }",
    "hand.stab": "process P { var x: {left, up} action a: x == left -> x := up }",
}
ECHO = HEAD + 'use e = "echo.stab" with w = self % 2\ndef legitimate = e.legitimate\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "layers").mkdir()
    for name, text in (FILES | {"main.stab": ECHO}).items():
        (tmp_path / name).write_text(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('use a = "nothing.stab"', "<text>:3:5: there is no file nothing.stab"),
        ('use a = "pif.stab"', "for the bundled model write `use a = pif`"),
        ("use a = alternater", "did you mean `alternator`?"),
        ('use a = "ping.stab"', "of itself: ping.stab uses pong.stab uses ping.stab"),
        ("use a = pif use a = pif", "`a` is already declared"),
        ('use a = "echo.stab"(N = 3)', "`N` is the size of the network"),
        ('use a = "echo.stab"(k = 3)', "did you mean `K`?"),
        ('use a = "echo.stab" with x = 0', "unknown input of `a`, `x`"),
        ('use a = "echo.stab" with w = true', "`a.w` is an integer, but this is a boolean"),
        ('use a = "echo.stab" with w = 0, w = 1', "`w` is already declared"),
        ('use a = "links.stab" with w = true', "an input for each link"),
        (
            'use a = "echo.stab" with w = b.heard use b = "echo.stab" with w = a.heard',
            "the bindings form a cycle",
        ),
        ('use a = "echo.stab" with w = a.x[last]', "neighbor"),
        ("use a = pif priority a > b", "unknown component `b`"),
        ("use a = pif use b = pif priority a > b priority b > a", "the priorities form a cycle"),
        ("use a = pif use b = pif priority a < b", "write `priority higher > lower`"),
        ('use a = "ends.stab" process P { action b: true -> a.x := 0 }', "cannot be assigned"),
        ('use a = "ends.stab" spec S { output a.y }', "did you mean `a.x`?"),
        ('def y = true use a = "typo.stab"', "unknown name `y`"),
        ("fairness weak per block", "unknown unit of fairness `block`"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ModelError) as caught:
        smtstab.parse(HEAD + text)
    assert message in str(caught.value)


def test_an_error_shows_each_use_that_led_to_it():
    with pytest.raises(ModelError) as caught:
        smtstab.parse(HEAD + 'use a = "layers/outer.stab"')
    places = ["typo.stab:2:25", "used at layers/outer.stab:1:5", "used at <text>:3:5"]
    assert all(place in str(caught.value) for place in places)


@pytest.mark.parametrize("all_n", [False, True])
def test_a_binding_outside_its_type_is_a_model_error(all_n):
    text = HEAD + 'use e = "echo.stab" with w = (2 if e.x == 1 else 0)'
    with pytest.raises(ModelError, match=r"2 is outside the type 0\.\.1 of the input `e\.w`"):
        smtstab.parse(text).check("closed(true)", all_n=all_n)


def test_a_components_n_is_the_size_whatever_the_composites_is():
    text = "param N = 2 topology grid(N, 3) use t = bfs_tree"
    assert smtstab.parse(text).params == {"N": 2, "t.D": 5}
    assert smtstab.parse(text, **{"t.D": 3}).check("closed(t.N == 6)").model.params["t.D"] == 3
    text = "topology grid(1, 2) use t = bfs_tree def legitimate = t.legitimate"
    rows = smtstab.sweep(smtstab.parse(text), unit="moves", topology="chain(2..3)", jobs=1).rows
    assert [row.result.model.params["t.D"] for row in rows] == [1, 2]


def test_blocks_that_lie_in_different_places_combine():
    text = 'use a = "ends.stab" process L at last { var y: bool } process M { var y: 0..3 }'
    cells = smtstab.parse(HEAD + text).instance.cells
    assert [len(cell.domain) for cell in cells] == [2, 4, 3, 4, 3, 2]


def test_a_nested_input_can_be_bound_and_its_spec_still_applies():
    model = smtstab.parse(HEAD + 'use o = "layers/wrap.stab" with inner.w = self')
    assert [action.name for action in model.instance.actions[0]] == ["o.inner.copy"]
    assert model.check("ideally_stabilizes(o.inner.Echo)").holds
    assert oracle.verdict(model.instance, "ideally_stabilizes(o.inner.Echo)") == "holds"


def test_a_symbol_that_the_composite_hides_is_derived_under_its_prefix():
    model = smtstab.parse(HEAD + 'use h = "hand.stab"')
    assert "== h.left" in (spec := model.derive())
    assert smtstab.parse(f"{model.text}\n{spec}").check("ideally_stabilizes(Derived)").holds


def test_a_derived_model_finds_its_components_from_another_folder():
    assert run(["derive", "main.stab", "-o", "layers/out.stab"]) == 0
    assert smtstab.load("layers/out.stab").check("ideally_stabilizes(Derived)").holds


def test_a_saved_result_stands_alone_and_reads_no_file():
    smtstab.load("main.stab").check(certify=True).export("saved.json")
    Path("echo.stab").rename("gone.stab")
    assert smtstab.recheck("saved.json")
    smtstab.load_result("saved.json").export("page.html")
    assert "echoes" in Path("page.html").read_text("utf-8")
    Path("gone.stab").rename("echo.stab")
    data = json.loads(Path("saved.json").read_text())
    del data["model"]["components"]
    Path("saved.json").write_text(json.dumps(data))
    assert run(["recheck", "saved.json"]) != 0


def test_a_component_is_never_overwritten():
    assert run(["derive", "main.stab", "-o", "echo.stab"]) == 2
    assert Path("echo.stab").read_text() == FILES["echo.stab"]


def test_a_sweep_notices_a_changed_component():
    def verdicts():
        return [row.verdict for row in smtstab.sweep("main.stab", N=[2], jobs=1).rows]

    assert verdicts() == ["holds"]
    Path("echo.stab").write_text(FILES["echo.stab"].replace("x := w", "skip"))
    assert verdicts() == ["fails"]


def test_a_warning_speaks_of_the_text_and_not_of_its_copies():
    text = """use a = "ends.stab" def legitimate = a.x[0]
        process P { var y: 0..degree action b: y == 2 and y > self - 1 -> y := 0 }"""
    assert smtstab.parse(HEAD + text).check("closed(legitimate)").warnings == []


def test_a_merge_cites_the_components_file():
    report = smtstab.parse("topology chain(4) use le = leader_election").check(
        "displaceable(le.LE)"
    )
    assert "(leader_election.stab:" in str(report)
    assert smtstab.recheck(report)


# Process 0 is always enabled, but each of its two actions only while the other is not.
BY_TURNS = """topology chain(2) def legitimate = done[0]
    process Waiter at 0 { var done: bool
      action a: not done and t[1] -> done := true  action b: not done and not t[1] -> done := true }
    process Clock { var t: bool  action tick: true -> t := not t }"""
# Under a synchronous daemon the process always moves, but need not pick the action that helps.
CHOOSY = """topology chain(1) daemon synchronous def legitimate = done[0]
    process P { var done: bool  action idle: true -> skip  action work: true -> done := true }"""


@pytest.mark.parametrize("name", CHECKERS)
def test_fairness_per_action_is_neither_stronger_nor_weaker(name):
    by = checker(name, BY_TURNS, certify=True)
    assert by.verdict("converges(fairness=weak)") == "holds"
    assert by.verdict("converges(fairness=weak, per=action)") == "fails"
    assert by.verdict("converges(fairness=strong, per=action)") == "holds"
    assert by.verdict("recovers(rounds=1, fairness=weak, per=action)") == "fails"
    assert by.bound(unit="rounds", fairness="weak", per="action") == "diverges"
    by = checker(name, CHOOSY, certify=True)
    assert by.verdict("converges(fairness=strong, per=process)") == "fails"
    assert by.verdict("converges(fairness=weak, per=action)") == "holds"
    assert name == "oracle" or by.recheck()


def test_a_proof_for_every_n_does_not_take_a_waiting_process_for_a_starved_one():
    text = BY_TURNS.replace("topology chain(2)", "param N = 2 require N >= 2 topology chain(N)")
    model = smtstab.parse(text)
    assert model.check("converges(fairness=weak)", all_n=True).verdict == "holds"
    assert model.check("converges(fairness=weak, per=action)", all_n=True).verdict == "fails"


def test_per_reaches_the_graph_the_statement_and_the_sweep():
    model = smtstab.parse(BY_TURNS + " fairness weak per action")
    assert model.graph().bad_states
    assert not model.graph(per="process").bad_states
    assert "weak fairness per action" in str(smtstab.recheck(model.check("converges()")))
    swept = smtstab.sweep(model, "converges()", per="process,action", jobs=1)
    assert [(row.per, row.verdict) for row in swept.rows] == [
        ("process", "holds"),
        ("action", "fails"),
    ]


def test_a_param_named_per_can_still_be_swept():
    model = smtstab.parse(f"param per = 1 {BY_TURNS}")
    rows = smtstab.sweep(model, "closed(true)", per="2..3", jobs=1).rows
    assert [row.params["per"] for row in rows] == [2, 3]


@pytest.mark.parametrize("name", ["locked_colouring", "bfs_clustering"])
def test_a_bundled_composite_has_the_bounds_of_its_twin(name):
    text = (oracle.ENCODINGS.parent / "benchmarks" / "twins" / f"{name}.stab").read_text("utf-8")
    twin, composite = checker("oracle", text, N=3), checker("auto", source(name), N=3)
    for unit in ("steps", "rounds"):
        assert composite.bound(unit=unit) == twin.bound(unit=unit)
