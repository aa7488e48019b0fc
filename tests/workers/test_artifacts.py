"""The commands that give no verdict can be stopped too, and then leave nothing behind."""

import json
import signal
import subprocess
import time

import psutil
import pytest

import smtstab
from smtstab.cli import run
from tests.command_line import COMMAND
from tests.workers.test_worker import posix_only, wait_for_exit

# Whether z can leave its range rests on factoring a prime of 63 bits.
HARD_RANGE = """
topology chain(2)
process P {
  var x: 0..4294967295
  var y: 0..4294967295
  var z: 0..1
  action a: x * y == 9223372036854775783 -> z := z + 1
}
def legitimate = true
"""


@pytest.mark.parametrize(
    "line",
    ["export pif -o out.smt2", "graph pif -p N=3 -o out.dot", "simulate pif -o out.json"],
)
def test_a_timeout_exits_3_and_writes_nothing(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run([*line.split(), "--timeout", "0", "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["error"]["message"] == "stopped: timeout after 0 s"
    assert not list(tmp_path.iterdir())


def test_in_python_the_limits_raise(tmp_path):
    with pytest.raises(smtstab.Stopped, match="cap of 10 MiB"):
        smtstab.load("dijkstra_k_state").simulate(steps=500_000, memory=10)
    with pytest.raises(smtstab.Stopped, match=r"timeout after 0\.5 s"):
        smtstab.parse(HARD_RANGE).export(tmp_path / "hard.smt2", timeout=0.5)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_an_export(number, tmp_path):
    (tmp_path / "hard.stab").write_text(HARD_RANGE)
    arguments = ["export", "hard.stab", "-o", "hard.smt2"]
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path) as process:
        try:
            command = psutil.Process(process.pid)
            while not (busy := [c for c in command.children() if c.cpu_times().user > 1]):
                assert process.poll() is None
                time.sleep(0.1)
            process.send_signal(number)
            assert process.wait(60) == 128 + number
        finally:
            process.kill()
    assert wait_for_exit(*busy)
    assert [path.name for path in tmp_path.iterdir()] == ["hard.stab"]
