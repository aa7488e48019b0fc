"""The ideal specification of a model."""

from dataclasses import replace
from typing import NamedTuple

from smtstab.model.instance import Instance
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.render.headings import format_heading
from smtstab.solvers.budget import Budget
from smtstab.workers import artifacts, jobs
from smtstab.workers.supervisor import INTERRUPTED, Job, Listener

# The spec is still written after a check that has used up the timeout.
_MIN_WRITING_SECONDS = 10


class Derivation(NamedTuple):
    """The `text` of a spec. `unknown_reason` is set if it is unknown whether the model recovers."""

    text: str
    unknown_reason: str | None


def derive_spec(
    setup: Setup, instance: Instance, options: Options, budget: Budget, listener: Listener
) -> Derivation:
    instance.module.require_processes()
    schedule = options.get_schedule(instance.program)
    notes = [f"Derived from {format_heading(setup, schedule)}"]
    legitimate = instance.module.definitions.get("legitimate")
    has_goal = legitimate is not None and not legitimate.parameters
    # Either claim first rules out the model errors, without which the actions have no meaning.
    check_options = replace(options, claims=("converges()" if has_goal else "closed(true)",))
    (result,) = jobs.run_check(setup, instance, check_options, budget, listener).claims
    if result.reason == INTERRUPTED:
        raise KeyboardInterrupt
    recovers = has_goal and result.verdict == "holds"
    unknown_reason = result.reason if result.verdict == "unknown" else None
    if unknown_reason:
        notes.append(f"It states no recovery, since that is unknown: {unknown_reason}")
    elif has_goal and not recovers:
        notes.append("It states no recovery, since some computation never becomes legitimate.")
    notes = [" ".join(note.split()) for note in notes]
    job = Job(artifacts.derive_spec, setup, schedule, recovers, notes)
    return Derivation(job.run(budget.renew(_MIN_WRITING_SECONDS)), unknown_reason)
