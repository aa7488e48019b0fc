"""The method that gives a problem about one instance to the engines."""

from msgspec import structs

from smtstab.results.data import Bound, Certificate
from smtstab.verify.scopes.problem import Outcome, ScopeProblem


class BaseInstance:
    """Keeps the problem's `pending` result at the engines' latest, with the best upper end."""

    def __init__(self, problem: ScopeProblem) -> None:
        self._problem = problem
        self._upper_end: tuple[int, dict[str, Certificate]] | None = None

    def run_engines(self) -> Outcome | None:
        """Return the verdict of the engines, or None if it is `unknown`."""
        problem = self._problem
        assert problem.base_verifier
        keep = self._update_pending if problem.keep else None
        result = problem.decide_instance(problem.base_verifier, keep)
        if result.verdict != "unknown":
            return result
        self._update_pending(result)
        return None

    def limit_upper_end(self, upper: int, certificates: dict[str, Certificate]) -> None:
        """Record an upper end of the bound that `certificates` prove for a wider scope."""
        if self._upper_end is None or upper < self._upper_end[0]:
            self._upper_end = upper, certificates
            self._update_pending(self._problem.pending)

    def _update_pending(self, result: Outcome) -> None:
        result = structs.replace(result)  # The engines go on changing their own.
        if self._upper_end and isinstance(result, Bound):
            upper, certificates = self._upper_end
            if result.upper is None or upper <= result.upper:
                result.upper, result.certificates = upper, certificates
        self._problem.pending = result
        self._problem.report_progress()
