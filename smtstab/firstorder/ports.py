"""The port numbers of a process, as an arbitrary bijection from its neighbors to `0..degree-1`.

The default order by index is such a bijection, and so is each labelling of `ports any`. No action
changes a labelling, so one pair of functions serves both states of a transition.
"""

from collections.abc import Iterator

from smtstab.firstorder import terms as t
from smtstab.firstorder.graphs import GraphSignature, P, Q
from smtstab.firstorder.terms import ZERO, GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, FunctionSymbol

_PORT = t.variable("?port", "Int")


class PortSignature:
    """`port` and its inverse `via`. If `is_stateful`, no set or type may depend on them."""

    def __init__(self, graph: GraphSignature, degree: FunctionSymbol, is_stateful: bool) -> None:
        self._graph, self._degree = graph, degree
        self.port = graph.theory.declare("port", ["Node", "Node"], "Int", is_stateful)
        self.via = graph.theory.declare("via", ["Node", "Int"], "Node", is_stateful)
        self.port.define, self.via.define = self._define_port, self._define_via

    def has_port(self, p: GraphTerm, number: GraphTerm) -> GraphTerm:
        is_in_range = t.and_(t.at_most(ZERO, number), t.less(number, self._degree(p)))
        return t.and_(self._graph.is_process(p), is_in_range)

    def mark_solutions(self, predicate: GraphTerm) -> GraphTerm:
        """Return an equivalent of `predicate`. For an equation such as `port(p, q) + a == b`,
        the result also names `via(p, b - a)`, so that the solver tries that neighbor for `q`.
        """
        marks = []
        sides = predicate.arguments if predicate.head == "=" else ()
        for side, other in zip(sides, reversed(sides), strict=True):
            subterms = t.iterate_subterms([side] if side.sort == "Int" else [])
            for port in (x for x in subterms if x.head == self.port.name):
                p, number = port.arguments[0], t.minus(other, t.substitute(side, {port: ZERO}))
                marks.append(self._graph.tried(self.port(p, self.via(p, number))))
        return t.and_(predicate, *marks) if marks else predicate

    def _define_port(self) -> Iterator[Axiom]:
        port = self.port(P, Q)
        facts = t.and_(self.has_port(P, port), t.equal(self.via(P, port), Q))
        yield Axiom(t.implies(self._graph.edge(P, Q), facts), (port,))

    def _define_via(self) -> Iterator[Axiom]:
        neighbor = self.via(P, _PORT)
        facts = t.and_(self._graph.edge(P, neighbor), t.equal(self.port(P, neighbor), _PORT))
        yield Axiom(t.implies(self.has_port(P, _PORT), facts), (neighbor,), HOP)
