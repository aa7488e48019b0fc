"""Candidate predicates of a process or a link, mined from the model's own code.

They are kept as text and read back, so a proof is found with just what its certificate will say.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple

lazy import networkx as nx

from smtstab.engines.lemmas.formulas import list_members
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.discharge import FirstOrderDischarger
from smtstab.firstorder.terms import GraphTerm
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.printer import NOT, has_syntax, show
from smtstab.language.substitution import substitute
from smtstab.proofs.context import ProofContext
from smtstab.proofs.polynomials import to_polynomial

_MAX_ENUMERATED_VALUES = 6
"""A type with no more values than this gets one predicate for each."""
_MAX_DEF_DEPTH = 6
"""Defs are expanded this deep, which also ends those that recur through other processes."""


class Predicate(NamedTuple):
    """`reads` are the variables in it. Its `reach` is 0 if it reads the subject's own, 1 if it also
    follows a pointer, and 2 if it has a quantifier.
    """

    text: str
    is_binary: bool
    reads: frozenset[str]
    reach: int


class _Bindings(NamedTuple):
    """The `process` whose code is read, and the `values` of its locals."""

    process: core.Expr | None
    values: Mapping[str, core.Expr] = frozendict()


class PredicateMiner:
    """The predicates of the process named `p`, and of its link to the one named `q`."""

    def __init__(self, context: ProofContext, discharger: FirstOrderDischarger) -> None:
        self._context, self._system = context, discharger.system
        self._reserved = {*context.module.table.roles, *(x.variable for x in context.loops)}
        self.p = self.create_name()
        self._reserved.add(self.p)
        self.q = self.create_name()
        self._reserved.add(self.q)
        self._own = _Bindings(c.local(self.p))
        self._subjects = {
            name: self._system.theory.create_variable(name, "Node") for name in (self.p, self.q)
        }
        self._scope = discharger.enter_statement(context.no_value("", ""))
        for name, term in self._subjects.items():
            self._scope = self._scope.bind_name(name, v.process(term))
        self._variable_names: dict[str, str] = {}
        for slot in self._system.slots:
            keys = (t.variable("?key", v.SORTS[slot.key]),) if slot.key else ()
            value = self._system.now(slot, self._subjects[self.p], keys)
            functions = (x.head for x in (value.term, value.none) if "!" in x.head)
            self._variable_names |= dict.fromkeys(functions, slot.name)

    def create_name(self, text: str = "") -> str:
        """Return a name that means nothing in the model or in `text`, and is no subject."""
        used = self._reserved | set(re.findall(r"\w+", text))
        names = chain("pqruvw", (f"q{index}" for index in count(1)))
        return next(name for name in names if name not in used)

    def group_actions(self, labels: Sequence[str]) -> list[list[str]]:
        """Return `labels` in layers, so that those which write the same variable are together."""
        graph = nx.Graph()
        for label in labels:
            graph.add_node(label)
            graph.add_edges_from((label, ("variable", x)) for x in self.list_written([label]))
        return [[x for x in labels if x in part] for part in nx.connected_components(graph)]

    def list_written(self, labels: Sequence[str]) -> set[str]:
        return {assignment.name for assignment in self._list_assignments(labels)}

    def list_assigned_values(self, name: str, labels: Sequence[str]) -> list[str]:
        """Return the numbers that `labels` assign to `name`, where they depend on `p` alone."""
        values = (x.value for x in self._list_assignments(labels) if x.name == name)
        texts = dict.fromkeys(
            self._format(x, self._own) for x in values if not core.find_free_locals(x)
        )
        return [text for text in texts if self.parse_predicates([f"({text}) <= 0"])]

    def list_atoms(self, labels: Sequence[str], is_swapped: bool = False) -> list[Predicate]:
        """Return the values of what `labels` write, and the atoms of their conditions."""
        p, q = (self.q, self.p) if is_swapped else (self.p, self.q)
        texts = list(self._list_value_tests(self.list_written(labels), p, q))
        for action in self._list_actions(labels):
            parts = [action.guard, *action.commands]
            texts += self._mine_loops(action.loops, parts, _Bindings(c.local(p)), q, 0)
        return self.parse_predicates(texts)

    def list_guards(self, labels: Sequence[str]) -> list[Predicate]:
        guards = (c.aggregate_loops("any", x.guard, x.loops) for x in self._list_actions(labels))
        return self.parse_predicates(self._format(guard, self._own) for guard in guards)

    def list_conditions(self, node: core.Expr) -> list[Predicate]:
        """Return what `node`, a predicate of the whole state, says of each process."""
        match node:
            case core.Not(operand=inner) | core.Total(operand=inner):
                return self.list_conditions(inner)
            case core.Logic():
                return [*self.list_conditions(operand) for operand in node.operands]
            case core.Call(arguments=()):
                return self.list_conditions(self._context.module.definitions[node.name].body)
            case core.Aggregate(function="all" | "any", loops=(loop, *rest)):
                body = replace(node, loops=tuple(rest)) if rest else node.body
                bindings = _Bindings(None, {loop.variable: c.local(self.p)})
                return self.parse_predicates([self._format(body, bindings)])
        return []

    def parse_predicates(self, texts: Iterable[str]) -> list[Predicate]:
        """Return those in the fragment, less constants and the repeats or negations of others."""
        predicates: dict[GraphTerm, Predicate] = {}
        for text in dict.fromkeys(texts):
            with suppress(UnsupportedFragmentError, ModelError):
                node = self._context.resolve(text, self.p, self.q)
                term = self._system.translator.translate_formula(node, self._scope)
                if term.free and term not in predicates and t.not_(term) not in predicates:
                    predicates[term] = self._describe_predicate(text, node, term)
        return list(predicates.values())

    def format_some_neighbor(self, literals: Sequence[tuple[str, bool]]) -> str:
        """Return that a neighbor meets all `literals`, whose predicates speak of `p`."""
        neighbor = self.create_name(" ".join(text for text, _ in literals))
        bindings, parts = _Bindings(None, {self.p: c.local(neighbor)}), []
        for text, is_positive in literals:
            node = self._substitute(self._context.resolve(text, self.p), bindings)
            parts.append(show(node if is_positive else c.negation(node), NOT))
        return f"any({' and '.join(parts)} for {neighbor} in neighbors[{self.p}])"

    def list_measures(self, variable: core.Variable) -> list[tuple[str, str | None]]:
        """Return the distances of `variable` from the ends of its type, each with its maximum."""
        own, bounds = f"{variable.name}[{self.p}]", variable.type.bounds
        if variable.link or variable.type.optional:
            return []
        if not bounds:
            return [(own, None)] if variable.type.kind == "nat" else []
        low, high = (self._format(end, self._own) for end in (bounds.low, bounds.high))
        if low == "0":
            return [(own, high), (f"({high}) - {own}", high)]
        return [(text, f"({high}) - ({low})") for text in (f"{own} - ({low})", f"({high}) - {own}")]

    def _describe_predicate(self, text: str, node: core.Expr, term: GraphTerm) -> Predicate:
        closures, reach, reads, pending = self._system.theory.closures, 0, set(), [term]
        while pending:
            for part in t.iterate_subterms([pending.pop()]):
                if closure := closures.get(part.head):
                    pending += [closure.binder.member, closure.body]
                    reach = 2
                elif part.head in self._variable_names:
                    reads.add(self._variable_names[part.head])
                    reach = max(reach, bool(part.arguments[0].arguments))
        # `text` needs `q` in scope even where simplification has removed it from `term`.
        return Predicate(text, self.q in core.find_free_locals(node), frozenset(reads), reach)

    def _list_actions(self, labels: Sequence[str]) -> list[core.Action]:
        return list(dict.fromkeys(x.action for x in self._system.rules if x.label in labels))

    def _list_assignments(self, labels: Sequence[str]) -> list[core.Assign]:
        nodes = (node for action in self._list_actions(labels) for node in core.walk(action))
        return [node for node in nodes if isinstance(node, core.Assign)]

    def _list_value_tests(self, names: set[str], p: str, q: str) -> Iterator[str]:
        for slot, declarations in self._system.slots.items():
            if slot.name not in names or slot.key == "integer":
                continue
            own = f"{slot.name}[{p}][{q}]" if slot.key else f"{slot.name}[{p}]"
            if slot.optional:
                yield f"{own} == none"
            if slot.kind in ("boolean", "process"):
                yield own if slot.kind == "boolean" else f"{own} == {q}"
            for _, variable in declarations:
                yield from (f"{own} == {value}" for value in self._list_values(variable.type)[1:])

    def _list_values(self, declared: core.Type) -> Sequence[object]:
        if declared.bounds:
            ends = (
                to_polynomial(x, self._context.params)
                for x in (declared.bounds.low, declared.bounds.high)
            )
            low, high = (end.get_constant() if end is not None else None for end in ends)
            if low is not None and high is not None and high - low < _MAX_ENUMERATED_VALUES:
                return range(int(low), int(high) + 1)
        return declared.symbols

    def _mine_loops(
        self,
        loops: Sequence[core.Loop],
        parts: Sequence[core.Node],
        bindings: _Bindings,
        q: str,
        depth: int,
    ) -> Iterator[str]:
        """A loop over the neighbors is taken at `q`. Atoms with other loops' variables are lost."""
        for loop in loops:
            value = c.local(q if isinstance(loop.over, core.ProcessBuiltin) else f"unknown_{depth}")
            bindings = bindings._replace(values={**bindings.values, loop.variable: value})
        for part in (*(loop.condition for loop in loops if loop.condition), *parts):
            yield from self._mine_atoms(part, bindings, q, depth)

    def _mine_atoms(
        self, node: core.Node, bindings: _Bindings, q: str, depth: int
    ) -> Iterator[str]:
        definitions = self._list_definitions(node) if depth < _MAX_DEF_DEPTH else []
        body = definitions[0].body if definitions else node
        is_compound = isinstance(body, core.Logic | core.Not | core.Constant)
        if isinstance(node, core.Expr) and node.sort.kind == "boolean" and not is_compound:
            yield self._format_guarded_atom(node, bindings)
        for definition in definitions:
            assert isinstance(node, core.Call | core.Member)
            arguments = (self._substitute(argument, bindings) for argument in node.arguments)
            owner = (
                self._substitute(node.process, bindings) if isinstance(node, core.Member) else None
            )
            inner = _Bindings(owner, dict(zip(definition.parameters, arguments, strict=False)))
            yield from self._mine_atoms(definition.body, inner, q, depth + 1)
        children = [child for child in core.children(node) if not isinstance(child, core.Loop)]
        yield from self._mine_loops(core.get_loops(node), children, bindings, q, depth)

    def _list_definitions(self, node: core.Node) -> list[core.Definition]:
        module = self._context.module
        if isinstance(node, core.Call):
            return [module.definitions[node.name]]
        members = list_members(module, node.name) if isinstance(node, core.Member) else ()
        return [member for member in members if isinstance(member, core.Definition)]

    def _format_guarded_atom(self, node: core.Expr, bindings: _Bindings) -> str:
        """Return the atom, made false where a pointer that it follows is `none`."""
        atom = self._substitute(node, bindings)
        if not has_syntax(atom):
            return "true"
        if isinstance(atom, core.Compare) and atom.operator == "!=":
            atom = replace(atom, operator="==")
        references = core.Member | core.ProcessBuiltin
        owners = (
            x.process for x in core.walk(atom) if isinstance(x, references | core.LinkBuiltin)
        )
        pointers = (x for x in owners if isinstance(x, references))
        guards = (
            f"{show(x)} != none" for x in pointers if core.find_free_locals(x) <= {self.p, self.q}
        )
        return " and ".join([*dict.fromkeys(guards), show(atom, NOT)])

    def _format(self, node: core.Expr, bindings: _Bindings) -> str:
        return show(self._substitute(node, bindings)) if has_syntax(node) else "true"

    def _substitute(self, node: core.Expr, bindings: _Bindings) -> core.Expr:
        return substitute(node, bindings.values, process=bindings.process, reserved=self._reserved)
