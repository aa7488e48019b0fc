"""What is known of a recovery time while the exact engines are still running.

The lower end is the best path of the long-path search, or a weight that an engine has proved. The
upper end is the least bound that a method reports.
"""

from collections.abc import Callable

from msgspec import structs

from smtstab.claims import questions as q
from smtstab.engines import registry
from smtstab.engines.adversary.long_paths import LongPathSearch
from smtstab.engines.interface import ProgressListener
from smtstab.engines.problems import BoundProblem
from smtstab.engines.prover import Prover
from smtstab.exceptions import InconclusiveError
from smtstab.results.answers import Answer, Path
from smtstab.results.data import Bound
from smtstab.results.traces import to_trace
from smtstab.solvers.budget import check_budget
from smtstab.solvers.methods import run_methods
from smtstab.solvers.tuning import LONG_PATH_FINAL_SECONDS


class IntervalTracker(ProgressListener):
    """Records the bounds on the count of `question`, and passes each narrower interval to `keep`.

    `result` is the bound that the exact engines fill in.
    """

    def __init__(
        self, prover: Prover, question: q.Exceeds, result: Bound, keep: Callable[[Bound], None]
    ) -> None:
        self._prover, self._result, self._keep = prover, result, keep
        self._interval = structs.replace(result, certificates={})
        self._search = LongPathSearch(prover.encoding, question, self._record_path)

    def report_status(self, text: str) -> None:
        self._prover.progress.report_status(text)

    def report_lower_bound(self, weight: int) -> None:
        self._search.engine_weight = max(self._search.engine_weight, weight)
        self._prover.progress.report_lower_bound(weight)

    def report_upper_bound(self, weight: int, proof: Answer) -> None:
        interval = self._interval
        if interval.upper is None or weight < interval.upper:
            interval.upper = weight
            interval.certificates = {interval.unit: proof.certificate} if proof.certificate else {}
            self._report_interval()

    def compute_bound(self, compute_exact: Callable[[], Bound]) -> None:
        """Run `compute_exact` beside the search. If it fails, leave the interval in `result`."""
        prover, result, interval = self._prover, self._result, self._interval
        if len(prover.encoding.variables) > registry.MAX_SMALL_BITS or prover.instance.unbounded:
            self._search.simulate_once()
        problem = BoundProblem(prover.context, self, compute_exact, self._search)
        try:
            run_methods(registry.BOUND_METHODS, problem)
        except InconclusiveError:
            try:
                check_budget()
                self._search.advance_search(LONG_PATH_FINAL_SECONDS)
            finally:
                result.lower, result.upper = interval.lower, interval.upper
                result.trace, result.ids, result.broken = interval.trace, interval.ids, None
                result.certificates |= interval.certificates
            raise

    def _record_path(self, path: Path, weight: int) -> None:
        interval = self._interval
        interval.lower, interval.trace = weight, to_trace(self._prover.instance, path)
        interval.ids = list(path.ids) if path.ids else None
        self._report_interval()
        self._prover.progress.report_lower_bound(weight)

    def _report_interval(self) -> None:
        if self._interval.upper is not None:
            self._interval.certificates |= self._result.certificates
        self._keep(self._interval)
