"""The network as axioms. Each is true of every connected graph of two or more processes, in every
numbering, that has the signature's shape. At `none`, and at an index that no process has, a
function may have any value.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

from smtstab.firstorder import terms as t
from smtstab.firstorder.terms import ONE, ZERO, GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, Binder, FunctionSymbol, Theory

P, Q, R = (t.variable(name, "Node") for name in ("?p", "?q", "?r"))
_I = t.variable("?i", "Int")

type Shape = Literal["graph", "tree", "chain", "ring"]
"""A chain and a ring are numbered in order."""
MIN_SIZES: frozendict[Shape, int] = frozendict({"graph": 2, "tree": 2, "chain": 2, "ring": 3})


class GraphSignature:
    """The vocabulary of a network. `depth` is the distance from `first`."""

    def __init__(self, theory: Theory, shape: Shape, any_ids: bool) -> None:
        self.theory, self.shape = theory, shape
        self.is_tree, self.is_line = shape in ("tree", "chain"), shape in ("chain", "ring")
        declare = theory.declare
        self.is_process = declare("process", ["Node"], "Bool")
        self.edge = declare("edge", ["Node", "Node"], "Bool")
        self.parent = declare("parent", ["Node"], "Node")
        self.depth = declare("depth", ["Node"], "Int")
        self._distance = declare("dist", ["Node", "Node"], "Int")
        self.tried = theory.tried
        first = declare("first", [], "Node")
        sizes = [declare(name, [], "Int") for name in ("N", "edges", "diameter", "max_degree")]
        self.first = first()
        self.size, self.edges, self.diameter, self.max_degree = (size() for size in sizes)
        self.measures = {size.name.partition("!")[0]: size() for size in sizes}
        self.index, self.at = self._declare_numbering("index")
        self.id, self._with_id = self._declare_numbering("id") if any_ids else (self.index, self.at)
        self.id.stateful = any_ids  # so that no set or type depends on it

        self._extremes: dict[tuple[GraphTerm, bool], GraphTerm] = {}
        self.left, self.right = self._declare_side("left", -1), self._declare_side("right", 1)

        first.define = lambda: [Axiom(self.is_process(self.first))]
        self.is_process.define = self._define_processes
        self.edge.define = self._define_edges
        self.parent.define = self._define_parent
        self.depth.define = self._define_depth
        self._distance.define = self._define_distance
        theory.relations.append(self._relate_distance_to_depth)
        sizes[0].define = self._define_sizes
        for size in sizes[1:]:
            size.define = lambda: [Axiom(t.less(ONE, self.size))]

    def bind_process(self, name: str = "p") -> Binder:
        p = self.theory.create_variable(name, "Node")
        return Binder(p, self.is_process(p), self.is_process(p))

    def bind_neighbor(self, p: GraphTerm, name: str = "q") -> Binder:
        q = self.theory.create_variable(name, "Node")
        return Binder(q, self.edge(p, q), self.edge(p, q))

    def get_distance(self, p: GraphTerm, q: GraphTerm) -> GraphTerm:
        if self.first in (p, q):
            return self.depth(q if p == self.first else p)
        return self._distance(p, q)

    def find_process(self, index: GraphTerm) -> GraphTerm:
        """Return the process at `index`, or `none`. On a line, `left` and `right` replace adjacent
        indices, since a solver follows equalities more easily than arithmetic.
        """
        if index == ZERO:
            return self.first
        if self.is_line and index == t.minus(self.size, ONE):
            return self.left(self.first)
        for known in index.arguments if self.is_line else ():
            if known.head == self.index.name:
                (p,) = known.arguments
                if index == t.minus(known, ONE):
                    return t.ite(t.equal(p, self.first), t.NONE, self.left(p))
                if index == t.plus(known, ONE):
                    return t.ite(t.equal(self.right(p), self.first), t.NONE, self.right(p))
        is_valid = t.and_(t.at_most(ZERO, index), t.less(index, self.size))
        return t.ite(is_valid, self.at(index), t.NONE)

    def mark_id_holder(self, predicate: GraphTerm) -> GraphTerm:
        """Return an equivalent of `predicate`. If that equates an id of `ids any` to a constant,
        the result also names the process with that id, so that the solver tries it.
        """
        sides = predicate.arguments if predicate.head == "=" and self.id.stateful else ()
        for side, other in zip(sides, reversed(sides), strict=True):
            if side.head == self.id.name and not other.free and not other.stateful:
                return t.and_(predicate, self.tried(self.id(self._with_id(other))))
        return predicate

    def has_two_sides(self, p: GraphTerm) -> GraphTerm:
        """Return that `p` is a process whose `left` and `right` differ."""
        return t.and_(self.is_process(p), t.less(t.number(2), self.size))

    def get_extreme(self, test: GraphTerm, is_greatest: bool) -> GraphTerm:
        """Return a process: that of least or greatest index among the P that meet `test`, if any.

        `test` has no other variable. The axiom names the process just beyond it too.
        """
        if (test, is_greatest) not in self._extremes:
            function = self.theory.declare("extreme", [], "Node", True)
            extreme = self._extremes[test, is_greatest] = function()
            beyond = (self.right if is_greatest else self.left)(extreme)
            order = self.index(extreme), self.index(P)
            is_extreme = t.at_most(*order[::-1] if is_greatest else order)
            facts = t.and_(t.substitute(test, {P: extreme}), is_extreme, self.is_process(beyond))
            law = t.implies(t.and_(self.is_process(P), test), facts)
            function.define = lambda: [
                Axiom(self.is_process(extreme)),
                Axiom(law, (self.is_process(P),)),
            ]
        return self._extremes[test, is_greatest]

    def _declare_side(self, name: str, offset: int) -> FunctionSymbol:
        """Declare the process whose index is greater by `offset`, modulo the size."""
        side = self.theory.declare(name, ["Node"], "Node")
        inverse = self.theory.declare(f"inverse_{name}", ["Node"], "Node")

        def define() -> Iterator[Axiom]:
            shifted = t.plus(self.index(P), t.number(offset))
            wrapped = t.minus(shifted, t.arithmetic("*", t.number(offset), self.size))
            is_inside = t.and_(t.at_most(ZERO, shifted), t.less(shifted, self.size))
            has_index = t.equal(self.index(side(P)), t.ite(is_inside, shifted, wrapped))
            back = self.left if offset > 0 else inverse
            facts = [self.is_process(side(P)), has_index, t.equal(back(side(P)), P)]
            yield Axiom(t.implies(self.is_process(P), t.and_(*facts)), (side(P),), HOP)

        side.define = define
        return side

    def _define_processes(self) -> Iterator[Axiom]:
        process = self.is_process(P)
        yield Axiom(t.equal(process, t.differ(P, t.NONE)), (process,))
        if not self.is_line:  # A condition about a line may need no axiom of `edge`.
            yield self._define_some_neighbor()

    def _define_some_neighbor(self) -> Axiom:
        process, some = self.is_process(P), self.theory.declare("neighbor", ["Node"], "Node")
        return Axiom(t.implies(process, self.edge(P, some(P))), (process,), 3 * HOP)

    def _define_edges(self) -> Iterator[Axiom]:
        edge = self.edge(P, Q)
        ends = t.and_(self.is_process(P), self.is_process(Q), t.differ(P, Q))
        yield Axiom(t.and_(t.equal(edge, self.edge(Q, P)), t.implies(edge, ends)), (edge,))
        if self.is_line:
            gap = t.minus(self.index(P), self.index(Q))
            gaps = [ONE, t.minus(self.size, ONE)] if self.shape == "ring" else [ONE]
            is_near = t.or_(*(t.equal(x, k) for x in (gap, t.minus(ZERO, gap)) for k in gaps))
            yield Axiom(t.equal(edge, t.and_(ends, is_near)), (edge,))
            yield self._define_some_neighbor()
            for side, end in ((self.left(P), P), (self.right(P), self.right(P))):
                is_wrapped = t.FALSE if self.shape == "ring" else t.equal(end, self.first)
                has_link = t.and_(self.is_process(P), t.not_(is_wrapped))
                yield Axiom(t.implies(has_link, self.edge(P, side)), (side,), HOP)

    def _define_parent(self) -> Iterator[Axiom]:
        parent = self.parent(P)
        nearer = t.equal(t.plus(self.depth(parent), ONE), self.depth(P))
        below = t.and_(self.is_process(P), t.differ(P, self.first))
        yield Axiom(t.ite(below, self.edge(P, parent), t.equal(parent, t.NONE)), (parent,), HOP)
        yield Axiom(t.implies(below, nearer), (parent,), HOP)
        if self.is_tree:
            kin = t.or_(t.equal(parent, Q), t.equal(self.parent(Q), P))
            yield Axiom(t.implies(self.edge(P, Q), kin), (self.edge(P, Q),))

    def _define_depth(self) -> Iterator[Axiom]:
        depth, edge, root = self.depth(P), self.edge(P, Q), t.equal(P, self.first)
        ranges = t.and_(t.between(ZERO, depth, self.diameter), t.equal(t.equal(depth, ZERO), root))
        yield Axiom(t.implies(self.is_process(P), ranges), (depth,))
        yield Axiom(t.implies(edge, _close(depth, self.depth(Q))), (depth, edge))
        if self.is_line:
            index = self.index(P)
            hops = t.minimum(index, t.minus(self.size, index)) if self.shape == "ring" else index
            yield Axiom(t.implies(self.is_process(P), t.equal(depth, hops)), (depth,))
        has_parent = t.or_(root, t.differ(self.parent(P), t.NONE))
        yield Axiom(t.implies(self.is_process(P), has_parent), (depth,))

    def _define_distance(self) -> Iterator[Axiom]:
        distance = self._distance(P, Q)
        both = t.and_(self.is_process(P), self.is_process(Q))
        facts = t.and_(
            t.between(ZERO, distance, self.diameter),
            t.equal(t.equal(distance, ZERO), t.equal(P, Q)),
            self.tried(distance),
        )
        yield Axiom(t.implies(both, facts), (distance,))
        # An instance of one of these creates a term for each pair of processes, so they come late.
        is_adjacent = t.implies(both, t.equal(t.equal(distance, ONE), self.edge(P, Q)))
        is_symmetric = t.implies(both, t.equal(distance, self._distance(Q, P)))
        yield Axiom(is_adjacent, (distance, self.edge(P, Q)))
        yield Axiom(is_symmetric, (distance, self._distance(Q, P)))
        yield Axiom(t.and_(is_adjacent, is_symmetric), (distance,), 3 * HOP)
        step = t.implies(t.and_(both, self.edge(Q, R)), _close(distance, self._distance(P, R)))
        yield Axiom(step, (distance, self.edge(Q, R)), HOP)
        way = self.theory.declare("towards", ["Node", "Node"], "Node")(P, Q)
        nearer = t.and_(self.edge(Q, way), t.less(self._distance(P, way), distance))
        yield Axiom(t.implies(t.and_(both, t.differ(P, Q)), nearer), (distance,), HOP)
        if self.is_tree:
            # The path from P to Q is unique, so each other neighbor of Q extends it.
            is_beyond = t.and_(both, self.edge(Q, R), t.differ(R, way))
            is_farther = t.less(distance, self._distance(P, R))
            yield Axiom(t.implies(is_beyond, is_farther), (distance, self.edge(Q, R)), HOP)

    def _relate_distance_to_depth(self, used: Sequence[FunctionSymbol]) -> Iterator[Axiom]:
        """The axioms of `depth` name further processes, so only a script with both gets them."""
        if self._distance in used and self.depth in used:
            distance = self._distance(P, Q)
            for root, other in ((P, Q), (Q, P)):
                is_from_first = t.and_(t.equal(root, self.first), self.is_process(other))
                is_depth = t.equal(distance, self.depth(other))
                yield Axiom(t.implies(is_from_first, is_depth), (distance,))

    def _define_sizes(self) -> Iterator[Axiom]:
        others = t.minus(self.size, ONE)
        yield Axiom(t.between(ONE, self.diameter, others))
        yield Axiom(t.between(ONE, self.max_degree, others))
        yield Axiom((t.equal if self.is_tree else t.at_most)(others, self.edges))
        if self.shape == "chain":
            yield Axiom(t.equal(self.diameter, others))
            yield Axiom(t.equal(self.max_degree, t.minimum(others, t.number(2))))
        elif self.shape == "ring":
            yield Axiom(t.at_most(t.number(MIN_SIZES["ring"]), self.size))
            yield Axiom(t.equal(self.diameter, t.arithmetic("div", self.size, t.number(2))))
            yield Axiom(
                t.and_(t.equal(self.edges, self.size), t.equal(self.max_degree, t.number(2)))
            )

    def _declare_numbering(self, name: str) -> tuple[FunctionSymbol, FunctionSymbol]:
        """A bijection from the processes to 0..N-1, and its inverse."""
        forth = self.theory.declare(name, ["Node"], "Int")
        back = self.theory.declare(f"with_{name}", ["Int"], "Node")

        def in_range(i: GraphTerm) -> GraphTerm:
            return t.and_(t.at_most(ZERO, i), t.less(i, self.size))

        def define() -> Iterator[Axiom]:
            there = t.and_(in_range(forth(P)), t.equal(back(forth(P)), P))
            yield Axiom(t.implies(self.is_process(P), there), (forth(P),))
            yield Axiom(self.tried(forth(P)), (forth(P),), 3 * HOP)
            if name == "index":
                yield Axiom(t.equal(forth(self.first), ZERO))

        taken = t.and_(self.is_process(back(_I)), t.equal(forth(back(_I)), _I))
        forth.define = define
        back.define = lambda: [Axiom(t.implies(in_range(_I), taken), (back(_I),), HOP)]
        return forth, back


def _close(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    return t.between(t.minus(a, ONE), b, t.plus(a, ONE))
