"""The claims on one instance of a sketch, translated to `ViolationQuery` objects.

A filling is correct on the instance if no model error can occur, no query of a positive claim has
a witness, and some query of each negated claim has one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_claim, plan_invariant
from smtstab.claims.plan import Obligation
from smtstab.language import core
from smtstab.language.constructors import DEADLOCKED, TRUE, negation
from smtstab.language.errors import ModelError
from smtstab.language.holes import WrittenHole, find_holes
from smtstab.language.parser import parse_claim
from smtstab.model.instantiate import evaluate_constant, evaluate_processes
from smtstab.model.setup import Setup
from smtstab.results.pending import is_claim_applicable
from smtstab.sketches.queries import FaultyStart, InstanceClaim, ViolationQuery
from smtstab.sketches.spaces import SketchSpace
from smtstab.sketches.tables import SketchTables
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.preparation import validate_plan
from smtstab.symbolic.reductions import get_weight_limit
from smtstab.symbolic.terms import Op, Term, cone
from smtstab.symbolic.validation import validate

OBJECTIVE_NAME = "the bound"
"""The name of the claim that `--minimize` adds. It is not an identifier, so no claim has it."""
ANY_BOUND = 10**9
"""The limit of that claim if the best filling so far has no finite bound."""
_SUPPORTED_OPS: frozenset[Op] = frozenset({
    "const", "slot", "note", "narrow", "lookup", "not", "and", "or", "eq", "lt", "distinct", "add",
    "mul", "div", "mod", "ite", "switch", "hole",
})  # fmt: skip


class SketchInstance:
    """One instance of a sketch, and its `claims` by name. Invalid input raises `ModelError`."""

    def __init__(self, setup: Setup, tables: SketchTables, schedule: q.Schedule) -> None:
        self.setup, self.tables, self.schedule = setup, tables, schedule
        self.instance = setup.instance()
        if cell := self.instance.unbounded:
            raise ModelError(f"holes are filled only in finite models, and `{cell}` has no bound")
        for hole in tables.holes.values():
            _validate_hole(hole, self.instance.program)
        self.instance.filling = {}
        self.encoding = Encoding(self.instance)
        validate(self.encoding)
        self.space = SketchSpace(self.encoding, tables)
        self._spaces = {self.encoding: self.space}
        self.claims: dict[str, InstanceClaim] = {}
        condition = self.space.terms.or_(*(ground.fault for ground in self.space.actions))
        self._action_errors = self._create_error_queries(
            "an error in an action", self.space, condition, None
        )
        self.register_entries()

    def add_claim(self, claim: core.Claim) -> InstanceClaim | None:
        """Add `claim`, replacing any claim of its name. Return None if it does not apply."""
        plan = plan_claim(self.instance.module, claim, self.schedule)
        if not is_claim_applicable(self.instance, claim):
            return None
        validate_plan(self.encoding, plan, lambda _: None, claim.at)
        all_errors = list(self._action_errors)
        for number, use in enumerate(plan.uses, 1):
            space, label = self._get_space(use.spec), f"an error in expression {number}"
            _, condition = space.system.grounder.ground(use.expression, use.sort)
            all_errors += self._create_error_queries(label, space, condition, use)
        cases = plan.cases(self.instance)
        all_violations = [*self._create_queries(x.label, x.question, claim) for x in cases]
        violations = [query for query in all_violations if query and _has_supported_terms(query)]
        errors = list(filter(_has_supported_terms, all_errors))
        is_complete = len(violations) == len(all_violations) and len(errors) == len(all_errors)
        if not claim.negated:
            violations += self._create_implied_traps(plan.cases(self.instance))
        result = self.claims[claim.name] = InstanceClaim(claim, errors, violations, is_complete)
        self.register_entries()
        return result

    def iterate_queries(self) -> Iterator[ViolationQuery]:
        return (x for claim in self.claims.values() for x in (*claim.errors, *claim.violations))

    def register_entries(self, claim: InstanceClaim | None = None) -> list[int]:
        """Return the entries on which the verdict of `claim`, or else any verdict, can depend."""
        if claim and claim.is_complete:
            terms = list(cone(*x.list_terms() for x in (*claim.errors, *claim.violations)))
        else:
            terms = [*space.terms.holes for space in self._spaces.values()]
        return sorted({*self.tables.register_reading(x.data) for x in terms if x.op == "hole"})

    def _create_implied_traps(self, cases: Iterable[Obligation]) -> list[ViolationQuery]:
        """Return a trap query for each region in which `cases` forbid deadlocks and cycles.

        A trap has a deadlock, or steps that stay in it under every daemon and all coins, so the
        claim forbids it too. Its clause is shorter than that of a cycle.
        """
        deadlock_regions, traps = set(), []
        for case in cases:
            match question := case.question:
                case q.Deadlock(start=None) if _is_supported(question):
                    deadlock_regions.add(self.space.system.predicate(question.region))
                case (
                    q.FairCycle(start=None, each=None, often=None)
                    | q.CoinTrap(start=None, among=None, each=None, often=None)
                ):
                    schedule = question.schedule._replace(environment=False)
                    trapped = q.Trapped(negation(question.region), schedule)
                    trap = self._create_query(f"{case.label}: a trap", trapped)
                    if trap and trap.region in deadlock_regions and _has_supported_terms(trap):
                        traps.append(replace(trap, is_implied=isinstance(question, q.FairCycle)))
        return traps

    def _get_space(self, spec: str | None) -> SketchSpace:
        if (encoding := self.encoding.universe(spec)) not in self._spaces:
            encoding.instance.filling = {}
            self._spaces[encoding] = SketchSpace(encoding, self.tables)
        return self._spaces[encoding]

    def _create_error_queries(
        self, label: str, space: SketchSpace, condition: Term, use: q.ExpressionUse | None
    ) -> list[ViolationQuery]:
        """Return the query for the model error `condition`, or no query if that is false."""
        if condition is space.terms.false:
            return []
        step_schedule = use.schedule if use else None
        kind: Literal["step", "state"] = "step" if step_schedule else "state"
        schedule = step_schedule or self.schedule
        return [ViolationQuery(label, kind, space, schedule, condition, space.terms.true, use=use)]

    def _create_queries(
        self, label: str, question: q.Question, claim: core.Claim
    ) -> list[ViolationQuery | None]:
        """Return queries whose disjunction is `question`, with None for an unsupported one."""
        if isinstance(question, q.StrayMerge | q.ForcedMerge):
            cause = f"`{claim.kind}` is about merges, and holes are filled for claims about states"
            raise ModelError(f"{cause} and computations; leave it out with `--only`", claim.at)
        if not isinstance(question, q.Unstable) or not _is_supported(question):
            return [self._create_query(label, question)]
        # A computation stays outside the weakest invariant iff it ends, or loops, at a state from
        # which the spec can be violated.
        schedule, queries = question.schedule, []
        deadlock = self._create_query(label, q.Deadlock(TRUE, None, schedule))
        cycle = self._create_query(label, q.FairCycle(TRUE, None, schedule))
        for case in plan_invariant(question.spec, None, schedule).cases(self.instance):
            reached = q.restrict_to_origin(TRUE, case.question, schedule)
            query = self._create_query(f"{label}: {case.label}", reached)
            queries.append(
                query and deadlock and cycle and replace(query, recurrence=(deadlock, cycle))
            )
        return queries

    def _create_query(self, label: str, question: q.Question) -> ViolationQuery | None:
        """Return the query for `question`, or None if that or one of its fields is unsupported."""
        if not _is_supported(question):
            return None
        space = self._get_space(question.spec if isinstance(question, q.AnyState) else None)
        terms, ground = space.terms, space.system.predicate
        if isinstance(question, q.AnyState | q.StrayMerge | q.ForcedMerge):
            schedule = self.schedule
        else:
            schedule = question.schedule
        query = ViolationQuery(
            label, "state", space, schedule, terms.true, terms.true, question=question
        )
        query.counted = frozenset(filter(space.is_move, range(len(space.actions))))
        if isinstance(question, q.Deadlock | q.FairCycle | q.Exceeds):
            query.region = ground(question.region)
            query.start = space.ground_start(question.start) if question.start else None
        match question:
            case q.AnyState():
                query.target = ground(question.predicate)
            case q.AnyStep():
                query.kind, query.target = "step", ground(question.predicate)
            case q.Deadlock():
                query.target = terms.and_(query.region, ground(DEADLOCKED))
            case q.FairCycle():
                query.kind = "cycle"
                query.each = ground(question.each) if question.each else None
                query.often = ground(question.often) if question.often else None
            case q.Exceeds(unit=unit, among=among):
                query.kind, query.limit = "excess", get_weight_limit(self.instance, question)
                query.unit = ground(unit) if isinstance(unit, core.Expr) else unit
                if among:
                    processes = evaluate_processes(self.instance, among)
                    query.counted = frozenset(*space.processes[p].actions for p in processes)
            case q.Trapped():
                query.kind, query.region = "trap", terms.not_(ground(question.goal))
                query.schedule = schedule._replace(environment=False)
            case q.Reached():
                inner = self._create_query(label, question.question)
                if inner is None or inner.space is not space or inner.faults:
                    return None
                if inner.has_steps and inner.schedule != schedule:
                    return None
                origin = space.ground_start(question.origin)
                query = replace(inner, schedule=schedule, origin=origin, question=question)
            case _:
                return None
        if faults := q.find_faults(question):
            fault_count = evaluate_constant(self.instance, faults[0].count, int)
            query.faults = FaultyStart(ground(faults[0].legitimate), fault_count)
        return None if (query.limit or 0) < 0 else query


def create_objective(unit: q.Unit, limit: int) -> core.Claim:
    """Return the claim that recovery takes at most `limit` of `unit`."""
    return replace(parse_claim(f"recovers({unit}={limit})", "<minimize>"), name=OBJECTIVE_NAME)


def _validate_hole(hole: WrittenHole, program: core.Program) -> None:
    """Raise `ModelError` if the text of `program` would be invalid once `hole` is filled."""
    if hole.node.at.source.used_at:
        advice = "move its def and actions to a block of the composite, or fill that file first"
        raise ModelError(f"`{hole.name}` is a hole in a component; {advice}", hole.node.at)
    hole_types = {other.node.type for other in find_holes(program).values()}
    types = [node for node in core.walk(program) if isinstance(node, core.Type)]
    declared_symbols = {*node.symbols for node in types if node not in hole_types}
    for symbol in (x for x in hole.node.type.symbols if x not in declared_symbols):
        cause = "the filled model drops that type, so a variable or an output must have it too"
        raise ModelError(f"only a hole's type declares `{symbol}`; {cause}", hole.node.type.at)


def _is_supported(question: q.Question) -> bool:
    """Return whether this module translates the type of `question` and every field that it sets.

    The question is rebuilt from the translated fields, so any other field must have its default.
    """
    match question:
        case q.AnyState(predicate, spec):
            return question == q.AnyState(predicate, spec)
        case q.AnyStep(predicate, schedule):
            return question == q.AnyStep(predicate, schedule)
        case q.Deadlock(region, start, schedule):
            return question == q.Deadlock(region, start, schedule)
        case q.FairCycle(region, start, schedule, each, often):
            return question == q.FairCycle(region, start, schedule, each, often)
        case q.Exceeds(region, start, schedule, unit, limit, among):
            return question == q.Exceeds(region, start, schedule, unit, limit, among)
        case q.Reached(origin, inner, schedule):
            return question == q.Reached(origin, inner, schedule)
        case q.Unstable():
            return question == q.Unstable(question.spec, question.schedule)
        case q.Trapped(goal, schedule):
            return question == q.Trapped(goal, schedule)
    return False


def _has_supported_terms(query: ViolationQuery) -> bool:
    """Return whether the terms of `query` depend only on the state and the filling."""
    return all(term.op in _SUPPORTED_OPS for term in cone(query.list_terms()))
