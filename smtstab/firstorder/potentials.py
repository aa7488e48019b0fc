"""Axioms for a linear combination of sums over the network, such as the change of a potential.

Such a term is a constant, plus a sum of `f(p)` over the processes, plus a sum of `h(p, q)` over the
links. Three laws bound the two sums from above, and so their negations bound them from below:

- If no summand is positive, the total is at most each summand.
- If only the summands at and around one process can be positive, the total is at most their sum.
- Each positive summand can be charged to a mover that it is near. If no mover's charge is
  positive, the total is at most each mover's.

The last two leave sums over one neighborhood. The vector of k such sums lies in the cone of their
summands, so by Carathéodory's theorem it is a nonnegative real combination of the summands at k
neighbors. Where the summands take finitely many values, that is linear arithmetic.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from smtstab.firstorder import terms as t
from smtstab.firstorder.graphs import GraphSignature, P, Q
from smtstab.firstorder.terms import ONE, ZERO, GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, Binder, FunctionSymbol

_MAX_RELATED_SUMS = 6
"""Each sum of a neighborhood adds a witness, and the solver's work is exponential in them."""
_REAL_ZERO = GraphTerm("0.0", (), "Real")


class Movers(NamedTuple):
    """`mover` is some process that runs an action, and under a central daemon the only one."""

    mover: GraphTerm
    is_busy: Callable[[GraphTerm], GraphTerm]
    is_central: bool


class _Parts(NamedTuple):
    """`constant`, plus the sum of `of_process` over all P, plus that of `of_arc` over each
    neighbor Q of each P, plus `of_edge` for each link.
    """

    constant: GraphTerm = ZERO
    of_process: GraphTerm = ZERO
    of_arc: GraphTerm = ZERO
    of_edge: GraphTerm = ZERO


class Potentials:
    def __init__(
        self,
        graph: GraphSignature,
        create_sum: Callable[[Binder, GraphTerm], GraphTerm],
    ) -> None:
        self._graph, self._theory, self._create_sum = graph, graph.theory, create_sum
        self.is_enabled = False
        """Whether comparisons are translated with these laws, or with the general axioms."""
        self.movers: Movers | None = None
        self._markers: dict[GraphTerm, GraphTerm] = {}
        self._charges: dict[str, FunctionSymbol] = {}
        self._cones: dict[tuple[object, ...], Axiom] = {}
        self._theory.relations.append(self._relate_neighborhood_sums)

    @contextmanager
    def enable(self) -> Iterator[None]:
        self.is_enabled = True
        try:
            yield
        finally:
            self.is_enabled = False

    def has_network_sum(self, term: GraphTerm) -> bool:
        """Return whether `term` is arithmetic on a sum over all processes."""
        if term.head in ("+", "-", "*", "ite"):
            return any(self.has_network_sum(x) for x in term.arguments if x.sort == "Int")
        return self._get_summand(term, self._graph.is_process(P), P) is not None

    def is_superseded(self, function: FunctionSymbol) -> bool:
        """Return whether the laws here replace the general axioms of the sum `function`."""
        closure = self._theory.closures.get(function.name)
        is_sum = closure is not None and function.name.startswith("sum!")
        return bool(
            is_sum and closure and closure.binder.trigger.head == self._graph.is_process.name
        )

    def mark_difference(self, term: GraphTerm) -> GraphTerm:
        """Return an equivalent of `term <= 0` that brings in the laws about `term`."""
        if term not in self._markers:
            free = term.free | ({self.movers.mover} if self.movers else set())
            variables = sorted(free, key=repr)
            function = self._theory.declare(
                "potential", [x.sort for x in variables], "Bool", term.stateful
            )
            marker = self._markers[term] = function(*variables)
            function.define = partial(self._define_marker, marker, term)
        return self._markers[term]

    # Splitting a term

    def _get_summand(self, term: GraphTerm, trigger: GraphTerm, own: GraphTerm) -> GraphTerm | None:
        """Return the summand at `own`, if `term` is a sum over the set that `trigger` marks."""
        if not term.head.startswith("sum!") or not (
            closure := self._theory.closures.get(term.head)
        ):
            return None
        values = dict(zip(closure.parameters, term.arguments, strict=True))
        variable, member, own_trigger = closure.binder
        values[variable] = own
        if t.substitute(own_trigger, values) != trigger:
            return None
        conjuncts = member.arguments if member.head == "and" else (member,)
        passes = t.and_(*(x for x in conjuncts if x != own_trigger))
        return t.substitute(t.ite(passes, closure.body, ZERO), values)

    def _split_term(self, term: GraphTerm, is_summand: bool) -> _Parts:
        """Return the parts of a term of the whole state, or of a summand at P."""
        graph, split = self._graph, partial(self._split_term, is_summand=is_summand)
        if is_summand:
            if (summand := self._get_summand(term, graph.edge(P, Q), Q)) is not None:
                return _Parts(of_arc=summand)
        elif (summand := self._get_summand(term, graph.is_process(P), P)) is not None:
            own, _, of_arc, _ = self._split_term(summand, True)
            return _Parts(of_process=own, of_arc=of_arc)
        elif term in (graph.size, graph.edges):
            return _Parts(of_process=ONE) if term == graph.size else _Parts(of_edge=ONE)
        if term.head in ("+", "-"):
            return _Parts(
                *map(partial(t.arithmetic, term.head), *map(split, term.arguments), strict=True)
            )
        if term.head == "ite":
            test, *arms = term.arguments
            return _Parts(*map(partial(t.ite, test), *map(split, arms), strict=True))
        if term.head == "*":
            factor, other = sorted(
                term.arguments,
                key=lambda x: (self.has_network_sum(x), any(y != ZERO for y in split(x)[1:])),
            )
            return _Parts(
                *(ZERO if x == ZERO else t.arithmetic("*", factor, x) for x in split(other))
            )
        return _Parts(term)

    # The laws

    def _define_marker(self, marker: GraphTerm, term: GraphTerm) -> Iterator[Axiom]:
        """A comparison needs upper bounds where it is false, and lower bounds where it is true."""
        yield Axiom(t.equal(marker, t.at_most(term, ZERO)), (marker,))
        constant, of_process, of_arc, of_edge = self._split_term(term, False)
        total = t.minus(term, constant)
        of_link = t.plus(of_arc, t.substitute(of_arc, {P: Q, Q: P}), of_edge)
        upper = total, of_process, of_link
        for is_needless, parts in ((marker, upper), (t.not_(marker), tuple(map(_negate, upper)))):
            laws = list(self._bound_by_summands(marker, *parts))
            if self.movers and self._count_network_sums(term) > 1:
                bound = self._bound_by_mover if self.movers.is_central else self._bound_by_charges
                laws += bound(marker, self.movers, *parts)
            yield from (law._replace(body=t.or_(is_needless, law.body)) for law in laws)

    def _count_network_sums(self, term: GraphTerm) -> int:
        return sum(
            x.head.startswith("sum!") and self.has_network_sum(x)
            for x in t.iterate_subterms([term])
        )

    def _for_all_processes(self, body: GraphTerm) -> GraphTerm:
        binder = self._graph.bind_process()
        return self._theory.forall(binder, t.substitute(body, {P: binder.variable}))

    def _for_all_links(self, body: GraphTerm) -> GraphTerm:
        around = self._graph.bind_neighbor(P)
        inner = t.substitute(body, {Q: around.variable})
        return self._for_all_processes(self._theory.forall(around, inner))

    def _sum_around(self, body: GraphTerm) -> GraphTerm:
        """Return the sum of `body` over the neighbors Q of P."""
        around = self._graph.bind_neighbor(P)
        total = self._create_sum(around, t.substitute(body, {Q: around.variable}))
        if total == ZERO or _scale(body, _REAL_ZERO) is None:
            return total
        # A function of its own stands for the sum, since the cone replaces the general axioms.
        if total.head not in self._charges:
            function = self._theory.functions[total.head]
            self._charges[total.head] = self._theory.declare("charge", function.domain, "Int", True)
        return self._charges[total.head](*total.arguments)

    def _bound_by_summands(
        self, marker: GraphTerm, total: GraphTerm, of_process: GraphTerm, of_link: GraphTerm
    ) -> Iterator[Axiom]:
        graph = self._graph
        none_positive = t.and_(
            self._for_all_processes(t.at_most(of_process, ZERO)),
            self._for_all_links(t.at_most(of_link, ZERO)),
        )
        yield Axiom(t.implies(none_positive, t.at_most(total, ZERO)), (marker,))
        for trigger, summand in ((graph.is_process(P), of_process), (graph.edge(P, Q), of_link)):
            if summand != ZERO:
                is_bounded = t.implies(t.and_(none_positive, trigger), t.at_most(total, summand))
                yield Axiom(is_bounded, (marker, trigger))

    def _bound_by_mover(
        self,
        marker: GraphTerm,
        movers: Movers,
        total: GraphTerm,
        of_process: GraphTerm,
        of_link: GraphTerm,
    ) -> Iterator[Axiom]:
        graph, mover = self._graph, movers.mover
        is_near = t.or_(t.equal(P, mover), graph.edge(mover, P))
        is_incident = t.or_(t.equal(P, mover), t.equal(Q, mover))
        is_confined = t.and_(
            graph.is_process(mover),
            self._for_all_processes(t.or_(is_near, t.at_most(of_process, ZERO))),
            self._for_all_links(t.or_(is_incident, t.at_most(of_link, ZERO))),
        )
        around = self._sum_around(t.plus(t.substitute(of_process, {P: Q}), of_link))
        charge = t.substitute(t.plus(of_process, around), {P: mover})
        yield Axiom(t.implies(is_confined, t.at_most(total, charge)), (marker,))

    def _bound_by_charges(
        self,
        marker: GraphTerm,
        movers: Movers,
        total: GraphTerm,
        of_process: GraphTerm,
        of_link: GraphTerm,
    ) -> Iterator[Axiom]:
        """Charges are doubled, so that two movers can share their link."""
        graph, is_busy, around = self._graph, movers.is_busy, self._graph.bind_neighbor(P)
        is_near = t.or_(is_busy(P), self._theory.exists(around, is_busy(around.variable)))
        of_neighbor = t.plus(of_link, t.maximum(ZERO, t.substitute(of_process, {P: Q})))
        shares = self._sum_around(t.ite(is_busy(Q), of_link, _double(of_neighbor)))
        charge = t.plus(_double(of_process), shares)
        is_paid = t.and_(
            graph.is_process(movers.mover),
            is_busy(movers.mover),
            self._for_all_processes(t.or_(is_near, t.at_most(of_process, ZERO))),
            self._for_all_links(t.or_(is_busy(P), is_busy(Q), t.at_most(of_link, ZERO))),
            self._for_all_processes(t.implies(is_busy(P), t.at_most(charge, ZERO))),
        )
        is_bounded = t.at_most(_double(total), t.substitute(charge, {P: movers.mover}))
        yield Axiom(t.implies(is_paid, is_bounded), (marker,))

    # Sums over one neighborhood

    def _relate_neighborhood_sums(self, used: Sequence[FunctionSymbol]) -> Iterator[Axiom]:
        """Relate each charge to the other sums around its process, such as those of the guards."""
        if not (charges := [name for name, charge in self._charges.items() if charge in used]):
            return
        others = [
            function for function in used
            if function.domain == ("Node",)
            and self._scale_summand(function(P), Q, _REAL_ZERO) is not None
        ][: _MAX_RELATED_SUMS - 1]  # fmt: skip
        for name in charges:
            if (key := (name, *others)) not in self._cones:
                self._cones[key] = self._create_cone(self._theory.functions[name], others)
            yield self._cones[key]

    def _create_cone(self, charge: FunctionSymbol, others: Sequence[FunctionSymbol]) -> Axiom:
        closure = self._theory.closures[charge.name]
        center, parameters = closure.binder.trigger.arguments[0], closure.parameters
        sums = [charge(*parameters), *(function(center) for function in others)]
        own = self._charges[charge.name](*parameters)
        declare = partial(self._theory.declare, domain=charge.domain)
        witnesses = [declare("witness", sort="Node")(*parameters) for _ in sums]
        weights = [declare("multiplicity", sort="Real")(*parameters) for _ in sums]
        facts = [self._graph.edge(center, witness) for witness in witnesses]
        facts += (GraphTerm("<=", (_REAL_ZERO, weight), "Bool") for weight in weights)
        for total, value in zip(sums, [own, *sums[1:]], strict=True):
            pairs = zip(witnesses, weights, strict=True)
            scaled = [self._scale_summand(total, *pair, center) for pair in pairs]
            assert None not in scaled
            combination = GraphTerm("+", (_REAL_ZERO, *filter(None, scaled)), "Real")
            facts.append(t.equal(GraphTerm("to_real", (value,), "Real"), combination))
        is_in_cone = t.implies(self._graph.is_process(center), t.and_(*facts))
        return Axiom(is_in_cone, (own,), HOP)

    def _scale_summand(
        self, total: GraphTerm, neighbor: GraphTerm, weight: GraphTerm, center: GraphTerm = P
    ) -> GraphTerm | None:
        summand = self._get_summand(total, self._graph.edge(center, neighbor), neighbor)
        return summand and _scale(summand, weight)


def _negate(term: GraphTerm) -> GraphTerm:
    return t.minus(ZERO, term)


def _double(term: GraphTerm) -> GraphTerm:
    return t.arithmetic("*", t.number(2), term)


def _scale(term: GraphTerm, weight: GraphTerm) -> GraphTerm | None:
    """Return `term` times the real `weight` as a linear term, if it takes finitely many values."""
    if (value := t.get_numeral(term)) is not None:
        factor = GraphTerm(f"{value}.0" if value >= 0 else f"(- {-value}.0)", (), "Real")
        return GraphTerm("*", (factor, weight), "Real") if value else _REAL_ZERO
    if term.head == "*":
        for factor, other in (term.arguments, term.arguments[::-1]):
            if t.get_numeral(factor) is not None and (scaled := _scale(factor, weight)):
                return _scale(other, scaled)
    if term.head not in ("+", "-", "ite"):
        return None
    parts = [x if x.sort == "Bool" else _scale(x, weight) for x in term.arguments]
    return None if None in parts else GraphTerm(term.head, tuple(filter(None, parts)), "Real")
