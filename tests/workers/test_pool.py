"""The worker starts wherever the user is, and under a shared server's limits."""

import subprocess
import sys

import pytest

from tests.command_line import COMMAND

SCRIPT = "import smtstab; assert smtstab.load('pif', N=2).check(engine='smt').holds"


@pytest.mark.parametrize(
    ("command", "directory"),
    [
        ([*COMMAND, "check", "pif", "-p", "N=2"], "own"),
        ([sys.executable, "-c", SCRIPT], "own"),
        ([sys.executable, "own/script.py"], "."),
    ],
    ids=["module", "prompt", "script"],
)
def test_a_file_of_the_user_does_not_hide_a_solver(command, directory, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/script.py").write_text(SCRIPT)
    (tmp_path / "own/z3.py").write_text("raise ValueError")
    assert subprocess.run(command, cwd=tmp_path / directory, timeout=600).returncode == 0


EVERY_BUDGET = """
from smtstab.engines.bdd.space import LARGE, MEDIUM, SMALL, Space
from smtstab.symbolic.bits.circuit import Circuit
spaces = [Space(Circuit(), [], budget) for budget in (SMALL, MEDIUM, LARGE, LARGE)]
assert all(space.true.satisfiable() for space in spaces)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs `ulimit -v`")
@pytest.mark.parametrize(
    "command",
    [[*COMMAND, "check", "pif"], [sys.executable, "-c", EVERY_BUDGET]],
    ids=["command", "largest diagrams"],
)
def test_two_gigabytes_of_address_space_are_enough(command):
    limited = ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", *command]
    assert subprocess.run(limited, timeout=600).returncode == 0
