"""Answering questions about one instance: each is reduced to problems for the registry's methods.

No witness leaves this module without a replay.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

from smtstab.claims import questions as q
from smtstab.engines import registry
from smtstab.engines.interface import Engine, ProgressListener, Run, StatusListener, Target
from smtstab.engines.problems import (
    ComputationProblem,
    InstanceContext,
    QueryProblem,
    QueryResult,
    QuestionProblem,
)
from smtstab.engines.runs import decode_run
from smtstab.engines.spec_invariants import WeakestInvariant
from smtstab.exceptions import InconclusiveError, InternalError, InvalidEvidenceError
from smtstab.model.interpreter import Interpreter
from smtstab.replay.paths import (
    compute_path_weight,
    is_fair,
    replay_moves,
    replay_witness,
    shorten_witness,
)
from smtstab.results.answers import Answer, Merges, Path
from smtstab.results.certificates import (
    Attractor,
    NoSolution,
    Ranking,
    Trap,
    UnfairRanking,
    Unreached,
)
from smtstab.results.data import Certificate, EngineName
from smtstab.solvers.budget import check_budget
from smtstab.solvers.methods import Capability, run_methods
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.circuit import Circuit, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.faults import before_faults
from smtstab.symbolic.reductions import (
    Query,
    arrival,
    build_path_specification,
    build_query,
    deadlock,
    get_weight_limit,
    immediate,
    normal,
)
from smtstab.symbolic.terms import Term
lazy from smtstab.replay.merges import replay_merges
lazy from smtstab.solvers.words import satisfy_terms


class Prover:
    """Answers questions about `encoding`. Several tasks may use it at once.

    The instance's actions, and the expressions in each question, must meet no model error.
    """

    def __init__(
        self,
        encoding: Encoding,
        engine: EngineName,
        progress: ProgressListener,
        explain: bool = False,
    ) -> None:
        self.encoding, self.instance = encoding, encoding.instance
        self.context = InstanceContext(encoding, engine, explain)
        self.progress = progress
        self._status = StatusListener(progress)
        if engine != "bdd":
            encoding.use(_satisfy_terms)

    def solve(self, query: Query) -> Path | None:
        return self._solve_query(query)[0]

    def answer(
        self,
        question: q.Question,
        certify: bool = False,
    ) -> Answer:
        """Return a replayed witness of `question`, or an answer without one if it has none."""
        reduce = partial(self._reduce_question, question, certify)
        problem = QuestionProblem(self.context, self._status, question, certify, reduce)
        with _report_failed_replay():
            answer = run_methods(registry.QUESTION_METHODS, problem)
            if isinstance(answer.witness, Merges):
                assert isinstance(question, q.StrayMerge | q.ForcedMerge)
                replay_merges(self.instance, question, answer.witness)
            elif isinstance(answer.witness, Path):
                if isinstance(question, q.Reached):
                    answer.witness = shorten_witness(self.instance, question, answer.witness)
                self._add_state_before_faults(question, answer.witness)
                replay_witness(self.instance, question, answer.witness, allow_repeat=True)
        return answer

    def compute_weakest_invariant(self, question: q.Unstable) -> WeakestInvariant:
        return WeakestInvariant(question, self.context, self._status, self.answer)

    def find_longest_path(
        self, question: q.Exceeds, certify: bool, progress: ProgressListener
    ) -> tuple[Answer, int]:
        """Return a path of maximum count and that count, or a path that counts without end and 0.

        `progress` receives the lower and upper bounds that are proved on the way.
        """
        with _report_failed_replay():
            answer = self._measure_paths(question, "exact", certify, progress=progress)
            if not isinstance(path := answer.witness, Path):
                return answer, 0
            interpreter = Interpreter(self.instance, path.ids)
            self._add_state_before_faults(question, path)
            if path.is_endless:
                replay_witness(self.instance, question, path, allow_repeat=True)
                return answer, 0
            replay_moves(interpreter, question.schedule, path)
        return answer, compute_path_weight(interpreter, path, question.unit, among=question.among)

    def _solve_query(self, query: Query) -> tuple[Path | None, QueryResult]:
        """Also return the result of the last bit-level query that it took."""
        # A goal that is trivially false, or is decided at word level, reaches no method.
        last_result = QueryResult("bdd" if self.context.engine == "bdd" else "smt", None)

        def satisfy_literals(circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
            nonlocal last_result
            problem = QueryProblem(self.context, self._status, circuit, conjuncts)
            last_result = run_methods(registry.QUERY_METHODS, problem)
            return last_result.true_variables

        return query.solve(satisfy_literals), last_result

    def _add_state_before_faults(self, question: q.Question, path: Path) -> None:
        """If `path` starts after faults, set `path.before` to a legitimate state that they hit."""
        if faults := q.find_faults(question):
            goal = before_faults(self.encoding.words, *faults, path.states[0], path.ids or ())
            solution = self.solve(Query(self.encoding, goal))
            path.before = solution.states[0] if solution else None

    def _reduce_question(self, question: q.Question, certify: bool) -> Answer:
        if isinstance(question, q.Unstable):
            return self.compute_weakest_invariant(question).decide_recovery(certify)
        return self._answer_normal_form(normal(self.instance, question), certify)

    def _answer_normal_form(self, question: q.Question, certify: bool) -> Answer:
        match question:
            case q.Reached():
                return self._decide_reachability(question, certify)
            case q.AnyState() | q.AnyStep():
                path, result = self._solve_query(build_query(self.encoding, question))
                proof = None if path else NoSolution(result.narrowings).certificate()
                return Answer(result.engine, path, proof)
            case q.Deadlock():
                anywhere = self._answer_normal_form(deadlock(question, at_start=False), certify)
                if anywhere.witness is None or question.start is None:
                    return anywhere
                at_start = self._answer_normal_form(deadlock(question, at_start=True), certify)
                return at_start if at_start.witness else self._measure_paths(question, 0, certify)
            case q.FairCycle():
                return self._decide_fair_cycle(question, certify)
            case q.Exceeds():
                limit = get_weight_limit(self.instance, question)
                return self._measure_paths(question, "finite" if limit is None else limit, certify)
        assert isinstance(question, q.Trapped)
        return self._decide_trap(question, certify)

    def _decide_reachability(self, question: q.Reached, certify: bool) -> Answer:
        inner = question.question
        if isinstance(inner, q.FairCycle):
            return self._decide_fair_cycle(question, certify)
        if not isinstance(inner, q.Exceeds):
            local = deadlock(inner, at_start=False) if isinstance(inner, q.Deadlock) else inner
            if not (anywhere := self._answer_normal_form(local, certify)).witness:
                return registry.wrap_widened_proof(anywhere)
        if (at_origin := immediate(question)) and (
            answer := self._answer_normal_form(at_origin, certify)
        ).witness:
            return answer
        if isinstance(inner, q.AnyState | q.AnyStep):
            answer = self._answer_normal_form(arrival(question), certify)
            proof = None if answer.witness else answer.certificate
            answer.certificate = Unreached(proof).certificate() if proof else None
            return answer
        limit = get_weight_limit(self.instance, question)
        assert limit is not None
        return self._measure_paths(question, limit, certify)

    def _decide_fair_cycle(self, question: q.FairCycle | q.Reached, certify: bool) -> Answer:
        measure = partial(self._measure_paths, question, "finite", certify, finished_methods=set())
        if self.instance.unbounded:
            return measure()
        # Most protocols need no fairness, and its monitors are costly.
        answer = measure(fair=False)
        if isinstance(path := answer.witness, Path):
            interpreter = Interpreter(self.instance, path.ids)
            if not is_fair(interpreter, path, question.schedule.fairness, question.schedule.per):
                return measure()
        return answer

    def _measure_paths(
        self,
        question: q.Search | q.Reached,
        target: Target,
        certify: bool,
        *,
        fair: bool = True,
        finished_methods: set[str] | None = None,
        progress: ProgressListener | None = None,
    ) -> Answer:
        # An incomplete method may answer without the circuit.
        get_system = cache(lambda: System(self.encoding, build_path_specification(question, fair)))

        def run_engine(engine: Engine) -> Answer:
            measure = engine.measure_paths(get_system(), target, certify)
            path = decode_run(self.encoding, measure.run) if measure.run else None
            if path and target != "exact":
                return Answer(engine.name, path)
            if measure.run and path and isinstance(question, q.Exceeds) and path.loop is None:
                interpreter = Interpreter(self.instance, path.ids)
                weight = compute_path_weight(interpreter, path, question.unit, among=question.among)
                if weight != measure.run.weight:
                    raise InvalidEvidenceError(f"it counts {weight}, not {measure.run.weight}")
            kind = Ranking if fair else UnfairRanking
            return Answer(engine.name, path, self._save_layers(kind, measure.layers))

        problem = ComputationProblem(
            self.context, progress or self._status, question, target, certify, run_engine,
            self.answer, set() if finished_methods is None else finished_methods,
        )  # fmt: skip
        answer = self._solve_computation(problem)
        if isinstance(question, q.Deadlock) and isinstance(answer.witness, Path):
            answer.witness = self._truncate_at_deadlock(answer.witness)
        return answer

    def _decide_trap(self, question: q.Trapped, certify: bool) -> Answer:
        get_system = cache(lambda: System(self.encoding, build_path_specification(question)))

        def run_engine(engine: Engine) -> Answer:
            attraction = engine.compute_attractor(get_system(), certify)
            if attraction.trapped is None:
                return Answer(engine.name, None, self._save_layers(Attractor, attraction.layers))
            path = decode_run(self.encoding, Run([attraction.trapped], [], 0))
            return Answer(engine.name, path, self._save_layers(Trap, attraction.layers))

        problem = ComputationProblem(
            self.context, self._status, question, "finite", certify, run_engine, self.answer, set()
        )
        return self._solve_computation(problem)

    def _solve_computation(self, problem: ComputationProblem) -> Answer:
        if self.context.engine == "bdd":
            self.encoding.require_finite()
        capability = Capability.BOUND if problem.is_exact else Capability.DECIDE
        try:
            return run_methods(registry.COMPUTATION_METHODS, problem, capability)
        except InconclusiveError:
            if not self.instance.unbounded or isinstance(problem.question, q.Trapped):
                raise
            check_budget()  # a spent budget is the better reason
            raise problem.unbounded_search.create_undecided_error() from None

    def _truncate_at_deadlock(self, path: Path) -> Path:
        """Cut `path` at its first deadlock, from which only the environment can have gone on."""
        enabled = Interpreter(self.instance, path.ids).enabled
        end = next(
            (k for k, state in enumerate(path.states) if not enabled(state)), len(path.moves)
        )
        return Path(path.states[: end + 1], path.moves[:end], None, path.ids)

    def _save_layers(
        self, kind: type[Ranking | Attractor | Trap], layers: Sequence[Lit] | None
    ) -> Certificate | None:
        return formulas.dump(self.encoding.circuit, layers, kind).certificate() if layers else None


def _satisfy_terms(conjuncts: Sequence[Term], seconds: float | None) -> dict[Term, int] | None:
    """Defer the import of z3 and pySMT until a term needs them."""
    return satisfy_terms(conjuncts, seconds)


@contextmanager
def _report_failed_replay() -> Iterator[None]:
    try:
        yield
    except InvalidEvidenceError as error:
        raise InternalError(f"a counterexample failed its replay ({error})") from error
