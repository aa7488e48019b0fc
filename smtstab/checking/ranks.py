"""Checks of saved ranks for chains and rings, in integer arithmetic and with no LP solver."""

from weakref import WeakKeyDictionary

import msgspec

from smtstab.exceptions import InvalidEvidenceError, UnsupportedFragmentError
from smtstab.model.instance import Instance
from smtstab.regular import one_size, saved_ranks
from smtstab.regular.polynomials import Polynomial
from smtstab.regular.ranks import MAX_EDGES, BoundPredicate, Inequalities, RankProblem, is_satisfied
from smtstab.regular.sizes import EVERY_SIZE
from smtstab.regular.symbolic_indices import MAX_CAP, MAX_MARGIN, MAX_PERIOD, Shape
from smtstab.regular.weighted import Memory
from smtstab.regular.widening import Widening
from smtstab.regular.words import RegularTransitionSystem
from smtstab.results.certificates import RegularProof
from smtstab.results.regular_proofs import Rank
from smtstab.rules.goals import Goal

_CONFIRMED: WeakKeyDictionary[Instance, set[object]] = WeakKeyDictionary()
"""A cache of confirmed proofs, since the cases of a clause mostly reduce to one question."""


class SavedRanks:
    """A `Ranker` that returns the ranks of a certificate, or raises `InvalidEvidenceError`."""

    def __init__(self, ranks: dict[str, Rank]) -> None:
        self._ranks = ranks

    def rank(
        self,
        name: str,
        problem: RankProblem,
        words: RegularTransitionSystem,
        is_sufficient: BoundPredicate,
    ) -> Polynomial | None:
        if (rank := self._ranks.get(name)) is None:
            return None
        system = Inequalities(problem, Memory(*rank.memory), MAX_EDGES)
        if (values := saved_ranks.decode_rank(rank, system, words)) is None:
            raise InvalidEvidenceError(f"the rank for `{name}` does not fit the model's automata")
        if not is_satisfied(system.create_rows(), values, rank.denominator):
            raise InvalidEvidenceError(f"the rank for `{name}` breaks one of its inequalities")
        return system.bound(values, rank.denominator, words.shape.min_size)


def read_shape(proof: RegularProof) -> Shape:
    """Return the `shape` of `proof`, which must be within the limits of the automata."""
    shape = Shape(*proof.shape)
    margin = max(shape.left, shape.right)
    if margin > MAX_MARGIN or shape.period > MAX_PERIOD or shape.cap > MAX_CAP:
        raise InvalidEvidenceError("the certificate is malformed: its `shape` is beyond the limits")
    return shape


def check_at_one_size(goal: Goal, proof: RegularProof) -> None:
    """Check that the automata and ranks for every N rule out a witness in the goal's instance."""
    instance, question = goal.encoding.instance, goal.question
    shape, ranks = read_shape(proof), SavedRanks(proof.ranks)
    confirmed = _CONFIRMED.setdefault(instance, set())
    try:
        key = one_size.get_question_key(instance, question, shape), msgspec.json.encode(proof)
        if key in confirmed:
            return
        widening = Widening(one_size.create_instance_family(instance), shape, EVERY_SIZE)
        if not widening.run(lambda words: one_size.is_ruled_out(words, instance, question, ranks)):
            raise InvalidEvidenceError("the automata and ranks leave room for a counterexample")
    except UnsupportedFragmentError as error:
        raise InvalidEvidenceError(f"no automaton can show this: {error}") from None
    if widening.words.shape == shape:
        confirmed.add(key)
