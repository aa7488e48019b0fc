"""A proof in words, which name the actions, predicates and lemmas that each step rests on."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from smtstab.claims import questions as q
from smtstab.claims.kinds import format_limit
from smtstab.engines.lemmas.builder import ProofBuilder
from smtstab.engines.lemmas.formulas import list_members
from smtstab.engines.lemmas.prover import is_hinted_obligation
from smtstab.engines.lemmas.ranges import estimate_range
from smtstab.engines.lemmas.rank_texts import build_rank_term, format_rank_descent, negate
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.module import Module
from smtstab.language.printer import has_syntax, show, show_loops
from smtstab.model.action_kinds import list_labelled_actions
from smtstab.proofs.chaining import get_leg
from smtstab.proofs.conditions import SUBJECT, VerificationCondition
from smtstab.proofs.context import ProofContext
from smtstab.proofs.counting import compute_ranks
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.rules import apply_step
from smtstab.proofs.safety import MOVER
from smtstab.results import proof_steps as steps
from smtstab.results.data import Lemma

_RELIANCE = frozendict(
    nothing="",
    itself=" between the moves counted above that it makes",
    neighbors=" between the moves counted above that it and its neighbors make",
    all=" once the lemmas above have taken effect",
)
_CONCLUSIONS = frozendict({
    "closure": "No transition leads out of the states that are to be closed.",
    "no deadlock": "In every illegitimate state, some process is enabled.",
    "convergence": "No computation stays illegitimate for ever.",
})  # fmt: skip


def format_conclusion(label: str) -> str:
    """Return the sentence that states the obligation called `label`."""
    return _CONCLUSIONS.get(label, f"The obligation `{label}` is met.")


def explain_proofs(builders: Mapping[str, ProofBuilder]) -> list[Lemma]:
    """Return the proofs of `builders`, by label. A step that several share is stated once."""
    lemmas: list[Lemma] = []
    for label, builder in builders.items():
        _explain_proof(label, builder, lemmas)
    return lemmas


def _explain_proof(label: str, builder: ProofBuilder, lemmas: list[Lemma]) -> None:
    """Append the steps of `builder` that `lemmas` lacks, and then its conclusion."""
    context, cited, used = builder.start, list[int](), list[str]()
    reason = "The engines prove what the hints leave, on this instance."
    for step, following in pairwise([*builder.proof.steps, None]):
        assert step
        explainer = _StepExplainer(builder, context)
        context = apply_step(context, step)[1]
        if isinstance(step, steps.UseLemma):
            used.append(step.name)
        elif isinstance(step, steps.Conclusion):
            reason = explainer.explain_conclusion(step)
        elif isinstance(step, steps.Chain) and c.FALSE in context.always:
            reason = explainer.explain_step(step, following).reason
            break  # The chain ends at the goal, so it is the conclusion.
        else:
            lemma = explainer.explain_step(step, following)
            lemmas += [] if lemma in lemmas else [lemma]
            cited.append(lemmas.index(lemma) + 1)
            if isinstance(step, steps.Stair):
                reason = f"A state at level {_format_top(step)} meets the goal."
    sources = [f"Lemma{'s' if cited[1:] else ''} {', '.join(map(str, cited))}"] if cited else []
    sources += [f"the lemma{'s' if used[1:] else ''} {_join(used, 'and')}"] if used else []
    citation = f"By {' and '.join(sources)}. " if sources else ""
    statement = _state_conclusion(label, builder.start, builder.context)
    lemmas.append(Lemma(statement=statement, reason=citation + reason))


def _state_conclusion(label: str, start: ProofContext, end: ProofContext) -> str:
    """Return what the proof of the witness `label` shows, in terms of the claim's predicates."""
    match question := start.question:
        case q.AnyState(predicate=core.Not(operand=valid)) if has_syntax(valid):
            return f"{_quote(valid)} is true in every state."
        case q.AnyStep() if closed := _get_closed_predicate(question):
            return f"No transition leads out of {_quote(closed)}."
        case q.Deadlock() | q.FairCycle() | q.Exceeds() if is_hinted_obligation(label):
            goal = _quote(negate(question.region))
            origin = f" from {_quote(question.start)}" if question.start else ""
            is_plain = goal == "`legitimate`" and not origin
            if isinstance(question, q.Exceeds) and isinstance(question.unit, str):
                estimate = estimate_range(end, end.get_bound()) if end.is_refuted else None
                bound = format_limit(question.limit, question.unit) if question.limit else None
                if estimate and not end.loops:
                    bound = f"{estimate.high} {question.unit}"
                goal = "A legitimate state" if is_plain else goal
                return f"{goal} is reached{origin} within {bound}."
            if not is_plain and isinstance(question, q.Deadlock):
                return f"No computation{origin} ends before {goal} is true."
            if not is_plain:
                return f"No computation{origin} avoids {goal} for ever."
    return format_conclusion(label)


def _get_closed_predicate(question: q.AnyStep) -> core.Expr | None:
    """Return P if `question` asks for a transition that leaves P."""
    match question.predicate:
        case core.Logic(operands=(before, core.Not(operand=core.Prime(operand=after)))):
            return before if before == after and has_syntax(before) else None
    return None


class _StepExplainer:
    """Explains a step in `context`. It asks the solver which actions matter."""

    def __init__(self, builder: ProofBuilder, context: ProofContext) -> None:
        self._builder, self._context = builder, context

    def explain_step(self, step: steps.ProofStep, following: steps.ProofStep | None) -> Lemma:
        if isinstance(step, steps.RankDescent):
            statement, reason = self._describe_rank(step, following == steps.Conclusion())
        else:
            statement, reason = self._describe_step(step)
        return Lemma(statement=statement, reason=reason)

    def explain_conclusion(self, step: steps.Conclusion) -> str:
        context, question = self._context, self._context.question
        if c.FALSE in context.always:
            return "No computation outlasts that."
        order = (
            f" Consider the first process, {_format_order(step.induction)}."
            if step.induction
            else ""
        )
        known = _quote_all(context.always)
        match question:
            case q.AnyState():
                return f"{self._describe_state_fact(question.predicate)}{order}"
            case q.AnyStep():
                return f"{self._describe_transition_fact(step, question)}{order}"
            case q.Deadlock():
                actions = _join(self._list_enabled(), "or")
                return f"Where {known} holds, some process can run {actions}.{order}"
        if self._builder.is_provable(context.no_state("", "")):
            if context.always[1:]:
                return f"Together these imply {_quote(negate(context.always[0]))}."
            return f"No state satisfies {known}."
        if not context.running:
            total = (
                "Add them up over the network"
                if isinstance(question, q.Exceeds)
                else "The network is finite"
            )
            return f"{total}, and every action is counted."
        running = _join(context.running, "or")
        when = "Once these have taken effect, no" if context.list_eventual_facts() else "No"
        return f"{when} step can run {running} and stay where {known} holds.{order}"

    def _describe_state_fact(self, violation: core.Expr) -> str:
        """Name what the solver's proof that no state meets `violation` can rest on."""
        definitions, variables = _list_dependencies(self._context.module, violation)
        premises = [f"the definition of {_join(definitions, 'and')}"] if definitions else []
        premises += [f"the type of {_join(variables, 'and')}"] if variables else []
        source = ", ".join([*premises, "and the network" if premises else "the network"])
        return f"This is about a single state, and follows from {source}."

    def _describe_transition_fact(self, step: steps.Conclusion, question: q.AnyStep) -> str:
        """Name the actions that can run where the transition of `question` would start."""
        context, closed = self._context, _get_closed_predicate(question)
        condition = apply_step(context, step)[0][0]
        condition = condition._replace(conjuncts=_drop_primed(condition))
        possible = [x for x in context.move_labels if not self._excludes(condition, x)]
        possible += _list_environment_labels(context)
        where = f"Where {_quote(closed)} holds" if closed else "Where it applies"
        if not possible:
            return f"{where}, no action is enabled."
        effect = "keeps it" if closed else f"falsifies {_quote(question.predicate)}"
        return f"{where}, each transition that runs {_join(possible, 'or')} {effect}."

    def _excludes(
        self, condition: VerificationCondition, label: str, *conjuncts: core.Expr
    ) -> bool:
        """Return whether no transition of `condition` runs `label` and meets `conjuncts`."""
        runs = self._context.runs(c.local(MOVER), [label])
        loops = (*condition.loops, c.process_loop(MOVER))
        return self._builder.is_provable(
            condition._replace(loops=loops, conjuncts=(*condition.conjuncts, runs, *conjuncts))
        )

    def _list_enabled(self) -> Sequence[str]:
        """Return a minimal set of actions of which one is enabled in each state of the witness."""
        needed = self._context.move_labels
        for label in self._context.move_labels:
            fewer = tuple(other for other in needed if other != label)
            can_run = core.CanRun(c.NOWHERE, c.local(SUBJECT), fewer)
            none_can = c.aggregate_loops("all", c.negation(can_run), (c.process_loop(SUBJECT),))
            if fewer and self._builder.is_provable(self._context.no_state("", "", none_can)):
                needed = fewer
        return needed

    def _describe_step(self, step: steps.ProofStep) -> tuple[str, str]:
        context = self._context
        match step:
            case steps.Invariant():
                predicate = f"`{step.predicate}`" if step.predicate else _quote(context.initial)
                actions = _join([*context.move_labels, *_list_environment_labels(context)], "and")
                return (
                    f"{predicate} stays true until the goal is reached.",
                    f"It is true at first, and kept by {actions}.",
                )
            case steps.LoopInduction():
                previous = f"{step.variable} {'+' if step.descending else '-'} 1"
                return (
                    f"The statement is true for `{previous}`.",
                    f"By induction on `{step.variable}`.",
                )
            case steps.Truncation():
                return (
                    f"The values of the loops up to {step.limit} in size suffice.",
                    "A greater value gives the same predicates, and no lower limit.",
                )
            case steps.RankBound():
                last = "each step" if step.includes_last else "each step but the last"
                return (
                    f"The rank `{step.rank}` goes down from `{step.high}` to `{step.low}` at most.",
                    f"It stays within that range, and {last} lowers it, "
                    f"whichever of {_join(context.move_labels, 'and')} it runs.",
                )
            case steps.Round():
                return (
                    f"After one round, `{step.predicate}` is permanently true "
                    f"of every process {step.subject}.",
                    "It is true of a process that is not enabled, and of one that has run "
                    f"{_join(context.move_labels, 'or')}. No transition ends it.",
                )
            case steps.Stair():
                return (
                    f"After k rounds, `{step.level}(k)` is true of every process for good.",
                    f"By induction on k. `{step.level}(0)` always holds. "
                    f"While `{step.level}(k)` holds everywhere, `{step.level}(k + 1)` is never "
                    "lost, is true of a process that has moved, and of one that is not enabled.",
                )
            case steps.Chain():
                return self._describe_chain(step)
            case steps.AllCases():
                leg = get_leg(context, step.name, step.variables)
                return (
                    f"In the end {_quote(leg.goal)} is true{show_loops(leg.loops)}, and stays so.",
                    f"The lemma `{step.name}` reaches each of these finitely many goals, "
                    "and no transition leaves one.",
                )
            case steps.Counting():
                return _describe_counting(step, build_rank_term(self._builder, step))
            case steps.Settles():
                p, k = step.subject
                return (
                    f"In the end, `{step.value}` changes no more at any process {p}.",
                    f"By induction on a threshold {k}. Once the values below {k} have settled, "
                    f"`{step.cause}` is constant, and `{step.value} <= {k}` changes only to agree.",
                )
        assert isinstance(step, steps.Fair)
        return _describe_fairness(step, context.schedule)

    def _describe_rank(self, step: steps.RankDescent, is_last: bool) -> tuple[str, str]:
        """If the conclusion follows this rank directly, each step that is left lowers it."""
        context = self._context
        is_unchanged = apply_step(context, step)[1].eventual[-1]
        anything = context.no_transition("", "", *context.list_eventual_facts())
        possible = [label for label in context.running if not self._excludes(anything, label)]
        lowering = [x for x in possible if is_last or self._excludes(anything, x, is_unchanged)]
        rank = format_rank_descent(context, step)
        reason = f"While {_quote_all(context.always)} holds"
        reason += " and the lemmas above have taken effect" if context.eventual else ""
        reason += ", no step raises it"
        reason += f", and each that runs {_join(lowering, 'or')} lowers it." if lowering else "."
        return (
            f"In the end, the rank `{rank}` changes no more.",
            f"{reason} It cannot fall for ever.",
        )

    def _describe_chain(self, step: steps.Chain) -> tuple[str, str]:
        sentences = []
        for index, link in enumerate(step.links):
            leg = get_leg(self._context, link.name, link.variables)
            restriction = f" where `{link.condition}`" if link.condition else ""
            sentence = f"By `{link.name}`{show_loops(leg.loops)}{restriction}, "
            sentence += f"{_quote(leg.start)} leads to {_quote(leg.goal)}"
            unit = self._context.get_counted_unit()
            sentence += f" within {format_limit(leg.cost, unit)}" if leg.cost and unit else ""
            sentence += f", with `{link.invariant}` still true" if link.invariant else ""
            if names := dict.fromkeys(step.links[x.index].name for x in link.successors):
                sentence += f", where {_join(names, 'or')} applies"
                if any(
                    x.index <= index and step.links[x.index].height[0] == link.height[0]
                    for x in link.successors
                ):
                    sentence += f" further on, by induction on `{link.variables[0]}`"
            sentences.append(sentence + ".")
        if step.entries is None:
            starts = _join((link.name for link in step.links), "or")
            return f"Each computation that meets the start of {starts} reaches the goal.", " ".join(
                sentences
            )
        entered = (step.links[index] for index in dict.fromkeys(x.index for x in step.entries))
        legs = [get_leg(self._context, link.name, link.variables) for link in entered]
        cases = (
            _quote(leg.start) + show_loops(leg.loops).replace(" for ", " for some ", 1)
            for leg in legs
        )
        is_trivial = not legs or any(leg.start == c.TRUE for leg in legs)
        opening = [] if is_trivial else [f"At the start, {' or '.join(cases)} holds."]
        target = f"`{step.target}`" if step.target else "the goal"
        bound = f" within `{step.bound}` {self._context.get_counted_unit()}" if step.bound else ""
        return f"Every computation reaches {target}{bound}.", " ".join([*opening, *sentences])


def _list_environment_labels(context: ProofContext) -> list[str]:
    actions = list_labelled_actions(context.module.program) if context.has_environment else ()
    return list(dict.fromkeys(x.label for x in actions if x.label not in context.move_labels))


def _list_dependencies(module: Module, root: core.Expr) -> tuple[list[str], list[str]]:
    """Return the names of the defs and of the variables that `root` reads, at any depth."""
    declarations: list[core.Variable | core.Definition] = []
    pending: list[core.Node] = [root]
    while pending:
        for node in core.walk(pending.pop(0)):
            read = list_members(module, node.name) if isinstance(node, core.Member) else []
            read += [module.definitions[node.name]] if isinstance(node, core.Call) else []
            new = [x for x in read if x not in declarations]
            declarations += new
            pending += (x for x in new if isinstance(x, core.Definition))
    definitions = dict.fromkeys(x.name for x in declarations if isinstance(x, core.Definition))
    variables = dict.fromkeys(x.name for x in declarations if isinstance(x, core.Variable))
    return list(definitions), list(variables)


def _drop_primed(condition: VerificationCondition) -> tuple[core.Expr, ...]:
    """Return the conjuncts of `condition` that speak of the first state alone."""
    parts = [
        *(x.operands if isinstance(x, core.Logic) and x.operator == "and" else (x,))
        for x in condition.conjuncts
    ]
    later = core.Prime | core.Changed
    return tuple(part for part in parts if not any(isinstance(x, later) for x in core.walk(part)))


def _describe_fairness(step: steps.Fair, schedule: q.Schedule) -> tuple[str, str]:
    """Name the part of the process that the step is about, and the fairness that it needs."""
    if step.part is None:
        part = "the process"
    elif schedule.per == "action":
        part = f"the action `{step.part}`"
    else:
        part = f"the component `{step.part}`" if step.part else "the model's own code"
    if step.ends:
        effect = f"every move of {part} ends it, and no step brings it back"
    else:
        effect = f"it never ends, and {part} makes no move while it is true"
    fairness = f"By {schedule.fairness} fairness per {schedule.per}"
    if step.part is None and not schedule.ends_rounds:
        fairness = "Under the synchronous daemon"
    induction = f"By induction, {_format_order(step.order)}. " if step.order else ""
    return (
        f"In the end, `{step.predicate}` is false of every process {step.subject}.",
        f"{induction}It keeps {part} enabled, {effect}. {fairness}, {part} cannot wait for ever.",
    )


def _describe_counting(step: steps.Counting, term: core.Expr) -> tuple[str, str]:
    ranks = compute_ranks(step.edges)[0]
    height, actions = max(ranks.values(), default=0), _join(step.actions, None)
    often = f"at most {height} times" if height != 1 else "at most once"
    if step.levels:
        width = f"{len(step.levels)} × `{step.width}`" if step.levels[1:] else f"`{step.width}`"
        often = f"at most {height} + {width} times" if step.width else "finitely often"
    often = "finitely often" if step.order else often + _RELIANCE[step.relies]
    statement = f"Each process runs {actions} {often}."
    if len(step.subject) == 2:
        statement = f"The ends of each link run {actions} for that link {often}."
        if step.pointer:
            statement += (
                f" That is {step.base} for a link along which no `{step.pointer}` points at first."
            )
    subject = f"{'the link' if step.subject[1:] else 'process'} {'–'.join(step.subject)}"
    reason = f"Give {subject} the rank {_quote(term)}. "
    reason += "No step raises it, and each of these moves lowers it"
    reason += f" or `{step.measure}`, which rises only as the rank falls." if step.levels else "."
    if step.order:
        hypothesis = "let the earlier neighbors have stopped"
        reason = f"By induction, {_format_order(step.order)}: {hypothesis}. {reason}"
    return statement, reason


def _format_top(step: steps.Stair) -> str:
    return "the claim's limit" if step.top is None else str(Polynomial.from_terms(step.top))


def _format_order(order: steps.Order) -> str:
    depth = "distance from `first`"
    key = {"depth": depth, "value": f"`{order.variable}`"}.get(order.by, order.by)
    if order.variable and order.by == "depth":
        key = f"the lesser of `{order.variable}` and the {depth}"
    return f"{'descending' if order.descending else 'ascending'} by {key}"


def _quote(node: core.Expr | None) -> str:
    return f"`{show(node)}`" if node and has_syntax(node) else "the negation of the clause"


def _quote_all(nodes: Iterable[core.Expr]) -> str:
    return _quote(c.conjunction(*filter(has_syntax, nodes)))


def _join(names: Iterable[str], conjunction: str | None) -> str:
    *others, last = [f"`{name}`" for name in names] or [""]
    if others and conjunction:
        return f"{', '.join(others)} {conjunction} {last}"
    return ", ".join([*others, last])
