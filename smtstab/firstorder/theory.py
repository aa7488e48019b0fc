"""Functions with their axioms, and the scripts that put a formula to a solver.

A quantifier never stands inside a formula. `Theory.exists` gives it a name, a Skolem function and
two axioms, so every quantifier that a solver sees is the universal one of an axiom. Each has a
trigger (Detlefs, Nelson and Saxe's E-matching) that follows the edges of the graph. So the solver
unfolds a neighborhood, and stops. Triggers decide which proofs are found, and never what is true.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from smtstab.firstorder import terms as t
from smtstab.firstorder.terms import GraphTerm, Sort

HOP = 8
"""The weight of an axiom that brings in a new process. Solvers are given a limit on the total."""
type Measure = Callable[[GraphTerm], GraphTerm]
"""An integer for each process. The processes are finitely many, so any set of them has a least."""


class Axiom(NamedTuple):
    """`body` is true at all values of its variables, and is used where all `triggers` occur."""

    body: GraphTerm
    triggers: tuple[GraphTerm, ...] = ()
    weight: int = 1

    def format_quantified(self, name: str, has_weight: bool = True) -> str:
        if not self.body.free:
            return self.body.text
        pattern = " ".join(x.text for x in self.triggers if x.free)
        attributes = f" :qid {name} :weight {self.weight}" if has_weight else ""
        variables = self.body.free.union(*(x.free for x in self.triggers))
        return _quantify(variables, f"(! {self.body} :pattern ({pattern}){attributes})")

    def format_instances(self, instances: Iterable[Mapping[str, str]]) -> str:
        """Return the conjunction of `instances`, each of which has terms for some variables.

        The axiom implies it whatever the terms are, so their source need not be trusted.
        """
        conjuncts, names = [], {x.text for x in self.body.free}
        for terms in instances if self.body.free else [{}]:
            bindings = " ".join(f"({name} {term})" for name, term in terms.items() if name in names)
            body = f"(let ({bindings}) {self.body})" if bindings else self.body.text
            conjuncts.append(_quantify([x for x in self.body.free if x.text not in terms], body))
        return f"(and true true {' '.join(conjuncts)})"


def _quantify(variables: Collection[GraphTerm], body: str) -> str:
    bound = " ".join(f"({x} {x.sort})" for x in sorted(variables, key=repr))
    return f"(forall ({bound}) {body})" if variables else body


@dataclass(eq=False)
class FunctionSymbol:
    """An uninterpreted function. `define` gives its axioms, and is called once it is needed."""

    name: str
    domain: tuple[Sort, ...]
    sort: Sort
    stateful: bool = False
    define: Callable[[], Iterable[Axiom]] = tuple

    def __call__(self, *arguments: GraphTerm) -> GraphTerm:
        assert tuple(a.sort for a in arguments) == self.domain
        return GraphTerm(self.name, arguments, self.sort, self.stateful)

    @cached_property
    def axioms(self) -> list[Axiom]:
        return [axiom for axiom in self.define() if axiom.body != t.TRUE]


class Binder(NamedTuple):
    """A `variable` that ranges over the finitely many values where `member` is true.

    `trigger` is a term that occurs for each value worth trying. `member` may apply
    `Theory.tried` to further numbers, to put them before the solver.
    """

    variable: GraphTerm
    member: GraphTerm
    trigger: GraphTerm

    def where(self, condition: GraphTerm) -> Binder:
        return self._replace(member=t.and_(self.member, condition))


class Closure(NamedTuple):
    """A binder and a body over canonical `parameters`, so that equal ones share a function."""

    binder: Binder
    body: GraphTerm
    parameters: tuple[GraphTerm, ...]

    def at(self, value: GraphTerm, term: GraphTerm) -> GraphTerm:
        return t.substitute(term, {self.binder.variable: value})


class Theory:
    """The functions declared so far. `relations` add axioms on those that a script has together."""

    def __init__(self) -> None:
        self.functions: dict[str, FunctionSymbol] = {}
        self.relations: list[Callable[[Sequence[FunctionSymbol]], Iterable[Axiom]]] = []
        self.opaque_relations = list(self.relations)
        """Like `relations`, but these also apply to functions whose own axioms are left out."""
        self.closures: dict[str, Closure] = {}
        self._named: dict[tuple[str, Closure], FunctionSymbol] = {}
        self._witnesses: dict[FunctionSymbol, tuple[Closure, GraphTerm]] = {}
        self._symbols: dict[str, FunctionSymbol] = {}
        self._constants: dict[tuple[str, Sort], GraphTerm] = {}
        self._count = 0
        self.tried = self.declare("tried", ["Int"], "Bool")
        """True of every integer. It only marks those at which to try a quantifier over a range."""
        anything = self.tried(t.variable("?i", "Int"))
        self.tried.define = lambda: [Axiom(anything, (anything,))]
        self._remainder = self.declare("remainder", ["Int", "Int"], "Int")
        a, b = t.variable("?a", "Int"), t.variable("?b", "Int")
        is_reduced = t.and_(t.at_most(t.ZERO, r := self._remainder(a, b)), t.less(r, b))
        self._remainder.define = lambda: [Axiom(t.implies(t.less(t.ZERO, b), is_reduced), (r,))]

    def create_remainder(self, a: GraphTerm, b: GraphTerm) -> GraphTerm:
        """Return `a % b` for a positive `b`, in linear arithmetic.

        Unless `b` is a numeral, only its range is known where `a` is more than `b` outside that.
        """
        if t.get_numeral(b) is not None:
            return t.arithmetic("mod", a, b)
        result = self._remainder(a, b)
        for near in (t.plus(a, b), t.minus(a, b), a):
            result = t.ite(t.and_(t.at_most(t.ZERO, near), t.less(near, b)), near, result)
        return result

    def create_variable(self, name: str, sort: Sort) -> GraphTerm:
        """A new variable. One that is free in a script stands for some value."""
        return t.variable(self._create_unique_name(name), sort)

    def get_constant(self, name: str, sort: Sort) -> GraphTerm:
        """Return the one variable of `sort` for `name`. It occurs in no axiom."""
        if (name, sort) not in self._constants:
            self._constants[name, sort] = self.create_variable(name, sort)
        return self._constants[name, sort]

    def declare(
        self, name: str, domain: Sequence[Sort], sort: Sort, stateful: bool = False
    ) -> FunctionSymbol:
        function = FunctionSymbol(self._create_unique_name(name), tuple(domain), sort, stateful)
        self.functions[function.name] = function
        return function

    def get_symbol(self, name: str) -> GraphTerm:
        """A constant that differs from that of every other name."""
        if name not in self._symbols:
            self._symbols[name] = self.declare(name, (), "Symbol")
        return self._symbols[name]()

    def create_skolem_term(self, closure: Closure, name: str = "witness") -> GraphTerm:
        """A new function of the closure's parameters, into the sort that it binds."""
        domain = [x.sort for x in closure.parameters]
        return self.declare(name, domain, closure.binder.variable.sort)(*closure.parameters)

    def name_closure(
        self,
        name: str,
        sort: Sort,
        binder: Binder,
        body: GraphTerm,
        define: Callable[[FunctionSymbol, Closure], Iterable[Axiom]],
    ) -> GraphTerm:
        """A term for something that binds a variable, whose axioms `define` gives."""
        arguments = _find_closure_parameters(binder.variable, (binder.trigger, binder.member, body))
        parameters = tuple(t.variable(f"?{a.sort}{k}", a.sort) for k, a in enumerate(arguments))
        own = t.variable(f"?{binder.variable.sort}", binder.variable.sort)
        renaming = dict(zip((binder.variable, *arguments), (own, *parameters), strict=True))
        member, trigger, inner = (
            t.substitute(x, renaming) for x in (binder.member, binder.trigger, body)
        )
        closure = Closure(Binder(own, member, trigger), inner, parameters)
        if (name, closure) not in self._named:
            stateful = member.stateful or inner.stateful
            function = self.declare(name, [a.sort for a in arguments], sort, stateful)
            function.define = lambda: define(function, closure)
            self._named[name, closure], self.closures[function.name] = function, closure
        return self._named[name, closure](*arguments)

    def exists(self, binder: Binder, body: GraphTerm = t.TRUE) -> GraphTerm:
        binder = binder.where(body)
        if binder.member == t.FALSE:
            return t.FALSE
        return self.name_closure("exists", "Bool", binder, t.TRUE, self._define_exists)

    def forall(self, binder: Binder, body: GraphTerm) -> GraphTerm:
        return t.not_(self.exists(binder, t.not_(body)))

    def create_extremum(self, binder: Binder, body: GraphTerm, greatest: bool) -> GraphTerm:
        """The least or greatest value of the body. If the binder has no value, it is any number."""

        def define(function: FunctionSymbol, closure: Closure) -> Iterable[Axiom]:
            value, witness = function(*closure.parameters), self.create_skolem_term(closure)
            member, body = closure.binder.member, closure.body
            attained = closure.at(witness, t.and_(member, t.equal(value, body)))
            yield Axiom(t.implies(self.exists(closure.binder), attained), (value,), HOP)
            beats = t.at_most(body, value) if greatest else t.at_most(value, body)
            yield Axiom(t.implies(member, t.and_(attained, beats)), (value, closure.binder.trigger))

        return self.name_closure("max" if greatest else "min", "Int", binder, body, define)

    def _define_exists(self, function: FunctionSymbol, closure: Closure) -> Iterable[Axiom]:
        holds, witness = function(*closure.parameters), self.create_skolem_term(closure)
        own, member, trigger = closure.binder
        if witness.sort == "Node" and len(trigger.arguments) == 1:
            self._witnesses[function] = closure, witness
        marks = (x for x in t.iterate_subterms([member]) if x.head == self.tried.name)
        yield Axiom(t.and_(*(x for x in marks if own not in x.free)), (holds,))
        yield Axiom(t.implies(holds, closure.at(witness, member)), (holds,), HOP)
        yield Axiom(t.implies(member, holds), (holds, trigger))

    def build_script(
        self,
        formulas: Sequence[GraphTerm],
        induction: Measure | None = None,
        format_axiom: Callable[[Axiom, str], str] = Axiom.format_quantified,
        is_opaque: Callable[[FunctionSymbol], bool] = lambda _: False,
    ) -> str:
        """SMT-LIB that asserts the formulas, with the axioms of every function that they reach.

        With `induction`, the witness of each quantifier over all processes is one of least measure.
        A function that `is_opaque` goes without its axioms, and without those of the `relations`.
        `format_axiom` gets each axiom with a name that is unique within the script.
        """
        used: dict[FunctionSymbol, None] = {}
        axioms: list[Axiom] = []

        def reach(terms: Iterable[GraphTerm]) -> None:
            heads = (self.functions.get(x.head) for x in t.iterate_subterms(terms))
            for function in filter(None, heads):
                if function not in used:
                    used[function] = None
                    add([] if is_opaque(function) else function.axioms)
                    if induction and function in self._witnesses:
                        add([self._define_least_witness(function, induction)])

        def add(more: Sequence[Axiom]) -> None:
            axioms.extend(more)
            reach(x for axiom in more for x in (axiom.body, *axiom.triggers))

        reach(formulas)
        for relation in self.relations:
            add(list(relation([function for function in used if not is_opaque(function)])))
        for relation in self.opaque_relations:
            add(list(relation(list(used))))
        free = sorted(frozenset[GraphTerm]().union(*(x.free for x in formulas)), key=repr)
        lines = ["(declare-sort Node 0)", "(declare-sort Symbol 0)", "(declare-const none Node)"]
        lines += [f"(declare-fun {f.name} ({' '.join(f.domain)}) {f.sort})" for f in used]
        lines += [f"(declare-const {x} {x.sort})" for x in free]
        if len(symbols := [f.name for f in self._symbols.values() if f in used]) > 1:
            lines.append(f"(assert (distinct {' '.join(symbols)}))")
        lines += [f"(assert {format_axiom(x, f'axiom{k}')})" for k, x in enumerate(axioms)]
        return "\n".join([*lines, *(f"(assert {x})" for x in formulas if x != t.TRUE), ""])

    def _define_least_witness(self, function: FunctionSymbol, measure: Measure) -> Axiom:
        closure, witness = self._witnesses[function]
        other, member, trigger = closure.binder
        least = t.implies(member, t.at_most(measure(witness), measure(other)))
        return Axiom(least, (function(*closure.parameters), trigger))

    def _create_unique_name(self, name: str) -> str:
        self._count += 1
        return f"{re.sub('^[0-9]|[^A-Za-z0-9]', '_', name)}!{self._count}"


def _find_closure_parameters(bound: GraphTerm, terms: Iterable[GraphTerm]) -> list[GraphTerm]:
    """The free variables, and the largest subterms that are processes, which lack `bound`."""
    found: dict[GraphTerm, None] = {}
    seen: set[GraphTerm] = set()

    def visit(term: GraphTerm) -> None:
        if term in seen or term == t.NONE:
            return
        seen.add(term)
        if bound not in term.free and (term.sort == "Node" or term in term.free):
            found[term] = None
            return
        for argument in term.arguments:
            visit(argument)

    for term in terms:
        visit(term)
    return list(found)
