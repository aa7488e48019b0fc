"""Running the real command line."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

from smtstab.cli import run

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "smtstab"]


def smtstab(*arguments, **options):
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 600} | options
    done = subprocess.run([*COMMAND, *map(str, arguments)], check=False, **options)
    assert "Traceback" not in (done.stderr or "")
    return done


def smtstab_json(*arguments, **options):
    """The exit status and the printed object."""
    done = smtstab(*arguments, "--json", **options)
    return done.returncode, json.loads(done.stdout)


def run_json(*arguments):
    """As `smtstab_json`, in this process. That spares a second, as the worker is already loaded."""
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with redirect_stdout(output):
        status = run([*map(str, arguments), "--json"])
    return status, json.loads(output.buffer.getvalue())
