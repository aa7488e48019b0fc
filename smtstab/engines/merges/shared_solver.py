"""One incremental solver for many unrelated queries, which are passed as assumptions."""

from collections.abc import Iterable, Sequence

from smtstab.solvers.circuits import CircuitSolver
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit, neg

_BRIEF_CONFLICTS = 20_000
"""The limit for queries that only simplify a witness or try a shortcut."""


class SharedSolver:
    """Queries share their gates and what the solver learns, but no constraint."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._solver = CircuitSolver(circuit)

    def find_model(self, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        """Return the true variables of a model of `conjuncts`, or None if there is none."""
        self._solver.encode_literals(conjuncts)
        return self._read_model(conjuncts) if self._solver.solve(conjuncts) else None

    def find_model_briefly(self, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        """Like `find_model`, within `_BRIEF_CONFLICTS`, so None proves nothing."""
        if FALSE in conjuncts:
            return None
        self._solver.encode_literals(conjuncts)
        is_satisfiable = self._solver.solve_limited(conjuncts, _BRIEF_CONFLICTS)
        return self._read_model(conjuncts) if is_satisfiable else None

    def satisfy(self, circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        assert circuit is self.circuit
        return self.find_model(conjuncts)

    def find_preferred_model(
        self, conjuncts: Sequence[Lit], preferences: list[Lit]
    ) -> frozenset[Lit] | None:
        """Like `find_model`. Conflicting `preferences` are removed in place, the last first."""
        while (true := self.find_model([*conjuncts, *preferences])) is None:
            core = self._solver.get_core()
            if not (
                conflicting := [preference for preference in preferences if preference in core]
            ):
                return None
            preferences.remove(conflicting[-1])
        return true

    def minimize_model(
        self, conjuncts: Sequence[Lit], true: frozenset[Lit], variables: Iterable[Lit]
    ) -> frozenset[Lit]:
        """From the model `true`, return one in which `variables` are false where that is easy."""
        kept, support = list(conjuncts), self.circuit.support(conjuncts)
        self._solver.encode_literals([*kept, *support])
        for x in variables:
            if x not in true:
                kept.append(neg(x))
            elif self._solver.solve_limited([*kept, neg(x)], _BRIEF_CONFLICTS // 20):
                true = self._solver.get_true_variables(support)
                kept.append(neg(x))
        return true

    def _read_model(self, conjuncts: Sequence[Lit]) -> frozenset[Lit]:
        return self._solver.get_true_variables(self.circuit.support(conjuncts))
