"""The package, without any extra, in a new environment outside the checkout."""

import subprocess
import sys
import venv

import pytest

from tests.command_line import ROOT

pytestmark = pytest.mark.slow


def _run(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_it_installs_and_proves_pif(kind, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    python, smtstab = programs / "python", programs / "smtstab"
    source = f"git+{ROOT.resolve().as_uri()}"
    if kind != "git":
        assert _run(python, "-m", "pip", "install", "build", cwd=tmp_path).returncode == 0
        _run(python, "-m", "build", f"--{kind}", "--outdir", "dist", ROOT, cwd=tmp_path)
        (source,) = (tmp_path / "dist").iterdir()
    assert _run(python, "-m", "pip", "install", source, cwd=tmp_path).returncode == 0

    assert (
        _run(smtstab, "check", "pif", "--certify", "-o", "pif.json", cwd=tmp_path).returncode == 0
    )
    assert _run(smtstab, "recheck", "pif.json", cwd=tmp_path).returncode == 0
    for arguments in (
        ["recheck", "pif.json", "--solver", "cvc5"],
        ["graph", "alternating_bit", "-o", "graph.svg"],
        ["sweep", "pif", "--unit", "steps", "-p", "N=2..3", "-o", "growth.png"],
    ):
        refused = _run(smtstab, *arguments, cwd=tmp_path)
        assert refused.returncode == 2
        assert "pip install" in refused.stderr
