"""The rules about states and single transitions."""

from dataclasses import replace

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.substitution import rename_loops, substitute
from smtstab.proofs.conditions import SUBJECT, Fact, VerificationCondition
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.proofs.expressions import require_fresh, restrict_loop
from smtstab.proofs.theorems import Theorem, covers_transitions
from smtstab.results import proof_steps as steps

MOVER = "the mover"
"""The local that stands for some process that runs an action."""


def get_theorem(context: ProofContext, name: str) -> Theorem:
    if name not in context.theorems:
        raise InvalidEvidenceError(f"the lemma `{name}` is cited before it is proved")
    return context.theorems[name]


def list_facts(context: ProofContext, theorem: Theorem) -> list[Fact]:
    """Return what `theorem` says of each state and each transition of the witness."""
    valid, closed = theorem.guarantees.valid, theorem.guarantees.closed
    facts = [Fact(theorem.loops, valid)] if valid else []
    if closed and covers_transitions(context.module, theorem.schedule, context.schedule):
        facts.append(Fact(theorem.loops, c.implication(closed, c.primed(closed)), True))
    return facts


def apply_lemma(context: ProofContext, step: steps.UseLemma) -> RuleResult:
    """A valid predicate is true in every state. A closed one is kept by every transition of the
    schedule that it was proved for, and so by those of any schedule with fewer transitions.
    """
    if not (facts := list_facts(context, get_theorem(context, step.name))):
        raise InvalidEvidenceError(f"the lemma `{step.name}` says nothing of these transitions")
    return [], replace(context, facts=(*context.facts, *facts))


def apply_invariant(context: ProofContext, step: steps.Invariant) -> RuleResult:
    """A predicate that is true at first, and that each transition keeps, is always true."""
    predicate, conditions = context.initial, []
    if step.predicate is not None:
        predicate = context.read_predicate(step.predicate)
        failure = f"`{step.predicate}` is false at the start"
        conditions = [
            context.no_state("invariant: start", failure, context.initial, c.negation(predicate))
        ]
    subject = "the start" if step.predicate is None else f"`{step.predicate}`"
    failure = f"a transition leaves {subject} before it reaches the goal"
    is_lost = predicate, c.negation(c.primed(predicate))
    conditions.append(context.no_transition("invariant: closure", failure, *is_lost))
    return conditions, context.assume(predicate)


def apply_loop_induction(context: ProofContext, step: steps.LoopInduction) -> RuleResult:
    """If a state or a transition is a witness at some value of the variable, it is one at a least
    value, or within a range also at a greatest one. The two cannot be assumed together.
    """
    assert isinstance(context.question, q.AnyState | q.AnyStep)
    names = [loop.variable for loop in context.loops]
    require_fresh(names, ())
    if step.variable not in names or context.case or context.has_induction:
        raise InvalidEvidenceError(f"no induction on `{step.variable}` is possible here")
    index = names.index(step.variable)
    match context.loops[index].over:
        case core.Range():
            pass
        case core.Integers(is_natural=True) if not step.descending:
            pass
        case _:
            raise InvalidEvidenceError(f"the values of `{step.variable}` have no end to begin at")
    later = context.loops[index:]
    loops, values = rename_loops(later, [f"previous {loop.variable}" for loop in later])
    previous = c.arithmetic(c.local(step.variable), "+" if step.descending else "-", 1)
    inner = (
        restrict_loop(loop, c.local(own.variable)) if isinstance(loop.over, core.Integers) else loop
        for loop, own in zip(loops[1:], later[1:], strict=True)
    )
    is_witness = substitute(context.question.predicate, values)
    is_earlier = c.aggregate_loops("any", is_witness, (restrict_loop(loops[0], previous), *inner))
    return [], replace(context.assume(c.negation(is_earlier)), has_induction=True)


def apply_conclusion(context: ProofContext, step: steps.Conclusion) -> RuleResult:
    """A witness has a last state, or a step that meets all the eventual facts. One that counts more
    than its bound has a move that no step of the proof has counted. If it counts the transitions
    that meet a predicate, one of them follows the part that the bound covers.
    """
    question = context.question
    if step.often and isinstance(question, q.Exceeds) and isinstance(question.unit, core.Expr):
        failure = "a transition is left that counts"
        condition = context.no_transition("progress", failure, question.unit, includes_last=True)
        context = replace(context, question=replace(question, unit="steps"))
    else:
        condition = _refute_witness(context.restrict(step.slice), step)
    if step.induction:
        condition = condition._replace(measure=context.get_measure(step.induction, SUBJECT))
    conditions, refuted = context.conclude()
    return [condition, *conditions], refuted


def _refute_witness(context: ProofContext, step: steps.Conclusion) -> VerificationCondition:
    question, mover = context.question, [c.process_loop(MOVER)]
    match question:
        case q.AnyState():
            return context.no_state("state", "a state breaks the obligation", question.predicate)
        case q.AnyStep():
            failure = "a transition breaks the obligation"
            condition = context.no_state("transition", failure, question.predicate)
            return condition._replace(schedule=context.schedule)
        case q.Deadlock():
            failure = "no process is enabled before the goal is reached"
            return context.no_state("deadlock", failure, c.DEADLOCKED)
        case q.FairCycle():
            failure = "a step is left that may recur for ever"
            known = context.list_eventual_facts()
            if step.often and question.often:
                return context.no_transition("progress", failure, *known, question.often)
            is_step = context.runs(c.local(MOVER))
            return context.no_transition("progress", failure, *known, is_step, loops=mover)
    is_uncounted = context.runs(c.local(MOVER), context.running)
    failure = "a step is left that the bound does not count"
    return context.no_transition("progress", failure, is_uncounted, loops=mover, includes_last=True)
