"""The inner loop: propose a filling, find counterexamples on the small instances, add clauses."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from random import Random
from typing import NamedTuple

from smtstab.claims.questions import Schedule
from smtstab.engines.interface import ProgressListener
from smtstab.exceptions import InternalError
from smtstab.language import core
from smtstab.model.setup import Setup
from smtstab.results.synthesis import Symmetry
from smtstab.sketches.conditions import SymbolicReplay
from smtstab.sketches.instances import SketchInstance
from smtstab.sketches.negation import encode_negated_claim
from smtstab.sketches.queries import InstanceClaim, ViolationQuery
from smtstab.sketches.self_disabling import HoleArgument, find_self_disabling_holes
from smtstab.sketches.spaces import SketchSpace, WitnessRun
from smtstab.sketches.symmetry import find_symmetries
from smtstab.sketches.tables import SketchTables
from smtstab.solvers.budget import check_budget
from smtstab.solvers.circuits import satisfy_literals
from smtstab.symbolic.bits.circuit import Lit
from smtstab.synthesis.candidates import CandidateGenerator
from smtstab.synthesis.graphs import Array
from smtstab.synthesis.implicants import Cube, ImplicantFinder
from smtstab.synthesis.monotonicity import create_monotonicity_query
from smtstab.synthesis.witnesses import WitnessFinder, estimate_edge_count

_WITNESSES_PER_QUERY = 3
"""Further witnesses cost little once the graph is built, and each yields a clause."""
_CONFLICTS_PER_CALL, _CANDIDATES_PER_CALL = 20_000, 500
"""A solver call ends after this many conflicts, which take as long as this many candidates."""
_CONFLICTS_PER_REPAIR = 1000
_FAILURES_BEFORE_ENCODING, _MAX_ENCODED_RUNS, _MAX_CUBES_PER_RUN = 20, 3000, 40
"""A query about one state or step that fails this often is encoded whole, within these limits."""
_RUNS_PER_EDGE = 8
"""An estimate of how many more transitions all fillings have than one has."""
_MAX_EAGER_STATES, _FAILURES_BEFORE_ENUMERATION = 100_000, 2
"""A larger instance is left to the engines until they have refuted this many candidates on it."""
_PASSES_BEFORE_DEMOTION, _MAX_REORDERED_EDGES = 30, 20_000
"""A query about one state or step that passes this often in a row runs after the other checks of
the instances that have at most this many edges."""
_CANDIDATES_BEFORE_SELF_DISABLING = 300
"""A search that ends sooner does not pay for the proof that moves may be self-disabling."""
_CHECK_OVERHEAD = 2000
"""The fixed cost of one check, in edges."""
_CANDIDATES_PER_STATUS = 16


class CubeExclusion(NamedTuple):
    """A `cube` of fillings that fail `claim`, as `run` shows or else the verdict on `candidate`.

    If `candidate` is None, `run` is a witness of `query` under any filling of the cube.
    """

    sketch: SketchInstance
    claim: InstanceClaim
    candidate: Array | None
    cube: Cube
    query: ViolationQuery | None = None
    run: WitnessRun | None = None


class _CandidateCheck(NamedTuple):
    """One query that must have no witness or, if `is_negated`, queries of which one must."""

    sketch: SketchInstance
    claim: InstanceClaim
    queries: Sequence[ViolationQuery]
    is_negated: bool
    edge_count: int


class FillingSearch:
    """Searches for fillings that pass the explicit-state checks of all `sketches`.

    It `is_exhausted` once no filling is left. `work` estimates the time spent on checks, in edges.
    `constraining_sketches` are those that contributed a clause. `exclusions` has the justification
    of each clause, if `keep_exclusions`.
    """

    def __init__(
        self,
        program: core.Program,
        schedule: Schedule,
        progress: ProgressListener,
        keep_exclusions: bool,
    ) -> None:
        self.tables = SketchTables(program)
        self.schedule, self.progress = schedule, progress
        self.sketches: list[SketchInstance] = []
        self.exclusions: list[CubeExclusion] = []
        self.negation_constraints: list[Lit] = []
        self.symmetries: list[Symmetry] = []
        self.self_disabling: list[HoleArgument] = []
        self.constraining_sketches: set[SketchInstance] = set()
        self.is_exhausted = self.has_model_errors = False
        self.candidate_count = self.work = 0
        self.status_prefix = ""
        self.generator = CandidateGenerator(self.tables)
        self._keep_exclusions = keep_exclusions
        self._implicants = ImplicantFinder(self.tables)
        self._checks_by_size: list[_CandidateCheck] = []
        self._ordered_checks: list[_CandidateCheck] = []
        self._edge_counts: dict[SketchInstance, int] = {}
        self._finders: dict[SketchSpace, WitnessFinder] = {}
        self._replays: dict[SketchSpace, SymbolicReplay] = {}
        self._reduction_selector: int | None = None  # None if the reductions are out of date
        self._is_self_disabling_pending = False
        self._last_cube: Cube = {}
        self._external_cubes: list[Cube] = []  # excluded, although they may pass `check_candidate`
        self._engine_failures = Counter[SketchInstance]()
        self._failures = Counter[ViolationQuery]()
        self._consecutive_passes = Counter[ViolationQuery]()
        self._rng = Random(0)

    # Instances and claims

    def add_instance(self, setup: Setup, claims: Sequence[core.Claim]) -> SketchInstance:
        self.sketches.append(sketch := SketchInstance(setup, self.tables, self.schedule))
        self.add_claims(sketch, claims)
        return sketch

    def add_claims(self, sketch: SketchInstance, claims: Sequence[core.Claim]) -> None:
        """Add `claims` to `sketch`. One that replaces a claim of its name must imply that claim."""
        applicable = list(filter(None, map(sketch.add_claim, claims)))
        self.generator.add_new_entries()
        self._implicants.add_new_entries()
        for claim in applicable:
            if claim.claim.negated:
                self.negation_constraints.append(encode_negated_claim(claim, self.tables.circuit))
                self.generator.assert_literals(self.negation_constraints[-1:])
                self.constraining_sketches.add(sketch)
        self._reduction_selector = None
        self._update_checks(sketch)

    def assume_monotonicity(self, sketch: SketchInstance) -> bool:
        """Add the queries of `monotonicity`, and return whether there are any.

        If so, `is_exhausted` no longer proves anything.
        """
        has_queries = False
        for claim in (claim for claim in sketch.claims.values() if not claim.claim.negated):
            queries = list(filter(None, map(create_monotonicity_query, claim.violations)))
            claim.violations += queries
            has_queries |= bool(queries)
        self._reduction_selector = None
        self._update_checks(sketch)
        return has_queries

    def record_engine_failure(self, sketch: SketchInstance) -> None:
        """Record that the last exclusion came from the engines' verdict on `sketch`."""
        self._external_cubes.append(self._last_cube)
        self._engine_failures[sketch] += 1
        self._update_checks(sketch)

    def _is_deferred(self, sketch: SketchInstance) -> bool:
        is_large = sketch.space.size > _MAX_EAGER_STATES
        return is_large and self._engine_failures[sketch] < _FAILURES_BEFORE_ENUMERATION

    def _update_checks(self, sketch: SketchInstance) -> None:
        checks = [check for check in self._checks_by_size if check.sketch is not sketch]
        checks += [] if self._is_deferred(sketch) else _create_checks(sketch)
        edge_counts = self._edge_counts = dict.fromkeys(self.sketches, 0)
        for check in checks:
            edge_counts[check.sketch] = max(edge_counts[check.sketch], check.edge_count)
        # The sort is stable, so each instance keeps its checks in their order.
        self._checks_by_size = sorted(checks, key=lambda check: edge_counts[check.sketch])
        self._reorder_checks()

    def _reorder_checks(self) -> None:
        """Put the checks that are likely to fail early. Those for model errors stay in front."""

        def get_priority(check: _CandidateCheck) -> int:
            if self._edge_counts[check.sketch] > _MAX_REORDERED_EDGES:
                return 2
            if check.is_negated or (query := check.queries[0]).question is None:
                return 0
            is_demoted = self._consecutive_passes[query] >= _PASSES_BEFORE_DEMOTION
            return int(query.kind in ("state", "step") and is_demoted)

        self._ordered_checks = sorted(self._checks_by_size, key=get_priority)

    def is_fully_checked(self, sketch: SketchInstance) -> bool:
        """Return whether every filling that passes `check_candidate` is correct on `sketch`."""
        is_complete = all(claim.is_complete for claim in sketch.claims.values())
        edge_counts = map(estimate_edge_count, sketch.iterate_queries())
        return is_complete and not self._is_deferred(sketch) and None not in edge_counts

    # The loop

    def find_candidate(self, max_count: int) -> Array | None:
        """Return a filling that passes `check_candidate`, or None after `max_count` that fail."""
        if self._reduction_selector is None:
            self.symmetries = find_symmetries(self.sketches, self.tables)
            self._reduction_selector = self.generator.create_selector()
            self.generator.break_symmetries(self.symmetries, self._reduction_selector)
            self.self_disabling, self._is_self_disabling_pending = [], True
        while max_count > 0 and not self.is_exhausted:
            is_hard = self.candidate_count >= _CANDIDATES_BEFORE_SELF_DISABLING
            if self._is_self_disabling_pending and is_hard:
                self._is_self_disabling_pending = False
                self.self_disabling = find_self_disabling_holes(
                    self.sketches, self.tables, satisfy_literals
                )
                self.generator.exclude_double_moves(self.self_disabling, self._reduction_selector)
            if self.candidate_count % _CANDIDATES_PER_STATUS == 0:
                self.progress.report_status(
                    f"{self.status_prefix}{self.candidate_count:,} candidates"
                )
            exists = self.generator.solve_constraints(
                [self._reduction_selector], _CONFLICTS_PER_CALL
            )
            max_count -= 1 if exists else _CANDIDATES_PER_CALL
            self.is_exhausted = exists is False
            if exists and self.check_candidate(candidate := self.generator.get_candidate()):
                return candidate
        return None

    def repair_candidate(
        self, original: Array, fixed: Mapping[int, int], max_count: int
    ) -> Array | None:
        """Like `find_candidate`, with the codes `fixed`, and preferring those of `original`."""
        for _ in range(max_count):
            self.generator.set_phases(original.tolist())
            if not self.generator.solve_constraints([], _CONFLICTS_PER_REPAIR, fixed):
                break
            if self.check_candidate(candidate := self.generator.get_candidate()):
                return candidate
        return None

    def check_external_candidate(self, candidate: Array) -> bool:
        """Like `check_candidate`, for a filling that the solver may already have excluded."""
        codes = candidate.tolist()
        is_excluded = any(
            all(mask >> codes[entry] & 1 for entry, mask in cube.items())
            for cube in self._external_cubes
        )
        return not is_excluded and self.check_candidate(candidate)

    def check_candidate(self, candidate: Array) -> bool:
        """Return whether `candidate` passes every check. If not, add clauses that exclude it."""
        check_budget()
        self.candidate_count += 1
        for sketch, claim, queries, is_negated, edge_count in self._ordered_checks:
            self.work += _CHECK_OVERHEAD + edge_count
            if is_negated:
                if not any(self._find_witnesses(query, candidate, 1) for query in queries):
                    self.reject_candidate(sketch, claim, candidate)
                    return False
                continue
            query = queries[0]
            if runs := self._find_witnesses(query, candidate, _WITNESSES_PER_QUERY):
                if not self.exclude_witnesses(sketch, claim, query, runs, candidate):
                    raise InternalError(f"symbolic replay rejects a witness of `{query.label}`")
                self._failures[query] += 1
                if self._failures[query] == _FAILURES_BEFORE_ENCODING:
                    self._encode_query(sketch, claim, query)
                if self._consecutive_passes.pop(query, 0) >= _PASSES_BEFORE_DEMOTION:
                    self._reorder_checks()
                return False
            self._consecutive_passes[query] += 1
            if self._consecutive_passes[query] == _PASSES_BEFORE_DEMOTION:
                self._reorder_checks()
        return True

    def _find_witnesses(
        self, query: ViolationQuery, candidate: Array, max_count: int
    ) -> list[WitnessRun]:
        if query.space not in self._finders:
            self._finders[query.space] = WitnessFinder(query.space)
        return self._finders[query.space].find_witnesses(query, candidate, max_count)

    # Clauses

    def exclude_witnesses(
        self,
        sketch: SketchInstance,
        claim: InstanceClaim,
        query: ViolationQuery,
        runs: Sequence[WitnessRun],
        candidate: Array,
    ) -> bool:
        """Exclude a cube around `candidate` for each of `runs` that witnesses `query` under it.

        Return whether there is such a run. Raise a `ModelError` that every filling would raise.
        """
        if query.space not in self._replays:
            self._replays[query.space] = SymbolicReplay(query.space)
        replay, codes, cubes = self._replays[query.space], candidate.tolist(), []
        for run in runs:
            cube = self._implicants.find_implicant(replay.encode_witness(query, run), codes)
            if cube is None or cube in cubes:
                continue
            if query.question is None:
                self.has_model_errors = True
                query.space.instance.filling = self.tables.decode_filling(codes)
                if not cube and (error := query.find_model_error(query.space.decode_run(run))):
                    raise error
            cubes.append(cube)
            self._add_exclusion(CubeExclusion(sketch, claim, candidate, cube, query, run))
        return bool(cubes)

    def _encode_query(
        self, sketch: SketchInstance, claim: InstanceClaim, query: ViolationQuery
    ) -> None:
        """Add the clauses of every state, or every step, that could be a witness of `query`."""
        evaluator, replay = self._finders[query.space].evaluator, self._replays[query.space]
        is_local = not query.has_steps or (query.kind == "step" and query.origin is None)
        run_count = (
            _RUNS_PER_EDGE * (estimate_edge_count(query) or 0)
            if query.has_steps
            else evaluator.size
        )
        # A witness is saved with a filling, under which its replay must not raise a model error.
        has_errors = any(other.errors for other in sketch.claims.values())
        if not is_local or run_count > _MAX_ENCODED_RUNS or has_errors:
            return
        numbers = evaluator.evaluate_states(query.space.valid).nonzero()[0].tolist()
        states, seen = list(map(evaluator.decode_state, numbers)), set()
        if query.has_steps:
            runs = [
                WitnessRun([state, target], [step])
                for state in states
                for step, target, _ in replay.iterate_successors(query.schedule, state)
            ]
        else:
            runs = [WitnessRun([state]) for state in states]
        for run in runs:
            conjuncts = replay.encode_witness(query, run)
            for cube in self._implicants.find_cover(conjuncts, _MAX_CUBES_PER_RUN):
                if (key := frozenset(cube.items())) not in seen:
                    seen.add(key)
                    self._add_exclusion(CubeExclusion(sketch, claim, None, cube, query, run))

    def reject_candidate(
        self, sketch: SketchInstance, claim: InstanceClaim, candidate: Array
    ) -> None:
        """Exclude the fillings that agree with `candidate` on all entries that `claim` may read."""
        cube = {entry: 1 << int(candidate[entry]) for entry in sketch.register_entries(claim)}
        self._add_exclusion(CubeExclusion(sketch, claim, candidate, cube))
        self.randomize_phases()

    def skip_candidate(self, candidate: Array) -> None:
        """Exclude `candidate` without a justification. Then `is_exhausted` proves nothing."""
        cube = {entry: 1 << code for entry, code in enumerate(candidate.tolist())}
        self._external_cubes.append(cube)
        self.generator.exclude_cube(cube)
        self.randomize_phases()

    def randomize_phases(self) -> None:
        """Steer the solver away from the last candidate, whose clause excludes no similar one."""
        self.generator.set_phases(self._rng.randrange(len(x.literals)) for x in self.tables.entries)

    def _add_exclusion(self, exclusion: CubeExclusion) -> None:
        self.generator.exclude_cube(exclusion.cube)
        self._last_cube = exclusion.cube
        self.constraining_sketches.add(exclusion.sketch)
        if self._keep_exclusions:
            self.exclusions.append(exclusion)


def _create_checks(sketch: SketchInstance) -> Iterator[_CandidateCheck]:
    """Yield the checks that are small enough: model errors first, then those without a search."""
    claims, seen = list(sketch.claims.values()), set()
    has_inputs = any(slot.cell is None or slot.cell.is_input for slot in sketch.space.layout.slots)
    errors = [(claim, query) for claim in claims for query in claim.errors]
    violations = [(x, query) for x in claims if not x.claim.negated for query in x.violations]
    violations.sort(key=lambda x: (not x[1].is_implied, x[1].has_steps, x[1].kind != "step"))
    for claim, query in errors + violations:
        if query.is_implied and not has_inputs:
            continue
        if (edge_count := estimate_edge_count(query)) is None:
            if query.question is None:  # The other checks assume that there is no model error.
                return
        elif (key := query.create_key()) not in seen:
            seen.add(key)
            yield _CandidateCheck(sketch, claim, [query], False, edge_count)
    for claim in claims:
        if claim.claim.negated and claim.is_complete:
            edge_counts = list(map(estimate_edge_count, claim.violations))
            if None not in edge_counts:
                total = sum(filter(None, edge_counts))
                yield _CandidateCheck(sketch, claim, claim.violations, True, total)
