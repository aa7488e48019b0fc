import json
import os
import subprocess
import sys

import pytest

from smtstab.cli import run
from tests.checkers import source
from tests.command_line import COMMAND, smtstab, smtstab_json

COUNTER = """
topology chain(2)
process P {
  var x: 0..2
  action up: x < 2 -> x := x + 1
}
def legitimate = x[0] == 2 and x[1] == 2
"""


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, model=None):
        if model is not None:
            (tmp_path / "model.stab").write_text(model, encoding="utf-8")
        status = run([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return call


def test_every_claim_is_printed_under_what_it_is_about(cli):
    status, out, err = cli("check", "pif", "-p", "N=2", "--daemon", "distributed")
    lines = out.splitlines()
    assert (status, err) == (0, "warning: every state is legitimate\n")
    assert lines[0] == "PIF · chain(2) · N=2 · distributed daemon · no fairness"
    assert [line.split()[:2] for line in lines[1:]] == [
        ["✓", "classic"], ["✓", "ideal"], ["✓", "ideal_spec"], ["-", "as_printed"],
    ]  # fmt: skip
    assert lines[-1].endswith("skipped: N >= 3 is false")


def test_a_lasso_shows_movers_changes_the_loop_and_the_clause(cli):
    model = """topology chain(1)
    process P { var x: bool  action flip: true -> x := not x }
    spec S {
      eventually never: false
    }"""
    status, out, _ = cli("check", "model.stab", "--claim", "ideally_stabilizes(S)", model=model)
    assert status == 1
    for part in ("`never` (model.stab:4)", "p0: flip", "*", "loop starts here", "back to state 0"):
        assert part in out


def test_a_long_trace_is_abridged_without_full(cli):
    model = COUNTER.replace("2\n", "40\n").replace("< 2", "< 40").replace("== 2", "== 40")
    _, out, _ = cli("bound", "model.stab", model=model)
    assert "80 steps" in out
    assert "41 more states" in out
    assert len(cli("bound", "model.stab", "--full")[1].splitlines()) == 3 + 81


def test_a_file_without_claims_has_one(cli):
    _, out, _ = cli("check", "model.stab", "--json", model=COUNTER)
    assert [(c["name"], c["verdict"]) for c in json.loads(out)["claims"]] == [
        ("stabilization", "holds")
    ]


def test_only_and_claim_repeat(cli):
    _, out, _ = cli("check", "pif", "--only", "ideal_spec", "--only", "classic", "--json")
    assert [claim["name"] for claim in json.loads(out)["claims"]] == ["classic", "ideal_spec"]
    status, out, _ = cli(
        "check", "pif", "--claim", "a: closed(RQ)", "--claim", "not closed(RQ)", "--json"
    )
    claims = json.loads(out)["claims"]
    assert status == 1
    assert [(c["name"], c["verdict"]) for c in claims] == [
        ("a", "fails"),
        ("not closed(RQ)", "holds"),
    ]
    assert all(len(c["trace"]["states"]) == 2 and c["trace"]["loop"] is None for c in claims)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check pif -p M=3", "unknown param `M`"),
        ("check pif -p N=1", "this `require` is false for N=1"),
        ("check pif -p N=three", "NAME=INTEGER"),
        ("check pif -p N=4 --topology chain(5)", "chain(5) has 5 processes"),
        ("check pif --topology rign(5)", "did you mean `ring`"),
        ("check pif --topology missing.dot", "missing.dot"),
        ("check pif --ids 1,2", "5 integers"),
        ("check pif --ids one", "--ids takes"),
        ("check pif --daemon distibuted", "did you mean `distributed`"),
        ("check pif --engine z3", "unknown engine"),
        ("check pif --only classik", "did you mean `classic`"),
        ("check pif --claim stabilises()", "did you mean `stabilizes`"),
        ("check pif --claim displaces(Nope)", "unknown spec `Nope`"),
        ("check pif --claim closed()", "write `closed(PREDICATE)`"),
        ("check pif --claim recovers()", "write `recovers(steps=k)`"),
        ("check pif --claim stabilizes(demon=central)", "did you mean `daemon`"),
        ("check pif --claim closed(1)", "expected true or false"),
        ("check pif --claim recovers(steps=count(RQ,RP))", ""),
        ("check pif --timeout -1", "timeout"),
        ("check pif --timeout soon", "--timeout"),
        ("check pif --memory lots", "memory cap"),
        ("check pif --nonsense", "--nonsense"),
        ("check pif -o result.xyz", ".json"),
        ("check pif -o no/such/folder/result.json", "cannot write"),
        ("check pfi", "did you mean `pif`"),
        ("check nowhere/model.stab", "cannot read"),
        ("check alternator --claim stabilizes()", "def legitimate"),
        ("check alternating_bit --daemon distributed", "needs the central daemon"),
        ("check leader_election --claim displaces(LE)", "needs a program"),
        ("bound alternator", "--until"),
        ("bound pif --unit seconds", "unknown unit"),
        ("bound pif --until st[9]==i", "not a process"),
        ("merge pif", "name one of SPIF, IPIF"),
        ("merge alternator --radius -1", "radius"),
        ("recheck missing.json", "cannot read"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, message):
    status, out, err = cli(*arguments.split(), "--json")
    assert status == 2
    assert message in err
    assert message in json.loads(out)["error"]["message"]


def test_an_error_in_a_model_shows_its_position(cli):
    model = source("pif").replace("st[right] == i  -> st := rq", "st[rigth] == i  -> st := rq", 1)
    status, out, err = cli("check", "model.stab", "--json", model=model)
    error = json.loads(out)["error"]
    assert (status, error["line"], error["column"]) == (2, 10, 35)
    first, excerpt, caret = err.splitlines()
    assert first == "error: model.stab:10:35: unknown name `rigth`; did you mean `right`?"
    assert excerpt[caret.index("^") :].startswith("rigth")


def test_a_model_error_comes_before_any_verdict(cli):
    claims = "claim a: stabilizes()\nclaim b: closed(4 // x[0] > 1)"
    status, out, err = cli("check", "model.stab", model=COUNTER + claims)
    assert (status, out) == (2, "")
    assert "the divisor is 0" in err
    assert "in the state x = [0, " in err


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("x[1] == 2", "x[0] == 1", "no state is legitimate"),
        (
            "}",
            "action idle: x > 1 and x < 1 -> skip }",
            "the action `idle` on line 6 is never enabled",
        ),
        (
            "def",
            "spec S { eventually e: false after x[0] == 1 and x[0] == 2 } "
            "claim c: ideally_stabilizes(S) def",
            "the `after` of `e` is never true",
        ),
    ],
)
def test_likely_vacuity_gets_a_warning(cli, old, new, warning):
    assert cli("check", "model.stab", model=COUNTER.replace(old, new))[2] == f"warning: {warning}\n"


def test_a_format_that_does_not_suit_loses_no_other_file(cli, tmp_path):
    status, out, err = cli("bound", "pif", "--timeout", "0", "-o", "t.itf.json", "-o", "r.json")
    assert status == 2
    assert "unknown" in out
    assert "error:" in err
    assert [path.name for path in tmp_path.iterdir()] == ["r.json"]


def test_list_and_show(cli):
    assert "dijkstra_three_state" in [line.split()[0] for line in cli("list")[1].splitlines()]
    assert cli("show", "pif")[1] == source("pif")


def test_a_file_wins_over_a_bundled_name(cli, tmp_path):
    (tmp_path / "pif.stab").write_text(COUNTER)
    assert json.loads(cli("bound", "pif.stab", "--json")[1])["upper"] == 4


def test_help_loads_no_solver_and_no_parser():
    code = "from smtstab.cli import run; import sys; run(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "check" in loaded
    assert not {"z3", "pysmt", "lark", "oxidd", "numpy", "networkx", "rich"} & set(loaded)


def test_a_worker_starts_without_the_libraries_that_few_questions_need():
    code = "import sys, smtstab.workers.worker as w; w.preload_engines(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {"z3", "oxidd"} <= loaded
    assert not {"pysmt", "numpy", "scipy", "networkx"} & loaded


def test_output_survives_an_ascii_terminal():
    completed = smtstab("check", "pif", "-p", "N=2", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert completed.returncode == 0
    assert completed.stdout.splitlines()[1].startswith("+ classic")


def test_the_same_input_gives_the_same_evidence():
    runs = [smtstab_json("bound", "dijkstra_k_state", "-p", "N=4")[1] for _ in range(2)]
    assert runs[0]["trace"] == runs[1]["trace"]


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    completed = smtstab("check", "pif", capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (completed.returncode, completed.stderr) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
def test_a_full_disk_is_reported():
    with open("/dev/full", "w") as full:
        completed = smtstab(
            "check", "pif", "--json", capture_output=False, stdout=full, stderr=subprocess.PIPE
        )
    assert (completed.returncode, completed.stderr) == (2, "error: No space left on device\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_sees_progress():
    terminal, device = os.openpty()
    arguments = ["bound", "dijkstra_k_state", "-p", "N=9", "--engine", "smt"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([*COMMAND, *arguments], stderr=device, env=env) as process:
        os.close(device)
        received = b""
        try:
            while b"paths of length" not in received:
                received += os.read(terminal, 4096)
        finally:
            process.terminate()
    os.close(terminal)
    assert b"at least" in received
