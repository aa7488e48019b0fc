"""Proofs for one chain or ring by the automata and ranks for every N, whose cost is constant."""

from typing import Any, Literal
from weakref import WeakKeyDictionary

from smtstab.claims import questions as q
from smtstab.engines.ranks.search import RankSearch
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.model.instance import Instance
from smtstab.regular.one_size import create_instance_family, get_question_key, is_ruled_out
from smtstab.regular.sizes import EVERY_SIZE
from smtstab.regular.symbolic_indices import Shape
from smtstab.regular.widening import MAX_OPERATIONS, Widening
from smtstab.regular.words import RegularTransitionSystem
from smtstab.results.answers import Answer
from smtstab.results.certificates import RegularProof
from smtstab.solvers.scheduler import Semaphore

type _Effort = Literal["quick", "thorough"]

_QUICK_FUEL = 150_000
"""The number of MTBDD operations that a quick search may take: a few tenths of a second."""


class _RankProver:
    """The automata and the proofs for one instance. The cases of a clause mostly share a proof."""

    def __init__(self, instance: Instance) -> None:
        self._widening = Widening(create_instance_family(instance), Shape(), EVERY_SIZE)
        self._proofs: dict[Any, RegularProof | None] = {}
        self._lock = Semaphore()  # A search changes the shape and the fuel of the automata.

    def prove(
        self, instance: Instance, question: q.Question, effort: _Effort
    ) -> RegularProof | None:
        """Return a proof that `question` has no witness, or None if none is found."""

        def search_proof(words: RegularTransitionSystem) -> RegularProof | None:
            if (
                key := (get_question_key(instance, question, words.shape), effort)
            ) not in self._proofs:
                search = RankSearch(words.family.ring, effort == "thorough")
                is_proved = is_ruled_out(words, instance, question, search)
                self._proofs[key] = RegularProof(words.shape, search.found) if is_proved else None
            return self._proofs[key]

        with self._lock:
            initial_words = self._widening.words
            initial_key = get_question_key(instance, question, initial_words.shape), effort
            if initial_key in self._proofs:
                return self._proofs[initial_key]
            try:
                return self._widening.run(
                    search_proof, MAX_OPERATIONS if effort == "thorough" else _QUICK_FUEL
                )
            except UnsupportedFragmentError:
                # Later questions need not pay for the margins of this one.
                self._widening.words, self._proofs[initial_key] = initial_words, None
                return None


_PROVERS: WeakKeyDictionary[Instance, _RankProver] = WeakKeyDictionary()


def prove_by_rank(
    instance: Instance, question: q.Question, effort: _Effort = "quick"
) -> Answer | None:
    """Return a proof that `question` has no witness in `instance`, or None if none is found."""
    if instance not in _PROVERS:
        try:
            _PROVERS[instance] = _RankProver(instance)
        except UnsupportedFragmentError:
            return None
    if (proof := _PROVERS[instance].prove(instance, question, effort)) is None:
        return None
    return Answer("rank" if proof.ranks else "automata", None, proof.certificate())
