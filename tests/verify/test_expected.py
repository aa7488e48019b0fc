"""Every row of expected.jsonl: a command line, and the answer that enumeration gives."""

import json
import re

import pytest

from smtstab.cli import run
from tests.command_line import ROOT, smtstab_json

ROWS = [json.loads(line) for line in (ROOT / "tests/expected.jsonl").read_text().splitlines()]
_HARD_FOR_SMT = re.compile(r"bound (pif.*N=6|.*k_state.*N=5|.*three_state.*N=7)")


def _load_cases():
    for row in ROWS:
        text = " ".join(row["args"])
        for engine in ("auto", "bdd", "smt"):
            marks = [pytest.mark.slow] if engine == "smt" and _HARD_FOR_SMT.search(text) else []
            yield pytest.param(row, engine, id=f"{engine} {text}", marks=marks)


def _parse_answer(status, result):
    """What the exit status and the JSON say, which must agree."""
    if "claims" in result:
        verdicts = {claim["verdict"] for claim in result["claims"]} - {"skipped"}
        assert verdicts <= {"holds", "fails"}
        assert status == ("fails" in verdicts)
        return "fails" if status else "holds"
    assert status == (result["verdict"] != "bounded")
    assert result["lower"] == result["upper"]
    if "expected" in result:
        low, high = result["expected"]
        assert 0 <= high - low <= 1e-6 * low
        return round((low + high) / 2, 7)
    return result["upper"] if status == 0 else result["verdict"]


@pytest.mark.parametrize(("row", "engine"), [*_load_cases()])
def test_row(row, engine, capsys, tmp_path):
    saved = tmp_path / "result.json"
    status = run([*row["args"], "--engine", engine, "--json", "-o", str(saved)])
    result = json.loads(capsys.readouterr().out)
    assert _parse_answer(status, result) == row["answer"]
    # Only BDDs decide probability 1.
    if engine == "smt" and not re.search("--expected|almost_surely", " ".join(row["args"])):
        used = "+".join(part.get("engine", "") for part in result.get("claims", [result]))
        assert set(used.split("+")) <= {"smt", "rank", "automata", "lemmas", ""}
    if status:
        assert run(["recheck", str(saved)]) == 0


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, marks=[pytest.mark.slow] * (k > 1)) for k, row in enumerate(ROWS[::15])],
    ids=lambda row: " ".join(row["args"]),
)
def test_row_in_a_process_of_its_own(row):
    assert _parse_answer(*smtstab_json(*row["args"])) == row["answer"]
