"""Each protocol of the paper, broken on purpose: the right claims must then fail, and no others."""

import pytest

from tests.checkers import CHECKERS, checker, source

SIZES = {"pif": {"N": 4}, "alternator": {"N": 4}, "conflict_manager": {"N": 3}}

# The model, the text to replace, its replacement, and the claims that then fail.
MUTANTS = {
    "pif never stops a false request":
        ("pif", "st[left] == i  and st != i ", "st[left] == i  and st == rp", "classic ideal"),
    "pif requests without waiting":
        ("pif", "request: st == i  and st[right] == i ", "request: st == i", "classic ideal"),
    "pif replies without waiting":
        ("pif", "st == rq and st[right] == rp -> st := rp", "st == rq -> st := rp",
         "classic ideal"),
    "pif leaf never resets":
        ("pif", "st == rp -> st := i", "st == rp -> st := rp", "classic ideal"),
    "alternator ignores its left":
        ("alternator", "(self == first or x != x[left]) and ", "", "ideal mapping"),
    "alternator with a swapped test":
        ("alternator", "x == x[right]", "x != x[right]", "ideal mapping"),
    "alternator that does not flip":
        ("alternator", "x := not x", "x := true", "ideal"),
    "conflict manager without priority":
        ("conflict_manager", "id[q] < id", "id[q] != id", "displacement ideal"),
    "conflict manager that never leaves":
        ("conflict_manager", "true -> access := not access", "not access -> access := true",
         "ideal"),
    "alternating bit without a timeout":
        ("alternating_bit", "len(data) + len(ack) == 0 ->", "false ->", "classic ideal"),
    "alternating bit with an early timeout":
        ("alternating_bit", "len(data) + len(ack) == 0 ->", "len(data) == 0 ->", "classic ideal"),
    "alternating bit that does not alternate":
        ("alternating_bit", "ns := not ns; ", "", "classic"),
    "alternating bit with a wrong ack":
        ("alternating_bit", "send ack(nm)", "send ack(not nm)", "classic ideal"),
    "election of any number of leaders":
        ("leader_election", "<= 1", "<= N", "impossible"),
    "election among all":
        ("leader_election", "implies contend[p]", "implies true", "impossible"),
}  # fmt: skip


@pytest.mark.parametrize("by", CHECKERS)
@pytest.mark.parametrize("mutant", MUTANTS)
def test_the_right_claims_fail(mutant, by):
    name, old, new, failing = MUTANTS[mutant]
    assert source(name).count(old) == 1
    verdicts = checker(by, source(name).replace(old, new), **SIZES.get(name, {})).verdicts()
    assert "unknown" not in verdicts.values()
    assert [claim for claim in verdicts if verdicts[claim] == "fails"] == failing.split()
