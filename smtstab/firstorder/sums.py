"""Sums and counts over processes, which first-order logic cannot define but can say things about.

A sum is a function of which three things are known: its sign follows its terms, it is no greater
than a sum whose terms are no less, and a count is at least k exactly when k processes are counted.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from smtstab.firstorder import terms as t
from smtstab.firstorder.graphs import GraphSignature, P
from smtstab.firstorder.potentials import Potentials
from smtstab.firstorder.terms import ONE, ZERO, GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, Binder, Closure, FunctionSymbol

_MAX_WITNESSES = 6
"""A count is expanded into distinct processes up to this many."""
_ONE_SIDE = [(False, False), (True, True)]
"""One side of an equation is a variable, and the other lacks it."""


class Sums:
    def __init__(self, graph: GraphSignature) -> None:
        self.graph, self.theory = graph, graph.theory
        self._gaps: dict[tuple[str, int], FunctionSymbol] = {}
        self._thresholds: dict[tuple[FunctionSymbol, int], FunctionSymbol] = {}
        self._pairs: dict[tuple[FunctionSymbol, FunctionSymbol], Axiom] = {}
        self.theory.relations.append(self._define_monotonicity)
        self.theory.opaque_relations.append(self._define_count_thresholds)
        self.degree = self.theory.functions[self.create_sum(graph.bind_neighbor(P), ONE).head]
        self.potentials = Potentials(graph, self.create_sum)

    def create_sum(self, binder: Binder, body: GraphTerm) -> GraphTerm:
        """The sum of the body over a set of processes."""
        if binder.member == t.FALSE or body == ZERO:
            return ZERO
        if binder.member == self.graph.is_process(binder.variable):
            if body == ONE:
                return self.graph.size
            if body == self.degree(binder.variable):
                return t.arithmetic("*", t.number(2), self.graph.edges)
        return self.theory.name_closure("sum", "Int", binder, body, self._define)

    def at_most(self, a: GraphTerm, b: GraphTerm) -> GraphTerm:
        """`a <= b`. If that sets a count against a small number, it names the processes counted."""
        low, high = t.get_numeral(a), t.get_numeral(b)
        if low is not None and (expanded := self._expand_threshold(b, low)):
            return expanded
        if high is not None and (expanded := self._expand_threshold(a, high + 1)):
            return t.not_(expanded)
        if self.potentials.is_enabled and self.potentials.has_network_sum(t.minus(a, b)):
            return self.potentials.mark_difference(t.minus(a, b))
        return t.at_most(a, b)

    def equal(self, a: GraphTerm, b: GraphTerm) -> GraphTerm:
        if any(self._is(x.head, "sum") or self.potentials.has_network_sum(x) for x in (a, b)):
            return t.and_(self.at_most(a, b), self.at_most(b, a))
        return t.equal(a, b)

    def find_unused_values(
        self, condition: GraphTerm, c: GraphTerm, low: GraphTerm
    ) -> Iterator[GraphTerm]:
        """The pigeonhole principle. For each "one of these n processes has the value c" in the
        condition, a value from `low` to `low + n` that none of them has.
        """
        for taken in t.iterate_subterms([condition]):
            if self._is(taken.head, "exists") and c in taken.arguments:
                k = taken.arguments.index(c)
                others = (*taken.arguments[:k], low, *taken.arguments[k + 1 :])
                if not any(c in x.free for x in others) and (
                    gap := self._declare_gap(taken.head, k)
                ):
                    yield gap(*others)

    def _is(self, name: str, kind: str) -> bool:
        return name in self.theory.closures and name.startswith(kind)

    def _declare_gap(self, name: str, k: int) -> FunctionSymbol | None:
        taken, closure = self.theory.functions[name], self.theory.closures[name]
        parameters, member = closure.parameters, closure.binder.member
        c = parameters[k]
        one_each = member.head == "and" and any(
            x.head == "=" and sorted((y == c, c in y.free) for y in x.arguments) == _ONE_SIDE
            for x in member.arguments
        )
        if not one_each or (size := self._count_candidates(closure.binder)) is None:
            return None
        if (name, k) not in self._gaps:
            self._gaps[name, k] = self.theory.declare("gap", taken.domain, "Int")
            gap = self._gaps[name, k](*parameters)
            near = t.between(c, gap, t.plus(c, size))
            free = t.not_(t.substitute(taken(*parameters), {c: gap}))
            self._gaps[name, k].define = lambda: [Axiom(t.and_(near, free), (gap,))]
        return self._gaps[name, k]

    def _count_candidates(self, binder: Binder) -> GraphTerm | None:
        """Return a bound on the number of processes that meet the conjunction `binder.member`."""
        own, member, trigger = binder
        if trigger.head == self.graph.edge.name:
            return self.degree(trigger.arguments[0])
        if trigger.head != self.graph.is_process.name:
            return None
        for conjunct in member.arguments:
            test = conjunct.arguments[0] if conjunct.head == "not" else conjunct
            is_exclusion = test is not conjunct and test.head == "=" and test.arguments[0] == own
            if is_exclusion and own not in (other := test.arguments[1]).free:
                return t.minus(self.graph.size, t.indicator(self.graph.is_process(other)))
        return self.graph.size

    def _expand_threshold(self, count: GraphTerm, k: int) -> GraphTerm | None:
        if not self._is(count.head, "sum") or k > _MAX_WITNESSES:
            return None
        function = self.theory.functions[count.head]
        if (closure := self.theory.closures[count.head]).body != ONE:
            return None
        if k <= 0:
            return t.TRUE
        if (function, k) not in self._thresholds:
            enough = self.theory.declare("at_least", function.domain, "Bool", function.stateful)
            named, meaning = enough(*closure.parameters), self._choose_distinct(closure, k, [])
            enough.define = lambda: [Axiom(t.equal(named, meaning), (named,))]
            self._thresholds[function, k] = enough
        return self._thresholds[function, k](*count.arguments)

    def _choose_distinct(self, closure: Closure, k: int, taken: list[GraphTerm]) -> GraphTerm:
        if len(taken) == k:
            return t.TRUE
        q = self.theory.create_variable("q", "Node")
        _, member, trigger = (closure.at(q, x) for x in closure.binder)
        rest = self._choose_distinct(closure, k, [*taken, q])
        apart = (t.differ(q, other) for other in taken)
        return self.theory.exists(Binder(q, member, trigger), t.and_(*apart, rest))

    def _define(self, function: FunctionSymbol, closure: Closure) -> Iterator[Axiom]:
        graph, value, term = self.graph, function(*closure.parameters), _get_summand(closure)
        _, member, trigger = closure.binder
        if graph.is_line and trigger.head == graph.edge.name:
            center = trigger.arguments[0]
            sides = (closure.at(side(center), term) for side in (graph.left, graph.right))
            is_total = t.equal(value, t.plus(*sides))
            yield Axiom(t.implies(graph.has_two_sides(center), is_total), (value,), HOP)
        if function is self.degree:
            ranges = t.and_(t.between(ONE, value, graph.max_degree), graph.tried(value))
            yield Axiom(t.implies(graph.is_process(*closure.parameters), ranges), (value,))
            yield Axiom(t.at_most(ZERO, value), (value,))
            return
        positive = closure.at(
            self.theory.create_skolem_term(closure), t.and_(member, t.less(ZERO, term))
        )
        yield Axiom(t.implies(t.less(ZERO, value), positive), (value,), HOP)
        negative = t.FALSE
        if closure.body == ONE:
            around = trigger.arguments[:-1]
            most = self.degree(*around) if around else graph.size
            yield Axiom(t.between(ZERO, value, most), (value,))
        else:
            negative = self.theory.exists(closure.binder, t.less(closure.body, ZERO))
            yield Axiom(t.or_(negative, t.at_most(ZERO, value)), (value,))
        yield Axiom(t.or_(negative, t.at_most(term, value)), (value, trigger))

    def _define_count_thresholds(self, used: Sequence[FunctionSymbol]) -> Iterator[Axiom]:
        """A count that is only compared with constants is never brought in as a number."""
        for (count, k), enough in self._thresholds.items():
            if count in used and enough in used:
                parameters = self.theory.closures[count.name].parameters
                named = enough(*parameters)
                yield Axiom(t.equal(named, t.at_most(t.number(k), count(*parameters))), (named,))

    def _define_monotonicity(self, used: Sequence[FunctionSymbol]) -> Iterator[Axiom]:
        sums = [function for function in used if self._is(function.name, "sum")]
        for f, g in product(sums, sums):
            a, b = self.theory.closures[f.name], self.theory.closures[g.name]
            shared = len(a.binder.trigger.arguments) - 1
            if a.binder.trigger == b.binder.trigger and (f is not g or len(f.domain) > shared):
                if (f, g) not in self._pairs:
                    self._pairs[f, g] = self._define_strict_term(f, g, shared)
                yield self._pairs[f, g]

    def _define_strict_term(self, f: FunctionSymbol, g: FunctionSymbol, shared: int) -> Axiom:
        """If one sum is less than another around the same process, so is one of its terms."""
        a, b = self.theory.closures[f.name], self.theory.closures[g.name]
        apart = {x: t.variable(f"{x}b", x.sort) for x in b.parameters[shared:]}
        left, right = f(*a.parameters), t.substitute(g(*b.parameters), apart)
        both = a._replace(parameters=(*a.parameters, *apart.values()))
        lower = t.and_(
            a.binder.trigger, t.less(_get_summand(a), t.substitute(_get_summand(b), apart))
        )
        body = t.implies(t.less(left, right), a.at(self.theory.create_skolem_term(both), lower))
        return Axiom(body, (left, right), HOP)


def _get_summand(closure: Closure) -> GraphTerm:
    return t.ite(closure.binder.member, closure.body, ZERO)
