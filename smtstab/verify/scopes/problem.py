"""One claim or bound in one scope: the input of every method, and their record of progress."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, cast

from msgspec import structs

from smtstab.claims.kinds import plan_claim
from smtstab.claims.plan import Plan
from smtstab.claims.questions import Schedule
from smtstab.engines.interface import ProgressListener
from smtstab.exceptions import InconclusiveError, UnsupportedFragmentError
from smtstab.language import core
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.results.data import Bound, ClaimResult, Stuck
from smtstab.results.pending import plan_bound
from smtstab.scopes import AnyScope
from smtstab.verify.instance import InstanceVerifier
from smtstab.verify.scopes.lemmas import ProvedLemmas

if TYPE_CHECKING:  # A dataclass evaluates its annotations, which would resolve a lazy import.
    from smtstab.engines.lemmas.prover import UnprovedHintError

type Outcome = ClaimResult | Bound

PROVED_VERDICTS = ("holds", "bounded")
REFUTED_VERDICTS = ("fails", "diverges", "unbounded")


@dataclass
class ScopeProblem:
    """`claim`, or without one the bound that `pending` describes, on `scope` of `setup`.

    `pending` is the `unknown` result so far, and `keep` receives it whenever it changes.
    `schedule` is the default, which the claim may override. `base_verifier` is set if the scope
    is one instance. `failures` has the reason why a method found nothing, by a key. The
    first is reported. `decide_lemmas` returns those that a proof may cite. `hint_error` is where
    the hints or the lemmas fell short, and `stuck` shows that. `is_first_order` is set once a
    first-order theory has taken the problem, and `lemmas` once they are decided.
    """

    scope: AnyScope
    setup: Setup
    options: Options
    progress: ProgressListener
    claim: core.Claim | None
    schedule: Schedule
    pending: Outcome
    keep: Callable[[Outcome], None] | None
    decide_lemmas: Callable[[], ProvedLemmas]
    base_verifier: InstanceVerifier | None = None
    hint_error: UnprovedHintError | None = None
    stuck: Stuck | None = None
    failures: dict[str, InconclusiveError] = field(default_factory=dict)
    lemmas: ProvedLemmas | None = None
    wider_proof_count: int = 0
    """How many proofs for a wider scope are running."""
    is_first_order: bool = False
    _states: dict[type, object] = field(default_factory=dict)

    @cached_property
    def plan(self) -> Plan:
        """Raises `UnsupportedFragmentError` for a bound to a weakest invariant."""
        if self.claim:
            return plan_claim(self.setup.module, self.claim, self.schedule)
        assert isinstance(self.pending, Bound)
        return plan_bound(self.pending)

    @cached_property
    def condition(self) -> core.Expr | None:
        """The claim's `if`, resolved."""
        condition = self.claim.condition if self.claim else None
        return self.setup.module.resolve(condition) if condition else None

    @property
    def has_hints(self) -> bool:
        """Whether the user has given the idea of a proof: a rank, a stair or any lemma."""
        return bool(
            self.setup.module.lemmas or (self.claim and (self.plan.rank or self.plan.stair))
        )

    @property
    def has_wrong_stair(self) -> bool:
        """Whether an instance is known to break the claim's stair, below its top."""
        return bool(
            self.hint_error
            and self.hint_error.failure.is_wrong_stair
            and self.stuck
            and self.stuck.trace
        )

    @property
    def are_lemmas_decided(self) -> bool:
        return self.lemmas is not None

    @property
    def is_negated(self) -> bool:
        return self.claim is not None and self.claim.negated

    @property
    def is_outside_fragment(self) -> bool:
        return any(isinstance(error, UnsupportedFragmentError) for error in self.failures.values())

    def prove_lemmas(self) -> ProvedLemmas:
        lemmas = self.lemmas = self.lemmas or self.decide_lemmas()
        if self.scope.is_family:
            self.report_progress()
        return lemmas

    def get_state[S](self, state_type: Callable[[ScopeProblem], S]) -> S:
        """Return this problem's one `state_type` object, through which methods share their work."""
        assert isinstance(state_type, type)
        if state_type not in self._states:
            self._states[state_type] = state_type(self)
        return cast("S", self._states[state_type])

    def has_state(self, state_type: type) -> bool:
        return state_type in self._states

    def create_instance_verifier(self, member: Setup) -> InstanceVerifier:
        """Return a verifier for one `member` of the scope.

        A `not` claim fails by a proof, and a refutation always comes with its evidence.
        """
        certify = self.options.certify or self.is_negated
        options = dataclasses.replace(self.options, certify=certify, explain=False)
        return InstanceVerifier(member, options, self.progress)

    def decide_instance(
        self, verifier: InstanceVerifier, keep: Callable[[Outcome], None] | None = None
    ) -> Outcome:
        """Return the result of the claim or the bound on the instance of `verifier`."""
        if self.claim:
            return verifier.decide_claim(self.claim, self.schedule, keep)
        bound = self.pending
        assert isinstance(bound, Bound)
        return verifier.compute_bound(bound.until, bound.unit, self.schedule, bound.focus, keep)

    def report_progress(self) -> None:
        if self.keep:
            self.keep(self.pending)

    def mark_proved(self, labels: Iterable[str]) -> None:
        """Record that the obligations with these `labels` hold in the whole scope."""
        proved = set(labels)
        self.pending.obligations = [
            structs.replace(each, verdict="holds") if each.label in proved else each
            for each in self.pending.obligations
        ]
        self.report_progress()

    def create_proved_result(self, prefix: str = "") -> Outcome:
        """Return a result with the positive verdict. `prefix` names the instances in `meaning`."""
        result = structs.replace(
            self.pending, reason=None, obligations=[], advice=[], certificates={}, engine=None,
            broken=None, trace=None, ids=None, edges=None,
        )  # fmt: skip
        if isinstance(result, Bound):
            result.verdict = "bounded"
        else:
            result.verdict = "holds"
            result.meaning = prefix + (self.plan.refuted if self.is_negated else self.plan.proved)
        return result

    def create_skipped_result(self, instances: str) -> Outcome:
        """Return the result for a scope without instances. `instances` is as `on every tree`."""
        if not self.claim:
            raise InconclusiveError(f"a `require` is false {instances}")
        result = structs.replace(self.pending, obligations=[], advice=[])
        assert isinstance(result, ClaimResult)
        result.verdict, result.skip = "skipped", "no size"
        result.reason = f"{self.claim.condition_text or 'a `require`'} is false {instances}"
        return result
