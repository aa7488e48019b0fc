"""The job that fills holes. It returns a result, however its worker ends."""

from collections.abc import Callable

from msgspec.structs import replace

from smtstab.options import Options
from smtstab.results.synthesis import Synthesis
from smtstab.solvers.budget import Budget
from smtstab.workers.supervisor import Job, Listener
lazy from smtstab.synthesis import driver
lazy from smtstab.workers.reporter import Reporter


def run_synthesis(
    pending: Synthesis,
    options: Options,
    budget: Budget,
    listener: Listener,
    on_improvement: Callable[[Synthesis], None] | None = None,
) -> Synthesis:
    """Complete `pending`. If the job is stopped, return the best filling so far with the reason."""

    def handle_event(event: object) -> None:
        if on_improvement and isinstance(event, Synthesis):  # the engines emit lower bounds too
            on_improvement(event)

    job = Job(_synthesize, pending, options)
    best, stop_reason = job.run_best_effort(budget, listener, handle_event)
    seconds = round(budget.elapsed_seconds, 3)
    result = replace(pending if best is None else best, seconds=seconds)
    result.reason = stop_reason or result.reason
    return result


def _synthesize(reporter: Reporter, pending: Synthesis, options: Options) -> Synthesis:
    previous_text = pending.text

    def send_partial_result(result: Synthesis) -> None:
        nonlocal previous_text
        reporter.send_partial_result(result)
        if result.text != previous_text:
            previous_text = result.text
            reporter.emit_event(replace(result, reports=[], bounds=[]))

    return driver.synthesize(pending, options, reporter, send_partial_result)
