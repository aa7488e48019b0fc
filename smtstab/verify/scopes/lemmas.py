"""The lemmas of a model in one scope, each decided once, when a proof or the report needs it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from msgspec import structs

from smtstab.claims.questions import Schedule
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.module import Module
from smtstab.results.certificates import CitedLemma, lemma_label
from smtstab.results.data import Certificate, ClaimResult
from smtstab.solvers.budget import check_budget
from smtstab.solvers.scheduler import Semaphore
lazy from smtstab.proofs.theorems import Theorem, create_theorem, list_citable_lemmas
lazy from smtstab.results.proof_steps import ProofStep, list_citations

type Theorems = Mapping[str, Theorem]  # An alias keeps the import of `Theorem` lazy.
type _Key = tuple[core.LemmaClaim, Schedule]


class ProvedLemmas(NamedTuple):
    """The `theorems` that one proof may cite, and the `results` that establish them, by name.

    `unproved` names the lemmas that it could cite if they held.
    """

    theorems: Theorems
    results: Mapping[str, ClaimResult]
    unproved: Sequence[str]

    def create_certificates(self, steps: Iterable[ProofStep]) -> dict[str, Certificate]:
        """Return the evidence for each lemma that `steps` cite, directly or not."""
        certificates: dict[str, Certificate] = {}
        for name in list_citations(steps):
            result = self.results[name]
            cited = {k: x for k, x in result.certificates.items() if x.kind == CitedLemma.kind}
            own = {k: x for k, x in result.certificates.items() if k not in cited}
            stripped = structs.replace(result, certificates=own, explanation=None)
            certificates |= cited
            certificates[lemma_label(name)] = CitedLemma(**structs.asdict(stripped)).certificate()
        return certificates


class LemmaLibrary:
    """`warnings` are about the lemmas that a proof needed in vain, unless they are `reported`."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self._results: dict[_Key, ClaimResult] = {}
        self._locks: dict[_Key, Semaphore] = defaultdict(Semaphore)
        self.reported: set[core.Claim] = set()
        self.warnings: list[str] = []

    def get_result(
        self, lemma: core.LemmaClaim, default: Schedule, decide: Callable[[], ClaimResult]
    ) -> ClaimResult:
        with self._locks[lemma, default]:
            if (lemma, default) not in self._results:
                result = decide()
                if result.verdict == "unknown":
                    check_budget()  # Another proof may have more time for it.
                self._results[lemma, default] = result
        return self._results[lemma, default]

    def prove_lemmas(
        self,
        claim: core.Claim | None,
        default: Schedule,
        decide: Callable[[core.Claim, Schedule], ClaimResult],
    ) -> ProvedLemmas:
        """Return those that `claim`, or a bound, may cite and that hold."""
        theorems, results, unproved = {}, {}, []
        for lemma in list_citable_lemmas(self._module, claim):
            try:
                result = decide(lemma, default)
            except ModelError as error:
                self._warn(lemma, f"has a model error ({error.message})")
                continue
            if result.verdict == "holds":
                theorems[lemma.name] = create_theorem(self._module, lemma, default)
                results[lemma.name] = result
            elif result.verdict != "skipped":
                unproved.append(lemma.name)
                self._warn(lemma, "is false" if result.verdict == "fails" else "was not proved")
        return ProvedLemmas(theorems, results, unproved)

    def _warn(self, lemma: core.LemmaClaim, problem: str) -> None:
        warning = f"the lemma `{lemma.name}` {problem}, so no proof uses it"
        if lemma not in self.reported and warning not in self.warnings:
            self.warnings.append(warning)
