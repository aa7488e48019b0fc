"""A proof under construction, which grows only by steps whose conditions are proved."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from smtstab.exceptions import InvalidEvidenceError, UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.substitution import create_fresh_name
from smtstab.proofs.conditions import Discharger, VerificationCondition
from smtstab.proofs.context import ProofContext
from smtstab.proofs.rules import apply_step
from smtstab.results.proof_steps import ProofStep
from smtstab.solvers.budget import check_budget


class PartialProof(NamedTuple):
    """Proved `steps`, and the context after them."""

    steps: tuple[ProofStep, ...]
    context: ProofContext


class HintFailure(NamedTuple):
    """The `condition` of a step that follows from a hint was not proved. `rank` is that hint's."""

    condition: VerificationCondition
    rank: tuple[core.Expr, ...] = ()

    @property
    def is_violation(self) -> bool:
        """Whether the hint is wrong, and not only too weak to finish the proof."""
        return bool(self.rank) and self.condition.name != "rank: decrease"

    @property
    def is_wrong_stair(self) -> bool:
        """A stair that is only too low may be no more than a part of the proof."""
        return self.condition.name.startswith("stair") and self.condition.name != "stair: top"


class ProofBuilder:
    """`failure` is where the user's hints or lemmas first fell short, if they did."""

    def __init__(self, start: ProofContext, discharger: Discharger) -> None:
        self.start, self.discharger = start, discharger
        self.proof = PartialProof((), start)
        self.failure: HintFailure | None = None

    @property
    def context(self) -> ProofContext:
        return self.proof.context

    def create_name(self, stem: str, *nodes: core.Node, reserved: Iterable[str] = ()) -> str:
        """Return a variable name that means nothing in the model, the statement or `nodes`."""
        context = self.context
        used = {*context.module.table.roles, *(loop.variable for loop in context.loops), *reserved}
        return create_fresh_name(stem, used, *nodes)

    def find_unproved(
        self, conditions: Iterable[VerificationCondition], is_guess: bool = False
    ) -> VerificationCondition | None:
        for condition in conditions:
            check_budget()
            if not self.discharger.is_valid(condition, is_guess):
                return condition
        return None

    def is_provable(self, *conditions: VerificationCondition) -> bool:
        """Return whether a guess at `conditions` succeeds."""
        with suppress(UnsupportedFragmentError):
            return self.find_unproved(conditions, is_guess=True) is None
        return False

    def require_step(self, step: ProofStep) -> VerificationCondition | None:
        """Add `step` and return None, or else return its first condition that is not proved."""
        conditions, context = apply_step(self.context, step)
        if (unproved := self.find_unproved(conditions)) is None:
            self.proof = PartialProof((*self.proof.steps, step), context)
        return unproved

    def try_step(self, step: ProofStep, is_guess: bool = True) -> bool:
        """Add `step` if it applies and is proved, and return whether it was added."""
        if extended := self.extend(self.proof, step, is_guess):
            self.proof = extended
        return extended is not None

    def extend(
        self, proof: PartialProof, step: ProofStep, is_guess: bool = True
    ) -> PartialProof | None:
        with suppress(InvalidEvidenceError, UnsupportedFragmentError):
            conditions, context = apply_step(proof.context, step)
            if self.find_unproved(conditions, is_guess) is None:
                return PartialProof((*proof.steps, step), context)
        return None

    def remove_unneeded(self, kinds: tuple[type[ProofStep], ...]) -> None:
        """Remove each step of these `kinds` without which the finished proof still checks."""
        for unneeded in [step for step in reversed(self.proof.steps) if isinstance(step, kinds)]:
            shorter: PartialProof | None = PartialProof((), self.start)
            for step in (step for step in self.proof.steps if step is not unneeded):
                shorter = shorter and self.extend(shorter, step)
            self.proof = shorter or self.proof
