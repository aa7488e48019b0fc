"""The rules that rank one process or one link at a time.

The subject's predicates form an abstract state (Graf and Saïdi), which has a rank. If no transition
raises the rank and each counted move lowers it, the greatest rank bounds those moves. Every move
belongs to a process and to a link, so the bounds add up to one in N and edges.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

lazy import networkx as nx

from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.proofs.conditions import SUBJECT, VerificationCondition
from smtstab.proofs.context import MoveCount, ProofContext, RuleResult
from smtstab.proofs.expressions import bind_to, has_unbounded_types, require_fresh
from smtstab.proofs.polynomials import DEGREE, Polynomial, to_polynomial
from smtstab.results import proof_steps as steps

type AbstractEdge = tuple[str, str, int]

_HAS_NO_ISOLATED_PROCESS = VerificationCondition(
    "counting: links",
    "a process has no link on which to count its moves",
    (c.process_loop(SUBJECT),),
    (c.comparison(core.ProcessBuiltin(c.NOWHERE, "degree", c.local(SUBJECT)), "<", c.constant(1)),),
)


def compute_ranks(edges: Iterable[AbstractEdge]) -> tuple[dict[str, int], set[AbstractEdge]]:
    """Return the greatest weight of a path from each state, and the weighted edges on cycles."""
    edges = list(edges)
    dag = nx.condensation(nx.DiGraph([(source, target) for source, target, _ in edges]))
    component = dag.graph["mapping"]
    position = {node: index for index, node in enumerate(nx.topological_sort(dag))}
    height, cyclic = dict.fromkeys(dag, 0), set()
    for edge in sorted(edges, key=lambda edge: -position[component[edge[0]]]):
        source, target, weight = component[edge[0]], component[edge[1]], edge[2]
        if source != target:
            height[source] = max(height[source], weight + height[target])
        elif weight:
            cyclic.add(edge)
    return {state: height[node] for state, node in component.items()}, cyclic


def build_decision_tree[T](
    ranks: Mapping[str, int],
    bits: Sequence[T],
    create_leaf: Callable[[int], T],
    create_branch: Callable[[T, T, T], T],
) -> T:
    """Return the rank of the abstract state `bits`. A state that `ranks` lacks has rank 0."""

    def build_subtree(states: list[str], index: int) -> T:
        if not states or index == len(bits):
            return create_leaf(ranks[states[0]] if states else 0)
        high, low = ([s for s in states if (s[index] == "1") == bit] for bit in (True, False))
        subtrees = build_subtree(high, index + 1), build_subtree(low, index + 1)
        return create_branch(bits[index], *subtrees)

    return build_subtree([s for s, rank in ranks.items() if rank and len(s) == len(bits)], 0)


class PredicateAbstraction:
    """An arbitrary subject of a `Counting` step, in an arbitrary transition.

    `loops` bind the subject, and a local to each bit: those of the abstract states `before` and
    `after`; the `charges`, which say for each counted action and each end of the subject whether
    such a move counts here; and whether the measure `falls` or `rises`.
    """

    def __init__(self, context: ProofContext, step: steps.Counting) -> None:
        require_fresh(step.subject, context.loops)
        self.context, self.step, self.is_link = context, step, len(step.subject) == 2
        if self.is_link and (step.order or step.measure):
            raise InvalidEvidenceError("only a process is counted with an order or a measure")
        self.loops = self._bind_subject()
        predicates = [context.read_predicate(text, *step.subject) for text in step.predicates]
        self.before = [self._bind_bit(predicate) for predicate in predicates]
        self.after = [self._bind_bit(c.primed(predicate)) for predicate in predicates]
        self.charges = [
            (label, self._bind_bit(self._get_charge(ends, label)))
            for ends in ([step.subject, step.subject[::-1]] if self.is_link else [step.subject])
            for label in step.actions
        ]
        self.width = context.read_constant(step.width, *step.subject) if step.width else None
        self.falls = self.rises = c.FALSE
        if step.measure:
            measure = self._clamp(context.read_integer(step.measure, *step.subject))
            self.falls = self._bind_bit(c.comparison(c.primed(measure), "<", measure))
            self.rises = self._bind_bit(c.comparison(c.primed(measure), ">", measure))

    def create_condition(self, name: str, failure: str, *goals: core.Expr) -> VerificationCondition:
        condition = self.context.no_transition(
            f"counting: {name}", failure, *self._list_assumptions(), *goals, loops=self.loops,
            includes_last=True,
        )  # fmt: skip
        return condition._replace(is_local=True)

    def get_rank(self, ranks: Mapping[str, int], bits: Sequence[core.Expr]) -> core.Expr:
        return build_decision_tree(ranks, bits, c.constant, c.conditional)

    def get_violation(self, ranks: Mapping[str, int], levels: Iterable[int] | None) -> core.Expr:
        """Return that the transition raises the rank, or has a counted move that nothing pays for.

        Without `levels`, the measure may pay at every rank.
        """
        old, new = self.get_rank(ranks, self.before), self.get_rank(ranks, self.after)
        return self.compare_ranks(old, new, levels)

    def compare_ranks(
        self, old: core.Expr, new: core.Expr, levels: Iterable[int] | None
    ) -> core.Expr:
        """Return `get_violation` for the ranks `old` and `new` of the two abstract states."""
        charges = [charge for _, charge in self.charges]
        if not self.step.measure:
            costs = (c.conditional(charge, 1, 0) for charge in charges)
            return c.comparison(reduce(lambda a, b: c.arithmetic(a, "+", b), costs, new), ">", old)
        is_measured = c.TRUE
        if levels is not None:
            is_measured = c.disjunction(*(c.comparison(old, "==", c.constant(k)) for k in levels))
        is_idle = c.negation(c.disjunction(*charges))
        is_paid = c.disjunction(self.falls, c.conjunction(is_idle, c.negation(self.rises)))
        stays = c.conjunction(
            c.comparison(old, "==", new), c.conditional(is_measured, is_paid, is_idle)
        )
        return c.negation(c.disjunction(c.comparison(new, "<", old), stays))

    def points_along(self, pointer: str) -> core.Expr:
        def points(source: str, target: str) -> core.Expr:
            is_equal = c.comparison(
                self.context.read_member(pointer, source), "==", c.local(target)
            )
            return core.Total(c.NOWHERE, is_equal, True)

        return c.disjunction(points(*self.step.subject), points(*self.step.subject[::-1]))

    def _bind_subject(self) -> list[core.Loop]:
        """A link is abstracted from one end only, so that may be the end with the lower id."""
        loops = [c.process_loop(self.step.subject[0])]
        if self.is_link:
            ends = [c.local(name) for name in self.step.subject]
            own_id, other_id = (core.ProcessBuiltin(c.NOWHERE, "id", end) for end in ends)
            is_lower = c.comparison(own_id, "<=", other_id)
            loops.append(c.neighbor_loop(self.step.subject[1], ends[0], is_lower))
        return loops

    def _bind_bit(self, predicate: core.Expr) -> core.Expr:
        self.loops.append(c.binding_loop(f"bit {len(self.loops)}", predicate))
        return c.local(self.loops[-1].variable)

    def _clamp(self, value: core.Expr) -> core.Expr:
        value = core.Function(c.NOWHERE, "min", (value, self.width)) if self.width else value
        return core.Function(c.NOWHERE, "max", (c.constant(0), value))

    def _list_assumptions(self) -> list[core.Expr]:
        context, step, other = self.context, self.step, c.local(SUBJECT)
        known = context.list_eventual_facts() if step.relies == "all" else []
        for name in step.subject:
            excluded = []
            if step.relies in ("itself", "neighbors"):
                excluded.append(context.runs(c.local(name), context.stopped))
            if step.relies == "neighbors":
                around = c.neighbor_loop(SUBJECT, c.local(name))
                excluded.append(
                    c.aggregate_loops("any", context.runs(other, context.stopped), (around,))
                )
            if step.order:
                earlier = context.list_predecessors(step.order, name, SUBJECT)
                excluded.append(
                    c.aggregate_loops("any", context.runs(other, step.actions), (earlier,))
                )
            known += map(c.negation, excluded)
        return known

    def _get_charge(self, ends: Sequence[str], label: str) -> core.Expr:
        """A move counts on the links whose pointers or variables it changes, or else on all."""
        process = c.local(ends[0])
        runs = self.context.runs(process, [label])
        if not self.is_link:
            return runs
        around = c.neighbor_loop(SUBJECT, process)
        changes_some = c.aggregate_loops(
            "any", self._changes_link(process, c.local(SUBJECT)), (around,)
        )
        changes_this = self._changes_link(process, c.local(ends[1]))
        return c.conjunction(runs, c.disjunction(changes_this, c.negation(changes_some)))

    def _changes_link(self, process: core.Expr, neighbor: core.Expr) -> core.Expr:
        changes = {}
        for variable in (
            x for block in self.context.module.program.blocks for x in block.variables
        ):
            value: core.Expr
            if variable.link and isinstance(variable.link.over, core.ProcessBuiltin):
                value = core.Member(c.NOWHERE, variable.name, process, (neighbor,))
            elif not variable.link and variable.type.kind == "neighbor":
                value = c.comparison(core.Member(c.NOWHERE, variable.name, process), "==", neighbor)
            else:
                continue
            differs = c.comparison(value, "!=", c.primed(value))
            changes[variable.name] = core.Total(c.NOWHERE, differs, True)
        return c.disjunction(*changes.values())


def apply_counting(context: ProofContext, step: steps.Counting) -> RuleResult:
    """The pair of the rank and the measure is a pair of natural numbers that never rises, and that
    each counted move lowers. With an order, the subjects stop one after another.
    """
    ranks, cyclic = compute_ranks(step.edges)
    if cyclic:
        raise InvalidEvidenceError("the abstract graph has a cycle with a counted move")
    if not step.actions or sorted(step.actions) != sorted({*step.actions} & {*context.running}):
        raise InvalidEvidenceError("a counting step must name actions that are not yet counted")
    abstraction = PredicateAbstraction(context, step)
    violation = abstraction.get_violation(ranks, step.levels)
    failure = "a step does not follow the abstract graph"
    conditions = [abstraction.create_condition("rank", failure, violation)]
    if abstraction.width:
        is_negative = c.comparison(abstraction.width, "<", c.constant(0))
        conditions.append(
            context.no_value(
                "counting: width", "the width is negative", is_negative, loops=abstraction.loops[:1]
            )
        )
    if abstraction.is_link:
        conditions.append(_HAS_NO_ISOLATED_PROCESS)
    if step.pointer and abstraction.is_link:
        rank = abstraction.get_rank(ranks, abstraction.before)
        is_high = c.comparison(rank, ">", c.constant(step.base))
        failure = "no pointer runs along a link of high rank"
        is_unpointed = c.negation(abstraction.points_along(step.pointer))
        conditions.append(abstraction.create_condition("pointer", failure, is_high, is_unpointed))
    move_count = _count_moves(context, step, max(ranks.values(), default=0))
    stopped = (*context.stopped, *step.actions)
    return conditions, replace(context, stopped=stopped, move_count=move_count)


def _get_capacity(context: ProofContext, step: steps.Counting, height: int) -> Polynomial | None:
    """Return the most counted moves of one subject, while its assumptions are not broken."""
    if not step.measure or not step.levels:
        return Polynomial.of(height)
    if step.width is None:
        return None
    node = context.resolve(step.width, *step.subject)
    width = to_polynomial(node, context.params, step.subject[0])
    if width is None or any(DEGREE in x and (len(x) > 1 or k < 0) for x, k in width.monomials):
        return None
    return Polynomial.of(height) + width * len(step.levels)


def _count_moves(context: ProofContext, step: steps.Counting, height: int) -> MoveCount | None:
    """Each earlier move that the step assumes not to happen restarts the count of some subjects."""
    earlier, capacity = context.move_count, _get_capacity(context, step, height)
    if earlier is None or capacity is None or step.order:
        return None
    is_link = len(step.subject) == 2
    subject_count = Polynomial.of("edges" if is_link else "N")
    moves = subject_count * capacity if is_link else capacity.sum_over_processes()
    if is_link and step.pointer and step.base < height:
        # A process points along one link at most.
        moves = subject_count * step.base + Polynomial.of("N") * (height - step.base)
    restarts = {
        "nothing": Polynomial(),
        "itself": earlier.degrees if is_link else earlier.moves,
        "neighbors": earlier.moves * "edges" if is_link else earlier.moves + earlier.degrees,
        "all": earlier.moves * subject_count,
    }[step.relies]
    # The step that breaks the assumption may itself have counted moves.
    is_alone = context.schedule.daemon == "central" or (step.relies == "itself" and not is_link)
    worst = capacity.rename_variable(DEGREE, "max_degree")
    moves += restarts * (worst + Polynomial.of(0 if is_alone else len(step.subject)))
    is_uniform = not is_link and not restarts.monomials
    degrees = worst * 2 * "edges" if is_uniform else moves * "max_degree"
    return MoveCount(earlier.moves + moves, earlier.degrees + degrees)


def apply_settles(context: ProofContext, step: steps.Settles) -> RuleResult:
    """By induction on the threshold: once the values below it are constant, so is the cause, and
    `value <= threshold` changes only to agree with it. Finite types have finitely many thresholds.
    """
    if has_unbounded_types(context.module):
        raise InvalidEvidenceError("an induction on values needs finite types")
    require_fresh(step.subject, context.loops)
    name, threshold = step.subject[0], c.local(step.subject[1])
    value, cause = (
        context.read_integer(step.value, name),
        context.read_predicate(step.cause, *step.subject),
    )
    after = c.primed(value)
    is_constant = c.comparison(value, "==", after)
    is_above = c.conjunction(*(c.comparison(threshold, "<=", x) for x in (value, after)))
    is_settled = c.disjunction(is_constant, is_above)
    around = c.neighbor_loop(SUBJECT, c.local(name))
    known = [
        *context.list_eventual_facts(), is_settled,
        c.aggregate_loops("all", bind_to(name, c.local(SUBJECT), is_settled), (around,)),
    ]  # fmt: skip
    is_low, is_low_after = (c.comparison(x, "<=", threshold) for x in (value, after))
    crosses = c.comparison(is_low, "!=", is_low_after), c.comparison(is_low_after, "!=", cause)
    loops = (
        c.process_loop(name),
        core.Loop(c.NOWHERE, step.subject[1], core.Integers(c.NOWHERE, False)),
    )
    conditions = [
        context.no_transition(
            "settles: crossing", "a value crosses the threshold against its cause",
            *known, *crosses, loops=loops,
        ),
        context.no_transition(
            "settles: cause", "the cause changes",
            *known, c.comparison(cause, "!=", c.primed(cause)), loops=loops,
        ),
    ]  # fmt: skip
    eventual = (*context.eventual, c.aggregate_loops("all", is_constant, loops[:1]))
    conditions = [condition._replace(is_local=True) for condition in conditions]
    return conditions, replace(context, eventual=eventual, move_count=None)
