"""A model for NuSMV: its transition relation, and its obligations as specifications."""

import re
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.exporters.printing import (
    IdentifierTable,
    PrintedTerms,
    strip_parentheses,
    transliterate_text,
    wrap_line,
)
from smtstab.exporters.relation import (
    ExportedRelation,
    require_finite_types,
    translate_export_errors,
)
from smtstab.exporters.variables import ExportedVariable
from smtstab.language.errors import ModelError
from smtstab.model.setup import Setup
from smtstab.symbolic.reductions import deadlock
from smtstab.symbolic.terms import Term, cone

_GUIDE = """
Every state may be initial. x_p is a variable of process p, and daemon_p the action that p runs.
A computation that ends stutters for ever.
Each specification is one obligation of a claim, read without its `not`: a false one refutes it.
If no obligation is left out, the truth of all of them proves it. Run `NuSMV -dynamic FILE`."""
# The keywords of the lexers of NuSMV and nuXmv. `_sanitize_identifier` handles those in upper case.
_RESERVED = """
    abs acos array asin atan bool boolean case clock continuous cos count esac exp extend floor in
    init integer itype ln main max min mod next noncontinuous of pi pow process real resize self
    signed sin sizeof sqrt swconst tan time toint typeof union unsigned uwconst word word1 xnor xor
    Integer Real Word
""".split()  # noqa: SIM905
_OPERATORS = {
    "and": "&",
    "or": "|",
    "eq": "=",
    "lt": "<",
    "add": "+",
    "mul": "*",
    "div": "/",
    "mod": "mod",
}
# NuSMV's integers have 32 bits, and it enumerates every value of a type.
_MAX_INTEGER, _MAX_TYPE_SIZE = 2**30, 2**20


class _Specification(NamedTuple):
    """`template` has a `{}` for each part."""

    keyword: str
    template: str
    parts: list[Term]


def render(setup: Setup, schedule: q.Schedule) -> str:
    instance = setup.instance()
    for universe in (instance, *instance.universes.values()):
        require_finite_types(universe, "NuSMV")
    with translate_export_errors():
        return _SmvWriter(ExportedRelation(setup, schedule)).format_file()


class _SmvWriter:
    def __init__(self, relation: ExportedRelation) -> None:
        self.relation, self.terms = relation, relation.terms
        self.identifiers = IdentifierTable(_sanitize_identifier, _RESERVED)
        self.deadlocked = relation.deadlocked
        self.transition = relation.encode_daemon(relation.schedule)

    def format_file(self) -> str:
        relation, terms = self.relation, self.terms
        claims = [
            (claim, [(case.label, self._translate_question(case.question)) for case in cases])
            for claim, cases in relation.claims
        ]
        state, choices = relation.finish_variables(), list(relation.choices.values())
        builder = relation.builder
        stutters = terms.and_(
            self.deadlocked, terms.not_(relation.is_step), terms.not_(terms.or_(*relation.events))
        )
        spec_variables = [v for v in state if not v.frozen and v not in relation.state.variables]
        frozen = [v for v in state if v.frozen] + spec_variables
        constraints = {
            "INVAR": [
                *(
                    constraint
                    for translator in relation.translators.values()
                    for constraint in translator.encode_padding()
                ),
                *relation.encode_distinct_ids(),
            ],
            "TRANS": [terms.or_(self.transition, stutters), *relation.guards, *relation.updates],
        }
        fairness = self._create_justice_constraints()
        specifications = [
            x for _, cases in claims for _, x in cases if isinstance(x, _Specification)
        ]
        roots = [part for x in (*fairness, *specifications) for part in x.parts]
        roots += [*constraints["INVAR"], *constraints["TRANS"]]
        _require_small_numbers(state, roots)
        declarations = {
            "FROZENVAR": [self._format_declaration(v) for v in frozen],
            "VAR": [self._format_declaration(v) for v in state if v not in frozen],
            "IVAR": [self._format_declaration(v) for v in choices],
            "CONSTANTS": self._format_undeclared_symbols([*state, *choices], roots),
        }
        printed = PrintedTerms(
            roots, builder.names, self._format_term, self.identifiers.create_identifier
        )
        definitions = [f"NONE := {builder.none.low};"] if builder.needs_none else []
        definitions += [
            f"{name} := {strip_parentheses(text)};" for name, _, text in printed.definitions
        ]

        def format_specification(x: _Specification) -> str:
            return wrap_line(f"{x.keyword} {x.template.format(*(printed[p] for p in x.parts))};")

        daemon, kind, _, per = relation.schedule
        fair = kind if per == "process" else f"{kind} per {per}"
        header = [*relation.format_header(), f"The daemon is {daemon}, and the fairness {fair}."]
        lines = [
            f"-- {transliterate_text(line)}".rstrip() for line in (*header, *_GUIDE.split("\n"))
        ]
        lines.append("MODULE main")
        for keyword, items in (*declarations.items(), ("DEFINE", definitions)):
            lines += ["", keyword, *(wrap_line(f"  {item}") for item in items)] if items else []
        lines.append("")
        for keyword, conjuncts in constraints.items():
            lines += [
                wrap_line(f"{keyword} {strip_parentheses(printed[x])};")
                for x in conjuncts
                if x is not terms.true
            ]
        lines += map(format_specification, fairness)
        for claim, cases in claims:
            lines += ["", f"-- {transliterate_text(f'claim {claim.name}: {claim.text}')}"]
            for label, x in cases:
                if isinstance(x, str):
                    lines.append(f"-- Left out, as {x}: {transliterate_text(label)}")
                else:
                    name = self.identifiers.create_identifier(f"{claim.name}_{label}")
                    lines.append(
                        format_specification(x._replace(keyword=f"{x.keyword} NAME {name} :="))
                    )
        return "\n".join(lines) + "\n"

    def _create_justice_constraints(self) -> list[_Specification]:
        if self.relation.schedule.fairness != "weak":
            return []
        starved = (
            part
            for disjunct in self._list_unfairness_formulas(self.relation.schedule)
            for part in disjunct[1]
        )
        return [_Specification("JUSTICE", "{}", [self.terms.not_(part)]) for part in starved]

    def _list_unfairness_formulas(self, schedule: q.Schedule) -> list[tuple[str, list[Term]]]:
        """Return an LTL template and its terms for each way in which a computation is unfair.

        Strong fairness is always stated so: NuSMV misreads a COMPASSION on input variables.
        """
        terms, fairness, units = (
            self.terms,
            schedule.fairness,
            self.relation.encode_fairness_units(schedule.per),
        )
        pairs = [(enabled, terms.not_(moves)) for enabled, moves in units]
        if fairness == "strong":
            return [("(G F {} & F G {})", list(pair)) for pair in pairs]
        return [("F G {}", [terms.and_(*pair)]) for pair in pairs if fairness == "weak"]

    def _translate_question(self, question: q.Question) -> _Specification | str:
        """Return the specification that `question` has no witness, or the reason to omit it."""
        relation, terms, predicate = (
            self.relation,
            self.terms,
            self.relation.state.translate_predicate,
        )
        if isinstance(question, q.Unstable):
            return "it needs the weakest invariant"
        if q.find_faults(question):
            return "it starts from faults"
        if isinstance(question, q.Reached):
            return self._translate_reached(question)
        if isinstance(question, q.Deadlock) and question.start is None:
            question = deadlock(question, at_start=False)
        if isinstance(question, q.AnyState):
            violation = relation.get_translator(question.spec).translate_predicate(
                question.predicate
            )
            return _Specification("INVARSPEC", "{}", [terms.not_(violation)])
        if isinstance(question, q.StrayMerge | q.ForcedMerge | q.Exceeds):
            return "it counts" if isinstance(question, q.Exceeds) else "it is about merges"
        if isinstance(question, q.CoinTrap):
            return "it is about probabilities"
        required, exported = question.schedule, relation.schedule
        has_environment = exported.environment and relation.has_environment
        if required.daemon != exported.daemon:
            return f"it needs the daemon {required.daemon}"
        if required.environment and relation.has_environment and not has_environment:
            return "it needs the environment"
        if isinstance(question, q.AnyStep):
            taken = self.transition if required.environment else relation.is_step
            violation = terms.and_(taken, predicate(question.predicate))
            return _Specification("INVARSPEC", "{}", [terms.not_(violation)])
        if isinstance(question, q.Trapped):
            if has_environment:
                return "it needs no environment"
            return _Specification("CTLSPEC", "EF {}", [predicate(question.goal)])
        start = predicate(question.start) if question.start else terms.true
        region = predicate(question.region)
        inside = (
            terms.and_(region, relation.is_step)
            if has_environment and not required.environment
            else region
        )
        if isinstance(question, q.Deadlock):
            parts = [start, inside, terms.and_(region, self.deadlocked)]
            return _Specification("LTLSPEC", "{} -> !({} U {})", parts)
        if (required.fairness, exported.fairness) == ("none", "weak"):
            return "it needs no fairness"
        if exported.fairness == "weak" and required.per != exported.per:
            return f"it needs fairness per {required.per}"
        inside = terms.and_(inside, predicate(question.each)) if question.each else inside
        disjuncts = [("F {}", [terms.not_(inside)]), ("F G {}", [terms.not_(relation.is_step)])]
        disjuncts += [("F G {}", [terms.not_(predicate(question.often))])] if question.often else []
        disjuncts += (
            []
            if required.fairness == exported.fairness == "weak"
            else self._list_unfairness_formulas(required)
        )
        template = " | ".join(pattern for pattern, _ in disjuncts)
        parts = [part for _, operands in disjuncts for part in operands]
        if start is terms.true:
            return _Specification("LTLSPEC", template, parts)
        return _Specification("LTLSPEC", f"{{}} -> ({template})", [start, *parts])

    def _translate_reached(self, question: q.Reached) -> _Specification | str:
        """Translate `question`: no computation from its origin has a witness at any point."""
        if question.schedule != self.relation.schedule:
            return "it needs another daemon, fairness or environment"
        if isinstance(inner := self._translate_question(question.question), str):
            return inner
        parts = [self.relation.state.translate_predicate(question.origin), *inner.parts]
        return _Specification("LTLSPEC", f"{{}} -> G ({inner.template})", parts)

    def _format_declaration(self, variable: ExportedVariable) -> str:
        domain, name, sort = variable.domain, self._format_term(variable.now, []), variable.now.sort
        if sort == "boolean":
            return f"{name} : boolean;"
        if isinstance(domain.proper, range) and not domain.optional:
            return f"{name} : {domain};"
        constants = (self.relation.builder.create_constant(domain, value) for value in domain)
        values = (str(x.low) if sort == "integer" else self._format_term(x, []) for x in constants)
        return f"{name} : {{{', '.join(values)}}};"

    def _format_undeclared_symbols(
        self, variables: list[ExportedVariable], roots: list[Term]
    ) -> list[str]:
        """Return the declaration of the symbols in `roots` that no type of `variables` has."""
        constant = self.relation.builder.create_constant
        domains = (variable.domain for variable in variables if variable.now.sort == "symbol")
        declared = {constant(domain, value) for domain in domains for value in domain}
        used = (term for term in cone(roots) if term.op == "const" and term.sort == "symbol")
        names = [self._format_term(term, []) for term in used if term not in declared]
        return [f"{', '.join(names)};"] if names else []

    def _format_term(self, term: Term, args: list[str]) -> str:
        op, builder = term.op, self.relation.builder
        match op:
            case "variable" if term is builder.none:
                return "NONE"
            case "variable":
                name = self.identifiers.get_identifier("variable", term.data.name.removesuffix("'"))
                return f"next({name})" if term.data.name.endswith("'") else name
            case "const" if term.sort == "symbol":
                return self.identifiers.get_identifier("symbol", builder.symbols[term.data])
            case "const":
                return str(term.data).upper()
            case "not":
                return f"!{args[0]}"
            case "ite":
                condition, then, otherwise = map(strip_parentheses, args)
                if term.args[1].op == term.args[2].op == "const":
                    return f"({args[0]} ? {args[1]} : {args[2]})"
                if otherwise.startswith("case ") and term.args[2].op == "ite":
                    return f"case {condition} : {then}; {otherwise.removeprefix('case ')}"
                return f"case {condition} : {then}; TRUE : {otherwise}; esac"
            case "div" | "mod" if term.args[0].low < 0 or term.args[1].low < 1:
                # NuSMV rounds towards zero.
                a, b = args[0], _format_positive_divisor(term.args[1], args[1])
                remainder = f"(({a} mod {b} + {b}) mod {b})"
                return remainder if op == "mod" else f"(({a} - {remainder}) / {b})"
        return f"({f' {_OPERATORS[op]} '.join(args)})"


def _format_positive_divisor(divisor: Term, text: str) -> str:
    """Return an expression that is always positive, and equals `divisor` wherever that is.

    NuSMV rejects a zero divisor even in an unused branch, because its LTL tableau lifts
    conditionals out of arithmetic. So the expression wraps around instead of testing for zero.
    """
    if divisor.low > 0:
        return text
    offset = divisor.high * (-divisor.low // divisor.high + 1) - 1
    return f"(({text} + {offset}) mod {divisor.high} + 1)"


def _require_small_numbers(variables: list[ExportedVariable], roots: list[Term]) -> None:
    terms = cone([*roots, *(variable.now for variable in variables)])
    max_magnitude = max(max(-term.low, term.high) for term in terms)
    if max_magnitude >= _MAX_INTEGER or any(
        len(x.domain.proper) > _MAX_TYPE_SIZE for x in variables
    ):
        raise ModelError("this model has integers too large for NuSMV; export .smt2")


def _sanitize_identifier(name: str) -> str:
    name = f"next_{name[:-1]}" if name.endswith("'") else name
    name = re.sub(r"\W+", "_", name.replace("=-", "_minus_")).rstrip("_") or "_"
    name = f"_{name}" if name[0].isdigit() else name
    return f"{name}_" if name.isupper() and name.isalpha() else name
