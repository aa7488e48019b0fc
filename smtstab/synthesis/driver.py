"""From a request to its result: the least value of a param, and the best solution so far."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from threading import Event

from msgspec.structs import replace

from smtstab.engines.interface import ProgressListener
from smtstab.options import DEFAULT_OPTIONS, Options
from smtstab.results.synthesis import Synthesis, get_common_params
from smtstab.solvers.budget import Budget, check_budget
from smtstab.solvers.scheduler import Task, run_tasks
from smtstab.synthesis.attempts import SynthesisAttempt
from smtstab.synthesis.certificates import create_certificate


def synthesize(
    request: Synthesis,
    options: Options = DEFAULT_OPTIONS,
    progress: ProgressListener | None = None,
    on_partial_result: Callable[[Synthesis], None] = lambda _: None,
) -> Synthesis:
    """Return the completed `request`. `on_partial_result` gets the best result so far, repeatedly.

    Each value of `request.least` is a task, because proving that one has no filling can take far
    longer than finding a filling for the next. A solution cancels the tasks of all greater values.
    """
    progress = progress or ProgressListener()
    groups = request.group_instances()
    attempts: list[SynthesisAttempt | None] = [None] * len(groups)
    superseded = [Event() for _ in groups]

    def run_attempt(index: int) -> None:
        with Budget(cancelled=superseded[index]):
            check_budget()
            instances = list(groups.values())[index]
            attempt = attempts[index] = SynthesisAttempt(request, instances, options, progress)
            while not attempt.is_finished:
                if attempt.run_batch():
                    for event in superseded[index + 1 :]:
                        event.set()
                on_partial_result(_create_result(request, attempts, is_final=False))

    names = (f"synthesis, {request.least}={x}" if request.least else "synthesis" for x in groups)
    tasks = [Task(name, partial(run_attempt, index)) for index, name in enumerate(names)]
    with closing(run_tasks(tasks)) as outcomes:
        for outcome in outcomes:
            if outcome.error and not superseded[outcome.index].is_set():
                raise outcome.error
    result = _create_result(request, attempts, is_final=True)
    if not options.certify:
        return result
    on_partial_result(result)
    progress.report_status("writing the certificate")
    exhausted = filter(_is_exhausted, _list_relevant_attempts(attempts))
    certificates = [create_certificate(x.search, x.limit, options) for x in exhausted]
    return replace(result, exclusions=certificates)


def _list_relevant_attempts(attempts: list[SynthesisAttempt | None]) -> list[SynthesisAttempt]:
    """Return the started `attempts`, up to and including the first that has a solution."""
    relevant = []
    for attempt in filter(None, attempts):
        relevant.append(attempt)
        if attempt.solution:
            break
    return relevant


def _is_exhausted(attempt: SynthesisAttempt) -> bool:
    """Return whether `attempt` has proved that no filling is left."""
    return attempt.search.is_exhausted and not attempt.unknown_reason


def _create_result(
    request: Synthesis, attempts: list[SynthesisAttempt | None], is_final: bool
) -> Synthesis:
    result = replace(request, candidates=sum(x.candidate_count for x in filter(None, attempts)))
    relevant = _list_relevant_attempts(attempts)
    result.reason = next((x.unknown_reason for x in relevant if x.unknown_reason), None)
    is_proved = is_final and not result.reason
    if solution := relevant[-1].solution:
        result.verdict, result.text, result.bound = "found", solution.text, solution.bound
        result.params = get_common_params(relevant[-1].instances, request.verification_scope)
        result.reports = sorted(solution.reports, key=lambda report: report.model.size)
        result.bounds = solution.bounds
        result.optimal = is_proved if request.least or request.minimize else None
        common_warnings = set.intersection(*(set(report.warnings) for report in solution.reports))
        result.warnings = [*request.warnings, *sorted(common_warnings)]
    elif is_proved:
        searches = [attempt.search for attempt in relevant if _is_exhausted(attempt)]
        result.verdict = "none"
        result.obstacles = [
            sketch.setup
            for search in searches
            for sketch in sorted(search.sketches, key=lambda x: x.setup.size)
            if sketch in search.constraining_sketches
        ]
        if any(search.has_model_errors for search in searches):
            result.warnings = [*request.warnings, "some fillings are ruled out by a model error"]
    return result
