"""The commands of docs/paper.md run in test_documents.py. Here the oracle confirms its table."""

import re

import pytest

from tests import oracle
from tests.command_line import ROOT

PAPER = {
    "conflict_manager": [2, 3, 4],
    "leader_election": [2, 3, 4, 5],
    "alternator": [2, 3, 4, 5],
    "pif": [2, 3, 4],
    "ring_of_four": [None],
    "alternating_bit": [None],
}


@pytest.mark.parametrize("name", PAPER)
def test_enumeration_confirms_each_theorem_refutation_and_repair(name):
    for size in PAPER[name]:
        verdicts = oracle.verdicts(oracle.load(name, **({"N": size} if size else {})))
        assert set(verdicts.values()) - {"skipped"} == {"holds"}


@pytest.mark.parametrize("name", PAPER)
def test_the_page_checks_every_claim_of_the_model(name):
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    outputs = re.findall(rf"^\$ smtstab check {name}\b.*\n((?:[^$`\n].*\n)*)", page, re.MULTILINE)
    shown = set(re.findall(r"^✓ (\w+)", "".join(outputs), re.MULTILINE))
    assert shown == {claim.name for claim in oracle.load(name).program.claims}
