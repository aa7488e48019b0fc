"""Searching small graphs for a counterexample to a claim or a bound.

Graphs that pass prove nothing about the scope.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from math import factorial

from smtstab.exceptions import ResourceLimitError
from smtstab.firstorder.samples import (
    MAX_EXTREME_SIZE,
    SAMPLE_COUNT,
    Samples,
    prefix_errors_with_network,
)
from smtstab.language.limits import LimitExceeded
from smtstab.model.instantiate import require_mapping
from smtstab.model.setup import Setup
from smtstab.model.states import count_states
from smtstab.results.data import ClaimResult
from smtstab.scopes import MIN_GRAPH_SIZE, GraphScope
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget, check_budget
from smtstab.solvers.scheduler import Task, run_tasks
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.validation import validate
from smtstab.verify.scopes.problem import PROVED_VERDICTS, REFUTED_VERDICTS, Outcome, ScopeProblem

_MAX_GRAPH_SIZE, _MAX_TREE_SIZE = 6, 8
"""All graphs, or all trees, may be enumerated up to this many nodes."""
_MAX_TINY_SIZE = 4
"""The graphs up to this size are few. Only they are tried if a model has infinitely many states."""
_MAX_EARLY_SIZE = 8
"""Stars, chains and rings up to this size take a few hundredths of a second each."""
_MAX_STATES = 10**7

type _Order = tuple[int, int]
"""The number of nodes and of edges, by which graphs are enumerated."""


class SmallGraphSearch:
    """The graphs tried for one problem. Every graph that precedes `_frontier` has passed."""

    def __init__(self, problem: ScopeProblem) -> None:
        assert isinstance(problem.scope, GraphScope)
        self._problem, self._trees_only = problem, problem.scope.trees_only
        self._samples = Samples(
            problem.setup, self._trees_only, problem.plan.written, problem.condition
        )
        self._verdicts: dict[str, str] = {}
        self._frontier: _Order = (MIN_GRAPH_SIZE, MIN_GRAPH_SIZE - 1)
        self._end: _Order = ((_MAX_TREE_SIZE if self._trees_only else _MAX_GRAPH_SIZE) + 1, 0)
        self.first_members = self._samples.list_first(SAMPLE_COUNT)

    def validate_members(self) -> None:
        """Raise the `ModelError`s that need no solver, on `first_members`."""
        for member in self.first_members:
            with prefix_errors_with_network(member.topology):
                validate(Encoding(instance := member.instance()))
                if mapped := self._problem.plan.mapped:
                    require_mapping(instance, mapped)

    def find_counterexample(self) -> Outcome | None:
        """Return the result on a graph that refutes the problem.

        The tiny graphs come first, and then the sparse extreme ones, which are cheap and reach a
        large degree or diameter far sooner than the enumeration of all graphs.
        """
        if (result := self._search_all_graphs((_MAX_TINY_SIZE + 1, 0))) is not None:
            return result
        if (result := self._search_extremes(_MAX_EARLY_SIZE, is_sparse=True)) is not None:
            return result
        searches = {
            "all graphs": partial(self._search_all_graphs, self._end),
            "extreme graphs": partial(self._search_extremes, MAX_EXTREME_SIZE),
        }
        with closing(run_tasks(Task(*search) for search in searches.items())) as outcomes:
            return next((x.value for x in outcomes if x.value is not None), None)

    def minimize_counterexample(self, result: Outcome) -> Outcome:
        """Return a refutation on the smallest graph, or one whose `reason` says it may not be."""
        # Too many graphs precede one that is beyond the end of the enumeration.
        if self._frontier < _get_order(result) < self._end:
            with suppress(ResourceLimitError), Budget(tuning.MINIMIZATION_SECONDS):
                smaller = self._search_all_graphs(_get_order(result))
                result = result if smaller is None else smaller
        if self._frontier < _get_order(result):
            result.reason = "some smaller graphs stayed open, so this one may not be the smallest"
        return result

    def describe_passed(self) -> str:
        """Return a clause on the graphs that passed, or "" if there were too few to mention."""
        count = sum(verdict in PROVED_VERDICTS for verdict in self._verdicts.values())
        size = self._frontier[0] - 1
        complete = f", among them all of up to {size} nodes" if size > MIN_GRAPH_SIZE else ""
        return (
            f"no counterexample is on the {count} small graphs tried{complete}" if count > 1 else ""
        )

    def _search_all_graphs(self, limit: _Order) -> Outcome | None:
        """Try each graph from `_frontier` up to, but excluding, `limit`."""
        clock, has_no_gap = Budget(), True
        with suppress(LimitExceeded):  # A graph beyond a limit is no error of the model.
            for size in range(self._frontier[0], limit[0] + 1):
                if (size, size - 1) >= limit:
                    break
                for network in self._samples.iterate_networks(size):
                    check_budget()
                    order = size, len(network.edges)
                    self._frontier = max(order, self._frontier) if has_no_gap else self._frontier
                    remaining_seconds = self._get_max_seconds(size) - clock.elapsed_seconds
                    if order >= limit or remaining_seconds <= 0:
                        return None
                    if member := self._samples.create_member(network):
                        if (result := self._refute_on(member, remaining_seconds)) is not None:
                            return result
                        has_no_gap &= self._verdicts.get(member.topology) in PROVED_VERDICTS
                self._frontier = (size + 1, size) if has_no_gap else self._frontier
        return None

    def _search_extremes(self, max_size: int, is_sparse: bool = False) -> Outcome | None:
        """Try stars, chains, rings and, unless `is_sparse`, complete graphs up to `max_size`."""
        clock = Budget()
        with suppress(LimitExceeded):
            for size in range(_MAX_TINY_SIZE + 1, max_size + 1):
                for member in self._samples.iterate_extremes(size):
                    if is_sparse and len(member.edges) > size:
                        continue
                    check_budget()
                    remaining_seconds = self._get_max_seconds(size) - clock.elapsed_seconds
                    if remaining_seconds <= 0:
                        return None
                    if (result := self._refute_on(member, remaining_seconds)) is not None:
                        return result
        return None

    def _get_max_seconds(self, size: int) -> float:
        """Return the time after which a search begins no graph of `size` nodes."""
        problem = self._problem
        is_brief = problem.is_negated or problem.is_outside_fragment or problem.stuck
        seconds = tuning.BRIEF_GRAPH_SEARCH_SECONDS if is_brief else tuning.GRAPH_SEARCH_SECONDS
        return seconds + (tuning.TINY_GRAPH_SECONDS if size < _MAX_TINY_SIZE else 0)

    def _refute_on(self, member: Setup, remaining_seconds: float) -> Outcome | None:
        """Return the result on `member` if that is a refutation."""
        problem = self._problem
        if member.topology in self._verdicts or not self._is_tractable(member):
            return None
        problem.progress.report_status(member.topology)
        seconds = remaining_seconds + tuning.GRAPH_OVERRUN_SECONDS
        try:
            with (
                prefix_errors_with_network(member.topology),
                Budget(seconds if self._verdicts else tuning.FIRST_GRAPH_SECONDS),
            ):
                result = problem.decide_instance(problem.create_instance_verifier(member))
        except ResourceLimitError:
            result = problem.pending
        if result.verdict not in REFUTED_VERDICTS:
            check_budget()  # The verdict does not count if an enclosing budget cut it short.
            self._verdicts[member.topology] = result.verdict
            return None
        result.edges = member.edges
        if isinstance(result, ClaimResult):
            result.meaning = f"on {member.topology}, {result.meaning}"
        return result

    def _is_tractable(self, member: Setup) -> bool:
        """Return whether `member` has few enough states. The first graph is always tried."""
        if not self._verdicts:
            return True
        instance = member.instance()
        if instance.unbounded:
            return member.size <= _MAX_TINY_SIZE
        id_orders = factorial(member.size) if member.ids == "any" else 1
        return count_states(instance) * id_orders <= _MAX_STATES

    def iterate_members(self) -> Iterator[Setup]:
        """Yield all tiny graphs and then the extreme ones, the smallest first."""
        for size in range(MIN_GRAPH_SIZE, MAX_EXTREME_SIZE):
            is_tiny = size <= _MAX_TINY_SIZE
            yield from (
                self._samples.iterate_size(size)
                if is_tiny
                else self._samples.iterate_extremes(size)
            )


def _get_order(result: Outcome) -> _Order:
    assert result.edges
    return max(map(max, result.edges)) + 1, len(result.edges)
