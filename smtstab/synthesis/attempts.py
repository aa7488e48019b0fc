"""The outer loop, at one value of the params: from candidates to verified solutions."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile

from smtstab.engines.interface import ProgressListener
from smtstab.exceptions import InternalError
from smtstab.language.errors import ModelError
from smtstab.language.syntax import find_mentioned_names
from smtstab.model.instantiate import instantiate
from smtstab.model.setup import Setup, describe_instance
from smtstab.model.states import count_states
from smtstab.options import Options
from smtstab.results.pending import select_claims
from smtstab.results.synthesis import Synthesis, select_largest_instances
from smtstab.scopes import EVERY_N, is_same_instance
from smtstab.sketches.families import is_family_member
from smtstab.sketches.instances import ANY_BOUND, SketchInstance, create_objective
from smtstab.solvers.budget import check_budget
from smtstab.synthesis.graphs import Array
from smtstab.synthesis.search import FillingSearch
from smtstab.synthesis.simplification import FillingSimplifier
from smtstab.synthesis.verification import (
    CandidateVerifier,
    RefutedCandidateError,
    Solution,
    UndecidedCandidateError,
)

_MAX_SMALL_STATES, _MAX_SMALL_SIZE_WITH_ANY_IDS = 8000, 4
"""An instance within these limits is cheap enough to check before anything larger."""
_CANDIDATES_PER_BATCH = 4000
"""The result so far is published after each batch. Hint instances are dropped after one."""
_CANDIDATES_WITH_MONOTONICITY = 500
_MAX_UNDECIDED_TEXTS = 40  # Each may cost a full run of the engines.


class SynthesisAttempt:
    """The search for a filling of `instances`, and with `request.minimize` for faster ones.

    It `is_finished` when there is nothing more to try. If `unknown_reason` is then None, it is
    proved that no filling exists, or none within `limit`, or a solution needs no improvement.
    """

    def __init__(
        self,
        request: Synthesis,
        instances: list[Setup],
        options: Options,
        progress: ProgressListener,
    ) -> None:
        self.request, self.instances = request, instances
        self.options, self.progress = options, progress
        self.solution: Solution | None = None
        self.limit: int | None = None
        self.is_finished = False
        self.unknown_reason: str | None = None
        self._claims = select_claims(instances[0].module, request.claims, request.only)
        self._undecided_reasons: dict[str, str] = {}  # by filled text
        self._skipped_count = self._earlier_candidate_count = 0
        self._has_hints = self._assumes_monotonicity = False
        self._restart_search([])
        if not request.verification_scope.is_family and not request.minimize:
            self._add_hints(assume_monotonicity=True)

    @property
    def candidate_count(self) -> int:
        return self._earlier_candidate_count + self.search.candidate_count

    def run_batch(self) -> bool:
        """Search for one batch or up to one candidate. Return whether `solution` changed."""
        self.search.status_prefix = self._format_status()
        batch_size = (
            _CANDIDATES_WITH_MONOTONICITY if self._assumes_monotonicity else _CANDIDATES_PER_BATCH
        )
        if (candidate := self.search.find_candidate(batch_size)) is not None:
            if solution := self._verify_candidate(candidate):
                self._accept_solution(solution)
            return solution is not None
        is_stuck = self.search.is_exhausted or self.search.candidate_count > _CANDIDATES_PER_BATCH
        if self._assumes_monotonicity or (self._has_hints and is_stuck):
            keep_hints, self._earlier_candidate_count = (
                self._assumes_monotonicity,
                self.candidate_count,
            )
            self._has_hints = self._assumes_monotonicity = False
            self._restart_search([])
            if keep_hints:
                self._add_hints(assume_monotonicity=False)
        else:
            self.is_finished = self.search.is_exhausted
        return False

    def _restart_search(self, extra_instances: list[Setup]) -> None:
        first, scope = self.instances[0], self.request.verification_scope
        self.search = FillingSearch(
            first.module.program, self.request.schedule, self.progress, self.options.certify
        )
        self._requested = [self.search.add_instance(x, self._claims) for x in self.instances]
        if scope.is_family:
            members = scope.iterate_small_members(first)
            extra_instances = [*islice(members, 2), *takewhile(_is_small, members)]
        for setup in extra_instances:
            self._add_new_instance(setup)
        if not any(sketch.claims for sketch in self.search.sketches):
            raise ModelError("no claim applies to these instances, so there is nothing to ask")

    def _add_new_instance(self, setup: Setup) -> bool:
        """Add `setup` to the search and return True, unless it is there already."""
        if is_new := not any(is_same_instance(setup, x.setup) for x in self.search.sketches):
            self.search.add_instance(setup, self._claims)
        return is_new

    def _add_hints(self, assume_monotonicity: bool) -> None:
        """If all instances are large, also require the claims on smaller ones, as a heuristic.

        A filling for several small sizes tends to be correct on a large one, and is far quicker to
        find. `run_batch` drops the hints if they leave no filling.
        """
        if any(map(_is_small, self.instances)):
            return
        without_hints = self.search, self._requested
        with suppress(ModelError):  # The model need not be valid at the smaller sizes.
            if hints := list(takewhile(_is_small, _iterate_smaller_instances(self.instances[0]))):
                self._restart_search(hints)
                sketches = (
                    self.search.sketches[len(self._requested) :] if assume_monotonicity else []
                )
                has_assumptions = list(map(self.search.assume_monotonicity, sketches))
                self.search.find_candidate(1)  # Raises the model errors that all fillings have.
                self._has_hints, self._assumes_monotonicity = True, any(has_assumptions)
                return
        self.search, self._requested = without_hints
        if assume_monotonicity:
            self._add_hints(assume_monotonicity=False)

    def _verify_candidate(self, candidate: Array) -> Solution | None:
        """Simplify `candidate` and verify it. If that fails, change the search to avoid it."""
        simplifier = FillingSimplifier(self.search, candidate)
        if any(map(self.search.is_fully_checked, self.search.sketches)):
            simplifier.simplify_filling()
        verifier = CandidateVerifier(
            self.request,
            self.options,
            self.search,
            simplifier.candidate,
            simplifier.format_bodies(),
        )
        try:
            if (text := verifier.solution.text) in self._undecided_reasons:
                raise UndecidedCandidateError(self._undecided_reasons[text])
            self._run_verifier(verifier)
        except RefutedCandidateError as error:
            if error.new_instance and not self._add_new_instance(error.new_instance):
                network = error.new_instance.network
                raise InternalError(f"a filling both holds and fails on {network}") from None
        except UndecidedCandidateError as error:
            check_budget()  # The engines report a spent budget as `unknown`.
            self._undecided_reasons[text] = str(error)
            self._skip_candidate(simplifier.candidate, str(error))
            self.search.skip_candidate(candidate)
        else:
            return verifier.solution
        return None

    def _run_verifier(self, verifier: CandidateVerifier) -> None:
        scope, first = self.request.verification_scope, self.instances[0]
        sketches = self._requested if self._has_hints else self.search.sketches
        # The largest come first, because the search may not have checked those.
        for sketch in sorted(sketches, key=lambda x: -x.setup.size):
            is_covered = is_family_member(sketch.setup, first, scope)
            if not (is_covered and self.search.is_fully_checked(sketch)):
                verifier.verify_instance(sketch)
        for sketch in self._list_measured_sketches():
            verifier.measure_bound(sketch)
        if scope.is_family:
            verifier.verify_family(first)

    def _list_measured_sketches(self) -> list[SketchInstance]:
        """Return the instances on which `request.minimize` measures the recovery bound."""
        setups = select_largest_instances(self.instances) if self.request.minimize else []
        return [sketch for sketch in self._requested if sketch.setup in setups]

    def _skip_candidate(self, candidate: Array, reason: str) -> None:
        self.search.skip_candidate(candidate)
        self._skipped_count += 1
        count = "a candidate" if self._skipped_count == 1 else f"{self._skipped_count} candidates"
        self.unknown_reason = f"{count} could be neither proved nor refuted: {reason}"
        self.is_finished = len(self._undecided_reasons) >= _MAX_UNDECIDED_TEXTS

    def _accept_solution(self, solution: Solution) -> None:
        """Store `solution`, and with `request.minimize` require a lower bound of the next one."""
        self.solution, unit = solution, self.request.minimize
        if unit is None or solution.bound == 0:
            self.is_finished, self.unknown_reason, self.limit = True, None, None
            return
        self.limit = ANY_BOUND if solution.bound is None else solution.bound - 1
        for sketch in self._list_measured_sketches():
            self.search.add_claims(sketch, [create_objective(unit, self.limit)])

    def _format_status(self) -> str:
        param, unit = self.request.least, self.request.minimize
        parts = [f"{param}={self.instances[0].params[param]}"] if param else []
        if self.solution and self.solution.bound is not None:
            parts.append(f"best so far {self.solution.bound} {unit}")
        return "".join(f"{part}: " for part in parts)


def _iterate_smaller_instances(setup: Setup) -> Iterator[Setup]:
    """Yield the model of `setup` on smaller networks of the same kind.

    Params that do not size the network keep their values, so the holes keep their types.
    """
    topology = setup.module.program.topology
    size_params = list(find_mentioned_names(topology) & setup.params.keys()) if topology else []
    if "topology" in setup.replaced or len(size_params) != 1:
        yield from EVERY_N.iterate_small_members(setup)
        return
    for size in range(1, setup.params[size_params[0]]):
        with suppress(ModelError):
            instance = instantiate(setup.module, params := setup.params | {size_params[0]: size})
            yield describe_instance(instance, list(params), [])


def _is_small(setup: Setup) -> bool:
    has_few_labellings = setup.ids != "any" or setup.size <= _MAX_SMALL_SIZE_WITH_ANY_IDS
    return count_states(setup.instance()) <= _MAX_SMALL_STATES and has_few_labellings
