"""The registry of the methods that answer a whole claim or bound in a scope.

`engines.registry` has the rows for one question about one instance, which "engines" runs.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from time import process_time

from smtstab.exceptions import InconclusiveError, UnsupportedFragmentError
from smtstab.language import core
from smtstab.results.pending import is_claim_applicable
from smtstab.scopes import EVERY_GRAPH, EVERY_N, EVERY_TREE, ONE_INSTANCE, GraphScope
from smtstab.solvers import tuning
from smtstab.solvers.methods import Allocation, Capability, Method, Phase
from smtstab.solvers.scheduler import Task, run_tasks, set_share, wait_until
from smtstab.verify.scopes.base_instance import BaseInstance
from smtstab.verify.scopes.problem import Outcome, ScopeProblem
lazy from smtstab.firstorder.graphs import Shape
lazy from smtstab.firstorder.specialization import get_serving_line, list_serving_scopes
lazy from smtstab.verify.scopes.automata import AutomataProver
lazy from smtstab.verify.scopes.first_order import (
    prove_on_graphs,
    validate_first_graphs,
)
lazy from smtstab.verify.scopes.hints import prove_on_instance
lazy from smtstab.verify.scopes.small_graphs import SmallGraphSearch
lazy from smtstab.verify.scopes.small_sizes import SmallSizeSearch

type _Run = Callable[[ScopeProblem], Outcome | None]

_PROOF = "proof"
"""The key in `ScopeProblem.failures` of the scope's own proof method."""
_MIN_LARGE_BITS = 40
"""On a wide graph with more bits of state, the engines for one instance may take minutes."""


def _record_failure(key: str, run: _Run) -> _Run:
    """Return `run`, changed to store the reason for a failure in the problem under `key`."""

    def run_and_record(problem: ScopeProblem) -> Outcome | None:
        try:
            return run(problem)
        except InconclusiveError as error:
            problem.failures[key] = error
            problem.report_progress()
            raise

    return run_and_record


def _run_tapered(
    run: Callable[[], Outcome | None], seconds: float, pause: Callable[[], None] | None = None
) -> Outcome | None:
    """Return `run()`. After `seconds`, call `pause` and lower the share of the current task."""
    tasks = [
        Task("search", run, slice_seconds=seconds),
        Task[Outcome | None]("lower the share", lambda: None, delay=seconds),
    ]
    with closing(run_tasks(tasks)) as outcomes:
        if (outcome := next(outcomes)).index > 0:
            if pause:
                pause()
            set_share(tuning.UNPROMISING_SHARE)
            outcome = next(outcomes)
    return outcome.get_value()


# One instance


def _is_large(problem: ScopeProblem) -> bool:
    """Return whether the scope is one instance, with a finite but large number of states."""
    verifier = problem.base_verifier
    if not verifier or verifier.instance.unbounded:
        return False
    return len(verifier.encoding.variables) > _MIN_LARGE_BITS


def _wait_for_hints(problem: ScopeProblem, needs_lemmas: bool = True) -> None:
    """Wait until no proof for a wider scope is running, and the lemmas are decided."""
    deadline = process_time() + tuning.HINT_WAIT_SECONDS

    def is_ready() -> bool:
        has_lemmas = problem.are_lemmas_decided or not needs_lemmas
        return (has_lemmas and not problem.wider_proof_count) or process_time() > deadline

    wait_until(is_ready)


def _run_engines(problem: ScopeProblem) -> Outcome | None:
    run = problem.get_state(BaseInstance).run_engines
    if not (_has_instance_hints(problem) and _is_large(problem)):
        return run()
    if not _get_hint_delay(problem):
        _wait_for_hints(problem)
    return _run_tapered(run, tuning.EARLY_ENGINE_SECONDS, partial(_wait_for_hints, problem))


def _get_hint_delay(problem: ScopeProblem) -> float:
    """A claim with no hint of its own may well need none of the model's lemmas."""
    claim = problem.claim
    is_hinted = claim is not None and (isinstance(claim, core.LemmaClaim) or problem.plan.rank)
    return 0.0 if is_hinted and _is_large(problem) else tuning.EARLY_ENGINE_SECONDS


def _ground_hints(problem: ScopeProblem) -> Outcome:
    if _is_large(problem):
        _wait_for_hints(problem, needs_lemmas=False)
    return prove_on_instance(problem)


def _prove_wider_scope(problem: ScopeProblem, shape: Shape) -> Outcome | None:
    problem.wider_proof_count += 1
    try:
        return prove_on_graphs(problem, shape)
    finally:
        problem.wider_proof_count -= 1


def _has_instance_hints(problem: ScopeProblem) -> bool:
    return (
        problem.scope == ONE_INSTANCE
        and problem.claim is not None
        and not problem.is_negated
        and problem.has_hints
        and (problem.options.engine != "bdd" or problem.plan.stair is not None)
        and is_claim_applicable(problem.setup.instance(), problem.claim)
    )


def _are_hints_eager(problem: ScopeProblem) -> bool:
    """Return whether the hints go before the engines, so that the user learns if they work."""
    if not _has_instance_hints(problem):
        return False
    plan = problem.plan
    is_preferred = plan.rank or not plan.is_finite or problem.options.explain
    return bool(plan.stair or (is_preferred and not _is_large(problem)))


def _allocate_eager_hints(problem: ScopeProblem) -> Allocation:
    return Allocation(max_seconds=None if problem.plan.stair else tuning.EAGER_PROOF_SECONDS)


# Every N


def _search_small_sizes(problem: ScopeProblem) -> Outcome | None:
    if (result := problem.get_state(SmallSizeSearch).find_counterexample()) is None:
        problem.get_state(AutomataProver).validate_sizes()
    return result


def _prove_by_thorough_ranks(problem: ScopeProblem) -> Outcome:
    prover = problem.get_state(AutomataProver)
    try:
        return prover.prove_thoroughly()
    finally:
        prover.can_improve = False


def _wait_for_rank_bound(problem: ScopeProblem) -> None:
    """A rank often gives the better bound for every N, and the answer must not depend on timing."""
    if problem.scope == EVERY_N and not problem.claim:
        wait_until(lambda: not problem.get_state(AutomataProver).can_improve)


# Every graph and every tree, whose proofs serve the narrower scopes too


def _has_graphs(problem: ScopeProblem) -> bool:
    """Return whether the scope is one of graphs, and `validate_first_graphs` has found some."""
    return isinstance(problem.scope, GraphScope) and not problem.failures


def _search_small_graphs(problem: ScopeProblem) -> Outcome | None:
    def wait_for_lemmas() -> None:
        """Otherwise each statement that waits for a lemma takes time from that lemma's proof."""
        if problem.setup.module.lemmas:
            wait_until(lambda: problem.are_lemmas_decided or _PROOF in problem.failures)

    search = problem.get_state(SmallGraphSearch)
    result = _run_tapered(search.find_counterexample, tuning.EARLY_GRAPH_SECONDS, wait_for_lemmas)
    if result is None:
        return None
    set_share(tuning.MINIMIZATION_SHARE)
    return search.minimize_counterexample(result)


def _refuse_negation(problem: ScopeProblem) -> None:
    assert isinstance(problem.scope, GraphScope)
    raise InconclusiveError(
        f"a claim with `not` would need a counterexample on every {problem.scope.noun}"
    )


def _prove_own_graphs(problem: ScopeProblem) -> Outcome | None:
    assert isinstance(problem.scope, GraphScope)
    run = partial(prove_on_graphs, shape=problem.scope.shape)
    return _record_failure(_PROOF, _refuse_negation if problem.is_negated else run)(problem)


def _may_use_wider_proof(problem: ScopeProblem, graphs: GraphScope) -> bool:
    if problem.is_negated or problem.options.engine == "bdd":
        return False
    if isinstance(problem.scope, GraphScope):
        return problem.scope.trees_only and not graphs.trees_only and _has_graphs(problem)
    return True


def _prove_wider_graphs(problem: ScopeProblem, graphs: GraphScope) -> Outcome | None:
    """Prove a narrower scope through `graphs`. What it finds beyond its fragment is no failure."""
    if graphs not in list_serving_scopes(problem.scope, problem.setup) or problem.has_wrong_stair:
        return None
    _wait_for_rank_bound(problem)
    if isinstance(problem.scope, GraphScope):
        wait_until(lambda: _PROOF in problem.failures)
        if problem.is_outside_fragment:
            return None
    seconds = tuning.EARLY_WIDER_PROOF_SECONDS
    if problem.claim and not problem.has_hints:
        seconds = tuning.EARLY_WIDER_CLAIM_PROOF_SECONDS
    return _run_tapered(partial(_prove_wider_scope, problem, graphs.shape), seconds)


def _allocate_wider_proof(problem: ScopeProblem, graphs: GraphScope) -> Allocation:
    """Give the proof an equal chance only where the scope's own methods are likely to be slow."""
    setup, delay = problem.setup, tuning.WIDER_PROOF_DELAY
    if isinstance(problem.scope, GraphScope):
        return Allocation()
    is_second_choice = graphs == EVERY_GRAPH and len(setup.edges) < setup.size
    share = tuning.UNPROMISING_SHARE if is_second_choice else 1.0
    if verifier := problem.base_verifier:
        is_wide = setup.family not in ("chain", "ring") or problem.has_hints
        is_promising = is_wide and (verifier.instance.unbounded or _is_large(problem))
        if problem.claim:
            low, high = tuning.WIDER_CLAIM_PROOF_DELAYS
            delay = min(max(low, setup.size * tuning.LOCAL_PROOF_SECONDS_PER_PROCESS), high)
        share *= tuning.WIDER_PROOF_SHARE if is_promising else tuning.UNPROMISING_SHARE
        delay = _get_hint_delay(problem) if is_promising and problem.has_hints else delay
    return Allocation(share, delay, tuning.RACE_SLICE_SECONDS)


def _may_use_line_proof(problem: ScopeProblem) -> bool:
    """The theory of a line adds `left` and `right` to that of graphs. Without hints it is tried
    only where the automata have no chance.
    """
    if problem.is_negated or problem.options.engine == "bdd":
        return False
    is_promising = problem.has_hints or (problem.scope == EVERY_N and problem.is_outside_fragment)
    return is_promising and get_serving_line(problem.scope, problem.setup) is not None


def _prove_line(problem: ScopeProblem) -> Outcome | None:
    line = get_serving_line(problem.scope, problem.setup)
    assert line
    _wait_for_rank_bound(problem)
    try:
        return _prove_wider_scope(problem, line)
    except UnsupportedFragmentError:
        raise
    except InconclusiveError as error:
        if problem.is_outside_fragment:  # That of the automata, which this theory goes beyond.
            problem.failures[_PROOF] = error
        raise


def _allocate_line_proof(problem: ScopeProblem) -> Allocation:
    delay = 0.0 if problem.scope == EVERY_N else _get_hint_delay(problem)
    share = tuning.WIDER_PROOF_SHARE if problem.claim else tuning.UNPROMISING_SHARE
    return Allocation(share, delay, tuning.RACE_SLICE_SECONDS)


def _create_wider_method(graphs: GraphScope) -> Method[ScopeProblem, Outcome]:
    return Method(
        f"first-order proof for {graphs.name}",
        Capability.PROVE | Capability.BOUND,
        Phase.CONCURRENT,
        partial(_may_use_wider_proof, graphs=graphs),
        partial(_prove_wider_graphs, graphs=graphs),
        partial(_allocate_wider_proof, graphs=graphs),
    )


SCOPE_METHODS: Sequence[Method[ScopeProblem, Outcome]] = (
    Method(
        "hints",
        Capability.PROVE,
        Phase.SEQUENTIAL,
        _are_hints_eager,
        lambda problem: prove_on_instance(problem),
        _allocate_eager_hints,
    ),
    Method(
        "engines",
        Capability.ALL,
        Phase.CONCURRENT,
        lambda problem: problem.scope == ONE_INSTANCE,
        _run_engines,
    ),
    Method(
        "hints and lemmas",
        Capability.PROVE,
        Phase.CONCURRENT,
        lambda problem: _has_instance_hints(problem) and not _are_hints_eager(problem),
        _ground_hints,
        Allocation(tuning.GROUND_PROOF_SHARE, tuning.GROUND_PROOF_DELAY, tuning.RACE_SLICE_SECONDS),
    ),
    Method(
        "automata and quick ranks",
        Capability.ALL,
        Phase.SEQUENTIAL,
        lambda problem: problem.scope == EVERY_N,
        _record_failure(_PROOF, lambda problem: problem.get_state(AutomataProver).prove_quickly()),
    ),
    Method(
        "small N",
        Capability.REFUTE,
        Phase.CONCURRENT,
        lambda problem: problem.scope == EVERY_N,
        _search_small_sizes,
    ),
    Method(
        "thorough ranks",
        Capability.ALL,
        Phase.CONCURRENT,
        lambda problem: problem.scope == EVERY_N and problem.get_state(AutomataProver).can_improve,
        _record_failure(_PROOF, _prove_by_thorough_ranks),
    ),
    Method(
        "first graphs",
        Capability.PROVE,
        Phase.SEQUENTIAL,
        lambda problem: isinstance(problem.scope, GraphScope),
        _record_failure(_PROOF, lambda problem: validate_first_graphs(problem)),
    ),
    Method(
        "first-order proof",
        Capability.PROVE | Capability.BOUND,
        Phase.CONCURRENT,
        _has_graphs,
        _prove_own_graphs,
        Allocation(slice_seconds=tuning.RACE_SLICE_SECONDS),
    ),
    Method(
        "small graphs",
        Capability.REFUTE,
        Phase.CONCURRENT,
        _has_graphs,
        _search_small_graphs,
        Allocation(tuning.SMALL_GRAPHS_SHARE, tuning.SMALL_GRAPHS_DELAY, tuning.RACE_SLICE_SECONDS),
    ),
    Method(
        "first-order proof for every chain or ring",
        Capability.PROVE | Capability.BOUND,
        Phase.CONCURRENT,
        _may_use_line_proof,
        _prove_line,
        _allocate_line_proof,
    ),
    *map(_create_wider_method, (EVERY_TREE, EVERY_GRAPH)),
)
