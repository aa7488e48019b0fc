"""Moves are taken to be self-disabling only where that loses no verdict and no optimum."""

from collections import Counter
from contextlib import suppress
from itertools import islice
from math import inf
from random import Random

import pytest

from smtstab.language.errors import ModelError
from smtstab.sketches.self_disabling import find_self_disabling_holes, iterate_double_moves
from smtstab.solvers.circuits import satisfy_literals
from smtstab.synthesis import search
from tests import oracle
from tests.generator import sketches
from tests.seeds import is_sample, tiers
from tests.synthesis.helpers import create_search, read_sketch, recheck_result, run_synthesis

TOKEN = read_sketch("one_way_ring")
BOTH = [("Bottom.next", 2), ("Other.next", 2)]
# A step must add 1, so a correct filling takes two steps from 0 to 2.
STAIRS = """
param N = 2
topology chain(N)
process Node {
  var x: 0..2
  def next: 0..2 = ?(x)
  action move: next != x -> x := next
}
def legitimate = all(x[p] == 2 for p in processes)
claim c: converges()
claim slow: ideally_stabilizes(Slow)
spec Slow { step by_one for p in processes: x'[p] == x[p] or x'[p] == x[p] + 1 }
"""


def infer_holes(filling_search):
    return sorted(
        find_self_disabling_holes(filling_search.sketches, filling_search.tables, satisfy_literals)
    )


def generate_fillings_with_double_moves(filling_search):
    """Yield fillings with double moves that pass the checks, in the order of the twin's params."""
    tables = list(filling_search.tables.tables.values())
    order = [table.rows[key] for table in tables for key in sorted(table.rows)]
    for _ in range(12):
        filling_search.randomize_phases()
        if (candidate := filling_search.find_candidate(60)) is None:
            return
        filling_search.skip_candidate(candidate)
        if collapse_moves(codes := candidate[order].tolist()) != codes:
            yield codes


def collapse_moves(codes):
    """Return F* for the filling `codes`, in which each three entries differ only in x."""
    result = list(codes)
    for first in range(0, len(codes), 3):
        row = codes[first : first + 3]
        for x in range(3):
            if row[end := row[row[x]]] == end:
                result[first + x] = end
    return result


def compute_oracle_bound(generated, codes):
    """Return the recovery bound of the filling `codes`, or None if it is incorrect."""
    params = {f"T{k}": code for k, code in enumerate(codes)}
    try:
        instances = (oracle.parse(generated.twin, N=n, **params) for n in generated.sizes)
        if all(sketches.meets_claims(last := instance) for instance in instances):
            return sketches.compute_bound(last, generated.unit)
    except ModelError:
        pass
    return None


@tiers(100, 1000)
def test_a_correct_filling_stays_correct_without_its_double_moves(seeds, monkeypatch):
    monkeypatch.setattr(search, "_CANDIDATES_BEFORE_SELF_DISABLING", inf)
    outcome_counts, is_long = Counter(), len(seeds) >= 1000
    for seed in seeds:
        generated = sketches.generate_walk(Random(seed))
        with suppress(ModelError):
            filling_search = create_search(generated.text, generated.sizes, generated.unit)
            if len(filling_search.tables.entries) < len(generated.entries):
                continue
            is_assumed = len(infer_holes(filling_search)) == len(filling_search.tables.tables)
            for codes in islice(
                generate_fillings_with_double_moves(filling_search), 6 if is_assumed else is_long
            ):
                if (before := compute_oracle_bound(generated, codes)) is not None:
                    after = compute_oracle_bound(generated, collapse_moves(codes))
                    is_preserved = after is not None and after <= before
                    assert is_preserved or not is_assumed, (
                        f"seed {seed}, {codes}:\n{generated.text}"
                    )
                    outcome_counts[is_assumed, is_preserved] += 1
    assert is_sample(seeds) or outcome_counts[True, True], outcome_counts
    assert not is_long or outcome_counts[False, False], (
        "collapsing never hurt, so this could not fail"
    )


def test_the_double_moves_are_exactly_what_collapsing_removes():
    tables = create_search(STAIRS, [2]).tables
    excluded = list(iterate_double_moves(tables, [("Node.next", 1)]))
    for codes in ([a, b, c] for a in range(3) for b in range(3) for c in range(3)):
        has_double_move = any(all(codes[k] == x for k, x in cube.items()) for cube in excluded)
        assert has_double_move == (collapse_moves(codes) != codes)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", BOTH),
        ("topology ring(N)", "topology ring(N)\nfairness weak", BOTH),
        ("0..K-1", "1..K", BOTH),
        ("0..K-1", "{a, b, c}", BOTH),
        ("topology ring(N)", "topology ring(N)\nfairness strong", []),
        ("topology ring(N)", "topology ring(N)\ndaemon distributed", []),
        ("stabilizes(Token)", "converges()", []),  # a double move may pass a legitimate state
        ("stabilizes(Token)", "stabilizes(Token)\nclaim r: recovers(rounds=3)", []),
        ("stabilizes(Token)", "stabilizes(Token)\nclaim r: not recovers(steps=3)", []),
        ("stabilizes(Token)", "stabilizes(Token)\nclaim r: recovers(steps=9)", BOTH),
        (": enabled[p]\n", ": x[p] == 1\n", []),  # a double move may be all that visits 1
        (": enabled[p]\n", ": enabled[p]\n  always odd: next[first] != 1\n", BOTH[1:]),
        ("?(x[left], x)", "?(x[left] == x, x)", []),
        ("?(x[left], x)", "?(x[left], (x + 1) % K)", []),
        ("next != x ->", "next != x and x != 1 ->", []),
        ("x := next", "x := (next + 1) % K", []),
    ],
)
def test_each_condition_is_needed(old, new, expected):
    assert old in TOKEN
    assert infer_holes(create_search(TOKEN.replace(old, new), [3], K=3)) == expected


def test_a_filling_that_needs_its_double_moves_is_still_found(monkeypatch):
    monkeypatch.setattr(search, "_CANDIDATES_BEFORE_SELF_DISABLING", 0)
    assert sketches.meets_claims(oracle.parse(run_synthesis(STAIRS).text))


def test_a_proof_that_has_an_unjustified_assumption_is_wrong(monkeypatch):
    monkeypatch.setattr(search, "_CANDIDATES_BEFORE_SELF_DISABLING", 0)
    monkeypatch.setattr(search, "find_self_disabling_holes", lambda *_: [("Node.next", 1)])
    forged = run_synthesis(STAIRS)
    assert forged.verdict == "none"
    (item,) = recheck_result(forged).items
    assert item.verdict == "wrong" and "self-disabling" in item.detail


def test_a_proof_needs_the_assumption_that_it_names(monkeypatch):
    monkeypatch.setattr(search, "_CANDIDATES_BEFORE_SELF_DISABLING", 0)
    result = run_synthesis(TOKEN, N=[3, 4, 5], K=3)
    assert result.verdict == "none" and recheck_result(result)
    result.exclusions[0].self_disabling = []
    assert not recheck_result(result)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "largest", "verdict"), [(4, 8, "none"), (5, 9, "found")])
def test_a_one_way_token_ring_needs_five_states(k, largest, verdict):
    """Klinkhamer and Ebnenasir's results, as reported; their paper was not opened."""
    result = run_synthesis(TOKEN, N=list(range(3, largest + 1)), K=k)
    assert result.verdict == verdict and recheck_result(result)
