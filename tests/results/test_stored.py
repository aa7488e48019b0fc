"""Files saved in each released format must keep opening. Never regenerate them; add a folder."""

import json

import pytest

import smtstab
from smtstab.sweeping.records import JsonLines
from tests.command_line import ROOT

STORED = ROOT / "tests/stored"


def format_test_id(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.json")), ids=format_test_id)
def test_a_saved_result_opens_whole_and_passes_recheck(path):
    assert json.loads(smtstab.load_result(path).to_json()) == json.loads(path.read_text("utf-8"))
    assert smtstab.recheck(path).verdict == "confirmed"


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.jsonl")), ids=format_test_id)
def test_the_rows_of_a_saved_sweep_open_whole(path):
    lines, serializer = path.read_bytes().splitlines(), JsonLines()
    rewritten = map(serializer.encode_row, serializer.decode_rows(path.read_bytes()))
    assert list(map(json.loads, rewritten)) == list(map(json.loads, lines))
