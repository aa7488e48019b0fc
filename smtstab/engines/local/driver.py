"""The order in which the local methods run on one question, and the budget of each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial

from smtstab.claims import questions as q
from smtstab.engines.interface import ProgressListener
from smtstab.engines.local import explanations
from smtstab.engines.local.counting import MoveCounter
from smtstab.engines.local.livelocks import LivelockBounds, find_livelock
from smtstab.engines.local.proof import Neighborhoods, Proof
from smtstab.engines.local.settling import SettlingSearch
from smtstab.engines.local.stage_queries import is_supported_question
from smtstab.exceptions import InconclusiveError, InternalError, InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language.core import Daemon
from smtstab.model.instantiate import evaluate_constant
from smtstab.results.answers import Answer
from smtstab.results.certificates import Formulas, LocalProof
from smtstab.results.data import Certificate
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget
from smtstab.solvers.queries import SolverLimitError
from smtstab.solvers.tuning import LocalEffort
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.circuit import FALSE, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.local_steps import LocalSteps
lazy from smtstab.rules.slicing import BitLevelProof, check_bit_level_proof
lazy from smtstab.rules.stages import convert_counts, convert_stages

type _Question = q.FairCycle | q.Exceeds

_INITIAL_LIVELOCK_BOUNDS = [LivelockBounds(0, 3, 2, 300), LivelockBounds(2, 2, 1, 300)]
"""The livelock searches before a proof is attempted."""
_LIVELOCK_BOUNDS: dict[LocalEffort, list[LivelockBounds]] = {
    "brief": [],
    "quick": [
        LivelockBounds(0, 8, 6, 1_000),
        LivelockBounds(1, 6, 4, 1_000),
        LivelockBounds(2, 4, 3, 1_000),
    ],
    "thorough": [
        LivelockBounds(0, 24, 20, 20_000),
        LivelockBounds(1, 16, 10, 20_000),
        LivelockBounds(3, 8, 3, 20_000),
    ],
}
"""The livelock searches after no proof was found."""


class _Workspace:
    """The solvers and the unfinished searches for one instance and daemon, used by one task."""

    def __init__(self, steps: LocalSteps) -> None:
        self.neighborhoods = Neighborhoods(steps)
        self.searches: dict[_Question, SettlingSearch] = {}
        self._counting_proof: BitLevelProof | None = None

    @cached_property
    def counter(self) -> MoveCounter:
        return MoveCounter(self.neighborhoods)

    def find_livelock(
        self, question: _Question, bounds: list[LivelockBounds], seconds: float
    ) -> Answer | None:
        search = self.searches.get(question)
        centers = search.list_live_processes() if search else self.neighborhoods.processes_by_degree
        with suppress(InconclusiveError), Budget(seconds):
            if path := find_livelock(self.neighborhoods, question, centers, bounds):
                return Answer("local", path)
        return None

    def prove_termination(
        self, question: _Question, certify: bool, explain: bool, with_views: bool, seconds: float
    ) -> Answer | None:
        budget = Budget(seconds)
        if question not in self.searches:
            self.searches[question] = SettlingSearch(Proof(self.neighborhoods, question))
        search, is_proved = self.searches[question], False
        with suppress(InconclusiveError), budget:
            is_proved = search.run_search(with_views)
            if is_proved and explain:
                search.proof.simplify_lemmas()
        if not is_proved:
            return None
        stages = search.proof.list_needed_stages()
        proof = convert_stages(self.neighborhoods.steps, stages)
        owners = {part.movers: part.process for stage in stages for part in stage.parts}
        self._confirm_proof(question, proof, owners)
        lemmas = explanations.format_settling_lemmas(search.proof) if explain else []
        return Answer("local", None, self._save_proof(proof) if certify else None, lemmas)

    def find_move_bound(self, schedule: q.Schedule, seconds: float) -> int | None:
        """Return a bound on the moves of every computation, which is confirmed only once."""
        max_moves = None
        with suppress(InconclusiveError), Budget(seconds):
            max_moves = self.counter.find_bound()
        if max_moves is not None and self._counting_proof is None:
            counts = self.counter.checker.counts
            proof = convert_counts(self.neighborhoods.steps, counts)
            question = q.Exceeds(c.TRUE, None, schedule, "moves", c.constant(max_moves))
            owners = {rank.movers: count.process for count in counts for rank in count.ranks}
            self._confirm_proof(question, proof, owners)
            self._counting_proof = proof
        return max_moves

    def build_counting_answer(self, certify: bool, explain: bool) -> Answer:
        assert self._counting_proof
        certificate = self._save_proof(self._counting_proof) if certify else None
        lemmas = explanations.format_counting_lemmas(self.counter) if explain else []
        return Answer("local", None, certificate, lemmas)

    def _confirm_proof(
        self, question: _Question, proof: BitLevelProof, owners: Mapping[tuple[int, ...], int]
    ) -> None:
        """Check `proof` in the calculus. Only the caller's budget limits the queries.

        `owners` maps movers to the process whose solver has already encoded their actions.
        """
        relation, solvers = self.neighborhoods.steps, self.neighborhoods.solvers

        def is_satisfiable(conjuncts: Sequence[Lit], movers: tuple[int, ...], twice: bool) -> bool:
            if len(movers) in (0, len(relation.actions)) and not twice:
                solver = solvers["all"]
            else:
                solver = solvers[owners.get(movers, movers[0]), twice, len(movers) > 1]
            while True:
                with suppress(SolverLimitError):  # The solver keeps the clauses that it learned.
                    return solver.solve(conjuncts)

        try:
            check_bit_level_proof(relation, question, proof, is_satisfiable)
        except InvalidEvidenceError as error:
            raise InternalError(f"a local proof failed its check ({error})") from error

    def _save_proof(self, proof: BitLevelProof) -> Certificate:
        indices = {FALSE: 0}
        roots = [tuple(indices.setdefault(x, len(indices)) for x in bits) for bits in proof.roots]
        saved = formulas.dump(self.neighborhoods.steps.circuit, [*indices], Formulas)
        return LocalProof(proof.steps, roots, saved).certificate()


class _WorkspacePool:
    """The idle workspaces for one instance and daemon, and how often each effort has failed."""

    def __init__(self, encoding: Encoding, daemon: Daemon, environment: bool) -> None:
        self._create_steps = partial(LocalSteps, encoding, daemon, environment)
        self._idle: list[_Workspace] = []
        self.failure_counts: Counter[LocalEffort] = Counter()

    @contextmanager
    def acquire_workspace(self, question: _Question) -> Iterator[_Workspace]:
        """Lend an idle workspace, preferring one that has started `question`, or else a new one."""
        self._idle.sort(key=lambda workspace: question in workspace.searches)
        workspace = self._idle.pop() if self._idle else _Workspace(self._create_steps())
        try:
            yield workspace
        finally:
            self._idle.append(workspace)


_get_workspace_pool = lru_cache(maxsize=2)(_WorkspacePool)


def run_local_methods(
    encoding: Encoding,
    question: q.Question,
    effort: LocalEffort,
    progress: ProgressListener,
    *,
    exact: bool = False,
    certify: bool = False,
    explain: bool = False,
) -> Answer | None:
    """Return a livelock, or a proof that `question` has no witness, or None.

    With `exact=True`, an upper bound on the count is reported to `progress` instead of a proof.
    """
    if not is_supported_question(question):
        return None
    assert isinstance(question, q.FairCycle | q.Exceeds)
    pool = _get_workspace_pool(encoding, question.schedule.daemon, question.schedule.environment)
    base_seconds, seconds_per_process = tuning.LOCAL_SECONDS[effort]
    seconds = base_seconds + seconds_per_process * encoding.instance.topology.size
    # A claim may ask many similar questions, so each failure halves the time for the next.
    seconds /= 2 ** pool.failure_counts[effort]
    limit = question.limit if isinstance(question, q.Exceeds) else None
    with pool.acquire_workspace(question) as workspace:
        search_livelock = partial(
            workspace.find_livelock, question, seconds=tuning.LIVELOCK_FRACTION * seconds
        )
        if effort != "thorough" and (answer := search_livelock(_INITIAL_LIVELOCK_BOUNDS)):
            return answer
        if not exact and not limit:
            prove = partial(workspace.prove_termination, question, certify, explain)
            answer = prove(effort == "thorough", seconds)
            answer = answer or search_livelock(_LIVELOCK_BOUNDS[effort])
            if not answer and effort == "quick":
                answer = prove(True, tuning.VIEWS_FRACTION * seconds)
        elif (max_moves := workspace.find_move_bound(question.schedule, seconds)) is None:
            answer = search_livelock(_LIVELOCK_BOUNDS[effort])
        elif limit and not exact:
            is_within_limit = max_moves <= evaluate_constant(encoding.instance, limit, int)
            return workspace.build_counting_answer(certify, explain) if is_within_limit else None
        else:
            progress.report_upper_bound(
                max_moves, workspace.build_counting_answer(certify, explain=False)
            )
            return None
    pool.failure_counts[effort] += answer is None
    return answer
