"""The benchmark harness: it must count a worker, kill what it starts, and notice a wrong answer."""

import itertools
import json
import shutil
import sys
from pathlib import Path

import psutil
import pytest

pytest.importorskip("resource", reason="the benchmarks need POSIX")
sys.path.insert(0, str(Path(__file__).parent.parent))  # the benchmarks are not installed

from benchmarks import compare, peers, scaling
from benchmarks.__main__ import main
from benchmarks.answers import (
    Answer,
    Outcome,
    exactly,
    holds,
    holds_with_parents,
    quadratic,
    read_product,
)
from benchmarks.measure import GIB, MIB, Limits, Run, measure

AMPLE = Limits(120, 4 * GIB)


def python(code, limits=AMPLE):
    return measure([sys.executable, "-c", code], limits)


def with_worker(worker, then):
    """A program that starts a worker in a session of its own, and waits until it prints."""
    return (
        "import subprocess, sys, time\n"
        f"worker = subprocess.Popen([sys.executable, '-u', '-c', {worker!r}],"
        " stdout=subprocess.PIPE, start_new_session=True)\n"
        "worker.stdout.readline()\n"
        "print(worker.pid, flush=True)\n" + then
    )


def has_ended(pid):
    try:
        process = psutil.Process(pid)
        process.wait(1)
    except psutil.NoSuchProcess:
        pass
    except psutil.TimeoutExpired:
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def printed(stdout="", stderr="", status=0, stopped=None, cpu=1.0):
    return Run(cpu, cpu, MIB, status, stdout, stderr, stopped)


def test_output_and_status_come_back():
    run = python("import sys; print('x' * 200_000); print('oh', file=sys.stderr); sys.exit(3)")
    assert (len(run.stdout), run.stderr, run.status, run.stopped) == (200_001, "oh\n", 3, None)


# The worker uses up a fixed amount of CPU, so this does not depend on the machine's speed.
@pytest.mark.parametrize("ending", ["worker.kill(); worker.wait()", "pass"])
def test_a_worker_counts_whether_or_not_it_is_waited_for(ending):
    worker = "import time\nwhile time.process_time() < 0.5: pass\nprint(); time.sleep(600)"
    run = python(with_worker(worker, ending))
    assert run.cpu > 0.4
    assert has_ended(int(run.stdout))


def test_memory_is_summed_over_the_tree():
    worker = "import time; held = b'x' * (60 << 20); print(); time.sleep(600)"
    code = with_worker(worker, "held = b'x' * (60 << 20); time.sleep(600)")
    run = python(code, Limits(120, 120 * MIB))
    assert run.stopped == "out of memory"
    assert has_ended(int(run.stdout))


def test_a_timeout_ends_a_process_that_ignores_sigterm():
    run = measure(["sh", "-c", "trap '' TERM; sleep 600"], Limits(0.3, GIB))
    assert (run.stopped, run.status) == ("timeout", -9)


def claims(*verdicts, **evidence):
    return {"claims": [{"name": "c", "verdict": verdict, **evidence} for verdict in verdicts]}


def bound(verdict, lower=None, upper=None):
    return {"verdict": verdict, "lower": lower, "upper": upper}


def polynomial(*terms):
    return {"verdict": "bounded", "polynomial": terms}


HALF_SQUARE = quadratic(at_most=["1/2", "-3/2", "2"], worst_cases={48: 1082})


@pytest.mark.parametrize(
    ("expected", "result", "status"),
    [
        (holds, claims("holds", "holds"), "right"),
        (holds, claims("unknown", "fails"), "wrong"),
        (holds, claims("holds", "unknown"), "missing"),
        (holds, claims("skipped"), "missing"),
        (holds, claims(), "missing"),
        (holds, {"error": {"message": "no such model"}}, "missing"),
        (holds_with_parents(2), claims("holds", merges=[{"parents": [{}, {}]}]), "right"),
        (holds_with_parents(2), claims("holds", merges=[{"parents": [{}, {}, {}]}]), "wrong"),
        (holds_with_parents(2), claims("holds"), "wrong"),
        (exactly(18), bound("bounded", 18, 18), "right"),
        (exactly(18), bound("bounded", 17, 17), "wrong"),
        (exactly(18), bound("bounded", 17, 18), "wrong"),
        (exactly(18), bound("diverges"), "wrong"),
        (exactly(18), bound("unknown", 18), "missing"),
        (exactly(18), bound("unknown", 19), "wrong"),
        (exactly(18), bound("unknown", 3, 17), "wrong"),
        (HALF_SQUARE, polynomial("2", "-3/2", "1/2"), "right"),
        (HALF_SQUARE, polynomial("1", "-3/2", "1/2"), "wrong"),
        (HALF_SQUARE, polynomial("2", "-1", "1/2"), "missing"),
        (HALF_SQUARE, polynomial("0", "0", "0", "1"), "missing"),
        (HALF_SQUARE, bound("unknown"), "missing"),
        (HALF_SQUARE, bound("diverges"), "wrong"),
    ],
)
def test_the_products_answer_is_judged(expected, result, status):
    assert read_product(printed(json.dumps(result)), expected).status == status


def test_a_run_that_ends_badly_is_no_answer():
    proof = json.dumps(claims("holds"))
    assert read_product(printed(proof, status=1), holds).status == "missing"
    assert read_product(printed(proof, stopped="timeout"), holds) == ("missing", "timeout")
    assert read_product(printed("", "a\nb", status=1), holds) == ("missing", "exit 1, b")
    assert read_product(printed("usage", status=2), None).status == "missing"


@pytest.mark.parametrize(
    ("tool", "text", "closure", "status"),
    [
        ("nusmv", "is true\n" * 3, True, "right"),
        ("nusmv", "is true\n" * 2, True, "missing"),
        ("nusmv", "is true\n" * 2, False, "right"),
        ("nusmv", "is true\nis true\nis false", False, "wrong"),
        ("protocon", "System is self-stabilizing.", True, "right"),
        ("protocon", "System is NOT self-stabilizing.", True, "wrong"),
        ("protocon", "Segmentation fault", True, "missing"),
        ("spin", "errors: 0", True, "right"),
        ("spin", "max search depth too small\nerrors: 0", True, "missing"),
        ("spin", "Search not completed\nerrors: 0", True, "missing"),
        ("spin", "Search not completed\nerrors: 1", True, "wrong"),
    ],
)
def test_a_peers_answer_is_read(tool, text, closure, status):
    assert compare.read_peer(tool, printed(stderr=text), closure=closure).status == status


@pytest.mark.slow
@pytest.mark.parametrize("tool", compare.PROGRAMS)
def test_a_real_peer_proves_and_refutes(tool):
    if not shutil.which(compare.PROGRAMS[tool]):
        pytest.skip(f"{tool} is not on PATH")
    assert compare.run_peer(tool, peers.k_state(5), AMPLE).answer.text == "holds"
    assert compare.run_peer(tool, peers.k_state(5, 3), AMPLE).answer.text == "fails"


@pytest.mark.parametrize(
    ("family", "n", "steps"),
    [("pif", 8, 36), ("k_state", 5, 24), ("three_state", 8, 79), ("alternator", 8, 22)],
)
def test_the_peers_models_have_the_known_worst_cases(family, n, steps):
    def function(expression):
        return eval(f"lambda x: {expression.replace('&&', 'and')}")

    domains, moves, goal, *_ = peers.FAMILIES[family](n)
    goals = [function(part) for part in ([goal] if isinstance(goal, str) else goal)]
    moves = [(p, function(guard), function(value)) for p, guard, value in moves]
    outside = {
        x: {(*x[:p], value(x), *x[p + 1 :]) for p, guard, value in moves if guard(x)}
        for x in itertools.product(*domains)
        if sum(part(x) for part in goals) != 1
    }
    for _ in range(steps):
        assert outside
        outside = {x: after for x, after in outside.items() if any(y in outside for y in after)}
    assert not outside


def test_protocon_takes_its_shortcut_only_against_a_bare_verdict():
    shortcuts = [
        row.name for row in compare.ROWS if "-uniring" in peers.protocon(row.question.model)
    ]
    assert shortcuts == ["verdict/k_state-24"]


def test_closure_is_asked_of_the_product_when_it_is_asked_of_the_peers():
    for row in compare.ROWS:
        if row.kind == "verdict":
            assert ("stabilizes()" in row.arguments) == row.question.model.closure


@pytest.fixture
def tools(monkeypatch):
    """Stand-ins for the tools: each gives the answers put in its list, in order. SPIN is absent."""
    script = {"smtstab": [], "nusmv": [], "protocon": []}

    def answer(tool):
        status, cpu = script[tool].pop(0)
        return Outcome(printed(cpu=cpu), Answer(status, "said"))

    monkeypatch.setattr(shutil, "which", lambda program: program != "spin")
    monkeypatch.setattr(compare, "run_peer", lambda tool, *_: answer(tool))
    for module in (compare, scaling):
        monkeypatch.setattr(module, "run_product", lambda *_: answer("smtstab"))
    return script


def test_ratios_are_against_the_fastest_peer_that_answered(tools, capsys):
    tools["smtstab"] += [("right", 5), ("right", 1), ("right", 20)]
    tools["nusmv"] += [("right", 10), ("missing", 1)]
    tools["protocon"] += [("right", 30), ("right", 8)]
    assert main(["compare", "pif", "verdict/k_state"]) == 0
    output = capsys.readouterr().out
    assert "Not on PATH, so left out: spin." in output
    assert "| verdict/pif-48 | smtstab | said | 5.00 | 5.00 | 1 | 2.00× |" in output
    assert "on 2 of 2 verdict rows: 4.00× (least 2.00×)" in output
    assert "on 1 of 1 bound rows: 0.50×" in output


def test_a_timeout_does_not_flatter_the_product():
    outcomes = {
        "smtstab": Outcome(printed(cpu=2), Answer("right", "holds")),
        "nusmv": Outcome(printed(cpu=10), Answer("right", "holds")),
        "protocon": Outcome(printed(cpu=6, stopped="timeout"), Answer("missing", "timeout")),
    }
    assert compare.speedup(outcomes, "smtstab") == 3
    assert compare.speedup(outcomes, "protocon") is None


@pytest.mark.parametrize(
    ("product", "peer", "status"),
    [
        ("right", "missing", 0),
        ("right", "wrong", 1),
        ("wrong", "right", 1),
        ("missing", "right", 1),
    ],
)
def test_a_disagreement_fails_the_comparison(tools, product, peer, status):
    tools["smtstab"].append((product, 1))
    tools["nusmv"].append((peer, 1))
    assert main(["compare", "verdict/pif", "--only", "product", "--only", "nusmv"]) == status


def test_a_comparison_that_runs_nothing_fails(tools):
    assert main(["compare", "--only", "spin"]) == 1


def test_scaling_fails_unless_every_row_is_right(tools):
    tools["smtstab"] += [("right", 1)] * 3 + [("missing", 1)]
    assert [main(["scaling", "start"]), main(["scaling", "start"])] == [0, 1]


def test_a_filter_is_a_whole_name_or_a_part(capsys):
    def listed(pattern):
        main(["scaling", pattern, "--list"])
        return [line.split()[0] for line in capsys.readouterr().out.splitlines()]

    assert listed("query/pif-50") == ["query/pif-50"]
    assert listed("query*-500") == ["query/alternator-500", "query/pif-500"]
    with pytest.raises(SystemExit, match="2"):
        listed("nothing")
    assert "no row matches 'nothing'" in capsys.readouterr().err
