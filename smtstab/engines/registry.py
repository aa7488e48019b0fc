"""The registry: every method that answers a question about one instance is a row here.

There is one table for each type of problem. A row names where the method applies, what it can
establish, and when it runs (see `solvers.methods`). The times and shares are in `solvers.tuning`.
A row's witness is replayed by `Prover`, like any other.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

from smtstab.claims import questions as q
from smtstab.engines.interface import Engine, ProgressListener, Target
from smtstab.engines.problems import (
    BoundProblem,
    ComputationProblem,
    InvariantProblem,
    Problem,
    QueryProblem,
    QueryResult,
    QuestionProblem,
)
from smtstab.exceptions import InconclusiveError
from smtstab.results.answers import Answer
from smtstab.results.certificates import FromEveryState
from smtstab.solvers import tuning
from smtstab.solvers.methods import Allocation, Capability, Method, Phase
from smtstab.solvers.tuning import LocalEffort, RaceTuning, UnboundedEffort
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.reductions import get_weight_limit
lazy from smtstab.engines.adversary.long_paths import LongPathSearch
lazy from smtstab.engines.bdd.engine import BddEngine, NodeLimits
lazy from smtstab.engines.bdd.games import decide_coin_trap
lazy from smtstab.engines.local.driver import run_local_methods
lazy from smtstab.engines.local.large_queries import LargeQuery
lazy from smtstab.engines.merges import decide_merges
lazy from smtstab.engines.ranks.fixed import prove_by_rank
lazy from smtstab.engines.smt.engine import SmtEngine
lazy from smtstab.engines.unbounded.search import UnboundedSearch, find_trap
lazy from smtstab.engines.weakest_invariant import compute_weakest_invariant
lazy from smtstab.engines.word_unrolling import prove_by_word_unrolling

PROVE, REFUTE, BOUND = Capability.PROVE, Capability.REFUTE, Capability.BOUND
DECIDE, ALL = Capability.DECIDE, Capability.ALL
SEQUENTIAL, CONCURRENT, BACKGROUND = Phase.SEQUENTIAL, Phase.CONCURRENT, Phase.BACKGROUND

MAX_SMALL_BITS = 20
"""With at most this many bits of state, the engines answer before an incomplete method would."""
_MAX_SMALL_PROCESSES = 8
"""With at most this many processes, BDDs usually cope with any number of cycles in the network."""
_MIN_LARGE_PROCESSES = 16
"""From this many processes on, CaDiCaL with range narrowing can beat z3 on one query."""
_MAX_BITS_WITHOUT_RANK = frozendict(
    quick=frozendict(auto=24, smt=12), thorough=frozendict(auto=24, smt=32)
)
"""By effort and `--engine`: up to this many bits of state, the engine answers before a rank."""

type _ComputationMethod = Method[ComputationProblem, Answer]


def _is_auto(problem: Problem) -> bool:
    return problem.context.engine == "auto"


def _allows_smt(problem: Problem) -> bool:
    return problem.context.engine != "bdd"


def _allows_bdds(problem: Problem) -> bool:
    return problem.context.engine != "smt"


def _has_several_cycles(problem: Problem) -> bool:
    topology = problem.context.encoding.instance.topology
    return len(topology.edges) > topology.size


def _create_bdd_engine(problem: Problem, node_limits: NodeLimits = "all") -> BddEngine:
    return BddEngine(problem.context.variable_order, problem.progress, node_limits)


# Any question


def _has_timed_limit(problem: QuestionProblem) -> bool:
    question = problem.question
    if not (_allows_smt(problem) and isinstance(question, q.Exceeds)):
        return False
    limit = get_weight_limit(problem.context.encoding.instance, question)
    return isinstance(question.unit, str) and limit is not None and limit >= 0


def _refute_by_long_path(problem: QuestionProblem) -> Answer | None:
    assert isinstance(problem.question, q.Exceeds)
    search = LongPathSearch(problem.context.encoding, problem.question)
    search.run_in_background()
    return Answer("search", search.path) if search.path else None


def _allocate_long_path_search(problem: Problem) -> Allocation:
    delay = len(problem.context.encoding.variables) / tuning.LONG_PATH_BITS_PER_SECOND
    delay = min(max(delay, tuning.LONG_PATH_MIN_DELAY), tuning.LONG_PATH_MAX_DELAY)
    return Allocation(tuning.LONG_PATH_MAX_SHARE, delay, tuning.LONG_PATH_SLICE_SECONDS)


def _is_about_merges(problem: QuestionProblem) -> bool:
    return isinstance(problem.question, q.StrayMerge | q.ForcedMerge)


def _decide_merges(problem: QuestionProblem) -> Answer:
    question = problem.question
    assert isinstance(question, q.StrayMerge | q.ForcedMerge)
    return decide_merges(problem.context.encoding, question, problem.certify, problem.progress)


def _is_about_coins(problem: QuestionProblem) -> bool:
    return isinstance(problem.question, q.CoinTrap)


def _decide_coin_trap(problem: QuestionProblem) -> Answer:
    assert isinstance(problem.question, q.CoinTrap)
    engine = _create_bdd_engine(problem)
    return decide_coin_trap(engine, problem.context.encoding, problem.question, problem.certify)


QUESTION_METHODS: Sequence[Method[QuestionProblem, Answer]] = (
    Method("merges", DECIDE, SEQUENTIAL, _is_about_merges, _decide_merges),
    Method("probability 1", DECIDE, SEQUENTIAL, _is_about_coins, _decide_coin_trap),
    Method(
        "reduction", DECIDE, SEQUENTIAL,
        lambda problem: not (_is_about_merges(problem) or _is_about_coins(problem)),
        lambda problem: problem.reduce(),
    ),
    Method(
        "long-path search", REFUTE, BACKGROUND,
        _has_timed_limit, _refute_by_long_path, _allocate_long_path_search,
    ),
)  # fmt: skip

BOUND_METHODS: Sequence[Method[BoundProblem[Any], Any]] = (
    Method("exact bound", ALL, SEQUENTIAL, lambda _: True, lambda problem: problem.compute_exact()),
    Method(
        "long-path search", BOUND, BACKGROUND,
        lambda _: True, lambda problem: problem.search.run_in_background(),
        _allocate_long_path_search,
    ),
)  # fmt: skip


# One state or one step


def _is_large_network(problem: QueryProblem) -> bool:
    encoding = problem.context.encoding
    return (
        _allows_smt(problem)
        and encoding.instance.topology.size >= _MIN_LARGE_PROCESSES
        and problem.circuit is encoding.circuit
        and not encoding.instance.unbounded
    )


def _solve_large_query(problem: QueryProblem) -> QueryResult:
    query = LargeQuery(problem.context.encoding, problem.conjuncts)
    return QueryResult("smt", query.satisfy(), query.narrowings)


def _solve_query(problem: QueryProblem, engine: Engine) -> QueryResult:
    return QueryResult(engine.name, engine.satisfy_literals(problem.circuit, problem.conjuncts))


def _solve_query_by_smt(problem: QueryProblem) -> QueryResult:
    return _solve_query(problem, SmtEngine(problem.progress))


def _allocate_first_query(problem: QueryProblem) -> Allocation:
    size_seconds = len(problem.circuit.gates) / tuning.QUERY_GATES_PER_SECOND
    max_seconds = tuning.QUERY_SECONDS + size_seconds
    return Allocation(slice_seconds=tuning.QUERY_SLICE_SECONDS, max_seconds=max_seconds)


QUERY_METHODS: Sequence[Method[QueryProblem, QueryResult]] = (
    Method(
        "CaDiCaL", DECIDE, SEQUENTIAL,
        lambda problem: _is_large_network(problem) and _has_several_cycles(problem),
        _solve_large_query,
    ),
    Method("z3, briefly", DECIDE, SEQUENTIAL, _is_auto, _solve_query_by_smt, _allocate_first_query),
    Method(
        "small BDDs", DECIDE, SEQUENTIAL,
        _is_auto, lambda problem: _solve_query(problem, _create_bdd_engine(problem, "small")),
    ),
    Method(
        "CaDiCaL", DECIDE, SEQUENTIAL,
        lambda problem: (
            _is_auto(problem) and _is_large_network(problem) and not _has_several_cycles(problem)
        ),
        _solve_large_query,
    ),
    Method(
        "z3", DECIDE, SEQUENTIAL,
        _allows_smt, _solve_query_by_smt, Allocation(slice_seconds=tuning.QUERY_SLICE_SECONDS),
    ),
    Method(
        "BDDs", DECIDE, SEQUENTIAL,
        lambda problem: not _allows_smt(problem),
        lambda problem: _solve_query(problem, _create_bdd_engine(problem)),
    ),
)  # fmt: skip


# The weakest invariant


def _compute_invariant(problem: InvariantProblem, engine: Engine) -> tuple[str, Lit]:
    return engine.name, compute_weakest_invariant(
        problem.context.encoding, engine, problem.violations, problem.schedule, problem.progress
    )


INVARIANT_METHODS: Sequence[Method[InvariantProblem, tuple[str, Lit]]] = (
    Method(
        "weakest invariant by BDDs", DECIDE, SEQUENTIAL,
        _allows_bdds, lambda problem: _compute_invariant(problem, _create_bdd_engine(problem)),
    ),
    Method(
        "weakest invariant by SMT", DECIDE, SEQUENTIAL,
        _allows_smt, lambda problem: _compute_invariant(problem, SmtEngine(problem.progress)),
    ),
)  # fmt: skip


# Computations over finite types


def wrap_widened_proof(answer: Answer) -> Answer:
    """Convert a proof about a widened question into one about the question itself."""
    if answer.certificate:
        answer.certificate = FromEveryState(answer.certificate).certificate()
    return answer


def create_incomplete_method(
    name: str,
    capability: Capability,
    phase: Phase,
    applies: Callable[[ComputationProblem], bool],
    run: Callable[[ComputationProblem], Answer | None],
    allocation: Allocation | Callable[[ComputationProblem], Allocation] = Allocation(),  # noqa: B008
) -> _ComputationMethod:
    """Return the row of a method that answers `problem.widened_question`, and may find nothing.

    It runs at most once on a question, and never under `--engine bdd`. If widening changes the
    question, only its proofs are used.
    """

    def applies_once(problem: ComputationProblem) -> bool:
        return (
            _allows_smt(problem)
            and name not in problem.finished_methods
            and not (problem.is_widened and problem.is_exact)
            and applies(problem)
        )

    def run_once(problem: ComputationProblem) -> Answer | None:
        problem.progress.report_status(name)
        try:
            answer = run(problem)
        except InconclusiveError:
            problem.finished_methods.add(name)
            raise
        problem.finished_methods.add(name)
        if answer and problem.is_widened:
            return None if answer.witness else wrap_widened_proof(answer)
        return answer

    return Method(name, capability, phase, applies_once, run_once, allocation)


def _is_finite(problem: Problem) -> bool:
    return not problem.context.encoding.instance.unbounded


def _select_first_local_effort(
    problem: ComputationProblem,
) -> LocalEffort | Literal["deferred", "none"]:
    """Return the effort of the local methods before any engine, or when else they run.

    BDDs do well on few bits, on few processes, and on networks with at most one cycle.
    """
    encoding = problem.context.encoding
    if not (_is_finite(problem) and isinstance(problem.widened_question, q.FairCycle | q.Exceeds)):
        return "none"
    if problem.context.explain:
        return "quick"
    if len(encoding.variables) + len(encoding.id_variables) <= MAX_SMALL_BITS:
        return "none"
    if not _has_several_cycles(problem):
        return "deferred"
    return "quick" if encoding.instance.topology.size > _MAX_SMALL_PROCESSES else "brief"


def _run_local(problem: ComputationProblem, effort: LocalEffort) -> Answer | None:
    return run_local_methods(
        problem.context.encoding, problem.widened_question, effort, problem.progress,
        exact=problem.is_exact, certify=problem.certify, explain=problem.context.explain,
    )  # fmt: skip


def _is_quick_local_deferred(problem: ComputationProblem) -> bool:
    return _select_first_local_effort(problem) in ("brief", "deferred")


def _run_thorough_local(problem: ComputationProblem) -> Answer | None:
    was_quick_skipped = problem.bdds_are_promising and _is_quick_local_deferred(problem)
    return (was_quick_skipped and _run_local(problem, "quick")) or _run_local(problem, "thorough")


class _WidenedBoundListener(ProgressListener):
    """Forwards the upper bounds of a widened question, which hold for the question itself."""

    def __init__(self, progress: ProgressListener) -> None:
        self._progress = progress

    def report_upper_bound(self, weight: int, proof: Answer) -> None:
        self._progress.report_upper_bound(weight, wrap_widened_proof(proof))


def _bound_widened_question(problem: ComputationProblem) -> None:
    run_local_methods(
        problem.context.encoding, problem.widened_question, "quick",
        _WidenedBoundListener(problem.progress), exact=True, certify=problem.certify,
    )  # fmt: skip


def _has_wide_arithmetic(problem: ComputationProblem) -> bool:
    question, system = problem.widened_question, problem.context.encoding.words
    if isinstance(question, q.Trapped) or not _is_finite(problem):
        return False
    terms = (term for ground in system.actions for term in (ground.guard, *ground.updates.values()))
    return any(term.wide for term in terms) or system.predicate(question.region).wide


def _unroll_words(problem: ComputationProblem) -> Answer | None:
    question = problem.widened_question
    assert not isinstance(question, q.Trapped)
    limit = get_weight_limit(problem.context.encoding.instance, question)
    target: Target = "exact" if problem.is_exact else "finite" if limit is None else limit
    return prove_by_word_unrolling(problem.context.encoding.words, question, target)


def _suits_rank(problem: ComputationProblem, effort: Literal["quick", "thorough"]) -> bool:
    encoding = problem.context.encoding
    return (
        _is_finite(problem)
        and not isinstance(problem.question, q.Trapped)
        and encoding.instance.topology.kind in ("chain", "ring")
        and len(encoding.variables) > _MAX_BITS_WITHOUT_RANK[effort][problem.context.engine]
    )


def _find_rank(problem: ComputationProblem, effort: Literal["quick", "thorough"]) -> Answer | None:
    return prove_by_rank(problem.context.encoding.instance, problem.widened_question, effort)


def _is_finite_auto(problem: Problem) -> bool:
    return _is_finite(problem) and _is_auto(problem)


def _run_smt_engine(problem: ComputationProblem) -> Answer:
    return problem.run_engine(SmtEngine(problem.progress))


def _run_small_bdds(problem: ComputationProblem) -> Answer:
    problem.context.bdds_lost_race, engine = False, _create_bdd_engine(problem, "small")
    try:
        return problem.run_engine(engine)
    finally:
        is_deep = engine.depth >= tuning.PROMISING_LAYER_COUNT
        problem.bdds_are_promising = is_deep or (engine.found_symmetry and problem.is_exact)


def _race_smt_engine(problem: ComputationProblem) -> Answer:
    answer = _run_smt_engine(problem)
    problem.context.bdds_lost_race = True
    return answer


def _select_race(problem: ComputationProblem) -> RaceTuning:
    if not problem.bdds_are_promising:
        return tuning.EVEN_RACE
    return tuning.PROMISING_EXACT_RACE if problem.is_exact else tuning.PROMISING_RACE


def _allocate_smt_engine(problem: ComputationProblem) -> Allocation:
    race = _select_race(problem)
    return Allocation(race.smt_share, slice_seconds=race.smt_slice_seconds)


def _allocate_thorough_method(problem: ComputationProblem) -> Allocation:
    if _is_auto(problem):
        return Allocation(tuning.THOROUGH_SHARE, _select_race(problem).thorough_delay)
    return Allocation(tuning.THOROUGH_SHARE, tuning.SMT_ONLY_THOROUGH_DELAY)


_FINITE_METHODS: Sequence[_ComputationMethod] = (
    create_incomplete_method(
        "local methods, briefly", ALL, SEQUENTIAL,
        lambda problem: _select_first_local_effort(problem) == "brief",
        lambda problem: _run_local(problem, "brief"),
    ),
    create_incomplete_method(
        "local methods", ALL, SEQUENTIAL,
        lambda problem: _select_first_local_effort(problem) == "quick",
        lambda problem: _run_local(problem, "quick"),
    ),
    create_incomplete_method(
        "word-level unrolling", PROVE | BOUND, SEQUENTIAL,
        _has_wide_arithmetic, _unroll_words, Allocation(max_seconds=tuning.WORD_UNROLLING_SECONDS),
    ),
    create_incomplete_method(
        "rank search", PROVE, SEQUENTIAL,
        partial(_suits_rank, effort="quick"), partial(_find_rank, effort="quick"),
    ),
    Method(
        "SMT engine, briefly", ALL, SEQUENTIAL,
        lambda problem: _is_finite_auto(problem) and problem.context.bdds_lost_race,
        _run_smt_engine, Allocation(max_seconds=tuning.SMT_RETRY_SECONDS),
    ),
    Method("small BDDs", ALL, SEQUENTIAL, _is_finite_auto, _run_small_bdds),
    create_incomplete_method(
        "local methods", ALL, SEQUENTIAL,
        lambda problem: _is_quick_local_deferred(problem) and not problem.bdds_are_promising,
        lambda problem: _run_local(problem, "quick"),
    ),
    Method(
        "SMT engine", ALL, CONCURRENT,
        lambda problem: _is_finite(problem) and _allows_smt(problem),
        _race_smt_engine, _allocate_smt_engine,
    ),
    Method(
        "large BDDs", ALL, CONCURRENT,
        _is_finite_auto, lambda problem: problem.run_engine(_create_bdd_engine(problem, "large")),
    ),
    Method(
        "BDDs", ALL, CONCURRENT,
        lambda problem: not _allows_smt(problem),
        lambda problem: problem.run_engine(_create_bdd_engine(problem)),
    ),
    create_incomplete_method(
        "local methods, thoroughly", ALL, CONCURRENT,
        lambda problem: _select_first_local_effort(problem) != "none",
        _run_thorough_local, _allocate_thorough_method,
    ),
    create_incomplete_method(
        "rank search, thoroughly", PROVE, CONCURRENT,
        partial(_suits_rank, effort="thorough"), partial(_find_rank, effort="thorough"),
        _allocate_thorough_method,
    ),
    Method(
        "local bound from every state", BOUND, BACKGROUND,
        lambda problem: _is_finite(problem) and problem.is_widened and problem.is_exact,
        _bound_widened_question, Allocation(delay=tuning.WIDENED_BOUND_DELAY),
    ),
)  # fmt: skip


# Computations over `nat` and `int`


def _is_unbounded_search(problem: ComputationProblem) -> bool:
    return not _is_finite(problem) and not isinstance(problem.question, q.Trapped)


def _list_unbounded_methods(
    effort: UnboundedEffort, is_first: bool
) -> Iterator[_ComputationMethod]:
    """Yield the rows of one pass."""

    def create_row(
        name: str,
        capability: Capability,
        applies: Callable[[UnboundedSearch], bool],
        run: Callable[[UnboundedSearch], Answer | None],
    ) -> _ComputationMethod:
        def run_method(problem: ComputationProblem) -> Answer | None:
            problem.progress.report_status(name)
            return run(problem.unbounded_search)

        return Method(
            name, capability, SEQUENTIAL,
            lambda problem: _is_unbounded_search(problem) and applies(problem.unbounded_search),
            run_method, Allocation(max_seconds=effort.seconds),
        )  # fmt: skip

    def unrolls_early(search: UnboundedSearch) -> bool:
        return is_first or search.target != "finite"  # a long path does not refute `finite`

    def unroll(search: UnboundedSearch) -> Answer | None:
        return search.unroll_paths(effort)

    yield create_row("unrolling", ALL, unrolls_early, unroll)
    yield create_row(
        "recurrence search", REFUTE | BOUND,
        lambda search: search.admits_recurrence, lambda search: search.find_recurrence(effort),
    )  # fmt: skip
    yield create_row(
        "ranking function without fairness", PROVE,
        lambda search: search.is_about_cycles and search.has_fairness_monitors,
        lambda search: search.find_ranking(fair=False),
    )  # fmt: skip
    yield create_row(
        "ranking function", PROVE,
        lambda search: search.is_about_cycles, lambda search: search.find_ranking(fair=True),
    )  # fmt: skip
    yield create_row(
        "count invariant", PROVE | BOUND, lambda _: True, lambda search: search.bound_count(effort)
    )
    yield create_row("unrolling", ALL, lambda search: not unrolls_early(search), unroll)


def _find_trap(problem: ComputationProblem) -> Answer:
    assert isinstance(problem.question, q.Trapped)
    return find_trap(problem.context.encoding, problem.question, problem.answer_subquestion)


def list_computation_methods(
    efforts: Sequence[UnboundedEffort] = tuning.UNBOUNDED_EFFORTS,
) -> list[_ComputationMethod]:
    """Return the rows for computations, with a pass over `nat` and `int` for each of `efforts`."""
    return [
        *_FINITE_METHODS,
        *(*_list_unbounded_methods(effort, k == 0) for k, effort in enumerate(efforts)),
        Method(
            "trap search", DECIDE, SEQUENTIAL,
            lambda problem: not _is_finite(problem) and isinstance(problem.question, q.Trapped),
            _find_trap,
        ),
    ]  # fmt: skip


COMPUTATION_METHODS = list_computation_methods()
