"""The methods that prove a claim or a bound for every N, by automata and ranks.

They cover all sizes but finitely many, which the engines for one instance decide.
"""

from msgspec import structs

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation
from smtstab.engines.ranks.search import RankSearch
from smtstab.exceptions import InconclusiveError, InternalError, UnsupportedFragmentError
from smtstab.regular.argument import (
    Argument,
    create_family,
    find_allowed_sizes,
    find_unproved_sizes,
    plan_from_every_state,
)
from smtstab.regular.ranks import NoRanks, Ranker
from smtstab.regular.sizes import NO_SIZE, Sizes
from smtstab.results.certificates import EVERY_N_LABEL, RegularProof
from smtstab.results.data import Bound, ClaimResult, Lemma
from smtstab.results.regular_proofs import Rank
from smtstab.verify.scopes.problem import PROVED_VERDICTS, Outcome, ScopeProblem
from smtstab.verify.scopes.small_sizes import (
    NO_UNFOCUSED_BOUND,
    SmallSizeSearch,
    prefix_errors_with_size,
)
lazy from smtstab.engines.lemmas.explanations import format_conclusion

_SIZES_WITHOUT_AUTOMATA = Sizes.below(5)
"""If a model allows only these, the engines for one instance are quicker."""
_DECIDABLE_SIZES = Sizes.below(40)
"""A proof may leave these to the engines for one instance."""
_MAX_KEPT_NUMBERS = 20_000
"""A certificate with no more numbers than this is kept even without `certify`."""
_VALIDATED_BEYOND_MARGINS = 3
"""So many sizes beyond the margins show whether an action reads a process that is too far away."""


class AutomataProver:
    """The search for one problem. `_uncovered` are the allowed sizes that it has not proved."""

    def __init__(self, problem: ScopeProblem) -> None:
        self._problem, self._sizes = problem, problem.get_state(SmallSizeSearch)
        self._condition = problem.claim.condition if problem.claim else None
        self._allowed = self._uncovered = NO_SIZE
        self._argument: Argument | None = None
        self._search = RankSearch(problem.setup.family == "ring")
        self._error = InconclusiveError("no rank was found")
        self.can_improve = False
        """Whether `prove_thoroughly` may succeed where `prove_quickly` failed."""

    def prove_quickly(self) -> Outcome:
        """Try automata alone, and then the small templates of ranks."""
        problem, family = self._problem, create_family(self._problem.setup)
        self._allowed = self._uncovered = find_allowed_sizes(family, self._condition)
        if not self._allowed:
            return problem.create_skipped_result("for every N")
        if not self._allowed - _SIZES_WITHOUT_AUTOMATA:
            return self._complete_proof()
        if isinstance(bound := problem.pending, Bound):
            plan, unit = plan_from_every_state(bound), bound.unit
        else:
            plan, unit = problem.plan, None
        try:
            self._argument = Argument(family, self._allowed, plan, unit, None, self._condition)
            problem.progress.report_status("building automata")
            refutation = self._update_uncovered(NoRanks())
            if (
                refutation is None
                and not problem.is_negated
                and self._uncovered - self._get_samples()
            ):
                problem.progress.report_status("seeking ranks (quick)")
                refutation = self._update_uncovered(self._search)
        except UnsupportedFragmentError as error:
            self._argument, self._uncovered, self._error = None, self._allowed, error
            return self._complete_proof()
        if refutation is not None:
            return refutation
        self.can_improve = not problem.is_negated and bool(self._uncovered - _DECIDABLE_SIZES)
        return self._complete_proof()

    def prove_thoroughly(self) -> Outcome:
        """Try the large templates of ranks."""
        self._problem.progress.report_status("seeking ranks (thorough)")
        self._search.thorough = True
        refutation = self._update_uncovered(self._search)
        return self._complete_proof() if refutation is None else refutation

    def validate_sizes(self) -> None:
        """Raise the model errors that need no solver, at the sizes around the margins."""
        if self._argument:
            limit = self._argument.shape.min_size + _VALIDATED_BEYOND_MARGINS
            for size in self._allowed & Sizes.below(limit):
                if size not in self._sizes.results:
                    self._sizes.create_verifier(size)

    def _get_samples(self) -> Sizes:
        """Return the least sizes, which are always decided singly: they show errors of types."""
        assert self._argument
        shape = self._argument.shape
        return self._allowed & Sizes.below(shape.min_size + 2 * shape.period)

    def _update_uncovered(self, ranker: Ranker) -> Outcome | None:
        """Run the automata with `ranker`. Return a refutation if they or the samples give one."""
        problem, argument, sizes = self._problem, self._argument, self._sizes
        assert argument
        erroneous, witnesses = argument.analyze(ranker)
        if erroneous:
            self._raise_model_error(argument, next(iter(erroneous)))
        self._uncovered = find_unproved_sizes(argument, witnesses, problem.is_negated)
        self._error = self._explain_failure(argument, witnesses.unknown_reason)
        if (refutation := sizes.refute(self._get_samples())) is not None:
            return refutation
        if (size := argument.typical_size) is not None and size not in sizes.results:
            with prefix_errors_with_size(size):
                argument.validate_member(problem.setup.resized(size))
        self._mark_proved_obligations(argument)
        refuted = ~witnesses.possible if problem.is_negated else witnesses.certain
        if (least := next(iter(refuted & argument.covered), None)) is None:
            return None
        if (refutation := sizes.refute(self._uncovered & Sizes.below(least + 1))) is not None:
            return refutation
        if isinstance(problem.pending, Bound) and problem.pending.focus:
            raise InconclusiveError(NO_UNFOCUSED_BOUND)
        if (result := sizes.results[least]).verdict != "unknown":
            raise InternalError(f"automata refute N={least}, where the verdict is {result.verdict}")
        raise InconclusiveError(
            f"automata refute this for N={least}, but no trace was found: {result.reason}"
        )

    def _raise_model_error(self, argument: Argument, erroneous_size: int) -> None:
        """Raise the model error of the least size that has one, at most `erroneous_size`."""
        for size in [*(self._allowed & Sizes.below(argument.shape.min_size)), erroneous_size]:
            self._sizes.refute([size])
        raise UnsupportedFragmentError(
            f"for N={erroneous_size} an expression may meet a model error"
        )

    def _explain_failure(self, argument: Argument, reason: str) -> InconclusiveError:
        if unchecked := argument.constant_error_sizes & self._allowed:
            return argument.constant_fragment_error or InconclusiveError(
                f"for {unchecked}, a constant may meet a model error"
            )
        if self._problem.is_negated:
            return InconclusiveError("no counterexample was found that has one form for every N")
        return argument.fragment_error or InconclusiveError(reason)

    def _mark_proved_obligations(self, argument: Argument) -> None:
        if self._problem.is_negated:
            return
        passed = {n for n, x in self._sizes.results.items() if x.verdict in PROVED_VERDICTS}
        uncovered = (self._allowed - argument.covered) | argument.constant_error_sizes
        self._problem.mark_proved(
            label
            for label, possible in argument.possible_sizes.items()
            if (open_sizes := (possible | uncovered) & self._allowed).is_finite
            and set(open_sizes) <= passed
        )

    def _complete_proof(self) -> Outcome:
        """Decide the uncovered sizes singly, or raise `InconclusiveError` if they are too many."""
        if self._uncovered - _DECIDABLE_SIZES:
            raise self._error
        problem, argument, ranks = self._problem, self._argument, self._search.found
        result = problem.create_proved_result(f"for {self._allowed}, ")
        result.from_n = least = next(iter(self._allowed))
        if argument:
            result.engine = "rank" if ranks else "automata"
            if (
                problem.options.certify
                or sum(map(_count_numbers, ranks.values())) <= _MAX_KEPT_NUMBERS
            ):
                result.certificates[EVERY_N_LABEL] = RegularProof(
                    argument.shape, ranks
                ).certificate()
        if isinstance(result, Bound) and result.unit == "rounds":
            result.warnings = ["the bound counts steps, so it may be far above the rounds"]
        bound = argument.polynomial if argument else None
        result = self._sizes.complete_proof(result, self._uncovered, bound or ())
        if result.verdict not in PROVED_VERDICTS:
            return result
        if problem.options.explain and not problem.is_negated:
            result.explanation = self._explain_proof()
        example = self._sizes.results.get(least)
        if problem.is_negated and isinstance(example, ClaimResult) and example.broken:
            assert isinstance(result, ClaimResult)
            return structs.replace(
                example, n=least, from_n=least, meaning=result.meaning, engine=result.engine,
                certificates=example.certificates | result.certificates,
            )  # fmt: skip
        return result

    def _explain_proof(self) -> list[Lemma]:
        """Return a lemma for each obligation, and one for the sizes that were decided singly."""
        lemmas = []
        for obligation in self._problem.plan.obligations if self._argument else ():
            label, found = obligation.label, self._search.found
            ranks = [
                found[x] for x in found if x == label or x.startswith((f"{label},", f"{label} ("))
            ]
            statement = f"For {self._allowed - self._uncovered}: {format_conclusion(label)}"
            lemmas.append(Lemma(statement=statement, reason=_explain_method(obligation, ranks)))
        if self._uncovered:
            reason = "Each of these sizes is one instance, which the engines decide."
            lemmas.append(Lemma(statement=f"It holds for {self._uncovered}.", reason=reason))
        return lemmas


def _explain_method(obligation: Obligation, ranks: list[Rank]) -> str:
    question = obligation.question
    uses_fairness = isinstance(question, q.FairCycle) and question.schedule.ends_rounds
    if ranks:
        rank = "A weighted automaton reads a state from the first process on, and gives it a rank."
        if uses_fairness:
            return f"{rank} The rank and fairness leave no step that can be repeated for ever."
        bounded = " The rank is at most the bound." if isinstance(question, q.Exceeds) else ""
        return f"{rank} Every transition that counts lowers it, and no other raises it.{bounded}"
    if uses_fairness:
        return "Dropping the transitions that no fair computation can repeat for ever leaves none."
    return (
        "A state is a word, and the automaton of the counterexamples accepts none of that length."
    )


def _count_numbers(rank: Rank) -> int:
    edges = rank.automaton.edges if rank.automaton else []
    return len(rank.potentials) + sum(len(edge.weight) for edge in edges)
