"""A model in PRISM's language, for PRISM and Storm: a module for each process, and rewards."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, islice
from typing import NamedTuple

from smtstab.claims.questions import Schedule
from smtstab.exporters.printing import (
    IdentifierTable,
    PrintedTerms,
    strip_parentheses,
    transliterate_text,
)
from smtstab.exporters.relation import (
    ExportedRelation,
    require_finite_types,
    translate_export_errors,
)
from smtstab.exporters.variables import ExportedVariable
from smtstab.language.errors import ModelError
from smtstab.model.instance import ActionInstance
from smtstab.model.setup import Setup
from smtstab.symbolic.reductions import Query
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.terms import Term, cone
from smtstab.verify.execution import get_optional_goal, require_program

_GUIDE = """
Every state is initial, and x_p is a variable of process p. Fairness is not part of this file.
Recovery with probability 1, and the greatest expected number of steps, are
  filter(min, P{minimum}=? [F "legitimate"], "init")
  filter(max, R{{"steps"}}{maximum}=? [F "legitimate"], "init")"""
_ENVIRONMENT_NOTE = (
    "Here, unlike in smtstab, an environment that acts for ever without a step prevents it."
)
# The keywords and built-in functions of the grammars of PRISM and Storm, and the identifiers that
# every export uses. `_sanitize_identifier` handles keywords in upper case.
_RESERVED = """
    array atLeastOneOf atMostOneOf bool ceil clock const ctmc ctmdp deadlock double dtmc endinit
    endinvariant endmodule endobservables endplayer endrewards endsystem exactlyOneOf false filter
    floor formula func global init int invariant label log ma max maxmax maxmin mdp min minmax
    minmin mod module multi nondeterministic observable observables of player pomdp popta pow prob
    probabilistic pta rate rewards round smg stochastic system true unif
    Pmax Pmaxmax Pmaxmin Pmin Pminmax Pminmin Rmax Rmaxmax Rmaxmin Rmin Rminmax Rminmin
    NONE step stop environment
""".split()  # noqa: SIM905
_OPERATORS = {"and": "&", "or": "|", "eq": "=", "lt": "<", "add": "+", "mul": "*"}
_MAX_INTEGER = 2**31  # Java's `int`
_MAX_MOVER_SETS = 4096  # Each set repeats the commands of its processes.


class _Branch(NamedTuple):
    """One outcome of the coins, with the probability `numerator / denominator`."""

    numerator: Term
    denominator: Term
    updates: dict[int, Term]


class _Command(NamedTuple):
    action: ActionInstance
    guard: Term
    branches: list[_Branch]


def render(setup: Setup, schedule: Schedule) -> str:
    instance = setup.instance()
    require_program(instance, schedule)
    require_finite_types(instance, "PRISM")
    with translate_export_errors():
        return _PrismWriter(ExportedRelation(setup, schedule)).format_file()


class _PrismWriter:
    def __init__(self, relation: ExportedRelation) -> None:
        self.relation, self.terms, self.daemon = relation, relation.terms, relation.schedule.daemon
        self.identifiers = IdentifierTable(_sanitize_identifier, _RESERVED)
        self.symbols: dict[str, int] = {}
        variants: dict[ActionInstance, list[GroundAction]] = {}
        for ground in relation.encoding.words.active(relation.schedule.environment):
            variants.setdefault(ground.action.chosen, []).append(ground)
        self.grounds = [outcomes[0] for outcomes in variants.values()]
        self.is_valid_state = relation.name_term("is_valid_state", self._encode_valid_state())
        self.commands = list(map(self._create_command, variants.values()))
        movers = {x.action.process for x in self.commands if x.action.kind.is_move}
        self.movers = sorted(movers)
        self.has_events = any(not x.action.kind.is_move for x in self.commands)
        self.mover_sets = self._list_mover_sets()
        goal = get_optional_goal(relation.instance, None)
        self.labels = {"legitimate": relation.state.translate_predicate(goal)} if goal else {}
        relation.finish_variables()
        roots = [*self.labels.values(), self.is_valid_state, relation.deadlocked]
        roots += [relation.enabled[p] for p in self.movers]
        for _, guard, branches in self.commands:
            roots += [
                guard,
                *(x for branch in branches for x in (*branch[:2], *branch.updates.values())),
            ]
        subterms = cone([*roots, *(variable.now for variable in relation.state.variables)])
        if max(max(-x.low, x.high, x.high - x.low + 1) for x in subterms) >= _MAX_INTEGER - 1:
            raise ModelError("this model has integers too large for PRISM; export .smt2")
        self.variables = [
            self._get_variable_name(variable.now) for variable in relation.state.variables
        ]
        names = relation.builder.names
        self.printed = PrintedTerms(
            roots, names, self._format_term, self.identifiers.create_identifier
        )

    def _create_command(self, variants: Sequence[GroundAction]) -> _Command:
        terms, state, action = self.terms, self.relation.state, variants[0].action
        branches = []
        for variant in variants:
            numerator, denominator = (
                reduce(
                    terms.mul,
                    [state.translate_term(factor[k]) for factor in variant.odds]
                    or [terms.const(1)],
                )
                for k in (0, 1)
            )
            updates = {
                k: state.translate_code(x, state.variables[k].domain)
                for k, x in variant.updates.items()
                if not _is_constant(state.variables[k])
            }
            # A zero denominator under a false guard would be NaN in PRISM's symbolic engines.
            denominator = terms.ite(
                terms.lt(terms.const(0), denominator), denominator, terms.const(1)
            )
            if numerator is not terms.const(0):
                branches.append(_Branch(numerator, denominator, updates))
        name = f"guard[{action.process}].{action.label}"
        guard = self.relation.name_term(name, state.translate_term(variants[0].guard))
        # PRISM's symbolic engines check each update in unreachable states too.
        return _Command(action, terms.and_(self.is_valid_state, guard), branches)

    def _encode_valid_state(self) -> Term:
        """Return the predicate that each variable has a value of its type in the model."""
        relation, terms = self.relation, self.terms
        constraints = [*relation.state.encode_padding(), *relation.encode_distinct_ids()]
        for variable in relation.state.variables:
            now, domain = variable.now, variable.domain
            if not now.is_bool and now.high - now.low + 1 != len(domain):
                values = (relation.builder.create_constant(domain, x) for x in domain)
                constraints.append(relation.builder.encode_membership(now, values))
        return terms.and_(*constraints)

    def _list_mover_sets(self) -> dict[str, tuple[int, ...]]:
        """Return each set of processes that the daemon may pick, by its synchronization label."""
        if self.daemon in ("central", "synchronous"):
            return {}
        neighbors = self.relation.instance.topology.neighbors

        def extend_set(chosen: tuple[int, ...], others: list[int]) -> Iterator[tuple[int, ...]]:
            for k, p in enumerate(others):
                yield *chosen, p
                excludes_neighbors = self.daemon == "locally_central"
                compatible = [
                    q for q in others[k + 1 :] if not (excludes_neighbors and q in neighbors[p])
                ]
                yield from extend_set((*chosen, p), compatible)

        if (
            len(sets := list(islice(extend_set((), self.movers), _MAX_MOVER_SETS + 1)))
            > _MAX_MOVER_SETS
        ):
            cause = (
                f"PRISM needs a label for each of the over {_MAX_MOVER_SETS:,} sets that may move"
            )
            raise ModelError(f"{cause}; take a smaller instance, or another daemon")
        return {
            self.identifiers.create_identifier("step_" + "_".join(map(str, x))): x for x in sets
        }

    def _is_markov_chain(self) -> bool:
        """Return whether the daemon never has a choice."""
        if self.daemon != "synchronous" or self.has_events:
            return False
        terms, pairs = self.relation.encoding.words.terms, combinations(self.grounds, 2)
        conflicts = (
            terms.and_(a.guard, b.guard) for a, b in pairs if a.action.process == b.action.process
        )
        return not self._is_satisfiable(terms.or_(*conflicts))

    def _can_be_disabled(self, p: int) -> bool:
        words = self.relation.encoding.words
        return self._is_satisfiable(words.terms.not_(words.enabled[p]))

    def _is_satisfiable(self, condition: Term) -> bool:
        return self.relation.solve(Query(self.relation.encoding, condition)) is not None

    def format_file(self) -> str:
        relation, is_chain = self.relation, self._is_markov_chain()
        guide = _GUIDE.format(minimum="" if is_chain else "min", maximum="" if is_chain else "max")
        header = [*relation.format_header(), f"The daemon is {self.daemon}.", *guide.split("\n")]
        if self.has_events:
            header.append(_ENVIRONMENT_NOTE)
        slots = relation.encoding.layout.slots
        variables = relation.state.variables
        constant_slots = [k for k, variable in enumerate(variables) if _is_constant(variable)]
        channel_slots = [k for k, slot in enumerate(slots) if slot.cell and slot.cell.is_channel]
        modules, channels = self._format_modules(
            [k for k in channel_slots if k not in constant_slots]
        )
        if self.has_events:
            # A computation may end where only the environment could go on.
            ending = f"  [stop] {self._format_expression(relation.deadlocked)} -> true;"
            modules += [
                "",
                f"module {self.identifiers.create_identifier('ending')}",
                ending,
                "endmodule",
            ]
        none = relation.builder.none.low
        constants = [f"const int NONE = {none};"] if relation.builder.needs_none else []
        sections = [
            [f"// {transliterate_text(line)}".rstrip() for line in header],
            ["dtmc" if is_chain else "mdp"],
            constants
            + [f"const int {name} = {number};" for name, number in self.symbols.items()]
            + [self._format_declaration(k) for k in constant_slots],
            channels,
            [
                f"formula {name} = {strip_parentheses(text)};"
                for name, _, text in self.printed.definitions
            ],
            modules[1:],
            [f"init {self._format_expression(self.is_valid_state)} endinit"],
            [
                f'label "{name}" = {self._format_expression(term)};'
                for name, term in self.labels.items()
            ],
            *(
                [f'rewards "{name}"', *lines, "endrewards"]
                for name, lines in self._format_rewards()
            ),
        ]
        return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"

    def _format_modules(self, channel_slots: Sequence[int]) -> tuple[list[str], list[str]]:
        """Return the lines of the modules, and the declarations of the global variables."""
        processes, slots = self.relation.instance.processes, self.relation.encoding.layout.slots
        declared = [k for k, x in enumerate(self.relation.state.variables) if not _is_constant(x)]
        lines = []
        for p in processes:
            local_slots = [k for k in declared if slots[k].process == p and k not in channel_slots]
            lines += self._format_module(p, local_slots)
        global_lines = [f"global {self._format_declaration(k)}" for k in channel_slots]
        if not declared:  # PRISM cannot build a model that has no variable.
            global_lines.append(f"global {self.identifiers.create_identifier('unused')} : bool;")
        return lines, global_lines

    def _format_module(self, p: int, slots: Sequence[int]) -> list[str]:
        body = [*map(self._format_declaration, slots), *self._format_commands(p)]
        header = f"module {self.identifiers.create_identifier(f'process_{p}')}"
        return ["", header, *(f"  {line}" for line in body), "endmodule"]

    def _format_commands(self, p: int) -> list[str]:
        printed, lines = self.printed, []
        steps = {"central": [""], "synchronous": ["step"]}.get(self.daemon)
        steps = steps or [label for label, movers in self.mover_sets.items() if p in movers]
        for command in (command for command in self.commands if command.action.process == p):
            is_deterministic = len(command.branches) == 1
            outcomes = " + ".join(
                self._format_branch(branch, is_deterministic) for branch in command.branches
            )
            text = f"{self._format_expression(command.guard)} -> {outcomes};"
            labels = steps if command.action.kind.is_move else [f"environment_{p}"]
            lines.append(f"// {transliterate_text(command.action.label)}")
            lines += [f"[{label}] {text}" for label in labels]
        if self.daemon == "synchronous" and p in self.movers and self._can_be_disabled(p):
            idle = f"!{printed[self.relation.enabled[p]]} & !{printed[self.relation.deadlocked]}"
            lines += ["// while only others are enabled", f"[step] {idle} -> true;"]
        return lines

    def _format_branch(self, branch: _Branch, is_deterministic: bool) -> str:
        changes = (f"({self.variables[k]}' = {self.printed[x]})" for k, x in branch.updates.items())
        update = " & ".join(changes) or "true"
        odds = f"{self.printed[branch.numerator]} / {self.printed[branch.denominator]}"
        return update if is_deterministic else f"{odds} : {update}"

    def _format_rewards(self) -> list[tuple[str, list[str]]]:
        if not self.movers:
            steps = moves = ["  true : 0;"]
        elif self.daemon == "central":
            steps = moves = ["  [] true : 1;"]
        elif self.daemon == "synchronous":
            enabled = (self._format_expression(self.relation.enabled[p]) for p in self.movers)
            steps, moves = ["  [step] true : 1;"], [f"  [step] {x} : 1;" for x in enabled]
        else:
            steps = [f"  [{label}] true : 1;" for label in self.mover_sets]
            moves = [
                f"  [{label}] true : {len(movers)};" for label, movers in self.mover_sets.items()
            ]
        return [("steps", steps), ("moves", moves)]

    def _format_declaration(self, slot: int) -> str:
        variable: ExportedVariable = self.relation.state.variables[slot]
        now = variable.now
        kind = "bool" if now.is_bool else f"[{now.low}..{now.high}]"
        comment = f"  // {transliterate_text(str(variable.domain))}" if now.sort == "symbol" else ""
        if _is_constant(variable):
            return f"const int {self.variables[slot]} = {now.low};{comment}"
        return f"{self.variables[slot]} : {kind};{comment}"

    def _get_variable_name(self, variable: Term) -> str:
        return self.identifiers.get_identifier("variable", variable.data.name)

    def _format_expression(self, term: Term) -> str:
        return strip_parentheses(self.printed[term])

    def _format_term(self, term: Term, args: list[str]) -> str:
        builder = self.relation.builder
        match term.op:
            case "variable":
                return "NONE" if term is builder.none else self._get_variable_name(term)
            case "const" if term.sort == "symbol":
                name = self.identifiers.get_identifier("symbol", builder.symbols[term.data])
                self.symbols[name] = term.data
                return name
            case "const":
                return f"({term.data})" if term.data < 0 else str(term.data).lower()
            case "not":
                return f"(!{args[0]})"
            case "ite":
                return f"({args[0]} ? {args[1]} : {args[2]})"
            case "div" | "mod":
                # The tools disagree on `mod` of a negative number, and object to an unused zero.
                a, b = args[0], args[1] if term.args[1].low > 0 else f"max({args[1]}, 1)"
                quotient = f"floor({a} / {b})"
                return quotient if term.op == "div" else f"({a} - {b} * {quotient})"
        if term.op not in _OPERATORS:
            raise ModelError("this model has an operation that PRISM's language lacks")
        return f"({f' {_OPERATORS[term.op]} '.join(args)})"


def _is_constant(variable: ExportedVariable) -> bool:
    """Return whether `variable` has one value. PRISM rejects such a range for a variable."""
    return bool(variable.now.low == variable.now.high)


def _sanitize_identifier(name: str) -> str:
    name = re.sub(r"\W+", "_", name.replace("=-", "_minus_")).strip("_")
    name = name if name[:1].isalpha() else f"v{name}"
    return f"{name}_" if name.isupper() and name.isalpha() else name
