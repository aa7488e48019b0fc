"""The variables, symbols and definitions of an export, under the model's own names.

The terms of a transition system read slots, which hold codes. Each conversion between a code and a
value has a `note`. `SlotTranslator` uses the notes to produce an equivalent term over variables
that hold the values themselves.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from smtstab.language import core
from smtstab.language.core import Value
from smtstab.language.errors import ModelError, format_value
from smtstab.model.instance import Domain, Instance, Unbounded, ValueSort
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.terms import Term, Terms
from smtstab.symbolic.values import Decoded, Encoded, Symbolic


@dataclass(frozen=True)
class ExportedVariable:
    """A variable of the export. An id is frozen: its next value is the same term."""

    name: str
    domain: Domain
    now: Term
    following: Term

    @property
    def frozen(self) -> bool:
        return self.now is self.following


class ExportTermBuilder:
    """Builds the terms of an export. Those in `names` are printed as definitions.

    Among integers, `none` is a constant below all that a variable can be. Otherwise it is a symbol,
    as are the three values of a `bool?`.
    """

    def __init__(self, instance: Instance) -> None:
        self.terms = Terms()
        self.names: dict[Term, str] = {}
        self._numbers = instance.symbols
        self.symbols = {number: name for name, number in self._numbers.items()}
        cells = (
            cell for universe in (instance, *instance.universes.values()) for cell in universe.cells
        )
        numeric = [cell.domain for cell in cells if cell.domain.sort == "integer"]
        if any(domain.optional for domain in numeric) and any(
            isinstance(domain, Unbounded) and domain.signed for domain in numeric
        ):
            raise ModelError("an export writes `none` as a spare integer, and `int` leaves none")
        none_value = min([0, *(domain.proper[0] for domain in numeric if domain.proper)]) - 1
        self.none = self.terms.variable("none", 0, "integer", none_value, none_value)
        self.needs_none = any(domain.optional for domain in numeric)

    def declare_variable(
        self, name: str, process: int, domain: Domain, frozen: bool = False
    ) -> ExportedVariable:
        sort = _get_sort(domain)
        values = domain.proper
        if isinstance(values, range):
            values = [*values[:1], *values[-1:]]
        constants = [
            self.create_constant(domain, x)
            for x in ([*values, None] if domain.optional else values)
        ]
        if isinstance(domain, Unbounded):
            bounds = -math.inf if domain.signed else min([0, *(x.low for x in constants)]), math.inf
        else:
            bounds = min(x.low for x in constants), max(x.high for x in constants)
        now, following = (
            self.terms.variable(name + prime, process, sort, *bounds)
            for prime in ("", "" if frozen else "'")
        )
        return ExportedVariable(name, domain, now, following)

    def create_constant(self, domain: Domain, value: Value) -> Term:
        if _get_sort(domain) == "symbol":
            return self.create_symbol(format_value(value))
        assert not isinstance(value, str)
        return self.none if value is None else self.terms.const(value)

    def create_symbol(self, name: str) -> Term:
        if name not in self._numbers:
            self._numbers[name] = number = max(self.symbols, default=-1) + 1
            self.symbols[number] = name
        return self.terms.const(self._numbers[name], "symbol")

    def encode_membership(self, term: Term, constants: Iterable[Term]) -> Term:
        return self.terms.or_(*(self.terms.eq(term, constant) for constant in constants))

    def name_term(self, name: str, term: Term) -> Term:
        """Return `term`, to be printed as the definition `name` unless it has a name already.

        A short term may occur elsewhere by coincidence, so only the returned copy has the name.
        """
        if term.op == "const":
            return term
        if not any(arg.args for arg in (term.args[0] if term.op == "not" else term).args):
            term = self.terms.note(term, name)
        self.names.setdefault(term, name)
        return term


class SlotTranslator:
    """Translates terms over slots. `variables[k]` replaces slot k, and its name has `prefix`."""

    def __init__(
        self, system: TransitionSystem, builder: ExportTermBuilder, prefix: str = ""
    ) -> None:
        self.system, self.builder, self.prefix = system, builder, prefix
        self.terms = builder.terms
        self.variables: list[ExportedVariable] = []
        for k, slot in enumerate(system.layout.slots):
            if slot.cell and slot.cell.domain.sort == "compound":
                cause = f"`{slot.cell.name}` has the type {slot.cell.domain}"
                raise ModelError(f"an export has no tuples, lists or sets, but {cause}")
            if slot.cell is None:
                name, domain = f"ids[{slot.process}]", Domain("integer", range(slot.size))
            elif slot.cell.is_channel and k == system.layout.of_cell[slot.cell][0]:
                name, domain = f"{prefix}{slot.cell}.length", Domain("integer", range(slot.size))
            else:
                name, domain = prefix + slot.name, slot.cell.domain
            self.variables.append(
                builder.declare_variable(name, slot.process, domain, not slot.cell)
            )
        self._translated: dict[Term, Term] = {}
        self._values: dict[tuple[Term, Domain], Term] = {}

    def translate_predicate(self, expression: core.Expr) -> Term:
        return self.translate_term(self.system.predicate(expression))

    def encode_padding(self, primed: bool = False) -> list[Term]:
        """Return constraints that the unused entries of a channel hold its type's first value."""
        terms, constraints = self.terms, []
        for slots in self.system.layout.of_cell.values():
            length, *entries = (self.variables[k] for k in slots)
            for k, entry in enumerate(entries):
                count, message = (x.following if primed else x.now for x in (length, entry))
                first = self.builder.create_constant(entry.domain, entry.domain.at(0))
                constraints.append(
                    terms.or_(terms.lt(terms.const(k), count), terms.eq(message, first))
                )
        return constraints

    def name_definitions(self) -> None:
        """Name each translated term that is the value of a def of the model after that def."""
        grounder = self.system.grounder
        for moment, prime in ((grounder.now, ""), (grounder.following, "'")):
            for key, cached in moment.known.items():
                if isinstance(key, tuple) and isinstance(key[0], core.Definition):
                    (definition, p, arguments), value = key, cached[0]
                    numbers = [a.term.data if isinstance(a, Symbolic) else None for a in arguments]
                    if not isinstance(value, Symbolic) or any(type(n) is not int for n in numbers):
                        continue
                    if value.term in self._translated and value.none is grounder.terms.false:
                        indices = "".join(f"[{k}]" for k in [p, *numbers] if k is not None)
                        name = f"{self.prefix}{definition.name}{indices}{prime}"
                        self.builder.name_term(name, self._translated[value.term])

    def translate_term(self, term: Term) -> Term:
        if term not in self._translated:
            self._translated[term] = self._compute_term(term)
        return self._translated[term]

    def translate_code(self, code: Term, domain: Domain) -> Term:
        """Return the value of an exported variable of `domain` whose slot holds `code`."""
        if (code, domain) not in self._values:
            self._values[code, domain] = self._compute_value(code, domain)
        return self._values[code, domain]

    def _compute_term(self, term: Term) -> Term:
        terms, constant = self.terms, self.builder.create_constant
        if isinstance(note := term.data, Decoded):
            value_term = self.translate_code(note.code, note.domain)
            if note.part == "none":
                return terms.eq(value_term, constant(note.domain, None))
            return (
                value_term
                if value_term.sort == term.sort
                else terms.eq(value_term, constant(note.domain, True))
            )
        if term.op == "slot":
            variable = self._get_variable(term)
            assert _is_identity_encoding(variable.domain), "a code is read without a note"
            return variable.following if term.primed else variable.now
        if term.op == "eq" and (
            domain := next(filter(None, map(self._get_code_domain, term.args)), None)
        ):
            return terms.eq(*(self.translate_code(code, domain) for code in term.args))
        if term.op == "lookup":
            domain = self._get_code_domain(term.args[0]) or Domain("integer", range(len(term.data)))
            return self._translate_lookup(
                self.translate_code(term.args[0], domain), domain, term.data
            )
        args = [self.translate_term(arg) for arg in term.args]
        if term.op == "ite" and {*args[1:]} == {terms.true, terms.false}:
            return args[0] if args[1] is terms.true else terms.not_(args[0])
        return args[0] if term.op == "narrow" else terms.rebuild(term, args)

    def _translate_lookup(self, value_term: Term, domain: Domain, table: tuple[int, ...]) -> Term:
        """Return the entry of `table`, indexed by code, as a conditional on `value_term`."""
        terms, tests = self.terms, dict[int, list[Term]]()
        for value, entry in zip(domain, table, strict=True):
            tests.setdefault(entry, []).append(
                terms.eq(value_term, self.builder.create_constant(domain, value))
            )
        result = terms.const(tests.popitem()[0])
        for entry, conditions in tests.items():
            result = terms.ite(terms.or_(*conditions), terms.const(entry), result)
        return result

    def _get_variable(self, slot: Term) -> ExportedVariable:
        return self.variables[int(slot.data[0])]

    def _get_code_domain(self, term: Term) -> Domain | None:
        """Return the domain of `term` if it is a code that differs from its value."""
        if term.op != "slot" and not isinstance(term.data, Encoded):
            return None
        domain: Domain = (self._get_variable(term) if term.op == "slot" else term.data).domain
        return None if _is_identity_encoding(domain) else domain

    def _compute_value(self, code: Term, domain: Domain) -> Term:
        terms, constant = self.terms, self.builder.create_constant
        if code.op == "const":
            # A code outside the domain is never read, so its value is arbitrary.
            is_code = not domain.is_finite or 0 <= code.data < len(domain)
            return constant(domain, domain.at(code.data if is_code else 0))
        if code.op == "slot":
            variable = self._get_variable(code)
            return variable.following if code.primed else variable.now
        if code.op == "ite":
            condition, a, b = code.args
            return terms.ite(
                self.translate_term(condition),
                self.translate_code(a, domain),
                self.translate_code(b, domain),
            )
        if not isinstance(code.data, Encoded):
            assert _is_identity_encoding(domain), "a code is written without a note"
            return self.translate_term(code)
        value_term = self.translate_term(code.data.value.term)
        if value_term.sort != _get_sort(domain):
            value_term = terms.ite(value_term, constant(domain, True), constant(domain, False))
        if not domain.optional:
            return value_term
        return terms.ite(
            self.translate_term(code.data.value.none), constant(domain, None), value_term
        )


def _get_sort(domain: Domain) -> ValueSort:
    return "symbol" if domain.sort == "boolean" and domain.optional else domain.sort


def _is_identity_encoding(domain: Domain) -> bool:
    if not domain.is_finite:
        return not domain.optional
    return isinstance(domain.proper, range) and domain.proper.start == 0 and not domain.optional
