"""The notebooks run, and still give the answers that their text talks about.

To refresh one, set SMTSTAB_CACHE to an empty folder and run `jupyter execute --inplace` on it.
"""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
_ANSWER = re.compile(r"\b(?:holds|fails|unknown|diverges|(?:un)?bounded)\b|takes \d+|conjecture.*")


def list_code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def extract_answers(cell):
    """Return the output of `cell` that depends on neither time nor the choice of a trace."""
    results = []
    for output in cell.outputs:
        if output.output_type == "error":
            results.append(output.ename)
        elif output.output_type == "execute_result":
            text = output.data["text/plain"]
            is_ours = " · " in text.partition("\n")[0]
            results += _ANSWER.findall(text) if is_ours else text.split()
    return results


def test_the_notebooks_are_found():
    assert len(NOTEBOOKS) >= 5


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_as_run_from_the_top(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = list_code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        errors = [output.ename for output in cell.outputs if output.output_type == "error"]
        assert errors == ["ModelError"] * ("raises-exception" in cell.metadata.get("tags", ()))
        assert all(output.get("name") != "stderr" for output in cell.outputs)
    assert path.stat().st_size < 200_000


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_gives_its_saved_answers(path, tmp_path, monkeypatch):
    monkeypatch.setenv("SMTSTAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    saved, fresh = nbformat.read(path, as_version=4), nbformat.read(path, as_version=4)
    nbclient.execute(fresh, cwd=tmp_path, timeout=600)
    for old, new in zip(list_code_cells(saved), list_code_cells(fresh), strict=True):
        assert extract_answers(new) == extract_answers(old), old.source
