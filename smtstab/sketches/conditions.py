"""Symbolic replay: the condition on the filling under which a run is the witness of a query.

The states of the run are concrete, so each term becomes a formula over the entries of the tables
alone. The condition covers all that the witness depends on. Where `legitimate` reads `enabled`, it
has the entries that make each state illegitimate, and not only those of the moves.

The caller must check what no filling can change, such as whether the daemon allows the processes
of a step to move together.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from operator import itemgetter
from typing import Any

from smtstab.claims.questions import Schedule
from smtstab.sketches.queries import ViolationQuery
from smtstab.sketches.spaces import (
    ActionIndices,
    CodedTransition,
    SketchSpace,
    StateCodes,
    WitnessRun,
)
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, constant_literal, neg
from smtstab.symbolic.terms import Term, cone

type ValueConditions = dict[int, Lit]
"""For each value that a term can have, the condition under which it has that value."""
type GuardedSuccessor = tuple[ActionIndices, StateCodes, Lit]
"""A step, its target state, and the condition under which the transition exists."""
type _TermCache = tuple[Callable[[StateCodes], Any], dict[Any, Any]]
"""The projection of a state to the slots that a term reads, and the results by projection."""

_MAX_COUNTER_RANGE = 256  # A unary counter has quadratic size in the range of its sum.


class SymbolicReplay:
    """Evaluates terms in concrete states to literals over the entries of the tables.

    For a term with primes, `codes` are those of a state followed by those of its successor.
    """

    def __init__(self, space: SketchSpace) -> None:
        self.space, self.circuit = space, space.tables.circuit
        self._supports: dict[Term, frozenset[int]] = {}
        self._caches: dict[Term, _TermCache] = {}

    # Witnesses

    def encode_witness(self, query: ViolationQuery, run: WitnessRun) -> list[Lit]:
        """Return conjuncts that hold exactly for the fillings where `run` witnesses `query`."""
        if query.kind == "trap":
            return self._encode_trap(query, run.states)
        evaluate, transitions = self.evaluate_predicate, run.list_transitions()
        prefix, suffix = transitions[: run.prefix_length], transitions[run.prefix_length :]
        conjuncts = []
        if query.start:
            conjuncts.append(evaluate(query.start, run.states[run.prefix_length] + run.before))
        if query.origin:
            conjuncts.append(evaluate(query.origin, run.states[0] + run.before))
        if query.recurrence:
            assert run.recurrence
            recurrence_query = query.recurrence[run.recurrence.loop is not None]
            conjuncts += self.encode_witness(recurrence_query, run.recurrence)
        for transition in prefix:
            conjuncts += self._encode_step(query.schedule, *transition)
        for source, step, target in suffix:
            conjuncts += self._encode_step(query.schedule, source, step, target)
            conjuncts.append(evaluate(query.region, source))
            if query.each:
                conjuncts.append(evaluate(query.each, source + target))
        if query.kind == "state":
            conjuncts.append(evaluate(query.target, run.states[-1]))
        elif query.kind == "step":
            conjuncts.append(evaluate(query.target, run.states[-2] + run.states[-1]))
        elif run.loop is not None:
            conjuncts += self._encode_loop(query, transitions[run.loop :])
        elif query.kind == "cycle" or query.limit is None:
            conjuncts.append(FALSE)
        else:
            weights = list(self._encode_weights(query, suffix))
            conjuncts.append(self._encode_more_than(weights, query.limit))
        return conjuncts

    def _encode_step(
        self, schedule: Schedule, source: StateCodes, step: ActionIndices, target: StateCodes
    ) -> list[Lit]:
        conjuncts = []
        for action_index in step:
            ground = self.space.actions[action_index]
            conjuncts.append(self.evaluate_predicate(ground.guard, source))
            for slot, code in ground.updates.items():
                conjuncts.append(self._evaluate_term(code, source).get(target[slot], FALSE))
        if schedule.daemon == "synchronous" and self.space.is_move(step[0]):
            idle = (p for p in self.space.processes if p.actions.isdisjoint(step))
            conjuncts += [neg(self.evaluate_predicate(p.enabled, source)) for p in idle]
        return conjuncts

    def _encode_loop(self, query: ViolationQuery, cycle: Sequence[CodedTransition]) -> list[Lit]:
        """Return conjuncts that `cycle` is fair, and has each transition that `query` needs."""
        circuit, evaluate = self.circuit, self.evaluate_predicate
        executed = {*step for _, step, _ in cycle}
        conjuncts = [
            circuit.or_(*(evaluate(term, source + target) for source, _, target in cycle))
            for term in (query.often, query.unit)
            if isinstance(term, Term)
        ]
        if not isinstance(query.unit, Term):
            conjuncts.append(constant_literal(executed & query.counted))
        combine = circuit.and_ if query.is_strongly_fair else circuit.or_
        for unit in query.fairness_units:
            if unit.actions.isdisjoint(executed):
                disabled = (neg(evaluate(unit.enabled, source)) for source, _, _ in cycle)
                conjuncts.append(combine(*disabled))
        return conjuncts

    def _encode_weights(
        self, query: ViolationQuery, transitions: Sequence[CodedTransition]
    ) -> Iterator[Lit]:
        """Yield literals of which the number that hold is the weight of `transitions`."""
        circuit, processes = self.circuit, self.space.processes
        pending = [FALSE] * len(processes)
        for source, step, target in transitions:
            if isinstance(query.unit, Term):
                yield self.evaluate_predicate(query.unit, source + target)
            elif query.unit != "rounds":
                yield from [TRUE] * query.get_weight(step)
            else:
                enabled = [self.evaluate_predicate(p.enabled, source) for p in processes]
                waiting = list(map(circuit.and_, pending, enabled, strict=True))
                is_step = constant_literal(self.space.is_move(step[0]))
                yield (begins_round := circuit.and_(is_step, *map(neg, waiting)))
                pending = [
                    circuit.or_(is_waiting, circuit.and_(begins_round, is_enabled))
                    if p.actions.isdisjoint(step)
                    else FALSE
                    for p, is_enabled, is_waiting in zip(processes, enabled, waiting, strict=True)
                ]

    def _encode_trap(self, query: ViolationQuery, states: Sequence[StateCodes]) -> list[Lit]:
        trap = set(states)
        conjuncts = [self.evaluate_predicate(query.region, state) for state in states]
        for state in states:
            successors = self.iterate_successors(query.schedule, state)
            conjuncts += [neg(exists) for _, target, exists in successors if target not in trap]
        return conjuncts

    def iterate_successors(
        self, schedule: Schedule, state: StateCodes
    ) -> Iterator[GuardedSuccessor]:
        """Yield each transition from `state` that exists under some filling."""
        space = self.space
        exclusive, concurrent = space.partition_actions(schedule)
        empty_step: GuardedSuccessor = ((), state, TRUE)
        for action_index in exclusive:
            yield from self._extend_step(state, empty_step, action_index)
        partial_steps = [empty_step]
        for process, actions in enumerate(concurrent) if any(concurrent) else ():
            joinable = (x for x in partial_steps if space.can_join_step(schedule, x[0], process))
            extended = [*self._extend_step(state, x, k) for x in joinable for k in actions]
            if schedule.daemon == "synchronous":
                is_idle = neg(self.evaluate_predicate(space.processes[process].enabled, state))
                partial_steps = [(*x[:2], self.circuit.and_(x[2], is_idle)) for x in partial_steps]
            partial_steps = [x for x in partial_steps if x[2] != FALSE] + extended
        yield from (x for x in partial_steps if x[0])

    def _extend_step(
        self, state: StateCodes, partial_step: GuardedSuccessor, action_index: int
    ) -> Iterator[GuardedSuccessor]:
        ground, (step, partial_target, condition) = self.space.actions[action_index], partial_step
        if (guard := self.evaluate_predicate(ground.guard, state)) == FALSE:
            return
        update_cases = [self._evaluate_term(x, state).items() for x in ground.updates.values()]
        for cases in product(*update_cases):
            target = list(partial_target)
            for slot, (code, _) in zip(ground.updates, cases, strict=True):
                target[slot] = code
            if (exists := self.circuit.and_(condition, guard, *(x for _, x in cases))) != FALSE:
                yield (*step, action_index), tuple(target), exists

    # Terms

    def evaluate_predicate(self, term: Term, codes: StateCodes) -> Lit:
        """Return the condition under which the Boolean `term` holds at `codes`."""
        project, results = self._caches.get(term) or self._create_cache(term)
        literal: Lit | None = results.get(key := project(codes))
        if literal is None:
            literal = results[key] = self._compute_predicate(term, codes)
        return literal

    def _evaluate_term(self, term: Term, codes: StateCodes) -> ValueConditions:
        if term.is_bool:
            literal = self.evaluate_predicate(term, codes)
            return self._merge_cases([(True, literal), (False, neg(literal))])
        project, results = self._caches.get(term) or self._create_cache(term)
        cases: ValueConditions | None = results.get(key := project(codes))
        if cases is None:
            cases = results[key] = self._compute_cases(term, codes)
        return cases

    def _create_cache(self, root: Term) -> _TermCache:
        for term in cone([root], self._supports):
            indices = [self._get_code_index(term)] if term.op == "slot" else []
            support = frozenset(indices).union(*(self._supports[x] for x in term.args))
            self._supports[term] = support
            self._caches[term] = itemgetter(*sorted(support)) if support else lambda _: None, {}
        return self._caches[root]

    def _get_code_index(self, slot: Term) -> int:
        return int(slot.data[0] + (len(self.space.layout.slots) if slot.primed else 0))

    def _compute_predicate(self, term: Term, codes: StateCodes) -> Lit:
        if term.op == "not":
            return neg(self.evaluate_predicate(term.args[0], codes))
        if term.op in ("and", "or"):
            operands = [self.evaluate_predicate(x, codes) for x in term.args]
            return self.circuit.and_(*operands) if term.op == "and" else self.circuit.or_(*operands)
        if (
            term.op in ("eq", "lt")
            and (literal := self._encode_cardinality(term, codes)) is not None
        ):
            return literal
        return self._compute_cases(term, codes).get(True, FALSE)

    def _compute_cases(self, term: Term, codes: StateCodes) -> ValueConditions:
        circuit, terms = self.circuit, self.space.terms
        if term.op in ("const", "slot"):
            return {term.data if term.op == "const" else codes[self._get_code_index(term)]: TRUE}
        if term.op == "note":
            return self._evaluate_term(term.args[0], codes)
        if term.op in ("ite", "switch"):
            args = term.args if term.op == "switch" else (term.args[2], *term.args[:2])
            tests = [self.evaluate_predicate(x, codes) for x in args[1::2]]
            branches = zip([neg(circuit.or_(*tests)), *tests], args[::2], strict=True)
            return self._merge_cases(
                (value, circuit.and_(test, condition))
                for test, branch in branches
                if test != FALSE
                for value, condition in self._evaluate_term(branch, codes).items()
            )
        operands = [self._evaluate_term(x, codes).items() for x in term.args]
        if term.op == "add":
            sums = {0: TRUE}
            for operand in operands:
                pairs = product(sums.items(), operand)
                sums = self._merge_cases((a + b, circuit.and_(x, y)) for (a, x), (b, y) in pairs)
            return sums
        cases: list[tuple[int, Lit]] = []
        for combination in product(*operands):
            values = [value for value, _ in combination]
            condition = circuit.and_(*(x for _, x in combination))
            if term.op == "hole":
                literals = self._get_entry_literals(term, values)
                cases += [(code, circuit.and_(condition, x)) for code, x in enumerate(literals)]
            else:
                cases.append((terms.rebuild(term, list(map(terms.const, values))).data, condition))
        return self._merge_cases(cases)

    def _get_entry_literals(self, hole: Term, arguments: Sequence[int]) -> Sequence[Lit]:
        row, tables = 0, self.space.tables
        for axis, argument in zip(hole.data.axes, arguments, strict=True):
            row = row * len(axis.numbers) + axis.numbers.index(argument)
        return tables.entries[tables.register_reading(hole.data)[row]].literals

    def _merge_cases(self, cases: Iterable[tuple[int, Lit]]) -> ValueConditions:
        """Return the disjunction of the conditions of each value. `cases` must be exhaustive."""
        conditions: dict[int, list[Lit]] = {}
        for value, condition in cases:
            if condition != FALSE:
                conditions.setdefault(value, []).append(condition)
        if len(conditions) == 1:
            return dict.fromkeys(conditions, TRUE)
        return {value: self.circuit.or_(*literals) for value, literals in conditions.items()}

    def _encode_cardinality(self, comparison: Term, codes: StateCodes) -> Lit | None:
        """Encode a `comparison` of a sum with a constant by a unary counter, or return None.

        An implicant of "at least two" then needs only two of the summands.
        """
        is_sum_first = comparison.args[1].op == "const"
        total, bound = comparison.args if is_sum_first else comparison.args[::-1]
        if total.op != "add" or bound.op != "const" or total.high - total.low > _MAX_COUNTER_RANGE:
            return None
        threshold, bits = bound.data, []
        for summand in total.args:
            cases = self._evaluate_term(summand, codes)
            threshold -= min(cases)
            for level in range(min(cases) + 1, max(cases) + 1):
                bits.append(self.circuit.or_(*(x for value, x in cases.items() if value >= level)))
        if comparison.op == "eq":
            reaches = self._encode_more_than(bits, threshold - 1)
            return self.circuit.and_(reaches, neg(self._encode_more_than(bits, threshold)))
        if is_sum_first:
            return neg(self._encode_more_than(bits, threshold - 1))
        return self._encode_more_than(bits, threshold)

    def _encode_more_than(self, literals: Sequence[Lit], limit: int) -> Lit:
        undecided = [x for x in literals if x not in (TRUE, FALSE)]
        limit -= literals.count(TRUE)
        if not 0 <= limit < len(undecided):
            return constant_literal(limit < 0)
        return self.circuit.at_least(undecided, limit + 1)[-1]
