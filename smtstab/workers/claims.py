"""Deciding the claims of one report, which share the worker's time."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Literal, NamedTuple

import msgspec

from smtstab.exceptions import InconclusiveError
from smtstab.language import core
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.results.data import ClaimResult, Report
from smtstab.results.pending import create_skipped_claim_result, select_statements
from smtstab.solvers.budget import Budget
from smtstab.solvers.tuning import ADMISSION_SECONDS
from smtstab.workers.supervisor import INTERRUPTED, Job, Listener
lazy from smtstab.solvers.scheduler import Task, run_tasks
lazy from smtstab.verify.scopes import ScopeVerifier
lazy from smtstab.workers.reporter import Reporter


class _ClaimEvent(NamedTuple):
    """The worker's news of the claim at `position`, with its result as JSON and all warnings.

    `started` and `crashed` have no result. The latter precedes the claim's exception.
    """

    position: int
    status: Literal["started", "partial", "final", "crashed"]
    result_json: bytes = b""
    warnings: Sequence[str] = ()


class ClaimRunner:
    """Fills in the `claims` of `report`, and passes each result to `listener` in their order.

    `is_applicable` tells whether a claim applies to the instance, should no worker reach it.
    """

    def __init__(
        self,
        report: Report,
        claims: list[core.Claim],
        is_applicable: Callable[[core.Claim], bool],
        listener: Listener,
    ) -> None:
        self._report, self._claims, self._listener = report, claims, listener
        self._is_applicable = is_applicable
        self._pending = set(range(len(claims)))
        self._delivered_count = 0
        self._suspects: set[int] = set()

    def run_claims(self, setup: Setup, options: Options, budget: Budget) -> None:
        """Decide the claims within `budget`. An undecided claim keeps its last partial result.

        If the worker dies, the claim that caused it is `unknown`, and a new worker takes the rest.
        If several may have, as when they exhaust the memory together, each is retried alone.
        """
        batches = deque([sorted(self._pending)])
        while self._pending:
            batch, start_time, self._suspects = batches.popleft(), time.monotonic(), set()
            job = Job(_check_claims, setup, options, batch)
            _, reason = job.run_best_effort(budget, self._listener, self._handle_event)
            if reason == INTERRUPTED and not self._pending:
                raise KeyboardInterrupt
            undecided = [index for index in batch if index in self._pending]
            failed = sorted(self._suspects & self._pending) or undecided[:1]
            if reason == INTERRUPTED or budget.is_spent:
                failed = sorted(self._pending)
            elif len(failed) > 1:
                failed = []
                batches.extend([index] for index in undecided)
            elif others := [index for index in undecided if index not in failed]:
                batches.appendleft(others)
            for index in failed:
                assert reason is not None
                self._record_undecided(index, reason, time.monotonic() - start_time)

    def _handle_event(self, event: _ClaimEvent) -> None:
        report = self._report
        if event.status in ("started", "crashed"):
            others = self._suspects if event.status == "started" else set()
            self._suspects = others | {event.position}
            return
        report.claims[event.position] = msgspec.json.decode(event.result_json, type=ClaimResult)
        report.warnings = list(dict.fromkeys([*report.warnings, *event.warnings]))
        if event.status == "final":
            self._finish_claim(event.position)

    def _record_undecided(self, index: int, reason: str, seconds: float) -> None:
        result, claim = self._report.claims[index], self._claims[index]
        result.reason, result.seconds = reason, round(seconds, 3)
        if not self._is_applicable(claim):
            self._report.claims[index] = create_skipped_claim_result(claim, result.schedule)
        self._finish_claim(index)

    def _finish_claim(self, index: int) -> None:
        self._pending.remove(index)
        while self._delivered_count < min(self._pending, default=len(self._claims)):
            self._delivered_count += 1
            self._listener.show_claim(self._report.claims[self._delivered_count - 1])


def _check_claims(reporter: Reporter, setup: Setup, options: Options, indices: list[int]) -> None:
    """Decide the selected claims at `indices` as concurrent tasks, and emit `_ClaimEvent`s."""
    claims = select_statements(setup.module, options.claims, options.only)
    schedule = options.get_schedule(setup.module.program)
    verifier = ScopeVerifier(options.scope, setup, options, reporter)

    def emit_result(index: int, status: Literal["partial", "final"], result: ClaimResult) -> None:
        reporter.emit_event(
            _ClaimEvent(index, status, msgspec.json.encode(result), verifier.warnings)
        )

    def decide_claim(index: int) -> None:
        reporter.emit_event(_ClaimEvent(index, "started"))
        try:
            result = verifier.decide_claim(
                claims[index], schedule, partial(emit_result, index, "partial")
            )
        except Exception:
            reporter.emit_event(_ClaimEvent(index, "crashed"))
            raise
        emit_result(index, "final", result)

    if len(indices) > 1:
        with Budget(ADMISSION_SECONDS):
            for index in indices:
                with suppress(InconclusiveError):  # deciding the claim repeats the check
                    verifier.validate_claim(claims[index], schedule)
    for outcome in run_tasks(Task(claims[k].name, partial(decide_claim, k)) for k in indices):
        outcome.get_value()
