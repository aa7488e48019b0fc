"""Writing the proofs of a report into its model, as lemmas with ranks.

The model's text is only added to. Each new lemma is proved again from its rank, with the automatic
search switched off, and so is the claim that it serves. A note names each claim that is not.
"""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec import structs

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_claim
from smtstab.engines.lemmas.automatic import complete_proof
from smtstab.engines.lemmas.builder import ProofBuilder
from smtstab.engines.lemmas.conclusions import try_conclusions
from smtstab.engines.lemmas.elaboration import Hints, elaborate_proof, get_own_hints
from smtstab.engines.lemmas.prover import is_hinted_obligation
from smtstab.engines.lemmas.rank_texts import (
    build_rank_term,
    format_counting_rank,
    format_fair_rank,
    format_rank_descent,
    negate,
)
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.firstorder.discharge import FirstOrderDischarger
from smtstab.firstorder.graphs import Shape
from smtstab.firstorder.specialization import get_serving_line, list_serving_scopes
from smtstab.firstorder.system import GraphSystem
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.errors import ModelError, replace_control_characters
from smtstab.language.lexer import tokenize
from smtstab.language.parser import parse_claim
from smtstab.language.printer import has_syntax, show, show_loops
from smtstab.language.substitution import create_fresh_name
from smtstab.model.setup import Setup
from smtstab.options import DEFAULT_OPTIONS
from smtstab.proofs.context import ProofContext, create_contexts
from smtstab.proofs.theorems import create_theorem, list_citable_lemmas
from smtstab.results import proof_steps as steps
from smtstab.results.certificates import EVERY_GRAPH_LABEL, CitedLemma, GraphProof, lemma_label
from smtstab.results.data import ClaimResult, Report
from smtstab.results.pending import format_claim_with_condition, select_statements
from smtstab.scopes import GraphScope
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget

_COMMENT_WIDTH = 100
_HINT_ENGINES = ("lemmas", "stair")
"""The engines of a proof on one instance that followed from the hints alone."""

type _Definitions = dict[tuple[tuple[str, ...], str], core.Expr]


class ProofSource(NamedTuple):
    """The `text` of the model with its proofs. Each of `notes` names a claim without one."""

    text: str
    notes: list[str]


def write_proof_source(report: Report) -> ProofSource:
    """Return the model of `report` with the lemmas that its claims need."""
    results = _list_results(report)
    writer, notes = _SourceWriter(report, {x.name for x in results if x.lemma and x}), []
    for result in results:
        try:
            with Budget(tuning.PROOF_SOURCE_SECONDS):
                writer.add_proof(result)
        except (InconclusiveError, InvalidEvidenceError) as error:
            notes.append(f"no proof of `{result.name}` is written: {error}")
    text = writer.draft.setup.text.removesuffix("\n") + "\n\n"
    text += _format_comment(f"The proofs are for `smtstab check {_format_arguments(report)}`.")
    text += "".join(_format_comment(f"{note[0].upper()}{note[1:]}.") for note in notes)
    return ProofSource(text, notes)


def _list_results(report: Report) -> list[ClaimResult]:
    """Return the results of the lemmas that `report` cites without listing them, and its claims."""
    certificates = {**claim.certificates for claim in report.claims}
    listed = {claim.name for claim in report.claims if claim.lemma}
    labels = (lemma_label(x.name) for x in report.model.module.lemmas if x.name not in listed)
    return [
        *(CitedLemma.read(certificates[x]) for x in labels if x in certificates),
        *report.claims,
    ]


class _Draft(NamedTuple):
    """A model's `setup` with the additions so far, and the names of its `proved` lemmas.

    `definitions` has a call of each new def, by its parameters and its body.
    """

    setup: Setup
    proved: set[str]
    definitions: _Definitions

    def copy(self, setup: Setup) -> _Draft:
        return _Draft(setup, set(self.proved), dict(self.definitions))

    def insert_text(self, text: str, before: core.Claim | None = None) -> _Draft:
        """Return a copy with `text` ahead of the lemma `before`, or else at the end."""
        old = self.setup.text
        if isinstance(before, core.LemmaClaim):
            (lemma,) = (x for x in self.setup.module.lemmas if x.name == before.name)
            tokens = list(tokenize(lemma.at.source))
            starts = (
                keyword.start_pos
                for keyword, label in pairwise(tokens)
                if (keyword, label) == ("lemma", lemma.name)
                and (keyword.line, keyword.column) < (lemma.at.line, lemma.at.column)
            )
            *_, offset = starts
            new = f"{old[:offset]}{text}\n{old[offset:]}"
        else:
            new = f"{old.removesuffix('\n')}\n\n{text}"
        return self.copy(structs.replace(self.setup, text=new))


class _SourceWriter:
    def __init__(self, report: Report, proved: set[str]) -> None:
        self._report, module = report, report.model.module
        self.draft = _Draft(report.model, proved, {})
        self._names = {*module.table.roles, *(x.name for x in select_statements(module, (), ()))}

    def add_proof(self, result: ClaimResult) -> None:
        """Add the lemmas that `result` needs to `draft`, or raise `InconclusiveError` with why."""
        claim = self._find_claim(result)
        if result.verdict == "unknown":
            raise InconclusiveError("its verdict is `unknown`")
        if not result or claim.negated or result.engine in _HINT_ENGINES:
            return
        plan = plan_claim(self.draft.setup.module, claim, self._report.schedule)
        if all(isinstance(x.question, q.AnyState | q.AnyStep) for x in plan.obligations):
            return
        certificate = result.certificates.get(EVERY_GRAPH_LABEL)
        saved = GraphProof.read(certificate) if certificate else GraphProof({})
        shape = saved.line or self._select_shape()
        draft, lemma_names = self.draft.copy(self.draft.setup), []
        for label, builder, hints in self._create_builders(draft, claim, shape):
            if not isinstance(builder.start.question, q.FairCycle | q.Exceeds):
                continue
            found = saved.lemmas.get(label) or _search_steps(builder, hints)
            if any(isinstance(x, steps.Counting | steps.Fair | steps.Settles) for x in found):
                lemma_names.append(name := self._create_name(claim.name, "ranked"))
                text = self._format_lemma(name, label, claim, builder, found, draft.definitions)
                draft = draft.insert_text(text, claim)
        try:
            for name in lemma_names:
                (lemma,) = (x for x in draft.setup.module.lemmas if x.name == name)
                self._require_hints_suffice(draft, lemma, shape)
                draft.proved.add(name)
        except ModelError as error:
            raise InconclusiveError(f"its rank is no valid text ({error.message})") from None
        if lemma_names:
            own = (x for x in draft.setup.module.lemmas if result.lemma and x.name == claim.name)
            self._require_hints_suffice(draft, next(own, claim), shape)
        self.draft = draft

    def _find_claim(self, result: ClaimResult) -> core.Claim:
        """Return the claim of `result`. One that was given apart is added to `draft`."""
        module = self.draft.setup.module
        if result.lemma or not self._report.given_claims:
            return select_statements(module, (), [result.name])[0]
        text = parse_claim(result.claim).text
        text += f" if {result.condition}" if result.condition else ""
        if text not in map(format_claim_with_condition, module.program.claims):
            name = self._create_name(result.name if result.name.isidentifier() else "theorem")
            self.draft = self.draft.insert_text(f"claim {name}: {text}\n")
        claims = self.draft.setup.module.program.claims
        return next(x for x in claims if format_claim_with_condition(x) == text)

    def _select_shape(self) -> Shape:
        scope, setup = self._report.scope, self._report.model
        if isinstance(scope, GraphScope):
            return scope.shape
        if not (wider := list_serving_scopes(scope, setup)):
            raise InconclusiveError("its proof is not made of lemmas")
        builtins = (
            x for x in core.walk(setup.module.program) if isinstance(x, core.ProcessBuiltin)
        )
        needs_line = any(node.name in ("left", "right") for node in builtins)
        return (get_serving_line(scope, setup) if needs_line else None) or wider[0].shape

    def _create_builders(
        self, draft: _Draft, claim: core.Claim, shape: Shape
    ) -> Iterator[tuple[str, ProofBuilder, Hints]]:
        """Yield the label, an empty proof and the hints for each witness of `claim`."""
        module, default = draft.setup.module, self._report.schedule
        plan = plan_claim(module, claim, default)
        condition = module.resolve(claim.condition) if claim.condition else None
        discharger = FirstOrderDischarger(GraphSystem(draft.setup, shape, plan.schedule, condition))
        citable = (x for x in list_citable_lemmas(module, claim) if x.name in draft.proved)
        theorems = {lemma.name: create_theorem(module, lemma, default) for lemma in citable}
        for label, context in create_contexts(module, plan, discharger, theorems).items():
            hints = get_own_hints(plan) if is_hinted_obligation(label) else Hints()
            yield label, ProofBuilder(context, discharger), hints

    def _require_hints_suffice(self, draft: _Draft, claim: core.Claim, shape: Shape) -> None:
        for label, builder, hints in self._create_builders(draft, claim, shape):
            if isinstance(builder.start.question, q.Search) and not (
                elaborate_proof(builder, hints) or try_conclusions(builder)
            ):
                raise InconclusiveError(f"`{label}` does not follow from the rank that was found")

    def _create_name(self, *parts: str) -> str:
        self._names.add(name := create_fresh_name("_".join(parts), self._names))
        return name

    def _format_lemma(
        self,
        name: str,
        label: str,
        claim: core.Claim,
        builder: ProofBuilder,
        found: Sequence[steps.ProofStep],
        definitions: _Definitions,
    ) -> str:
        """Return the lemma `name` for the witness of `builder`, after the new `definitions`."""
        context = builder.start
        text, components = _format_comment(f"Found for `{label}` of `{claim.name}`."), []
        for step in found:
            match step:
                case steps.Counting():
                    variables = (*(loop.variable for loop in context.loops), *step.subject)
                    body = show(build_rank_term(builder, step))
                    if not (term := definitions.get((variables, body))):
                        own_name = self._create_name(*step.actions[0].split("."), "rank")
                        term = core.Call(c.NOWHERE, own_name, tuple(map(c.local, variables)))
                        definitions[variables, body] = term
                        text += _format_comment(f"This counts `{'`, `'.join(step.actions)}`.")
                        text += f"def {show(term)} = {body}\n"
                    components.append(format_counting_rank(context, step, term))
                case steps.Fair():
                    induction = f", by induction on {step.order.by}" if step.order else ""
                    text += _format_comment(f"Fairness ends `{step.predicate}`{induction}.")
                    components.append(format_fair_rank(context, step))
                case steps.RankDescent():
                    components.append(format_rank_descent(context, step))
                case steps.Settles():
                    raise InconclusiveError(f"the induction on `{step.value}` has no rank")
        rank = f"(\n    {',\n    '.join(components)}\n  )" if components[1:] else components[0]
        kind, options = _describe_question(context)
        default = DEFAULT_OPTIONS.get_schedule(context.module.program)
        pairs = zip(q.Schedule._fields, context.schedule, default, strict=True)
        options += (f"{key}={str(own).lower()}" for key, own, usual in pairs if own != usual)
        condition = f" if {claim.condition_text}" if claim.condition else ""
        body = ",\n  ".join([*options, f"rank={rank}"])
        return f"{text}lemma {name}{show_loops(context.loops)}: {kind}(\n  {body}\n){condition}\n"


def _search_steps(builder: ProofBuilder, hints: Hints) -> Sequence[steps.ProofStep]:
    """Return the steps of a first-order proof, for a claim that another method has proved."""
    try:
        if not elaborate_proof(builder, hints):
            complete_proof(builder)
    except InconclusiveError as error:
        raise InconclusiveError(f"its proof is not made of lemmas, and {error}") from None
    return builder.proof.steps


def _describe_question(context: ProofContext) -> tuple[str, list[str]]:
    """Return the kind and the options of the claim that rules out the witness of `context`."""
    question = context.question
    assert isinstance(question, q.FairCycle | q.Exceeds)
    goal = negate(question.region)
    options: dict[str, core.Expr | None] = {"start": question.start, "legitimate": goal}
    if isinstance(question, q.FairCycle):
        kind, is_plain = "converges", not (question.each or question.often)
    else:
        kind, is_plain = "recovers", isinstance(question.unit, str) and bool(question.limit)
        options[str(question.unit)] = question.limit
    present = {key: value for key, value in options.items() if value}
    if not is_plain or not all(map(has_syntax, present.values())):
        raise InconclusiveError("no lemma can state one of its obligations")
    texts = (f"{key}={show(value)}" for key, value in present.items())
    return kind, [text for text in texts if text != "legitimate=legitimate"]


def _format_arguments(report: Report) -> str:
    """Return the options of `check` that select the scope and the schedule of `report`."""
    setup, default = report.model, DEFAULT_OPTIONS.get_schedule(report.model.module.program)
    params = (f"-p {x}={setup.params[x]}" for x in setup.overridden)
    arguments = ["FILE", report.scope.option, *params]
    if "topology" in setup.replaced:
        arguments.append(f"--topology '{setup.topology}'")
    for key, own, usual in zip(q.Schedule._fields, report.schedule, default, strict=True):
        if own != usual:
            arguments.append(f"--{key} {own}" if own else f"--no-{key}")
    return " ".join(filter(None, arguments))


def _format_comment(text: str) -> str:
    lines = textwrap.wrap(replace_control_characters(text), _COMMENT_WIDTH - len("# "))
    return "".join(f"# {line}\n" for line in lines)
