"""The constants that divide time between claims, obligations, methods and solver calls.

Times are CPU seconds. A share is relative to the other tasks of one `run_tasks`.
"""

from typing import Literal, NamedTuple

# The scheduler

SLICE_SECONDS = 1.0
"""The default time slice. A task on a small instance finishes within its first slice, so such
tasks run in their given order and their results do not depend on timing."""

MAX_EAGER_TASKS = 8
"""Up to this many unfinished tasks of one group start without waiting. Each holds solvers and
BDDs, so every further task waits until the started ones have had one more slice each."""

# Solver calls

RETRY_GROWTH = 4
"""The factor by which the timeout of an interrupted solver call grows. A solver that restarts
from scratch then loses about 60% of a query's time on average; with a factor of 2 it loses 110%."""

MAX_SLOWDOWN = 8.0
"""z3 and cvc5 measure timeouts in wall time. On a loaded machine a timeout is stretched by the
measured ratio of wall time to CPU time, up to this factor, so that load does not cost an answer."""

SAT_CONFLICTS_PER_CALL = 30_000
"""PySAT has no timeout, so a query is resumed after this many conflicts: about one slice."""

# Local methods

type LocalEffort = Literal["brief", "quick", "thorough"]

LOCAL_SECONDS: dict[LocalEffort, tuple[float, float]] = {
    "brief": (0.1, 0.02),
    "quick": (2.0, 0.2),
    "thorough": (10.0, 1.0),
}
"""The time for one proof search: a constant, and an amount for each process. A proof takes a few
queries for each process. `brief` costs less than the BDDs that are likely to answer instead."""

LIVELOCK_FRACTION = 0.25
"""The part of that time for a livelock search: a short livelock is found early or not at all."""

VIEWS_FRACTION = 0.5
"""The part for a second proof search with views, which are costliest where there is no proof."""

# Expected times

EXACT_EXPECTATION_SHARE = 0.1
"""The share of exact arithmetic beside floating point, which is far faster wherever it succeeds."""

EXACT_EXPECTATION_SECONDS = 60.0
"""The limit on exact arithmetic. Its fractions can grow with every elimination, so its running time
has no useful bound in the number of states."""

# Scopes

RACE_SLICE_SECONDS = 0.1
"""The time slice where a proof and a refutation race. Either often ends within a second."""

UNPROMISING_SHARE = 0.1
"""The share of a method that seldom succeeds, or that has had its best chance. It slows the others
by less than the variation between two runs."""

GRAPH_PROOF_SECONDS = 48.0
"""The limit of one search for a first-order proof. Each proof of a bundled model takes under 10."""

BROKEN_HINT_SECONDS = 3.0
"""The search for a proof once a rank is known to be wrong, which the user is waiting to see."""

PROOF_SOURCE_SECONDS = 30.0
"""Writing one claim's proof as source, and confirming it. The slowest bundled one takes 10 s."""
STUCK_EXAMPLE_SECONDS = 4.0
"""The search for a small instance that breaks a hint. Each is one query, and most are tiny."""

EARLY_ENGINE_SECONDS = 1.0
"""On a large instance with hints, the engines then fall to `UNPROMISING_SHARE`. They decide most
easy claims by then, and the user wrote the hints because they do not decide the others."""

HINT_WAIT_SECONDS = 15.0
"""There, the methods for one instance wait this long at most for the lemmas and the proofs for a
wider scope, which they would only slow down."""

VACUITY_SECONDS = 1.0
"""Beside a proof, the search for the states whose absence makes a claim vacuous. It decides only a
warning, and on a large instance can take far longer than the proof."""

GROUND_PROOF_SHARE = 0.5
GROUND_PROOF_DELAY = 1.1
"""Those of following the hints on one instance beside the engines. The wider proofs start first."""

EAGER_PROOF_SECONDS = 10.0
"""How long a proof by hints on one instance may run before the engines start."""

GRAPH_OBLIGATION_DELAY = 2.0
"""How long one obligation of a first-order proof may keep the next from starting."""

SMALL_GRAPHS_DELAY = 0.75
"""Most first-order proofs end within this time, and so never pay for a counterexample search."""

SMALL_GRAPHS_SHARE = 10.0
EARLY_GRAPH_SECONDS = 1.0
"""The share of the counterexample search for its first seconds, which cover the tiny graphs and
the first extreme ones. Then it falls to `UNPROMISING_SHARE`."""

GRAPH_SEARCH_SECONDS = 8.0
BRIEF_GRAPH_SEARCH_SECONDS = 1.5
"""The time after which a search begins no more graphs. It is brief if no proof is possible, since
the user then needs the refusal soon, and a sweep is the tool for more graphs."""

TINY_GRAPH_SECONDS = 3.0
"""The additional time for graphs of two and three nodes, on which most false claims fail."""

FIRST_GRAPH_SECONDS = 10.0
GRAPH_OVERRUN_SECONDS = 1.0
"""The time for the smallest graph, and how long any other may run past the end of its search."""

MINIMIZATION_SECONDS = 0.25
MINIMIZATION_SHARE = 100.0
"""The time for seeking a graph that is smaller than a known counterexample, and its share. No
proof exists by then, so the other methods can wait."""

UNBOUNDED_SIZES_SECONDS = 10.0
"""The limit for all small sizes of a model with `nat` or `int`, where each may be undecidable."""

WIDER_PROOF_DELAY = 1.0
"""A scope's own methods answer most questions within this time, so a wider proof waits for it."""

WIDER_CLAIM_PROOF_DELAYS = 2.5, 12.0
LOCAL_PROOF_SECONDS_PER_PROCESS = 0.1
"""For a claim on one instance, it waits for a local proof, whose cost grows with the network: up
to about 10 s on a 10 by 10 grid. The delay stays between these two limits."""

WIDER_PROOF_SHARE = 2.0
EARLY_WIDER_PROOF_SECONDS = 10.0
"""The share of a wider proof on a large instance for its first seconds, within which most proofs
end. Its cost does not grow with the instance. Then it falls to `UNPROMISING_SHARE`."""

EARLY_WIDER_CLAIM_PROOF_SECONDS = 5.0
"""The same for a claim with no hint, which a local proof often decides within 10 s."""

WARNING_SECONDS = 3.0
"""The limit for finding and proving the warnings about a family of instances."""

# Queries about one state or one step

QUERY_SECONDS, QUERY_GATES_PER_SECOND = 2.0, 10_000
"""z3's first attempt gets this long, and one more second for so many gates, since a large circuit
is slow even if the query is easy. Then BDDs try: sums and permutations are often small there."""

QUERY_SLICE_SECONDS = 3.0
"""z3 restarts an interrupted one-shot query from scratch, so its slice is longer than the default:
long enough for an easy query on 500 processes."""

NARROWING_SECONDS_PER_PROCESS = 0.2
"""The time for narrowing ranges before a hard query on a large network: a few passes over it."""

# Questions about computations

WORD_UNROLLING_SECONDS = 1.5
"""An identity of wide arithmetic cancels at once or not at all."""

SMT_RETRY_SECONDS = 1.0
"""A claim asks many similar questions. Once the BDDs have lost one, the SMT engine gets this long
on the next before they start."""

PROMISING_LAYER_COUNT = 8
"""BDDs that compute this many layers within the small node limits usually finish in the large."""


class RaceTuning(NamedTuple):
    """How the other methods compete with the BDD engine, whose share is 1.

    The SMT engine has the first slice. It finds a shallow counterexample or an easy invariant
    where BDDs blow up. The thorough methods start after `thorough_delay`.
    """

    smt_share: float
    smt_slice_seconds: float
    thorough_delay: float


EVEN_RACE = RaceTuning(1, 2.0, 8.0)
"""The small BDDs got nowhere. The thorough methods start after two slices of each engine."""

PROMISING_RACE = RaceTuning(1 / 20, 1.0, 20.0)
"""The BDDs are likely to win, so the SMT engine costs them about 5%."""

PROMISING_EXACT_RACE = RaceTuning(1 / 40, 0.25, 30.0)
"""No other method is likely to prove so large an exact count, and a short lasso is found early."""

SMT_ONLY_THOROUGH_DELAY = 3.0
"""Under `--engine smt`, the engine answers small instances within this time."""

THOROUGH_SHARE = 4.0
"""A thorough method limits its own effort, and starts only after the engines have proved slow."""


class UnboundedEffort(NamedTuple):
    """The longest path, the longest repeated part, and the time for each method."""

    max_depth: int
    max_period: int
    seconds: float


UNBOUNDED_EFFORTS = (
    UnboundedEffort(6, 3, 1.5),
    UnboundedEffort(32, 8, 4.0),
    UnboundedEffort(256, 24, 12.0),
)
"""The passes over the methods for `nat` and `int`. The questions are undecidable, so the passes
end. Most answers need only the first."""

# The search for long paths

LONG_PATH_MIN_DELAY, LONG_PATH_MAX_DELAY, LONG_PATH_BITS_PER_SECOND = 1.0, 4.0, 250
"""The search starts late, so that an easy instance never pays for it. It encodes the instance
again, so it waits one second for so many bits of state, within these limits."""

LONG_PATH_SLICE_SECONDS = 0.15
"""The search replays its best path after each slice, so a slice must be much longer than that."""

LONG_PATH_MAX_SHARE, LONG_PATH_MIN_SHARE, LONG_PATH_SHARE_DECAY = 1 / 4, 1 / 24, 1.2
"""The share is greatest while the search improves on the engines' lower bound. Each slice without
an improvement divides it by the decay. It is least while an engine raises the bound itself."""

LONG_PATH_FINAL_SECONDS = 0.3
"""A last attempt once the engines have failed, which they may do before the search has started."""

LOCKSTEP_FRACTION = 0.25
"""The SAT solver's part of the search's time. It helps on few models, but decisively."""

WIDENED_BOUND_DELAY = 8.0
"""An upper bound from every state is loose for a question with faults or `among`, so it is sought
only once the exact bound has proved slow."""

# Claims

ADMISSION_SECONDS = 2.0
"""Model errors in all claims are sought for this long before the first verdict, so that bad input
is reported first. A claim whose check takes longer completes it in its own time slices."""
