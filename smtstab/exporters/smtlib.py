"""A model in SMT-LIB 2: its transition relation, and each obligation that is a single query."""

import re

from smtstab.claims import questions as q
from smtstab.exporters.printing import IdentifierTable, PrintedTerms, transliterate_text, wrap_line
from smtstab.exporters.relation import ExportedRelation, translate_export_errors
from smtstab.exporters.variables import ExportedVariable
from smtstab.language.core import Value
from smtstab.model.instance import Unbounded
from smtstab.model.setup import Setup
from smtstab.symbolic.reductions import deadlock
from smtstab.symbolic.smtlib import format_bounds, format_sort, format_term, select_logic
from smtstab.symbolic.terms import Term

_GUIDE = """
Every state may be initial. x[p] is a variable of process p and x[p]' is its next value.
daemon[p] is the action that p runs. The transition relation is $transition.
Each query looks for a counterexample to one obligation of a claim, read without its `not`:
`sat` refutes it. If no obligation is left out, `unsat` for all of them proves it.
Run `z3 FILE` or `cvc5 --incremental FILE`."""


def render(setup: Setup, schedule: q.Schedule) -> str:
    with translate_export_errors():
        return _SmtlibWriter(ExportedRelation(setup, schedule)).format_file()


class _SmtlibWriter:
    def __init__(self, relation: ExportedRelation) -> None:
        self.relation, self.terms = relation, relation.terms
        self.identifiers = IdentifierTable(_sanitize_identifier, ["$transition", "$NONE"])
        self.effects = relation.name_term(
            "effects", self.terms.and_(*relation.guards, *relation.updates)
        )

    def format_file(self) -> str:
        relation, builder = self.relation, self.relation.builder
        transition = self._encode_transition(relation.schedule)
        claims = [
            (
                claim,
                [
                    (obligation.label, self._encode_query(obligation.question))
                    for obligation in cases
                ],
            )
            for claim, cases in relation.claims
        ]
        state, choices = relation.finish_variables(), list(relation.choices.values())
        program = [v for v in relation.state.variables if not v.frozen]
        typed = [(v, v.now) for v in (*state, *choices)] + [(v, v.following) for v in program]
        constraints = [
            constraint
            for translator in relation.translators.values()
            for constraint in translator.encode_padding()
        ]
        constraints += relation.state.encode_padding(primed=True) + relation.encode_distinct_ids()
        queries = [query for _, cases in claims for _, query in cases if query]
        roots = [*(term for _, term in typed), *constraints, transition, *queries]
        printed = PrintedTerms(
            roots, builder.names, self._format_term, self._create_definition_name
        )
        types = [self._format_type_constraint(variable, printed[term]) for variable, term in typed]

        lines = [f"; {transliterate_text(line)}" for line in relation.format_header()]
        lines += [f"; {line}".rstrip() for line in _GUIDE.split("\n")]
        lines += ["(set-info :smt-lib-version 2.6)", "(set-option :produce-models true)"]
        lines += [f"(set-logic {select_logic(roots)})", "", "; Symbols"]
        symbols = builder.symbols.items()
        lines += [f"(define-fun {self._format_symbol(name)} () Int {k})" for k, name in symbols]
        if builder.needs_none:
            lines.append(f"(define-fun $NONE () Int (- {-builder.none.low}))")
        lines += ["", "; Variables"]
        lines += [f"(declare-const {printed[term]} {format_sort(term)})" for _, term in typed]
        lines += ["", "; Definitions"]
        for name, term, text in printed.definitions:
            lines.append(wrap_line(f"(define-fun {name} () {format_sort(term)} {text})"))
        lines += [f"(define-fun $transition () Bool {printed[transition]})", "", "; Types"]
        asserted = [*types, *(printed[constraint] for constraint in constraints)]
        lines += [wrap_line(f"(assert {text})") for text in asserted if text != "true"]
        for claim, cases in claims:
            lines += ["", f"; {transliterate_text(f'claim {claim.name}: {claim.text}')}"]
            for label, query in cases:
                if query is None:
                    lines.append(
                        f"; Left out, as it is not a single query: {transliterate_text(label)}"
                    )
                    continue
                echo = (
                    transliterate_text(f"{claim.name}: {label}")
                    .replace('"', "'")
                    .replace("\\", "/")
                )
                lines += [f'(echo "{echo}")', "(push 1)", wrap_line(f"(assert {printed[query]})")]
                lines += ["(check-sat)", "(pop 1)"]
        return "\n".join(lines) + "\n"

    def _encode_transition(self, schedule: q.Schedule) -> Term:
        return self.terms.and_(self.relation.encode_daemon(schedule), self.effects)

    def _encode_query(self, question: q.Question) -> Term | None:
        if isinstance(question, q.Deadlock) and question.start is None:
            question = deadlock(question, at_start=False)
        if isinstance(question, q.AnyState):
            return self.relation.get_translator(question.spec).translate_predicate(
                question.predicate
            )
        if isinstance(question, q.AnyStep):
            goal = self.relation.state.translate_predicate(question.predicate)
            return self.terms.and_(self._encode_transition(question.schedule), goal)
        return None

    def _format_type_constraint(self, variable: ExportedVariable, name: str) -> str:
        domain, constant = variable.domain, self.relation.builder.create_constant
        if variable.now.is_bool:
            return "true"
        disjuncts, values = [], list[Value]([None] if domain.optional else [])
        if isinstance(domain, Unbounded):
            disjuncts.append("true" if domain.signed else f"(<= 0 {name})")
        elif isinstance(domain.proper, range) and domain.proper:
            disjuncts.append(format_bounds(name, domain.proper[0], domain.proper[-1]))
        else:
            values = list(domain)
        disjuncts += [f"(= {name} {self._format_term(constant(domain, x), [])})" for x in values]
        return f"(or {' '.join(disjuncts)})" if len(disjuncts) > 1 else disjuncts[0]

    def _create_definition_name(self, name: str) -> str:
        return _quote_symbol(self.identifiers.create_identifier(name))

    def _format_symbol(self, name: str) -> str:
        return _quote_symbol(self.identifiers.get_identifier("symbol", name))

    def _format_term(self, term: Term, args: list[str]) -> str:
        builder = self.relation.builder
        if term is builder.none:
            return "$NONE"
        if term.op == "variable":
            return _quote_symbol(self.identifiers.get_identifier("variable", term.data.name))
        if term.op == "const" and term.sort == "symbol":
            return self._format_symbol(builder.symbols[term.data])
        return format_term(term, args)


def _sanitize_identifier(name: str) -> str:
    """Return a symbol for `name`. It has a `$` or a `[`, so it is no reserved word of a solver."""
    name = re.sub(r"[ |\\]", "", name)
    return name if "[" in name else f"${name}"


def _quote_symbol(identifier: str) -> str:
    return identifier if re.fullmatch(r"[$\w.]+", identifier) else f"|{identifier}|"
