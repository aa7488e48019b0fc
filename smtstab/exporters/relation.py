"""An instance's transition relation and its claims, as the terms that all exporters share."""

from collections.abc import Iterator
from contextlib import contextmanager

from smtstab.claims.plan import Obligation
from smtstab.claims.questions import Schedule
from smtstab.exceptions import InconclusiveError
from smtstab.exporters.variables import ExportedVariable, ExportTermBuilder, SlotTranslator
from smtstab.language import core
from smtstab.language.constructors import DEADLOCKED
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.model.fairness import FairnessUnits
from smtstab.model.instance import ActionInstance, Domain, Instance
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.render.headings import format_caption
from smtstab.results.pending import is_claim_applicable
from smtstab.symbolic.bits.transitions import require_daemon
from smtstab.symbolic.model_errors import require_sound_actions
from smtstab.symbolic.terms import Term
from smtstab.verify.instance import InstanceVerifier
from smtstab.version import VERSION

_NO_MOVE = "no.move"


class ExportedRelation:
    """`choices[p]` says which action process p, or its environment, runs in a transition.

    A model error raises `ModelError`: the other formats would give it a meaning that it lacks.
    """

    def __init__(self, setup: Setup, schedule: Schedule) -> None:
        verifier = InstanceVerifier(setup, Options(engine="smt"))
        self.setup, self.schedule = setup, schedule
        self.instance, self.encoding = verifier.instance, verifier.encoding
        self.solve = verifier.prover.solve
        require_daemon(self.instance, schedule.daemon)
        require_sound_actions(self.encoding, verifier.prover.solve)
        self.claims: list[tuple[core.Claim, list[Obligation]]] = []
        for claim in self._select_claims():
            if is_claim_applicable(self.instance, claim):
                self.claims.append(
                    (claim, list(verifier.validate_claim(claim, schedule).cases(self.instance)))
                )
        self.builder = ExportTermBuilder(self.instance)
        self.terms, self.name_term = self.builder.terms, self.builder.name_term
        self.state = SlotTranslator(self.encoding.words, self.builder)
        self.translators = {self.encoding: self.state}
        # `daemon` and `ids` are reserved words, so no variable of a model has those names.
        self.choices = {
            p: self.builder.declare_variable(
                f"daemon[{p}]",
                p,
                Domain("symbol", (_NO_MOVE, *dict.fromkeys(map(_format_action_symbol, actions)))),
            )
            for p, actions in enumerate(self.instance.actions)
            if actions
        }
        self._encode_actions()

    def _select_claims(self) -> list[core.Claim]:
        """Return the file's claims, or else the default claim if `legitimate` is defined."""
        written = list(self.instance.program.claims)
        if written or not self.instance.blocks:
            return written
        has_goal = "legitimate" in self.instance.module.definitions
        return [parse_claim("stabilization: stabilizes()")] if has_goal else []

    def _encode_actions(self) -> None:
        terms, state = self.terms, self.state
        self.guards: list[Term] = []
        guards: dict[int, list[Term]] = {p: [] for p in self.choices}
        self._guards_by_action: dict[ActionInstance, Term] = {}
        values = [variable.now for variable in state.variables]
        for action, term, *_ in self.encoding.actions:
            guard = self.name_term(
                f"guard[{action.process}].{action.label}", state.translate_term(term)
            )
            self._guards_by_action[action] = guard
            self.guards.append(terms.implies(self._encode_selection([action]), guard))
            if action.kind.is_move:
                guards[action.process].append(guard)
        for action, _, updates, *_ in reversed(self.encoding.actions):
            for k, code in updates.items():
                written = state.translate_code(code, state.variables[k].domain)
                values[k] = terms.ite(self._encode_selection([action]), written, values[k])
        self.updates = [
            terms.eq(variable.following, self.name_term(f"new.{variable.name}", value))
            for variable, value in zip(state.variables, values, strict=True)
            if not variable.frozen
        ]
        self.enabled = {
            p: self.name_term(f"enabled[{p}]", terms.or_(*process_guards))
            for p, process_guards in guards.items()
        }
        self.moves, self.events = {}, []
        for p in self.choices:
            actions = self.instance.actions[p]
            self.moves[p] = self.name_term(
                f"moves[{p}]", self._encode_selection([a for a in actions if a.kind.is_move])
            )
            self.events.append(self._encode_selection([a for a in actions if not a.kind.is_move]))
        self.deadlocked = self.name_term("deadlocked", state.translate_predicate(DEADLOCKED))
        self.is_step = self.name_term("is_step", terms.or_(*self.moves.values()))

    def encode_fairness_units(self, per: core.Per) -> list[tuple[Term, Term]]:
        """Return, for each unit of fairness, the terms that it is enabled and that it moves."""
        terms, units = self.terms, []
        for unit in FairnessUnits(self.instance, per).all:
            if unit.process in self.choices:
                name = unit.name if per == "process" else f"{per}.{unit.name}".replace(".", "][")
                guards = [
                    self._guards_by_action[a] for a in unit.actions if a in self._guards_by_action
                ]
                enabled = self.name_term(f"enabled[{name}]", terms.or_(*guards))
                moves = self.name_term(f"moves[{name}]", self._encode_selection(list(unit.actions)))
                units.append((enabled, moves))
        return units

    def _encode_selection(self, actions: list[ActionInstance]) -> Term:
        if not actions:
            return self.terms.false
        names = dict.fromkeys(map(_format_action_symbol, actions))
        choice = self.choices[actions[0].process].now
        return self.builder.encode_membership(choice, map(self.builder.create_symbol, names))

    def encode_daemon(self, schedule: Schedule) -> Term:
        """Return that `choices` are one step of `schedule.daemon`, or one environment action."""
        terms, moves = self.terms, self.moves
        constraints = []
        if schedule.daemon == "central":
            constraints.append(
                terms.lt(terms.add(*map(terms.indicator, moves.values())), terms.const(2))
            )
        elif schedule.daemon == "locally_central":
            edges = ((p, q) for p, q in self.setup.edges if p in moves and q in moves)
            constraints += [terms.not_(terms.and_(moves[p], moves[q])) for p, q in edges]
        elif schedule.daemon == "synchronous":
            constraints += [
                terms.implies(terms.and_(self.is_step, self.enabled[p]), moves[p]) for p in moves
            ]
        name = f"{schedule.daemon}_step"
        if schedule.environment and self.has_environment:
            constraints.append(
                terms.eq(
                    terms.add(*map(terms.indicator, [self.is_step, *self.events])), terms.const(1)
                )
            )
            name += "_or_environment"
        else:
            constraints += [self.is_step, terms.not_(terms.or_(*self.events))]
        return self.name_term(name, terms.and_(*constraints))

    @property
    def has_environment(self) -> bool:
        return any(event is not self.terms.false for event in self.events)

    def get_translator(self, spec: str | None) -> SlotTranslator:
        encoding = self.encoding.universe(spec)
        if encoding not in self.translators:
            self.translators[encoding] = SlotTranslator(encoding.words, self.builder, f"{spec}.")
        return self.translators[encoding]

    def finish_variables(self) -> list[ExportedVariable]:
        """Name the defs, and return the variables of the program and of each spec in use."""
        for translator in self.translators.values():
            translator.name_definitions()
        variables = (
            variable
            for translator in self.translators.values()
            for variable in translator.variables
        )
        return list({variable.name: variable for variable in variables}.values())

    def encode_distinct_ids(self) -> list[Term]:
        terms = self.terms
        ids = [variable.now for variable in self.state.variables if variable.frozen]
        return [terms.not_(terms.eq(a, b)) for k, a in enumerate(ids) for b in ids[k + 1 :]]

    def format_header(self) -> list[str]:
        labels = enumerate(self.setup.labels or ())
        return [
            f"{format_caption(self.setup)}. Written by smtstab {VERSION}.",
            *(f"Process {p} is the node {label}." for p, label in labels),
        ]


@contextmanager
def translate_export_errors() -> Iterator[None]:
    """Convert an undecided check for model errors, or a stack overflow, to `ModelError`."""
    try:
        yield
    except InconclusiveError as reason:
        raise ModelError(f"cannot rule out model errors before the export: {reason}") from None
    except RecursionError:
        raise ModelError("this instance nests too deeply to export; take a smaller one") from None


def _format_action_symbol(action: ActionInstance) -> str:
    return f"run.{action}"


def require_finite_types(universe: Instance, tool: str) -> None:
    if cell := universe.unbounded:
        cause = f"{tool} needs finite types, but `{cell.name}` is {cell.domain}"
        raise ModelError(f"{cause}; export .smt2")
