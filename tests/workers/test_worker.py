"""Whatever stops the worker, the verdict is `unknown` and no process stays behind."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import smtstab
from smtstab.workers.supervisor import Listener
from tests.command_line import COMMAND, smtstab_json

# Twenty pigeons do not fit in nineteen holes, and no SAT solver can show it.
HARD = """
topology chain(20)
process Pigeon { var hole: 1..19 }
def apart = all(hole[p] != hole[q] for p in processes for q in 0..p-1)
spec Crowded { always shared: not apart }
spec Anything { always within_range: hole[0] < 20 }
claim before: displaces(Anything)
claim hard: displaces(Crowded)
claim never: displaces(Crowded) if false
claim negated: not displaces(Crowded)
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def running_check(tmp_path):
    """A command that has decided its first claim and is solving the second, and its worker."""
    model = tmp_path / "hard.stab"
    model.write_text(HARD)
    arguments = ["check", model, "--engine", "smt", "-o", tmp_path / "result.json"]
    arguments += ["--only", "before", "--only", "hard"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # as a script's background job has it
    if os.name == "posix":  # Under `nohup`, the command would inherit that SIGHUP is ignored.
        pipes["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, *arguments], **pipes) as process:
        signal.signal(signal.SIGINT, handler)
        try:
            assert "before" in process.stdout.readline() + process.stdout.readline()
            (worker,) = psutil.Process(process.pid).children()
            yield process, worker
        finally:
            process.kill()


def wait_for_exit(worker):
    for _ in range(300):
        try:
            if worker.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


def test_a_timeout_is_unknown_and_keeps_the_results_so_far():
    model = smtstab.parse(HARD)
    assert model.check(only="before", engine="smt")  # so that the worker is warm
    report = model.check(engine="smt", timeout=5)
    assert [claim.verdict for claim in report] == ["holds", "unknown", "skipped", "unknown"]
    assert report["hard"].reason == "timeout after 5 s"
    assert not report
    assert not report.holds
    assert not report["negated"]
    assert model.check(only="before")


def test_a_timeout_exits_3():
    status, result = smtstab_json("check", "pif", "--timeout", "0.001")
    assert status == 3
    assert {claim["verdict"] for claim in result["claims"]} == {"unknown"}


def test_a_bound_that_is_stopped_keeps_what_it_proved():
    class KillAtTheFirstBound(Listener):
        def show_status(self, text):
            if "at least" in text:
                for child in psutil.Process().children():
                    if "smtstab.workers.worker" in " ".join(child.cmdline()):
                        child.kill()

    model = smtstab.load("dijkstra_k_state", N=9)
    model.listener = KillAtTheFirstBound()
    bound = model.bound(engine="smt")
    assert (bound.verdict, bound.upper, bound.value) == ("unknown", None, None)
    assert 0 < bound.lower <= 3 * 9 * 8 // 2 - 9 - 1
    assert not bound


def test_the_memory_cap_gives_unknown():
    report = smtstab.parse(HARD).check(only="hard", engine="smt", memory="10M")
    assert report["hard"].verdict == "unknown"
    assert "cap of 10 MiB" in report["hard"].reason


def test_a_killed_worker_leaves_one_claim_unknown(running_check, tmp_path):
    process, worker = running_check
    worker.kill()
    assert process.wait(120) == 3
    claims = json.loads((tmp_path / "result.json").read_text())["claims"]
    assert [claim["verdict"] for claim in claims] == ["holds", "unknown"]
    assert "the worker" in claims[1]["reason"]


@posix_only
@pytest.mark.parametrize(
    ("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGHUP", 129), ("SIGKILL", -9)]
)
def test_a_signal_ends_the_worker_and_saves_the_decided_claims(
    running_check, tmp_path, name, status
):
    process, worker = running_check
    process.send_signal(signal.Signals[name])
    assert process.wait(60) == status
    assert all(line.startswith("warning: ") for line in process.stderr.read().splitlines())
    assert wait_for_exit(worker)
    if name != "SIGKILL":
        before, hard = json.loads((tmp_path / "result.json").read_text())["claims"]
        assert (before["verdict"], hard["reason"]) == ("holds", "interrupted")
