"""PRISM, Storm and NuSMV accept the exports, and compute the oracle's results from them."""

import re
import shutil
import subprocess

import networkx
import pytest

import smtstab
from smtstab.exporters import prism, smtlib, smv
from tests import storm
from tests.checkers import checker, source
from tests.exporters.test_export_models import compare_with_oracle, needs_nusmv, read_smv_outcomes
from tests.oracle import coins

needs_prism = pytest.mark.skipif(not shutil.which("prism"), reason="PRISM is not on the PATH")

KEYWORDS = """
    array minmax maxmin maxmax minmin Pminmin Pmaxmin Rminmax Rmaxmax atLeastOneOf atMostOneOf
    exactlyOneOf floor ceil round pow mod log multi unif ma smg player formula global rate prob
    truely falsely minimal floored initial endinit module label S A
""".split()  # noqa: SIM905
PRISM_MODELS = {
    "one-value range": """topology chain(3)
        process P {
          var up: neighbor
          action turn: up != min(q for q in neighbors) -> up := random(neighbors)
        }
        def legitimate = not any(enabled[p] for p in processes)""",
    "only one-value ranges": """topology chain(2)
        process P { var up: neighbor  var s: {alone}  action a: up == self -> s := alone }
        def legitimate = s[0] == alone""",
    "keywords": f"""topology chain(1)
        process P {{
          var s: {{{", ".join(KEYWORDS)}, done}}
          action a: {" or ".join(f"s == {word}" for word in KEYWORDS)} ->
            s := random([minmax, atLeastOneOf, done])
        }}
        def legitimate = s[0] == done""",
    "integers between none and the range": """topology chain(1)
        process P {
          var z: 5..6?  var y: 0..1
          action a: z != none -> y := z - 5; z := none
        }
        def legitimate = z[0] == none""",
    "guarded denominator": """topology chain(1)
        process P { var x: 0..3  action a: x > 0 -> if chance(1, x) { x := x - 1 } }
        def legitimate = x[0] == 0""",
}


def export_prism(text, path, **options):
    engine = checker("bdd", text, **options)
    path.write_text(prism.render(engine.setup, engine.schedule()), "ascii")
    return engine


def run_prism(path, *arguments):
    process = subprocess.run(
        ["prism", path, *arguments], capture_output=True, text=True, timeout=120
    )
    assert process.returncode == 0 and "Error" not in process.stdout, process.stdout
    return process.stdout


@pytest.mark.parametrize("name", PRISM_MODELS)
def test_storm_computes_the_expected_time_of_the_oracle(name, tmp_path):
    engine = export_prism(PRISM_MODELS[name], path := tmp_path / "m.prism")
    probability, steps = storm.expected(path, "steps")
    assert (probability, steps) == pytest.approx(
        (1, coins.expected(engine.instance, engine.schedule()))
    )
    assert not re.search(r"\[(-?\d+)\.\.\1\]", path.read_text())


@needs_prism
@pytest.mark.parametrize("prism_engine", ["-explicit", "-hybrid"])
@pytest.mark.parametrize("name", PRISM_MODELS)
def test_prism_computes_the_expected_time_of_the_oracle(name, prism_engine, tmp_path):
    engine = export_prism(PRISM_MODELS[name], path := tmp_path / "m.prism")
    query = re.search(r"filter\(max.*", path.read_text())[0]
    steps = re.search(r"Result: (\S+)", run_prism(path, prism_engine, "-pf", query))[1]
    assert float(steps) == pytest.approx(coins.expected(engine.instance, engine.schedule()), 1e-4)


@needs_prism
@pytest.mark.parametrize(
    ("name", "options"), [("alternating_bit", {}), ("bfs_tree", {"topology": "chain(3)"})]
)
def test_prism_builds_a_bundled_model(name, options, tmp_path):
    export_prism(source(name), path := tmp_path / "m.prism", **options)
    assert "States:" in run_prism(path)


@needs_nusmv
@pytest.mark.parametrize(
    "guard",
    [
        "y > 0 and x % y != 0",
        "y > 0 and x // y > 1",
        "y > 1 and (x - 2) // (y - 1) == -2",
        "x % max(y, 1) != 0",
        "x % max(y - x, x - y, 1) == 1",
        "(x // y if y > 0 else 0) == 1",
    ],
)
def test_nusmv_accepts_a_guarded_divisor(guard, tmp_path):
    model = smtstab.parse(
        f"""topology chain(1)
        process P {{
          var x: 0..3  var y: 0..2
          action a: {guard} -> x := 3 - x
          action b: y > 0 and x == 3 -> y := y - 1; x := x // (y + 1)
        }}
        claim silent: converges(legitimate=not enabled[0])
        claim even: converges(legitimate=y[0] == 0 or x[0] % y[0] == 0)"""
    )
    model.export(path := tmp_path / "m.smv")
    assert compare_with_oracle(read_smv_outcomes(path), model.instance) == 2


@pytest.mark.parametrize("exporter", [smv, smtlib])
def test_comments_write_operators_and_names_in_ascii(exporter):
    text = "process P { var x: 0..1 }\nclaim c: closed(x[0] ≠ 1 ∧ ¬(x[1]∈{0}) ∨ x[1] ∉ {1})"
    engine = checker("smt", f"topology chain(2)\n{text}")
    exported = exporter.render(engine.setup, engine.schedule())
    assert "closed(x[0] != 1 and not (x[1] in {0}) or x[1] not in {1})" in exported
    assert exported.isascii() and not re.search("u[0-9a-f]{4}", exported)


@pytest.mark.parametrize("extension", [".smv", ".smt2", ".prism"])
def test_node_names_are_transliterated(extension, tmp_path):
    model = smtstab.load("colouring", topology=networkx.path_graph(["Łódź", "Tromsø", "λ"]))
    model.export(path := tmp_path / f"m{extension}")
    assert re.findall(r"is the node (\w+)", path.read_text("ascii")) == ["Lodz", "Tromso", "lambda"]
