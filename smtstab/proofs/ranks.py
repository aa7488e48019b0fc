"""The rules for a rank of the whole state: an integer, or a multiset of integers or of tuples.

A tuple of ranks needs no rule. It is one step for each component, from the left, since each step
may assume that the components before it are constant.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.substitution import rename_loops, substitute
from smtstab.proofs.conditions import SUBJECT
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.proofs.expressions import has_unbounded_types, is_constant, is_less
from smtstab.proofs.safety import MOVER
from smtstab.results import proof_steps as steps


def apply_rank_descent(context: ProofContext, step: steps.RankDescent) -> RuleResult:
    """A sequence in a well-founded order that never rises is eventually constant.

    With finite types every instance has finitely many ranks. Otherwise the rank, or each element of
    a multiset, needs a floor (Dershowitz and Manna).
    """
    node = context.resolve(step.rank)
    if isinstance(node, core.Comprehension):
        multiset = _Multiset(context, node)
        compare = multiset.compare_counts if step.by_counts else multiset.compare_elements
        rises, is_unchanged = compare()
    else:
        rank = context.read_integer(step.rank)
        rises, is_unchanged = (c.comparison(c.primed(rank), x, rank) for x in (">", "=="))
    sliced = context.restrict(step.slice)
    known = sliced.list_eventual_facts()
    conditions = [sliced.no_transition("rank: no rise", "a step raises the rank", *known, rises)]
    if has_unbounded_types(context.module):
        failure = "the rank has no floor"
        sinks = c.disjunction(*_list_floor_violations(context, node))
        conditions.append(context.no_state("rank: floor", failure, sinks))
    return conditions, context.add_eventual_facts(is_unchanged)


def apply_rank_bound(context: ProofContext, step: steps.RankBound) -> RuleResult:
    """An integer from `high` down to `low` can be lowered `high - low` times. The step that reaches
    the goal is one more, unless it lowers the rank too. A step that is several moves must lower the
    rank by as many, if moves are counted.
    """
    rank = context.read_integer(step.rank)
    low, high = context.read_constant(step.low), context.read_constant(step.high)
    after, mover = c.primed(rank), [c.process_loop(MOVER)]
    is_step, weight = context.runs(c.local(MOVER)), c.constant(1)
    if context.get_counted_unit() == "moves" and context.schedule.daemon != "central":
        if not step.includes_last:
            raise InvalidEvidenceError("the last step may have several moves, so it must count")
        moves = context.runs(c.local(SUBJECT))
        weight = c.aggregate_loops("count", moves, (c.process_loop(SUBJECT),))
    stalls = c.comparison(c.arithmetic(after, "+", weight), ">", rank)
    is_high, is_low = c.comparison(rank, ">", high), c.comparison(rank, "<", low)
    conditions = [
        context.no_state(
            "rank: ceiling", f"the rank is above {step.high}", context.initial, is_high
        ),
        context.no_state("rank: floor", f"the rank is below {step.low}", is_low),
        context.no_transition(
            "rank: decrease", "a step does not lower the rank enough", is_step, stalls,
            loops=mover, includes_last=step.includes_last,
        ),
    ]  # fmt: skip
    if step.includes_last:
        failure = f"the last step takes the rank below {step.low}"
        sinks = c.comparison(after, "<", low)
        conditions.append(context.no_transition("rank: floor", failure, sinks, includes_last=True))
    if context.has_environment:
        rises = c.comparison(after, ">", rank)
        conditions.append(context.no_transition("rank: no rise", "a step raises the rank", rises))
    width = c.arithmetic(high, "-", low)
    cost = width if step.includes_last else c.arithmetic(width, "+", 1)
    more, ended = context.advance("rank", cost, c.FALSE)
    return conditions + more, ended.assume(c.FALSE)


class _Element(NamedTuple):
    """The multiset has `value`, a tuple, at each value of `loops` where `is_present` is true."""

    loops: tuple[core.Loop, ...]
    is_present: core.Expr
    value: tuple[core.Expr, ...]

    def get_next(self) -> _Element:
        return _Element(self.loops, c.primed(self.is_present), tuple(map(c.primed, self.value)))

    def exceeds(self, other: _Element) -> core.Expr:
        """Return that this element is present, and greater than `other` if that is present."""
        is_greater = c.implication(other.is_present, is_less(other.value, self.value))
        return c.conjunction(self.is_present, is_greater)

    def exists(self, *conjuncts: core.Expr) -> core.Expr:
        return c.aggregate_loops("any", c.conjunction(*conjuncts), self.loops)


class _Multiset:
    """Each comparison returns two predicates of a transition: one whose negation implies that the
    multiset does not rise, and one that is then true unless the multiset falls.
    """

    def __init__(self, context: ProofContext, node: core.Comprehension) -> None:
        if not all(is_constant(context.module, loop.over) for loop in node.loops):
            raise InvalidEvidenceError("a multiset must range over sets that are constant")
        self._node = node

    def get_element(self, name: str) -> _Element:
        """Return an arbitrary element, whose loop variables are named after `name`."""
        node = self._node
        loops, values = rename_loops(node.loops, [f"{name} {k}" for k in range(len(node.loops))])
        body = substitute(node.body, values)
        filters = (core.Total(x.at, x.condition, True) for x in loops if x.condition)
        return _Element(
            tuple(replace(loop, condition=None) for loop in loops),
            c.conjunction(*filters),
            tuple(core.Total(item.at, item, False) for item in _list_items(body)),
        )

    def compare_elements(self) -> tuple[core.Expr, core.Expr]:
        """Each element that rises must stay below the old value of one that falls. The changed
        elements are then replaced by smaller ones, which is the definition of the order.
        """
        old, other = self.get_element("element"), self.get_element("other")
        new, falls = old.get_next(), other.exceeds(other.get_next())
        is_dominated = other.exists(falls, is_less(new.value, other.value))
        rises = old.exists(new.exceeds(old), c.negation(is_dominated))
        return rises, c.negation(old.exists(c.disjunction(new.exceeds(old), old.exceeds(new))))

    def compare_counts(self) -> tuple[core.Expr, core.Expr]:
        """Each value whose multiplicity rises must be below one whose multiplicity falls."""
        new, old = self.get_element("element").get_next(), self.get_element("other")
        falls = old.is_present, self._compare_multiplicities(old.value, "<")
        is_dominated = old.exists(*falls, is_less(new.value, old.value))
        gains = new.is_present, self._compare_multiplicities(new.value, ">")
        return new.exists(*gains, c.negation(is_dominated)), c.negation(old.exists(*falls))

    def _compare_multiplicities(self, value: Sequence[core.Expr], operator: str) -> core.Expr:
        def count_copies(element: _Element) -> core.Expr:
            is_equal = (c.comparison(a, "==", b) for a, b in zip(element.value, value, strict=True))
            return c.aggregate_loops(
                "count", c.conjunction(element.is_present, *is_equal), element.loops
            )

        copy = self.get_element("copy")
        return c.comparison(count_copies(copy.get_next()), operator, count_copies(copy))


def _list_items(node: core.Expr) -> tuple[core.Expr, ...]:
    return node.items if isinstance(node, core.ListOf) else (node,)


def _list_floor_violations(context: ProofContext, node: core.Expr) -> Iterator[core.Expr]:
    """Yield predicates such that, where all are false, `node` has a floor on each instance."""
    if isinstance(node, core.Comprehension):
        element = _Multiset(context, node).get_element("element")
        sinks = (c.comparison(item, "<", _get_floor(context)) for item in element.value)
        yield element.exists(element.is_present, c.disjunction(*sinks))
    else:
        yield c.comparison(core.Total(node.at, node, False), "<", _get_floor(context))


def _get_floor(context: ProofContext) -> core.Expr:
    """Return a constant of the instance and of the loop variables that is far below any in use."""
    unbounded = (loop for loop in context.loops if isinstance(loop.over, core.Integers))
    sizes = (core.Function(c.NOWHERE, "abs", (c.local(loop.variable),)) for loop in unbounded)
    size = c.arithmetic(core.NetworkBuiltin(c.NOWHERE, "last"), "+", 1)
    total = reduce(lambda a, b: c.arithmetic(a, "+", b), sizes, size)
    return c.arithmetic(c.constant(c.MEASURE_FLOOR), "*", total)
