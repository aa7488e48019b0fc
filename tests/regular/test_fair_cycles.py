"""Proofs for every N of protocols that converge only under fairness."""

from collections import Counter

import pytest

from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.model.states import count_states
from smtstab.options import Options
from smtstab.scopes import EVERY_N
from smtstab.verify.scopes import ScopeVerifier
from tests import oracle
from tests.checking.test_all_n_certificates import recheck
from tests.regular.test_all_n import parse_setup
from tests.regular.test_all_n_generated import Protocol
from tests.seeds import is_sample, tiers

CENTRAL = Schedule("central", "none", True)
# Each process may blink for ever, and only fairness makes the copying go on.
BLINKING = """param N = 4 require N >= 3 topology chain(N)
process Root at first { var x: bool }
process Other {
  var x: bool
  action copy: x != x[left] -> x := x[left]
  action idle: x == x[left] -> skip
}
def legitimate = all(x[p] == x[first] for p in processes)
"""
# The last process is enabled only while its neighbor's light is on.
GLIMPSED = """param N = 4 require N >= 3 topology chain(N)
process Light at last - 1 { var x: bool  action blink: true -> x := not x }
process Last at last { var x: bool  action finish: x[left] and not x -> x := true }
process Other { var x: bool }
def legitimate = x[last]
"""


def decide_on_every_n(text, claim, certify=False):
    return ScopeVerifier(EVERY_N, parse_setup(text), Options(certify=certify)).decide_claim(
        parse_claim(claim), CENTRAL
    )


@pytest.mark.parametrize(
    ("text", "fairness"),
    [(BLINKING, "none"), (BLINKING, "weak"), (GLIMPSED, "weak"), (GLIMPSED, "strong")],
)
def test_fairness_counts_exactly_where_it_should(text, fairness):
    claim = f"converges(fairness={fairness})"
    (truth,) = {oracle.verdict(oracle.parse(text, N=n), claim) for n in (3, 4, 5, 6)}
    result = decide_on_every_n(text, claim, certify=True)
    assert result.verdict == truth
    recheck(text, result)


def compare_with_oracle(seed):
    """The verdict for every N, if the protocol's small instances converge only under fairness."""
    text, fairness = Protocol(seed).text, ("weak", "strong")[seed % 2]
    claim, setup = f"converges(fairness={fairness})", parse_setup(text)
    instances = [setup.resized(n).instance() for n in range(3, 8)]
    first, *rest = [each for each in instances if count_states(each) <= 250]
    try:
        if (
            oracle.verdict(first, claim) == "fails"
            or oracle.verdict(rest[0], "converges()") == "holds"
        ):
            return None
        truths = {oracle.verdict(each, claim) for each in rest}
        result = decide_on_every_n(text, claim).verdict
    except ModelError:
        return None
    assert result != "holds" or truths == {"holds"}, f"seed {seed}\n{text}"
    return result


@tiers(0, 1500)
def test_generated_protocols_that_need_fairness(seeds):
    seen = Counter(map(compare_with_oracle, seeds))
    assert is_sample(seeds) or seen["holds"] > seen["unknown"]
