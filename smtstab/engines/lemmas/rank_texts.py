"""The steps that the automatic search finds, as expressions that a user can read and write."""

from collections.abc import Iterator, Sequence

from smtstab.engines.lemmas.builder import ProofBuilder
from smtstab.engines.lemmas.local_ranks import create_subject_loops, get_priority, list_value_tests
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.printer import show, show_loops
from smtstab.proofs.context import ProofContext
from smtstab.proofs.counting import PredicateAbstraction, compute_ranks
from smtstab.results.proof_steps import Counting, Fair, RankDescent

type _Cube = dict[int, bool]
"""The values of some predicates, by index."""


def build_rank_term(builder: ProofBuilder, step: Counting) -> core.Expr:
    """Return the rank of the subject of `step` as a conditional expression of its predicates.

    The branches are in descending order. The solver removes each literal that is not needed.
    """
    ranks, term = compute_ranks(step.edges)[0], c.constant(0)
    predicates = [builder.start.resolve(text, *step.subject) for text in step.predicates]
    match predicates:
        case [core.Compare(left=own), *_] if step.predicates == list_value_tests(
            own, len(predicates)
        ):
            if all(rank == state.find("1") + 1 for state, rank in ranks.items()):
                return own  # The step follows a rank that the user wrote.
    for value in sorted(set(ranks.values()) - {0}):
        cubes = _cover_states(builder, step, ranks, value)
        tests = (c.conjunction(*_list_literals(cube, predicates)) for cube in cubes)
        term = c.conditional(c.disjunction(*tests), value, term)
    return term


def _cover_states(
    builder: ProofBuilder, step: Counting, ranks: dict[str, int], value: int
) -> list[_Cube]:
    """Return cubes that contain each state of rank `value`, and no feasible state of lower rank."""
    abstraction = PredicateAbstraction(builder.start, step)
    is_lower = c.comparison(abstraction.get_rank(ranks, abstraction.before), "<", c.constant(value))

    def contains(cube: _Cube, state: str) -> bool:
        return all((state[index] == "1") == bit for index, bit in cube.items())

    def is_implicant(cube: _Cube) -> bool:
        if any(rank < value and contains(cube, state) for state, rank in ranks.items()):
            return False
        literals = _list_literals(cube, abstraction.before)
        condition = abstraction.create_condition("", "")
        return builder.is_provable(condition._replace(conjuncts=(*literals, is_lower)))

    cubes: list[_Cube] = []
    for state in sorted(state for state, rank in ranks.items() if rank == value):
        if not any(contains(cube, state) for cube in cubes):
            cube = {index: bit == "1" for index, bit in enumerate(state)}
            for index in reversed(range(len(state))):
                wider = {other: bit for other, bit in cube.items() if other != index}
                cube = wider if is_implicant(wider) else cube
            cubes.append(cube)
    return cubes


def _list_literals(cube: _Cube, predicates: Sequence[core.Expr]) -> Iterator[core.Expr]:
    for index, bit in cube.items():
        match predicate := predicates[index]:
            case core.Logic(operator="and") if bit:
                yield from predicate.operands
            case _ if bit:
                yield predicate
            case _:
                yield negate(predicate)


def negate(predicate: core.Expr) -> core.Expr:
    """Return the negation of `predicate`, in the form that is easiest to read."""
    match predicate:
        case core.Not():
            return predicate.operand
        case core.Compare(operator="==" | "!="):
            opposite = "!=" if predicate.operator == "==" else "=="
            return c.comparison(predicate.left, opposite, predicate.right)
    return c.negation(predicate)


def format_counting_rank(context: ProofContext, step: Counting, term: core.Expr) -> str:
    """Return `step` as a component of `rank=`. `term` is the rank of its subject."""
    items = [get_priority(context, step.order, step.subject[0])] if step.order else []
    items.append(term)
    if step.measure and step.levels:
        measure = context.resolve(step.measure, *step.subject)
        if step.width:
            width = context.resolve(step.width, *step.subject)
            measure = core.Function(c.NOWHERE, "min", (measure, width))
        is_measured = (c.comparison(term, "==", c.constant(level)) for level in step.levels)
        items.append(c.conditional(c.disjunction(*is_measured), measure, 0))
    loops = show_loops(create_subject_loops(step.subject))
    if not items[1:]:
        return f"sum({show(term)}{loops})"
    return f"multiset(({', '.join(map(show, items))}){loops})"


def format_fair_rank(context: ProofContext, step: Fair) -> str:
    """Return `step` as a component of `rank=`."""
    predicate = context.resolve(step.predicate, step.subject)
    body = predicate if step.ends else c.negation(predicate)
    return show(c.aggregate_loops("count", body, create_subject_loops([step.subject])))


def format_rank_descent(context: ProofContext, step: RankDescent) -> str:
    """Return `step` as a component of `rank=`."""
    is_multiset = isinstance(context.resolve(step.rank), core.Comprehension)
    return f"multiset({step.rank[1:-1]})" if is_multiset else step.rank
