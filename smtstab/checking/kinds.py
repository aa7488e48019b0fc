"""The table from each kind of certificate to the function that checks it."""

from smtstab.checking import coins, invariants, layers, local_proofs, merges, ranks, unrolling
from smtstab.claims import questions as q
from smtstab.results import certificates as c
from smtstab.results.data import Certificate
from smtstab.results.retired_certificates import MoveCounts, Settling
from smtstab.rules import monitors, recurrence
from smtstab.rules.goals import Checker, Goal, check_certificate
lazy from smtstab.checking.proofs import check_stair

CHECKERS: dict[type[c.Evidence], Checker] = {
    c.NoSolution: Checker(layers.check_query, q.AnyState | q.AnyStep | q.Deadlock | q.Exceeds),
    c.Ranking: Checker(layers.check_ranking, q.Search | q.Reached),
    c.UnfairRanking: Checker(layers.check_ranking, q.Search | q.Reached),
    c.FromEveryState: Checker(
        lambda *given: invariants.check_from_every_state(confirm_goal, *given), q.Search | q.Reached
    ),
    c.Unreached: Checker(
        lambda *given: invariants.check_unreached(confirm_goal, *given), q.Reached
    ),
    c.SpecInvariant: Checker(
        lambda *given: invariants.check_stabilization(confirm_goal, *given), q.Unstable
    ),
    c.StairProof: Checker(lambda *given: check_stair(*given), q.Search),
    c.Attractor: Checker(layers.check_attractor, q.Trapped),
    c.Trap: Checker(layers.check_trap, q.Trapped, for_witness=True),
    **monitors.CHECKERS,
    **recurrence.CHECKERS,
    c.Depth: Checker(unrolling.check_depth, q.Search | q.Reached | q.Trapped),
    c.CoinRanking: Checker(coins.check_ranking, q.CoinTrap),
    c.CoinTrapSets: Checker(coins.check_trap, q.CoinTrap, for_witness=True),
    **dict.fromkeys(
        (c.LocalProof, Settling, MoveCounts),
        Checker(local_proofs.check_local_proof, q.FairCycle | q.Exceeds),
    ),
    c.Preimage: Checker(merges.check_preimage, q.StrayMerge),
    c.ClosedSets: Checker(merges.check_closed_sets, q.ForcedMerge),
    c.Cases: Checker(merges.check_cases, q.ForcedMerge, for_witness=True),
    c.RegularProof: Checker(ranks.check_at_one_size, q.AnyState | q.AnyStep | q.Search | q.Trapped),
}
"""`AtOneSize` is no proof of an obligation but a whole result, which `every_n` audits.

`every_graph` checks a `GraphProof`.
"""


def confirm_goal(goal: Goal, certificate: Certificate | None) -> None:
    """Raise `InvalidEvidenceError` unless `certificate` establishes `goal`.

    Raise `InconclusiveError` if `goal` needs a certificate and `certificate` is None.
    """
    if goal.witness is None or any(checker.is_applicable(goal) for checker in CHECKERS.values()):
        check_certificate(CHECKERS, goal, certificate)
    elif isinstance(goal.question, q.StrayMerge):
        merges.require_no_preimage(goal)
