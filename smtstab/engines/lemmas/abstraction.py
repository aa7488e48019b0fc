"""Building the abstract graph of a `Counting` step, guided by counterexamples.

Rank the edges found so far, and ask the solver for a transition that the ranks do not pay for. That
is a new edge. An action on a cycle cannot be counted, and is dropped. So only the edges that raise
some rank are ever listed. The solver may report a transition that no graph has, which can lose a
proof but not make one.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from msgspec.structs import replace

from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.discharge import (
    RESOURCE_LIMIT,
    FirstOrderDischarger,
    FirstOrderQuery,
    create_solver,
)
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.proofs.context import ProofContext
from smtstab.proofs.counting import (
    AbstractEdge,
    PredicateAbstraction,
    build_decision_tree,
    compute_ranks,
)
from smtstab.results.proof_steps import Counting
from smtstab.solvers.budget import check_budget
from smtstab.solvers.queries import SolverLimitError

_DEPTH = 3
"""The predicates of a link reach two processes beyond one end."""

type Cube = tuple[tuple[int, bool], ...]
"""Some predicates, by index, each with a value."""


class AbstractStep(NamedTuple):
    """An abstract transition, with the actions that count in it, and what the measure does."""

    before: str
    after: str
    actions: tuple[str, ...]
    falls: bool
    rises: bool

    def to_edge(self, counted: Sequence[str]) -> AbstractEdge:
        move_count = 0 if self.falls else sum(label in counted for label in self.actions)
        return self.before, self.after, max(move_count, self.rises)


class _AbstractionSolver:
    """A solver that knows an arbitrary transition of a subject in each case of the statement."""

    def __init__(
        self, context: ProofContext, step: Counting, discharger: FirstOrderDischarger
    ) -> None:
        self.abstraction = abstraction = PredicateAbstraction(context, step)
        self._translator = discharger.system.translator
        cases = list(discharger.translate(abstraction.create_condition("", "")))
        self._scope = cases[0][1] if cases else None
        query = FirstOrderQuery([t.or_(*(t.and_(*formulas) for formulas, _ in cases))])
        self._solver = create_solver(discharger.write_script(query), _DEPTH, RESOURCE_LIMIT // 3)
        charges = (charge for _, charge in abstraction.charges)
        bits = [
            *abstraction.before,
            *abstraction.after,
            *charges,
            abstraction.falls,
            abstraction.rises,
        ]
        self._names = {bit: self._translate(bit).text for bit in bits if bit is not c.FALSE}

    def find_violation(
        self, ranks: dict[str, int], levels: list[int] | None
    ) -> AbstractStep | None:
        """Return a transition that `ranks` do not pay for.

        The decision trees are built as terms, since translating them would take most of the time.
        """
        own = self.abstraction
        for name, bits in (("old rank", own.before), ("new rank", own.after)):
            tree = build_decision_tree(ranks, list(map(self._translate, bits)), t.number, t.ite)
            self._scope = self._scope and self._scope.bind_name(name, v.integer(tree))
        return self.find_step(own.compare_ranks(c.local("old rank"), c.local("new rank"), levels))

    def find_step(self, goal: core.Expr) -> AbstractStep | None:
        """Return a transition that may meet `goal`, a predicate of the bits, or else None."""
        check_budget()
        if self._scope is None:
            return None
        true_names = self._solver.find_candidate_model(
            self._translate(goal).text, self._names.values()
        )
        if true_names is None:
            return None

        def is_set(bit: core.Expr) -> bool:
            return self._names.get(bit) in true_names

        own = self.abstraction
        before, after = ("".join("01"[is_set(x)] for x in bits) for bits in (own.before, own.after))
        actions = tuple(label for label, bit in own.charges if is_set(bit))
        return AbstractStep(before, after, actions, is_set(own.falls), is_set(own.rises))

    def _translate(self, node: core.Expr) -> t.GraphTerm:
        return self._translator.translate_formula(node, self._scope) if self._scope else t.FALSE


def build_abstract_graph(
    context: ProofContext,
    step: Counting,
    discharger: FirstOrderDischarger,
    known_steps: set[AbstractStep],
    max_queries: int,
) -> Counting | None:
    """Return `step` with its edges, for as many of its actions as can be counted.

    The transitions that are found are added to `known_steps`.
    """
    solver = None
    for _ in range(max_queries):
        edges = {known.to_edge(step.actions) for known in known_steps}
        ranks, cyclic = compute_ranks(edges)
        if cyclic:
            on_cycles = (x for x in known_steps if x.to_edge(step.actions) in cyclic)
            dropped = {*known.actions for known in on_cycles}
            kept = [label for label in step.actions if label not in dropped]
            if not kept or kept == step.actions:
                return None
            step, solver = replace(step, actions=kept), None
            continue
        solver = solver or _AbstractionSolver(context, step, discharger)
        try:
            if (violation := solver.find_violation(ranks, None)) is None:
                levels = _find_levels(solver, ranks) if step.measure else []
                return replace(step, edges=sorted(edges), levels=levels)
        except SolverLimitError:
            return None
        if violation in known_steps:
            return None
        known_steps.add(violation)
    return None


def _find_levels(solver: _AbstractionSolver, ranks: dict[str, int]) -> list[int]:
    """Return the ranks at which the measure has to pay."""
    levels: list[int] = []
    while violation := solver.find_violation(ranks, levels):
        if (rank := ranks.get(violation.before, 0)) in levels:
            raise SolverLimitError("the candidate model does not meet the query")
        levels.append(rank)
    return sorted(levels)


def remove_predicate(known_steps: Iterable[AbstractStep], index: int) -> set[AbstractStep]:
    def project(state: str) -> str:
        return state[:index] + state[index + 1 :]

    return {x._replace(before=project(x.before), after=project(x.after)) for x in known_steps}


def find_closed_classes(
    context: ProofContext, step: Counting, discharger: FirstOrderDischarger
) -> list[Cube]:
    """Return the weakest cubes of one or two literals that a process can enter and never leave."""
    solver = _AbstractionSolver(context, step, discharger)
    before, after = solver.abstraction.before, solver.abstraction.after
    cubes = [
        tuple(zip(indices, values, strict=True))
        for size in (1, 2)
        for indices in combinations(range(len(step.predicates)), size)
        for values in product((True, False), repeat=size)
    ]
    seen_states: set[str] = set()

    def remove_crossed(candidates: list[Cube], is_exit: bool) -> list[Cube]:
        """Return the cubes that no transition leaves, or without `is_exit` that none enters."""
        inner, outer = (before, after) if is_exit else (after, before)
        while crossing := solver.find_step(
            c.disjunction(
                *(
                    c.conjunction(_to_expression(x, inner), c.negation(_to_expression(x, outer)))
                    for x in candidates
                )
            )
        ):
            seen_states.update(crossing[:2])
            inside, outside = crossing[:2] if is_exit else crossing[1::-1]
            remaining = [x for x in candidates if not _contains(x, inside) or _contains(x, outside)]
            if remaining == candidates:
                raise SolverLimitError("the candidate model does not meet the query")
            candidates = remaining
        return candidates

    try:
        closed = remove_crossed(cubes, True)
        constant = remove_crossed(closed, False)
    except SolverLimitError:
        return []
    return list(_select_weakest([cube for cube in closed if cube not in constant], seen_states))


def _select_weakest(cubes: list[Cube], states: set[str]) -> Iterator[Cube]:
    by_states = {frozenset(x for x in states if _contains(cube, x)): cube for cube in cubes[::-1]}
    for own in sorted(by_states, key=lambda x: (-len(x), by_states[x])):
        if not any(own < other and len(by_states[other]) == 1 for other in by_states):
            yield by_states[own]


def _to_expression(cube: Cube, bits: Sequence[core.Expr]) -> core.Expr:
    return c.conjunction(*(bits[k] if value else c.negation(bits[k]) for k, value in cube))


def _contains(cube: Cube, state: str) -> bool:
    return all((state[index] == "1") == value for index, value in cube)
