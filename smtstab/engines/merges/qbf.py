"""2QBF: whether, for all values of the outer variables, some inner values satisfy a formula.

This is counterexample-guided abstraction refinement (Janota and Marques-Silva, 2011) with Skolem
functions, which give the inner variables as functions of the outer ones.
1. The solver looks for outer values at which all the known functions fail.
2. If no inner values work there, the formula is false. Otherwise those that do are one more
   function.
3. After a few rounds, quantifier elimination gives a function that never fails needlessly. If that
   outgrows its budget the rounds go on, and they always end.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import accumulate, count

from smtstab.engines.merges.elimination import Elimination, EliminationLimitError
from smtstab.engines.merges.shared_solver import SharedSolver
from smtstab.networks.topology import Topology
from smtstab.solvers.circuits import build_cube
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg
from smtstab.symbolic.bits.views import Copy, Views, constants

ROUNDS_BEFORE_ELIMINATION = 2
"""The guessed Skolem functions decide most formulas within this many refinements."""
ELIMINATION_BUDGET = 400_000
"""In nodes and gates: a few seconds."""
_BRIEF_ROUNDS = 30
"""The refinements for a search that only simplifies a witness."""


class TwoQbf:
    """`guesses` are Skolem functions to begin with. What is learnt serves every later premise."""

    def __init__(
        self,
        views: Views,
        search: SharedSolver,
        formula: Lit,
        inner: Iterable[Lit],
        guesses: Sequence[Copy] = (),
    ) -> None:
        self._views, self._circuit, self._search = views, views.circuit, search
        self._formula, self._inner = formula, sort_for_elimination(views, inner)
        self._outer = sorted(set(self._circuit.support([formula])) - set(self._inner))
        self._guesses = guesses if self._outer else ()
        self._functions: list[tuple[Lit, Callable[[], Copy]]] = []
        self._rounds, self._exact = 0, False
        for guess in self._guesses:
            self._add_function(guess)

    def find_counterexample(
        self, premise: Sequence[Lit], plain: Sequence[Lit] = (), brief: bool = False
    ) -> frozenset[Lit] | None:
        """Return a model of `premise` at which no inner values satisfy the formula, or None.

        It makes the `plain` variables false where that is easy. If `brief`, None proves nothing.
        """
        for _ in range(_BRIEF_ROUNDS) if brief else count():
            if self._rounds == ROUNDS_BEFORE_ELIMINATION and self._outer:
                self._eliminate_quantifiers()
            self._rounds += 1
            search = self._search
            query = [*premise, *(neg(works) for works, _ in self._functions)]
            if (
                true := search.find_model_briefly(query) if brief else search.find_model(query)
            ) is None:
                return None
            if self._exact:
                return search.minimize_model(query, true, plain)
            if not self._refine_at(true):
                sparser = search.minimize_model(query, true, plain)
                return true if sparser != true and self._refine_at(sparser) else sparser
        return None

    def build_skolem_function(self) -> Copy:
        """A Skolem function that works wherever a known one does."""
        combined = dict.fromkeys(self._inner, FALSE)
        for k, (works, make) in enumerate(self._functions):
            values = make()
            combined = {
                x: self._circuit.ite(works, values[x], other) if k else values[x]
                for x, other in combined.items()
            }
        return combined

    def _refine_at(self, true: frozenset[Lit]) -> bool:
        """Whether inner values work at these outer ones. If so, they become a Skolem function."""
        reply = self._search.find_model([self._formula, *build_cube(self._outer, true)])
        if reply is None:
            return False
        values = constants(self._inner, reply)
        self._add_function(values)
        for guess in self._guesses[:1]:
            # Following the guess wherever it was right covers more than constants do.
            guessed = self._circuit.evaluate([guess[x] for x in self._inner], true)
            pairs = zip(self._inner, guessed, strict=True)
            self._add_function(
                {x: guess[x] if was == (x in reply) else values[x] for x, was in pairs}
            )
        return True

    def _add_function(self, function: Copy) -> None:
        self._functions.append((self._views.at(self._formula, function), lambda: function))

    def _eliminate_quantifiers(self) -> None:
        with suppress(EliminationLimitError):
            elimination = Elimination(self._circuit, self._formula, self._inner, ELIMINATION_BUDGET)
            self._functions, self._exact = (
                [(elimination.possible, elimination.build_skolem_function)],
                True,
            )
            # Its many gates would slow down the shared solver's other queries.
            self._search = SharedSolver(self._circuit)


def sort_for_elimination(views: Views, variables: Iterable[Lit]) -> list[Lit]:
    """Process by process, in an order that keeps few links open at a time."""
    topology = views.instance.topology
    orders = [
        list(range(topology.size)),
        _list_depth_first(topology),
        list(topology.get_distances(0)),
    ]
    best = min(orders, key=lambda order: _compute_cut_width(topology, order))
    index_of = {p: k for k, p in enumerate(best)}
    return sorted(variables, key=lambda x: index_of[views.circuit.processes[x]])


def _list_depth_first(topology: Topology) -> list[int]:
    order: dict[int, None] = {}
    stack = [0]
    while stack:
        if (p := stack.pop()) not in order:
            order[p] = None
            stack += sorted(topology.neighbors[p], reverse=True)
    return list(order)


def _compute_cut_width(topology: Topology, order: Sequence[int]) -> int:
    """Return the maximum number of processes in a prefix of `order` with a neighbor after it."""
    index_of, changes = {p: k for k, p in enumerate(order)}, [0] * len(order)
    for k, p in enumerate(order):
        changes[k] += 1
        changes[max(index_of[q] for q in (p, *topology.neighbors[p]))] -= 1
    return max(accumulate(changes))
