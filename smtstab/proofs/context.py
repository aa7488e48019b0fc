"""What a proof knows about the supposed witness of one obligation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.exceptions import InvalidEvidenceError, UnsupportedFragmentError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.module import Module
from smtstab.model.action_kinds import get_action_kind, list_labelled_actions
from smtstab.model.instance import Instance
from smtstab.proofs.conditions import SUBJECT, Discharger, Fact, VerificationCondition
from smtstab.proofs.expressions import is_constant
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.theorems import Theorem
from smtstab.results.proof_steps import Order, Slice

type RuleResult = tuple[list[VerificationCondition], ProofContext]
"""The verification conditions of a step, and the context once they are valid."""


class MoveCount(NamedTuple):
    """A bound on some moves, and one on the sum of their movers' degrees."""

    moves: Polynomial = Polynomial()
    degrees: Polynomial = Polynomial()


@dataclass(frozen=True)
class ProofContext:
    """A supposed witness of `question` under `schedule`, at an arbitrary value of `loops`.

    A computation is cut in two. The first part counts at most the sum of `spent`. The rest begins
    in a state of `initial`, and `always` is true of each of its states, but for the last state of a
    path that exceeds a limit. In the rest, the `stopped` actions run finitely often, and at most
    `move_count` times if that is known. From some point on, every transition meets `eventual`.

    `theorems` are the lemmas that the proof may cite, and `facts` are those that it has cited.
    `roots` are functions of the state of one instance, by the names that steps use for them.
    Steps may name single processes only if there is an `instance`. `other_case` is the context that
    remains to be refuted after this one, and `movers` is the hint for each condition.
    """

    module: Module
    params: Mapping[str, Polynomial]
    theorems: Mapping[str, Theorem]
    question: q.AnyState | q.AnyStep | q.Search
    schedule: q.Schedule
    loops: tuple[core.Loop, ...] = ()
    case: tuple[int, int] | None = None
    is_almost_sure: bool = False
    facts: tuple[Fact, ...] = ()
    spent: tuple[core.Expr, ...] = ()
    initial: core.Expr = c.TRUE
    always: tuple[core.Expr, ...] = ()
    stopped: tuple[str, ...] = ()
    move_count: MoveCount | None = MoveCount()  # noqa: RUF009 (immutable)
    eventual: tuple[core.Expr, ...] = ()
    has_induction: bool = False
    is_refuted: bool = False
    roots: Mapping[str, core.Expr] = frozendict()
    instance: Instance | None = None
    other_case: ProofContext | None = None
    movers: tuple[int, ...] | None = None

    # Actions

    @property
    def move_labels(self) -> tuple[str, ...]:
        actions = list_labelled_actions(self.module.program)
        return tuple(dict.fromkeys(x.label for x in actions if get_action_kind(x.action).is_move))

    @property
    def running(self) -> tuple[str, ...]:
        return tuple(label for label in self.move_labels if label not in self.stopped)

    @property
    def has_environment(self) -> bool:
        actions = list_labelled_actions(self.module.program)
        return self.schedule.environment and any(
            not get_action_kind(x.action).is_move for x in actions
        )

    def runs(self, process: core.Expr, labels: Sequence[str] | None = None) -> core.Expr:
        """Return that `process` runs one of `labels`, by default that it moves."""
        return core.Runs(c.NOWHERE, process, self.move_labels if labels is None else tuple(labels))

    def get_instance(self) -> Instance:
        if self.instance is None:
            raise InvalidEvidenceError("a step that names single processes needs one instance")
        return self.instance

    # Expressions of a step

    def resolve(self, text: str, *names: str) -> core.Expr:
        """Return `text` in the typed core, where `names` and the loop variables are bound."""
        if text in self.roots:
            return self.roots[text]
        return self.module.resolve_open(text, (*(x.variable for x in self.loops), *names))

    def read_predicate(self, text: str, *names: str) -> core.Expr:
        node = self.resolve(text, *names)
        return core.Total(node.at, node, True)

    def read_integer(self, text: str, *names: str) -> core.Expr:
        node = self.resolve(text, *names)
        return core.Total(node.at, node, False)

    def read_constant(self, text: str, *names: str) -> core.Expr:
        if not is_constant(self.module, node := self.read_integer(text, *names)):
            raise InvalidEvidenceError(f"`{text}` must not depend on the state")
        return node

    def read_member(self, name: str, process: str) -> core.Expr:
        """Return the variable or def `name` of the process that the local `process` is bound to."""
        return self.module.resolve_member(name, process)

    def get_measure(self, order: Order, process: str) -> core.Expr:
        """Return the position in `order` of the process that the local `process` is bound to."""
        own, first = c.local(process), core.NetworkBuiltin(c.NOWHERE, "first")
        depth = core.Function(c.NOWHERE, "dist", (first, own))
        value: core.Expr
        if order.variable is not None:
            value = core.Total(c.NOWHERE, self.read_member(order.variable, process), False)
            value = (
                core.Function(c.NOWHERE, "min", (value, depth)) if order.by == "depth" else value
            )
        elif order.by == "value":
            raise InvalidEvidenceError("an order by value names no variable")
        else:
            own_id = core.ProcessBuiltin(c.NOWHERE, "id", own)
            value = {"id": own_id, "index": own, "depth": depth}[order.by]
        return core.Negate(c.NOWHERE, value) if order.descending else value

    def list_predecessors(self, order: Order, process: str, neighbor: str) -> core.Loop:
        """Return the loop of `neighbor` over the neighbors that precede `process` in `order`."""
        if order.variable is not None:
            raise InvalidEvidenceError("an induction over time needs an order that is constant")
        positions = (self.get_measure(order, name) for name in (neighbor, process))
        precedes = c.comparison(next(positions), "<", next(positions))
        return c.neighbor_loop(neighbor, c.local(process), precedes)

    # Verification conditions

    def no_state(
        self, name: str, failure: str, *conjuncts: core.Expr, loops: Sequence[core.Loop] = ()
    ) -> VerificationCondition:
        """Return the condition that no state of the witness meets `conjuncts`."""
        return self.no_value(name, failure, *self.always, *conjuncts, loops=loops)

    def no_value(
        self, name: str, failure: str, *conjuncts: core.Expr, loops: Sequence[core.Loop] = ()
    ) -> VerificationCondition:
        """Return the condition that no state at all meets `conjuncts`."""
        all_loops = (*self.loops, *loops)
        return VerificationCondition(
            name, failure, all_loops, conjuncts, None, self.facts, self.case, movers=self.movers
        )

    def no_transition(
        self,
        name: str,
        failure: str,
        *conjuncts: core.Expr,
        loops: Sequence[core.Loop] = (),
        includes_last: bool = False,
    ) -> VerificationCondition:
        """Return the condition that no transition between states of the witness meets `conjuncts`.

        With `includes_last`, it also covers the transition with which a path leaves its region.
        """
        known: list[core.Expr] = []
        if not includes_last or isinstance(self.question, q.FairCycle):
            known += map(c.primed, self.always)
        if isinstance(self.question, q.FairCycle) and self.question.each:
            known.append(self.question.each)
        condition = self.no_state(name, failure, *known, *conjuncts, loops=loops)
        return condition._replace(schedule=self.schedule)

    def list_eventual_facts(self) -> list[core.Expr]:
        """Return what is true of every transition from some point on."""
        if not self.stopped:
            return list(self.eventual)
        is_running = self.runs(c.local(SUBJECT), self.stopped)
        someone_runs = c.aggregate_loops("any", is_running, (c.process_loop(SUBJECT),))
        return [c.negation(someone_runs), *self.eventual]

    def add_eventual_facts(self, *facts: core.Expr) -> ProofContext:
        return replace(self, eventual=(*self.eventual, *facts), move_count=None)

    def restrict(self, hypotheses: Slice | None) -> ProofContext:
        """Return a context with only these `hypotheses`, whose conditions imply those of `self`."""
        if hypotheses is None:
            return self
        always, question = self.always, self.question
        if not hypotheses.uses_region:
            always = ()
            if isinstance(question, q.FairCycle) and question.each:
                question = replace(question, each=None)
        eventual = tuple(self.eventual[index] for index in hypotheses.uses)
        return replace(
            self, question=question, always=always, eventual=eventual, movers=hypotheses.movers
        )

    # Counting

    @property
    def limit(self) -> core.Expr | None:
        return self.question.limit if isinstance(self.question, q.Exceeds) else None

    def get_counted_unit(self) -> q.Unit | None:
        """Return the unit that bounds what the question counts, or None if it counts nothing."""
        if not isinstance(self.question, q.Exceeds):
            return None
        if not isinstance(unit := self.question.unit, core.Expr):
            return unit
        if self.has_environment:
            raise UnsupportedFragmentError("the environment's actions are not counted", unit.at)
        return "steps"

    def get_bound(self) -> core.Expr:
        """Return the bound on what the whole witness counts, once all moves are counted."""
        if self.move_count is None:
            raise InvalidEvidenceError("the steps show that the moves end, but give no bound")
        moves = [self.move_count.moves.to_expression()] if self.stopped or not self.spent else []
        return reduce(lambda a, b: c.arithmetic(a, "+", b), [*self.spent, *moves])

    def conclude(self) -> RuleResult:
        """Return the context as refuted, with the condition that its bound is within the limit."""
        conditions = self._compare_with_limit(self.get_bound()) if self.get_counted_unit() else []
        return conditions, replace(self, is_refuted=True)

    def _compare_with_limit(self, *summands: core.Expr) -> list[VerificationCondition]:
        """Return the condition that the sum of `summands` is within the limit, if there is one."""
        if not self.limit:
            return []
        total = reduce(lambda a, b: c.arithmetic(a, "+", b), summands)
        exceeds = c.comparison(self.limit, "<", total)
        return [self.no_value("limit", "the bound exceeds the limit", exceeds)]

    def advance(self, name: str, cost: core.Expr | None, initial: core.Expr) -> RuleResult:
        """Cut the witness again, at a state of `initial` that is reached within `cost`.

        The witness may end before the cut. So the cost must not be negative, and what is spent
        must be within the limit, whether or not any state satisfies `initial`.
        """
        if not self.get_counted_unit():
            return [], replace(self, initial=initial)
        if cost is None:
            raise InvalidEvidenceError(f"the step `{name}` gives no bound")
        is_negative = c.comparison(cost, "<", c.constant(0))
        conditions = [
            self.no_value(f"{name}: bound", "the bound is negative", is_negative),
            *self._compare_with_limit(*self.spent, cost),
        ]
        return conditions, replace(self, initial=initial, spent=(*self.spent, cost))

    def ignore_count(self) -> ProofContext:
        """Return a context with the same facts that counts nothing, in which to try out a step."""
        if not isinstance(question := self.question, q.Exceeds):
            return self
        return replace(self, question=q.Deadlock(question.region, question.start, self.schedule))

    def assume(self, predicate: core.Expr) -> ProofContext:
        return replace(self, always=(*self.always, predicate))

    def get_remainder(self, label: str) -> Obligation:
        """Return an obligation for the engines, which has a witness if this context has one."""
        if self.other_case:
            raise InvalidEvidenceError("a supposition is not refuted")
        return Obligation(label, "", self._get_remaining_question(), loops=self.loops)

    def _get_remaining_question(self) -> q.Search:
        question = self.question
        assert isinstance(question, q.Search)
        region = c.conjunction(*self.always)
        start = None if self.initial is c.TRUE else self.initial
        if isinstance(question, q.FairCycle) and self.eventual:
            # The engines have no rule for which action runs, and omitting a fact adds witnesses.
            internal = core.Runs | core.CanRun
            known = (
                fact for fact in self.eventual
                if not any(isinstance(node, internal) for node in core.walk(fact))
            )  # fmt: skip
            each = c.conjunction(question.each, *known)
            return replace(question, region=region, start=None, each=each)
        if isinstance(question, q.Exceeds) and question.limit:
            limit = reduce(lambda a, b: c.arithmetic(a, "-", b), self.spent, question.limit)
            question = replace(question, limit=limit)
        return replace(question, region=region, start=start)


def create_contexts(
    module: Module, plan: Plan, discharger: Discharger, theorems: Mapping[str, Theorem]
) -> dict[str, ProofContext]:
    """Return each witness that must be refuted to prove `plan`, by label."""
    return {
        **dict(_create_contexts_of(module, plan, x, discharger, theorems)) for x in plan.obligations
    }


def _create_contexts_of(
    module: Module,
    plan: Plan,
    obligation: Obligation,
    discharger: Discharger,
    theorems: Mapping[str, Theorem],
) -> Iterator[tuple[str, ProofContext]]:
    """Yield each witness that must be refuted to meet `obligation`, with a label.

    A question without its origin, faults and `among` has more witnesses, and so does one in which
    the daemon picks the outcomes of coins. If every computation reaches a goal, then some does.
    """
    question, is_almost_sure = q.widen_question(obligation.question), False
    if isinstance(question, q.CoinTrap) and not (question.uniform or question.among):
        question, is_almost_sure = q.widen_question(question.with_any_probability()), True
    parts = {"": question}
    if isinstance(question, q.Trapped):
        outside = c.negation(question.goal)
        parts = {
            ": no deadlock": q.Deadlock(outside, None, plan.schedule),
            "": q.FairCycle(outside, None, plan.schedule),
        }
    # An induction on a lemma's loop spans all its values, so those have one proof.
    case_count = 1 if plan.loops else discharger.count_cases(obligation.loops)
    for index in range(case_count):
        for suffix, part in parts.items():
            if not isinstance(part, q.AnyState | q.AnyStep | q.Search):
                message = f"no proof rule applies to `{obligation.label}`"
                raise UnsupportedFragmentError(message, obligation.at)
            context = ProofContext(
                module, discharger.params, theorems, part, plan.schedule, obligation.loops,
                (len(obligation.loops), index) if case_count > 1 else None, is_almost_sure,
            )  # fmt: skip
            case = f" (case {index + 1})" if case_count > 1 else ""
            yield obligation.label + case + suffix, _add_premises(context, plan, obligation)


def _add_premises(context: ProofContext, plan: Plan, obligation: Obligation) -> ProofContext:
    """Add the region and the start. An obligation about a state may assume earlier ones."""
    question = context.question
    if isinstance(question, q.AnyState):
        if question.spec and context.module.specs[question.spec].externals:
            at = context.module.specs[question.spec].at
            raise UnsupportedFragmentError("the states of a spec alone are not covered", at)
        earlier = [x for x in plan.obligations[: plan.obligations.index(obligation)] if not x.loops]
        proved = (x.question for x in earlier if isinstance(x.question, q.AnyState))
        return replace(context, always=tuple(c.negation(x.predicate) for x in proved))
    context = replace(context, schedule=question.schedule)
    if isinstance(question, q.AnyStep):
        return context
    return replace(context, initial=question.start or c.TRUE, always=(question.region,))
