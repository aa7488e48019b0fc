"""A command that is stopped delivers what it has, and replaces nothing that would be lost."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from smtstab.api.outputs import write_outputs
from smtstab.workers import interrupts, supervisor
from smtstab.workers.messages import Emitted, Finished
from tests.cli.test_cli import COUNTER, cli  # noqa: F401
from tests.synthesis.helpers import SKETCHES

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def interrupt_after(monkeypatch):
    """Return a function that makes Ctrl-C follow the first reply for which `predicate` is true."""

    def install(predicate):
        receive_reply, is_due = supervisor._receive_reply, False

        def receive_or_interrupt(worker):
            nonlocal is_due
            if is_due:
                raise KeyboardInterrupt
            reply = receive_reply(worker)
            if isinstance(reply, Finished):
                raise KeyboardInterrupt
            is_due = predicate(reply)
            return reply

        monkeypatch.setattr(supervisor, "_receive_reply", receive_or_interrupt)

    return install


def test_check_saves_the_decided_claims_and_keeps_the_earlier_file(cli, interrupt_after):  # noqa: F811
    Path("c.json").write_text("earlier")
    interrupt_after(lambda reply: isinstance(reply, Emitted) and reply.event.status == "final")
    claims = ["--claim", "converges()", "--claim", "closed(legitimate)"]
    status, stdout, stderr = cli("check", "model.stab", *claims, "-o", "c.json", model=COUNTER)
    saved = json.loads(Path("c.json").read_text())["claims"]
    outcomes = sorted((claim["verdict"], claim.get("reason")) for claim in saved)
    assert (status, outcomes) == (130, [("holds", None), ("unknown", "interrupted")])
    assert "interrupted" in stdout and "c.1.json" in stderr
    assert Path("c.1.json").read_text() == "earlier"


@pytest.mark.parametrize(
    "arguments",
    [
        ["bound", "model.stab"], ["bound", "model.stab", "--expected"], ["derive", "model.stab"],
        ["simulate", "model.stab"], ["graph", "model.stab"], ["recheck", "r.json"],
        ["export", "model.stab", "-o", "m.smv"], ["synthesize", SKETCHES / "sketch_parity.stab"],
    ],
    ids=lambda arguments: arguments[0],
)  # fmt: skip
def test_each_command_says_that_it_was_interrupted(cli, interrupt_after, arguments):  # noqa: F811
    cli("bound", "model.stab", "-o", "r.json", model=COUNTER)
    interrupt_after(lambda reply: True)
    status, stdout, _ = cli(*arguments, "--json")
    assert status == 130
    assert "interrupted" in json.dumps(json.loads(stdout))


def test_a_signal_does_not_abort_the_writing_of_files(monkeypatch):
    monkeypatch.setattr(interrupts, "_state", interrupts._SignalState())
    written = []

    def write(path):
        interrupts._handle_signal(signal.SIGTERM, None)
        written.append(path)

    assert write_outputs(["a", "b"], write) == []
    assert (written, interrupts.get_exit_status()) == (["a", "b"], 143)


CALLER = """
import os, signal, threading, smtstab
signal.signal(signal.SIGINT, lambda *_: None)
model, done = smtstab.load("dijkstra_k_state", N=4), threading.Event()
def signal_group():
    while not done.wait(0.01):
        os.killpg(os.getpid(), signal.SIGINT)
threading.Thread(target=signal_group).start()
try:
    print(model.check("converges()", engine="smt")[0].verdict)
finally:
    done.set()
"""


@posix_only
def test_a_signal_to_the_process_group_does_not_reach_the_solvers():
    command = [sys.executable, "-c", CALLER]
    assert subprocess.check_output(command, start_new_session=True, timeout=600).split() == [
        b"holds"
    ]


@pytest.mark.parametrize("command", ["check", "bound", "simulate", "graph", "sweep", "export"])
def test_a_name_that_is_too_long_is_refused_before_any_job(cli, monkeypatch, command):  # noqa: F811
    monkeypatch.delattr(supervisor.Job, "run")
    name = "a" * 300 + {"graph": ".dot", "export": ".smv"}.get(command, ".json")
    status, stdout, stderr = cli(command, "model.stab", "-o", name, model=COUNTER)
    assert (status, stdout) == (2, "")
    assert stderr.startswith(f"error: cannot write {name}")
