"""What was inferred in reading a network reaches the user, by every way in."""

import subprocess
import sys

import pytest

import smtstab

WEIGHTS = "net.tsv: the weights of the edges were ignored"


@pytest.fixture
def triangle(tmp_path):
    path = tmp_path / "net.tsv"
    path.write_text("source\ttarget\tweight\na\tb\t0,5\nb\tc\t1,5\nc\ta\t2,5\n")
    return path


def test_in_python(triangle, tmp_path):
    model = smtstab.load("maximal_matching", topology=triangle)
    report = model.check(only="stabilization", daemon="distributed")
    assert report.verdict == "fails"
    assert model.warnings == report.warnings == model.bound().warnings == [WEIGHTS]
    assert "net.tsv (3 nodes, 3 edges)" in str(report)
    report.export(tmp_path / "r.json")
    assert smtstab.load_result(tmp_path / "r.json").warnings == [WEIGHTS]
    assert smtstab.recheck(tmp_path / "r.json").verdict == "confirmed"


def test_in_a_sweep(triangle):
    sweep = smtstab.sweep("maximal_matching", topology=triangle, only="stabilization", jobs=1)
    assert sweep.rows[0].result.warnings == [WEIGHTS]


@pytest.mark.parametrize("command", ["check", "simulate", "sweep"])
def test_on_standard_error_once(triangle, command):
    arguments = [
        sys.executable,
        "-m",
        "smtstab",
        command,
        "maximal_matching",
        "--topology",
        triangle,
    ]
    process = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    assert process.stderr.startswith("warning: ") and process.stderr.count(WEIGHTS) == 1
