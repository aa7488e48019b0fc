"""Proving a whole plan in the calculus, with one task for each supposed witness."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.engines.interface import ProgressListener
from smtstab.engines.lemmas.builder import HintFailure, ProofBuilder
from smtstab.engines.lemmas.elaboration import Hints, elaborate_proof
from smtstab.engines.lemmas.ranges import estimate_range
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError, ResourceLimitError
from smtstab.proofs.conditions import Discharger
from smtstab.proofs.context import ProofContext
from smtstab.proofs.polynomials import Polynomial
from smtstab.results.proof_steps import ProofStep, UseLemma
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget
from smtstab.solvers.scheduler import Task, run_tasks

_RECOVERY_LABELS = ("no deadlock", "convergence", "reachability", "steps", "moves", "rounds")
"""The obligations that a claim's rank or stair is meant for."""


def is_hinted_obligation(label: str) -> bool:
    return label.startswith(_RECOVERY_LABELS)


class UnprovedHintError(InconclusiveError):
    """The hints or lemmas of the witness `label` in `context` fall short at `failure`."""

    def __init__(self, label: str, context: ProofContext, failure: HintFailure) -> None:
        condition = failure.condition
        super().__init__(
            f"{label}: `{condition.name}` was not proved: it may be that {condition.failure}"
        )
        self.label, self.context, self.failure = label, context, failure

    @property
    def relevance(self) -> tuple[bool, bool]:
        """A rank or a stair matters more than a gap in a chain, and convergence than deadlock."""
        is_chain = self.failure.condition.name.startswith("chain")
        return not is_chain, not isinstance(self.context.question, q.Deadlock)


class PlanProver:
    """The search for a proof of each of `contexts`, the supposed witnesses of `plan` by label.

    `complete` concludes what the `hints` and lemmas leave, or raises `InconclusiveError`.
    `report_hint_error` is called before it, if they fell short. `builders` has the finished proofs,
    and `errors` the reason for each failure.
    """

    def __init__(
        self,
        contexts: dict[str, ProofContext],
        discharger: Discharger,
        hints: Hints,
        complete: Callable[[str, ProofBuilder], None],
        progress: ProgressListener,
        report_hint_error: Callable[[UnprovedHintError], None] | None = None,
    ) -> None:
        self._report_hint_error = report_hint_error
        self.contexts, self._discharger, self._hints = contexts, discharger, hints
        self._complete, self._progress = complete, progress
        self.builders: dict[str, ProofBuilder] = {}
        self.errors: dict[str, InconclusiveError] = {}
        self.has_failed = False

    def search(self) -> Generator[None]:
        """Yield after each addition to `builders` or `errors`. Closing it cancels the search."""
        tasks = [
            Task(label, partial(self._prove, label), delay=index * tuning.GRAPH_OBLIGATION_DELAY)
            for index, label in enumerate(self.contexts)
        ]
        with closing(run_tasks(tasks)) as outcomes:
            for outcome in outcomes:
                if outcome.error:
                    self.errors.setdefault(outcome.name, outcome.error)
                    self.has_failed = True
                else:
                    self.builders[outcome.name] = outcome.get_value()
                    self.errors.pop(outcome.name, None)
                yield

    @property
    def first_hint_error(self) -> UnprovedHintError | None:
        """The most relevant one, and of those that of the last witness."""
        errors = (self.errors.get(label) for label in reversed(self.contexts))
        hint_errors = (error for error in errors if isinstance(error, UnprovedHintError))
        return max(hint_errors, key=lambda error: error.relevance, default=None)

    def raise_first_error(self) -> None:
        """Raise the error of the first witness that has one, preferring that of a hint."""
        for error in filter(None, [self.first_hint_error, *map(self.errors.get, self.contexts)]):
            raise error

    def list_proved_obligations(self, plan: Plan) -> list[str]:
        """Return the labels of the obligations of `plan` that are proved with no open premise."""
        open_labels, has_open_premise = [], False
        for label, context in self.contexts.items():
            # The proof of a question about a state may assume the earlier ones.
            is_about_state = isinstance(context.question, q.AnyState)
            if label not in self.builders or (is_about_state and has_open_premise):
                open_labels.append(label)
                has_open_premise |= is_about_state
        return [
            x.label for x in plan.obligations if not any(_is_part_of(y, x) for y in open_labels)
        ]

    def list_builders(self) -> dict[str, ProofBuilder]:
        """Return the finished proofs in the order of the plan."""
        return {label: self.builders[label] for label in self.contexts}

    def list_all_steps(self) -> list[ProofStep]:
        return [*builder.proof.steps for builder in self.builders.values()]

    def get_steps(self) -> dict[str, list[ProofStep]]:
        return {label: list(self.builders[label].proof.steps) for label in self.contexts}

    def get_bound(self, label: str) -> Polynomial:
        """Return a polynomial that the proof of the witness `label` gives as its bound."""
        builder = self.builders[label]
        context = builder.context
        assert isinstance(context.question, q.Exceeds)
        if estimate := estimate_range(context, context.get_bound()):
            limited = replace(context.question, limit=estimate.high.to_expression())
            if not builder.find_unproved(replace(context, question=limited).conclude()[0]):
                return estimate.high
        raise InconclusiveError(f"{label}: the proof gives no polynomial as its bound")

    def _prove(self, label: str) -> ProofBuilder:
        self._progress.report_status(f"{label}, by lemmas")
        builder = ProofBuilder(context := self.contexts[label], self._discharger)
        hints = self._hints if is_hinted_obligation(label) else Hints()
        try:
            is_concluded = elaborate_proof(builder, hints)
        except InvalidEvidenceError as error:
            raise InconclusiveError(f"{label}: no rule accepts the hint: {error}") from None
        if not is_concluded:
            self._complete_proof(label, builder, context)
        if any(isinstance(step, UseLemma) for step in builder.proof.steps):
            builder.remove_unneeded((UseLemma,))
        return builder

    def _complete_proof(self, label: str, builder: ProofBuilder, start: ProofContext) -> None:
        seconds = None
        if (failure := builder.failure) and self._hints.are_own:
            # This stays the reason unless the search finds a proof after all.
            error = self.errors[label] = UnprovedHintError(label, start, failure)
            if self._report_hint_error:
                self._report_hint_error(error)
            if failure.is_wrong_stair:
                raise error
            seconds = tuning.BROKEN_HINT_SECONDS if failure.is_violation else None
        try:
            with Budget(seconds) as budget:
                self._complete(label, builder)
        except InconclusiveError as reason:
            if isinstance(reason, ResourceLimitError) and not budget.is_spent:
                raise
            raise InconclusiveError(f"{label}: {reason}") from None


def _is_part_of(label: str, obligation: Obligation) -> bool:
    """Return whether `create_contexts` gives `label` to `obligation` or to a part of it."""
    separator = ":" if isinstance(obligation.question, q.Trapped) else " (case "
    return label == obligation.label or label.startswith(obligation.label + separator)
