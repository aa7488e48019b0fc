"""Each format of a result, read back by something other than the code that wrote it."""

import csv
import json
import shutil
import subprocess
from functools import cache
from xml.etree import ElementTree

import jsonschema
import networkx
import pytest
from itf_py import trace_from_json

import smtstab
from smtstab.language.errors import ModelError
from smtstab.model.interpreter import Interpreter
from smtstab.model.states import from_json
from smtstab.render import svg
from smtstab.render.drawing import GOOD
from smtstab.render.network_picture import draw_network
from smtstab.results import schema
from tests import oracle
from tests.command_line import ROOT
from tests.command_line import smtstab as run

NAMES = ["<b>&amp;</b>", '=1+1"', "\\input{x}$%#_^~", "-é α 节 ]]>", "@a'\\N"]
TRACE_FORMATS = (".json", ".itf.json", ".svg", ".html", ".tex", ".csv", ".dot")
MERGE_FORMATS = (".json", ".svg", ".html", ".tex", ".csv")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")

RESULTS = {
    "bound": lambda: smtstab.load("pif", N=4).bound(),
    "lasso": lambda: smtstab.load("dijkstra_k_state", N=4, K=2).check("stabilizes()"),
    "channels": lambda: smtstab.load("alternating_bit", C=2).check("stabilizes()"),
    "spec state": lambda: smtstab.load("leader_election").check("allows_every_state(LE)"),
    "links": lambda: smtstab.load("edge_reversal", topology="ring(3)").check(),
    "environment": lambda: smtstab.load("on_demand_lock").check("closed(legitimate)"),
    "any ids": lambda: smtstab.load("least_id_leader").bound(),
    "long": lambda: smtstab.load("pif", N=4).simulate(steps=200, seed=1),
    "named": lambda: smtstab.load(
        "maximal_matching", topology=networkx.cycle_graph(NAMES)
    ).simulate("mate = none", seed=1),
    "every N": lambda: smtstab.load("pif", N=6).check("displaces(PrintedIPIF)", all_n=True),
    "forced merge": lambda: smtstab.load("leader_election").check(),
    "stray merge": lambda: smtstab.load("ring_of_four").check(only="mapping"),
    "proof": lambda: smtstab.load("pif", N=3).check(only="classic", certify=True),
}
TRACES = list(RESULTS)[:-3]


@cache
def result(name):
    return RESULTS[name]()


def get_trace(found):
    return (
        next(c.trace for c in found.claims if c.trace) if hasattr(found, "claims") else found.trace
    )


@pytest.fixture
def export_text(tmp_path):
    def write(name, extension, **options):
        result(name).export(tmp_path / f"out{extension}", **options)
        return (tmp_path / f"out{extension}").read_text("utf-8")

    return write


def find_elements(text, tag):
    return list(ElementTree.fromstring(text).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


def list_texts(text):
    return [element.text for element in find_elements(text, "text")]


def legitimate(instance, trace):
    goal = instance.module.expression("legitimate")
    return [Interpreter(instance).holds(goal, from_json(instance, s)) for s in trace.states]


def test_the_schema_file_is_current():
    advice = "run `python -m smtstab.results.schema`"
    assert schema.FILE.read_text("utf-8") == schema.generate_schema(), advice


@pytest.mark.parametrize("name", RESULTS)
def test_results_meet_the_schema(name, export_text):
    validator = jsonschema.Draft202012Validator(json.loads(schema.FILE.read_text("utf-8")))
    data = json.loads(export_text(name, ".json"))
    validator.validate(data)
    assert not validator.is_valid(data | {"format": data["format"] + 1})
    assert not validator.is_valid(data | {"model": data["model"] | {"size": "four"}})


@pytest.mark.parametrize("name", TRACES)
def test_itf_reads_back(name, export_text):
    trace, read = (
        get_trace(result(name)),
        trace_from_json(json.loads(export_text(name, ".itf.json"))),
    )
    assert (read.loop, read.vars) == (trace.loop, list(trace.states[0]))
    for state, own in zip(trace.states, read.states, strict=True):
        for variable, row in state.items():
            values = own.values[variable]
            if variable in result(name).model.channels:
                assert list(values) == row
                continue
            expected = {}
            for p, value in enumerate(row):
                links = value.items() if isinstance(value, dict) else ()
                expected |= {(p, int(q)): v for q, v in links} or {p: value}
            present = {key: None if v == "none" else v for key, v in values.items()}
            assert present and dict.fromkeys(expected) | present == expected


def test_csv_lists_the_states(export_text):
    rows, trace = (
        list(csv.DictReader(export_text("bound", ".csv").splitlines())),
        result("bound").trace,
    )
    assert [[row[f"st[{p}]"] for p in range(4)] for row in rows] == [s["st"] for s in trace.states]
    assert len(rows) == oracle.bound(oracle.load("pif", N=4)) + 1
    assert [row["legitimate"] for row in rows] == ["false"] * (len(rows) - 1) + ["true"]
    moves = [f"p{move.process}: {move.action}" for (move,) in trace.moves]
    assert [row["moves"] for row in rows] == [*moves, ""]


def test_csv_closes_the_loop_and_lists_merges(export_text):
    *_, last = csv.DictReader(export_text("lasso", ".csv").splitlines())
    assert int(last["next state"]) == get_trace(result("lasso")).loop
    *parents, merged = csv.DictReader(export_text("stray merge", ".csv").splitlines())
    (merge,) = result("stray merge")[0].merges
    assert len(parents) == len(merge.parents)
    assert [merged[f"token[{p}]"] == "true" for p in range(4)] == merge.merged["token"]


def test_csv_has_no_formula(tmp_path):
    model = smtstab.load("colouring", topology=networkx.cycle_graph(NAMES))
    first = {name: [0] * 5 for name in model.simulate(steps=0).trace.states[0]}
    quoted = 0
    for seed in range(5):
        model.simulate(first, seed=seed).export(tmp_path / "out.csv")
        fields = [
            f for row in csv.reader((tmp_path / "out.csv").open(encoding="utf-8")) for f in row
        ]
        assert not any(field.startswith(("=", "+", "-", "@")) for field in fields)
        quoted += sum(field.startswith("'") for field in fields)
    assert quoted


@pytest.mark.parametrize("name", TRACES)
def test_dot_has_the_shape_of_the_trace(name, export_text):
    graph = pytest.importorskip("pygraphviz").AGraph(string=export_text(name, ".dot"))
    trace = get_trace(result(name))
    count = len(trace.states)
    arrows = [(k, k + 1) for k in range(count - 1)]
    arrows += [] if trace.loop is None else [(count - 1, trace.loop)]
    assert len(graph) == count
    assert sorted(graph.edges()) == sorted((f"s{a}", f"s{b}") for a, b in arrows)


@pytest.mark.parametrize("name", TRACES)
def test_svg_has_a_row_for_each_state_within_its_frame(name, export_text):
    picture = export_text(name, ".svg")
    rows = [
        int(box.get("data-row")) for box in find_elements(picture, "rect") if box.get("data-row")
    ]
    assert rows == list(range(len(get_trace(result(name)).states)))
    root = ElementTree.fromstring(picture)
    for text in find_elements(picture, "text"):
        assert 0 <= float(text.get("x")) < float(root.get("width"))
        assert 0 <= float(text.get("y")) < float(root.get("height"))


def test_svg_marks_movers_changes_and_legitimate_states(export_text):
    picture, trace = export_text("long", ".svg"), result("long").trace
    cells = [text for text in find_elements(picture, "text") if text.text in ("i", "rq", "rp")]
    word = [value for state in trace.states for value in state["st"]]
    assert [cell.text for cell in cells] == word
    changed = [k >= 4 and word[k] != word[k - 4] for k in range(len(word))]
    assert [cell.get("font-weight") == "bold" for cell in cells] == changed
    *outlines, _key = (box for box in find_elements(picture, "rect") if box.get("stroke"))
    for k, (box, (move,)) in enumerate(zip(outlines, trace.moves, strict=True)):
        cell = cells[4 * k + move.process]
        for axis, extent in (("x", "width"), ("y", "height")):
            assert 0 < float(cell.get(axis)) - float(box.get(axis)) < float(box.get(extent))
    *bars, _key = (box for box in find_elements(picture, "rect") if box.get("fill") == GOOD)
    assert len(bars) == sum(legitimate(oracle.load("pif", N=4), trace))


def test_svg_shows_loops_outputs_sizes_and_merges(export_text):
    assert "repeats" in list_texts(export_text("lasso", ".svg"))
    assert "repeats" not in list_texts(export_text("bound", ".svg"))
    assert "critical" in list_texts(export_text("links", ".svg"))
    assert "p2" in (least := list_texts(export_text("every N", ".svg"))) and "p3" not in least
    assert "breaks unique" in list_texts(export_text("forced merge", ".svg"))
    assert "no program state maps to it" in list_texts(export_text("stray merge", ".svg"))


def test_a_claims_own_legitimate_is_the_one_marked(tmp_path):
    report = smtstab.load("pif", N=3).check("stabilizes(legitimate=st[0] == i)")
    report.export(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(r["st[0]"], r["legitimate"]) for r in rows] == [("i", "true"), ("rq", "false")]


def render_network_svg(setup):
    return svg.to_svg(draw_network(setup), "")


@pytest.mark.parametrize(
    "topology",
    ["chain(2)", "chain(23)", "ring(30)", "star(2)", "star(9)", "grid(3, 4)", "grid(3, 1)",
     "complete(5)", networkx.petersen_graph(), networkx.balanced_tree(3, 2)],
    ids=str,
)  # fmt: skip
def test_no_node_of_a_network_hides_another(topology):
    setup = smtstab.load("colouring", topology=topology).setup
    picture = render_network_svg(setup)
    at = [complex(float(t.get("x")), float(t.get("y"))) for t in find_elements(picture, "text")]
    assert (len(at), len(find_elements(picture, "polyline"))) == (setup.size, len(setup.edges))
    assert min(abs(a - b) for k, a in enumerate(at) for b in at[:k]) > 30


def test_a_loop_over_neighbors_shows_their_names(export_text):
    (first,), labels = result("named").trace.moves[0], result("named").model.labels
    step = f"{labels[first.process]}: propose(q={labels[first.values['q']]})"
    assert step in list_texts(export_text("named", ".svg"))


def test_a_picture_too_wide_for_a_page_is_refused(tmp_path):
    with pytest.raises(ModelError, match="too wide"):
        smtstab.load("unison", N=400).simulate(steps=1).export(tmp_path / "out.tex")


def test_names_stay_text_in_svg_and_dot(export_text):
    assert set(NAMES) <= set(list_texts(export_text("named", ".svg")))
    assert sorted(list_texts(render_network_svg(result("named").model))) == sorted(NAMES)
    graph = pytest.importorskip("pygraphviz").AGraph(string=export_text("named", ".dot"))
    drawn = " ".join(list_texts(graph.draw(format="svg", prog="dot")))
    labels = result("named").model.labels
    assert all(labels[move.process] in drawn for (move,) in result("named").trace.moves)


@needs_latex
@pytest.mark.parametrize(
    "name", ["named", "lasso", "stray merge", pytest.param("long", marks=pytest.mark.slow)]
)
def test_latex_compiles_and_fits_the_page(name, export_text, tmp_path):
    assert export_text(name, ".tex").isascii()
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "out.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Overfull" not in done.stdout and "too large" not in done.stdout


def test_the_first_failing_claim_is_shown_unless_one_is_named(tmp_path):
    claims = ["a: closed(legitimate)", "b: not closed(RP)", "c: closed(RQ)", "d: closed(RP)"]
    report, path = smtstab.load("pif", N=3).check(*claims), tmp_path / "out.svg"
    report.export(path)
    assert "closed(RQ) fails" in path.read_text("utf-8")
    report.export(path, claim="b")
    assert "not closed(RP) holds" in path.read_text("utf-8")
    with pytest.raises(ModelError, match="`a` has no counterexample"):
        report.export(path, claim="a")
    with pytest.raises(ModelError, match="unknown claim `e`"):
        report.export(path, claim="e")


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [
        ("proof", "out.svg", "no claim has a counterexample"),
        ("forced merge", "out.itf.json", "a merge, not a trace"),
        ("bound", "out.pdf", r"\.csv, \.dot, \.html, \.itf\.json, \.json, .*, \.svg, \.tex"),
        ("bound", "out.smv", "for a model"),
    ],
)
def test_an_unsuited_format_leaves_the_file_alone(name, file, message, tmp_path):
    (tmp_path / file).write_text("kept")
    with pytest.raises(ModelError, match=message):
        result(name).export(tmp_path / file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda trace: trace["moves"].pop(),
        lambda trace: trace["moves"][0].clear(),
        lambda trace: trace["moves"][0][0].update(process=9),
        lambda trace: trace["states"][1]["st"].pop(),
        lambda trace: trace["states"][1].clear(),
        lambda trace: trace.update(loop=99),
        lambda trace: trace.update(spec="Nothing"),
        lambda trace: trace.update(states=[], moves=[]),
    ],
)
def test_a_damaged_result_is_bad_input(damage, export_text, tmp_path):
    data = json.loads(export_text("bound", ".json"))
    damage(data["trace"])
    (tmp_path / "damaged.json").write_text(json.dumps(data))
    for extension in TRACE_FORMATS[1:]:
        with pytest.raises(ModelError):
            smtstab.load_result(tmp_path / "damaged.json").export(tmp_path / f"new{extension}")


def test_the_command_converts_a_saved_result(export_text, tmp_path):
    direct = export_text("lasso", ".svg")
    export_text("lasso", ".json")
    assert run("export", "out.json", "-o", "again.svg", cwd=tmp_path).returncode == 0
    assert (tmp_path / "again.svg").read_text("utf-8") == direct
    for arguments in (["out.json", "-p", "N=3"], ["pif"], ["absent.json"]):
        done = run("export", *arguments, "-o", "never.svg", cwd=tmp_path)
        assert done.returncode == 2 and not (tmp_path / "never.svg").exists()


ROWS = [json.loads(line) for line in (ROOT / "tests/expected.jsonl").read_text().splitlines()]
FAILING = [row["args"] for row in ROWS if row["answer"] in ("fails", "diverges", "unbounded")]


@pytest.mark.slow
@pytest.mark.parametrize("arguments", FAILING, ids=" ".join)
def test_every_expected_failure_exports(arguments, tmp_path):
    saved = tmp_path / "saved.json"
    assert run(*arguments, "-o", saved, cwd=ROOT / "encodings").returncode == 1
    found = smtstab.load_result(saved)
    has_trace = any(finding.trace for finding in getattr(found, "claims", [found]))
    for extension in TRACE_FORMATS if has_trace else MERGE_FORMATS:
        found.export(tmp_path / f"out{extension}")
    jsonschema.validate(json.loads(saved.read_text()), json.loads(schema.FILE.read_text()))
    assert list_texts((tmp_path / "out.svg").read_text("utf-8"))
