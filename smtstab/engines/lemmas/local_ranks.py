"""Following a rank whose components have one term for each process or link.

Such a component becomes a `Counting` or a `Fair` step, whose conditions are about one neighborhood
and need no reasoning about sums. `rank_texts` is the inverse: it writes those steps as components.

| component                                                              | step                   |
| ---------------------------------------------------------------------- | ---------------------- |
| `sum(r(p) for p in processes)`                                         | `Counting`             |
| `sum(r(p, q) for p in processes for q in neighbors[p] if id[p]<id[q])` | `Counting` on links    |
| `multiset((r(p), min(m(p), width)) for p in processes)`                | with a measure         |
| `multiset((-id[p], r(p), …) for p in processes)`                       | with an order          |
| `count(P(p) for p in processes)`                                       | `Counting`, or `Fair`  |
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

from msgspec.structs import replace

from smtstab.aliases import get_members
from smtstab.claims import questions as q
from smtstab.engines.lemmas.builder import ProofBuilder
from smtstab.engines.lemmas.conclusions import CONSTANT_ORDERS, try_conclusions
from smtstab.engines.lemmas.ranges import estimate_range
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.printer import show, show_loops
from smtstab.proofs.context import ProofContext
from smtstab.proofs.counting import PredicateAbstraction, compute_ranks
from smtstab.proofs.expressions import is_constant
from smtstab.proofs.fairness import list_fair_parts
from smtstab.proofs.rules import apply_step
from smtstab.results.proof_steps import Counting, Fair, Order, RankDescent, Reliance

_MAX_HEIGHT = 16
"""Each value of a term becomes a predicate, so a term with more values is used as a measure."""

type _Component = core.Aggregate | core.Comprehension


def create_subject_loops(subject: Sequence[str]) -> tuple[core.Loop, ...]:
    """Return the loops of the names `subject` over the processes, or over each link once."""
    ends = [c.local(name) for name in subject]
    if len(ends) == 1:
        return (c.process_loop(subject[0]),)
    own_id, other_id = (core.ProcessBuiltin(c.NOWHERE, "id", end) for end in ends)
    is_lower = c.comparison(own_id, "<", other_id)
    return c.process_loop(subject[0]), c.neighbor_loop(subject[1], ends[0], is_lower)


def get_priority(context: ProofContext, order: Order, process: str) -> core.Expr:
    """Return an integer that is greater for a `process` that comes earlier in `order`."""
    return context.get_measure(replace(order, descending=not order.descending), process)


def list_value_tests(term: core.Expr, height: int) -> list[str]:
    """Return the predicates `term == k` for k in 1..`height`."""
    return [show(c.comparison(term, "==", c.constant(k))) for k in range(1, height + 1)]


def follow_local_rank(builder: ProofBuilder, rank: Sequence[core.Expr]) -> bool:
    """Return whether local steps for `rank` conclude the proof. If not, `builder` is unchanged."""
    before = builder.proof
    if not isinstance(builder.context.question, q.FairCycle | q.Exceeds):
        return False
    if any(map(_is_local, rank)):
        with suppress(InvalidEvidenceError):
            is_followed = all(_add_component(builder, part) for part in rank)
            orders = CONSTANT_ORDERS if is_followed and builder.context.running else ()
            if is_followed and try_conclusions(builder, orders, is_guess=bool(orders)):
                return True
    builder.proof = before
    return False


def _is_local(part: core.Expr) -> bool:
    match part:
        case core.Aggregate(function="sum" | "count") | core.Comprehension():
            names = [loop.variable for loop in part.loops]
            return show_loops(part.loops) == show_loops(create_subject_loops(names[:2]))
    return False


def _add_component(builder: ProofBuilder, part: core.Expr) -> bool:
    if not _is_local(part):
        return builder.try_step(RankDescent(show(part)))
    assert isinstance(part, core.Aggregate | core.Comprehension)
    context = builder.context
    if context.running and (step := _parse_counting(builder, part)):
        reliances: Sequence[Reliance] = ["all" if context.list_eventual_facts() else "nothing"]
        if isinstance(context.question, q.Exceeds) and context.stopped:
            reliances = get_members(Reliance)  # Less reliance gives a lower bound.
        for relies in reliances:
            counted = _select_actions(builder, replace(step, relies=relies))
            if counted and builder.try_step(add_pointer(builder, counted), False):
                return True
    return any(builder.try_step(step) for step in _list_fair_steps(context, part))


def _parse_counting(builder: ProofBuilder, part: _Component) -> Counting | None:
    """Return the step for `part` that counts all running actions, if `part` has such a form."""
    context, subject = builder.context, [loop.variable for loop in part.loops]
    items = list(part.body.items) if isinstance(part.body, core.ListOf) else [part.body]
    if isinstance(part, core.Aggregate) and part.function == "count":
        items = [c.conditional(part.body, 1, 0)]
    step = Counting(subject, list(context.running), [])
    for order in CONSTANT_ORDERS if items[1:] else ():
        if show(items[0]) == show(get_priority(context, order, subject[0])):
            step.order = order
    term, *measures = items[1:] if step.order else items
    estimate = estimate_range(context, term, part.loops)
    height = estimate.high.get_constant() if estimate else None
    if height is None or height > _MAX_HEIGHT:
        term, height, measures = c.constant(0), None, [term, *measures]
    if measures[1:] or (subject[1:] and (measures or step.order)):
        return None
    values = range(1, int(height or 0) + 1)
    step.predicates = list_value_tests(term, len(values))
    one_hot = {value: "".join("01"[other == value] for other in values) for value in values}
    step.edges = [(state, "0" * len(values), value) for value, state in one_hot.items()]
    for measure in measures:
        step.measure, step.width = show(measure), _find_width(context, measure, part.loops)
        is_used = c.comparison(measure, "!=", c.constant(0))
        for value in (0, *values):
            is_at_level = c.comparison(term, "==", c.constant(value))
            is_unused = context.no_value("", "", is_at_level, is_used, loops=part.loops)
            step.levels = step.levels if builder.is_provable(is_unused) else [*step.levels, value]
    return step


def _find_width(
    context: ProofContext, measure: core.Expr, loops: Sequence[core.Loop]
) -> str | None:
    """Return the constant `width` of `min(…, width)` in `measure`, or else an estimate."""
    match measure.then if isinstance(measure, core.Conditional) else measure:
        case core.Function(name="min", arguments=(_, width)) if is_constant(context.module, width):
            return show(width)
    estimate = estimate_range(context, measure, loops)
    return show(estimate.high.to_expression()) if estimate else None


def _select_actions(builder: ProofBuilder, step: Counting) -> Counting | None:
    """Return `step` with those of its actions whose moves lower the term, or None if none does."""
    ranks = compute_ranks(step.edges)[0]
    while step.actions:
        abstraction = PredicateAbstraction(builder.context, step)
        violation = abstraction.get_violation(ranks, step.levels)
        if builder.is_provable(abstraction.create_condition("", "", violation)):
            return step
        uncounted = {
            label
            for label, charge in abstraction.charges
            if not builder.is_provable(abstraction.create_condition("", "", violation, charge))
        }
        if not uncounted:
            return None
        step = replace(step, actions=[label for label in step.actions if label not in uncounted])
    return None


def add_pointer(builder: ProofBuilder, step: Counting) -> Counting:
    """Return `step` with a pointer that runs along each link of high rank, if there is one."""
    variables = (x for block in builder.context.module.program.blocks for x in block.variables)
    pointers = dict.fromkeys(x.name for x in variables if x.type.kind == "neighbor" and not x.link)
    height = max(compute_ranks(step.edges)[0].values(), default=0)
    for base, pointer in product(range(height), pointers) if len(step.subject) == 2 else ():
        trial = replace(step, pointer=pointer, base=base)
        if builder.is_provable(apply_step(builder.context, trial)[0][-1]):
            return trial
    return step


def _list_fair_steps(context: ProofContext, part: _Component) -> Iterator[Fair]:
    """Yield the steps by which fairness takes `count(P …)` to 0, or keeps `count(not P …)` at N."""
    if isinstance(part, core.Aggregate) and part.function == "count" and not part.loops[1:]:
        subject = part.loops[0].variable
        for name in list_fair_parts(context):
            for order in (None, *CONSTANT_ORDERS):
                yield Fair(subject, show(part.body), True, name, order)
            if isinstance(part.body, core.Not):
                yield Fair(subject, show(part.body.operand), False, name)
