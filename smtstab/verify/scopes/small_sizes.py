"""Deciding single sizes of a claim or a bound for every N, with the engines for one instance."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import takewhile
from math import factorial, floor

from msgspec import structs

from smtstab.claims.recovery import create_recovery_claim
from smtstab.claims.starts import UNFOCUSED
from smtstab.exceptions import InconclusiveError, UnsupportedFragmentError
from smtstab.language.errors import ModelError
from smtstab.model.states import count_states
from smtstab.regular import polynomials
from smtstab.regular.argument import create_family, find_allowed_sizes
from smtstab.results.certificates import AtOneSize, format_size_label
from smtstab.results.data import Bound, ClaimResult
from smtstab.results.pending import resolve_goal
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget, check_budget
from smtstab.solvers.scheduler import Semaphore
from smtstab.verify.instance import InstanceVerifier
from smtstab.verify.scopes.problem import PROVED_VERDICTS, REFUTED_VERDICTS, Outcome, ScopeProblem

_MAX_SIZE, _MAX_STATES = 16, 10**6
"""A counterexample is sought up to this N, and this many states over all orders of the ids."""
_MAX_UNBOUNDED_SIZE = 3
"""The same for a model with infinitely many states."""


class SmallSizeSearch:
    """The `results` of one problem at single values of N."""

    def __init__(self, problem: ScopeProblem) -> None:
        self._problem = problem
        self.results: dict[int, Outcome] = {}
        self._lock = Semaphore()

    def create_verifier(self, size: int) -> InstanceVerifier:
        """Return the verifier for N = `size`. It raises the errors that need no solver."""
        with prefix_errors_with_size(size):
            return self._problem.create_instance_verifier(self._problem.setup.resized(size))

    def refute(self, sizes: Iterable[int]) -> Outcome | None:
        """Return the result at the first of `sizes` that refutes the problem."""
        for size in sizes:
            with self._lock:
                if size not in self.results:
                    self._problem.progress.report_status(f"N={size}")
                    verifier = self.create_verifier(size)
                    with prefix_errors_with_size(size):
                        result = self._problem.decide_instance(verifier)
                    if result.verdict == "unknown":
                        check_budget()  # Another method may have more time for this size.
                    self.results[size] = result
            if self.results[size].verdict in REFUTED_VERDICTS:
                return self._create_refutation(size)
        return None

    def find_counterexample(self) -> Outcome | None:
        """Return the result at the least small size that refutes the problem."""
        is_unbounded = self._problem.setup.instance().unbounded
        with Budget(tuning.UNBOUNDED_SIZES_SECONDS if is_unbounded else None):
            return self.refute(takewhile(self._is_tractable, self._iterate_allowed_sizes()))

    def complete_proof(
        self, result: Outcome, sizes: Iterable[int], bound: polynomials.Polynomial = ()
    ) -> Outcome:
        """Extend `result`, which is proved for all other sizes, to the finitely many `sizes`.

        `bound` is the polynomial that is proved for the others. If one of `sizes` refutes the
        problem, return that refutation instead.
        """
        sizes = list(sizes)
        if (refutation := self.refute(sizes)) is not None:
            return refutation
        for size in sizes:
            if self.results[size].verdict not in PROVED_VERDICTS:
                raise InconclusiveError(f"for N={size}: {self.results[size].reason}")
        names = "+".join(x.engine or "" for x in [result, *(self.results[n] for n in sizes)])
        result.engine = "+".join(sorted(set(names.split("+")) - {""})) or None
        if isinstance(result, Bound):
            self._complete_bound(result, sizes, bound)
        elif self._problem.options.certify or self._problem.is_negated:
            for size in sizes:
                at_size = self.results[size]
                assert isinstance(at_size, ClaimResult)
                _attach_certificate(result, size, at_size)
        return result

    def describe_passed(self) -> str:
        """Return a clause on the sizes that passed, or "" if none did."""
        sizes = [n for n in sorted(self.results) if self.results[n].verdict in PROVED_VERDICTS]
        return f"N = {', '.join(map(str, sizes))} gave no counterexample" if sizes else ""

    def _complete_bound(
        self, result: Bound, sizes: list[int], bound: polynomials.Polynomial
    ) -> None:
        """Set the polynomial of `result`: `bound`, raised by as much as `sizes` need."""
        excess = (self._find_unfocused_bound(n) - polynomials.evaluate(bound, n) for n in sizes)
        bound = polynomials.add(bound, polynomials.from_coefficients([max([Fraction(0), *excess])]))
        result.polynomial = [str(coefficient) for coefficient in bound or (0,)]
        legitimate = resolve_goal(result.model.module, result.until)
        for size in sizes if self._problem.options.certify else ():
            claim = create_recovery_claim(
                legitimate, result.unit, floor(polynomials.evaluate(bound, size))
            )
            _attach_certificate(
                result, size, self.create_verifier(size).decide_claim(claim, result.schedule)
            )

    def _find_unfocused_bound(self, size: int) -> int:
        """Return the exact bound at N = `size` from every state, as a certificate states it."""
        bound = self.results[size]
        assert isinstance(bound, Bound)
        if bound.focus:
            bound = self.create_verifier(size).compute_bound(
                bound.until, bound.unit, bound.schedule, UNFOCUSED
            )
        if bound.value is None:
            raise InconclusiveError(NO_UNFOCUSED_BOUND)
        return bound.value

    def _create_refutation(self, size: int) -> Outcome:
        result = structs.replace(self.results[size], n=size)
        if isinstance(result, ClaimResult):
            result.meaning = f"for N={size}, {result.meaning}"
        if open_sizes := [
            n for n, x in self.results.items() if n < size and x.verdict == "unknown"
        ]:
            listed = ", ".join(map(str, sorted(open_sizes)))
            result.reason = f"N = {listed} stayed open, so {size} may not be least"
        return result

    def _iterate_allowed_sizes(self) -> Iterator[int]:
        problem = self._problem
        with suppress(UnsupportedFragmentError):
            condition = problem.claim.condition if problem.claim else None
            return iter(find_allowed_sizes(create_family(problem.setup), condition))
        sizes = range(1, _MAX_SIZE + 1) if "N" in problem.setup.params else ()
        return filter(self._can_instantiate, sizes)

    def _can_instantiate(self, size: int) -> bool:
        try:
            self._problem.setup.resized(size)
        except ModelError:
            return False
        return True

    def _is_tractable(self, size: int) -> bool:
        """Return whether N = `size` has few enough states. The least size is always tried."""
        if all(x.verdict == "skipped" for n, x in self.results.items() if n < size):
            return True
        if size > _MAX_SIZE:
            return False
        with prefix_errors_with_size(size):
            instance = self._problem.setup.resized(size).instance()
        if instance.unbounded:
            return size <= _MAX_UNBOUNDED_SIZE
        id_orders = factorial(size) if instance.ids is None else 1
        return count_states(instance) * id_orders <= _MAX_STATES


NO_UNFOCUSED_BOUND = "many instances at once take a bound from every state; none exists"


def _attach_certificate(result: Outcome, size: int, at_size: ClaimResult) -> None:
    result.certificates[format_size_label(size)] = AtOneSize(
        **structs.asdict(at_size)
    ).certificate()


@contextmanager
def prefix_errors_with_size(size: int) -> Iterator[None]:
    """Prefix the message of a `ModelError` with the value of N at which it is raised."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"for N={size}: {error.message}", error.position, error.state) from None
