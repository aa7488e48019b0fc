"""The rules that need a fair daemon, or that count rounds."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from smtstab.claims import questions as q
from smtstab.claims.stairs import FAILURES, require_level, suits
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.model.action_kinds import list_labelled_actions
from smtstab.model.fairness import FairnessUnits
from smtstab.model.instance import ActionInstance, Instance
from smtstab.proofs.conditions import SUBJECT, VerificationCondition
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.proofs.expressions import bind_to, require_fresh
from smtstab.proofs.polynomials import Polynomial
from smtstab.results import proof_steps as steps

LEVEL = "the level"
"""The local that stands for a level of a stair."""


def list_fair_parts(context: ProofContext) -> dict[str | None, list[str]]:
    """Return the sets of actions, by name, of which a process runs one if it has one enabled for
    ever. Weak fairness to an action with loops is to each of their values, and not to their union.
    """
    schedule, moves = context.schedule, list(context.move_labels)
    is_fair = schedule.ends_rounds or schedule.daemon == "synchronous"
    parts: dict[str | None, list[str]] = {None: moves} if is_fair else {}
    if schedule.fairness == "none" or schedule.per == "process":
        return parts
    labelled = list_labelled_actions(context.module.program)
    for label in moves:
        actions = [entry.action for entry in labelled if entry.label == label]
        if schedule.per == "component":
            parts.setdefault(core.get_component_name(actions[0].name), []).append(label)
        elif schedule.fairness == "strong" or not any(action.loops for action in actions):
            parts[label] = [label]
    return parts


@lru_cache(maxsize=1)
def _list_fair_units(
    instance: Instance, schedule: q.Schedule
) -> dict[str, tuple[ActionInstance, ...]]:
    """Return the units of fairness by name. A synchronous daemon is fair to each process."""
    kinds: list[core.Per] = [] if schedule.fairness == "none" else [schedule.per]
    if schedule.daemon == "synchronous":
        kinds.append("process")
    return {unit.name: unit.actions for per in kinds for unit in FairnessUnits(instance, per).all}


def _get_fair_subject(
    context: ProofContext, step: steps.Fair
) -> tuple[list[core.Loop], core.Expr, core.Expr]:
    """Return the loops over the subjects of `step`, that a subject moves, and that it can."""
    if step.starves and context.schedule.fairness != "strong":
        raise InvalidEvidenceError("the daemon is not strongly fair")
    if step.unit is not None:
        units = _list_fair_units(context.get_instance(), context.schedule)
        if (actions := units.get(step.unit)) is None or step.order:
            raise InvalidEvidenceError(f"the daemon is not fair to the single unit {step.unit}")
        return [], core.GroundRuns(c.NOWHERE, actions), core.GroundCanRun(c.NOWHERE, actions)
    if not (part := list_fair_parts(context).get(step.part)):
        raise InvalidEvidenceError(f"the daemon is not fair to {step.part or 'processes'}")
    require_fresh([step.subject], context.loops)
    process = c.local(step.subject)
    is_enabled = core.CanRun(c.NOWHERE, process, tuple(part))
    return [c.process_loop(step.subject)], context.runs(process, part), is_enabled


def apply_fairness(context: ProofContext, step: steps.Fair) -> RuleResult:
    """The predicate changes in one direction only, so it is eventually constant. If it stayed true,
    the process would stay enabled and so would move, which the predicate does not survive. Under
    strong fairness, a process that moves no more is not even enabled infinitely often. The
    processes are finitely many, so induction along a constant order covers all.
    """
    loops, moves, is_enabled = _get_fair_subject(context, step)
    before = context.read_predicate(step.predicate, *(loop.variable for loop in loops))
    after, sliced = c.primed(before), context.restrict(step.slice)
    is_false = c.negation(c.disjunction(before, after))
    known = sliced.list_eventual_facts()
    if step.order:
        earlier = context.list_predecessors(step.order, step.subject, SUBJECT)
        hypothesis = bind_to(step.subject, c.local(SUBJECT), is_false)
        known.append(c.aggregate_loops("all", hypothesis, (earlier,)))
    if step.starves:
        violation = moves
    elif step.ends:
        violation = c.conjunction(after, c.disjunction(moves, c.negation(before)))
    else:
        violation = c.conjunction(before, c.disjunction(moves, c.negation(after)))
    conditions = [
        sliced.no_transition(
            "fairness: enabled", f"`{step.predicate}` is true of a process that is not enabled",
            *known, before, c.negation(is_enabled), loops=loops,
        ),
        sliced.no_transition(
            "fairness: progress", f"a step changes or keeps `{step.predicate}` against the lemma",
            *known, violation, loops=loops,
        ),
    ]  # fmt: skip
    conditions = [condition._replace(is_local=True) for condition in conditions]
    return conditions, context.add_eventual_facts(c.aggregate_loops("all", is_false, tuple(loops)))


def apply_round(context: ProofContext, step: steps.Round) -> RuleResult:
    """In a round each process moves or is at some time not enabled. Either makes the predicate true
    of it, and no transition makes it false again.
    """
    require_fresh([step.subject], context.loops)
    predicate, loops = (
        context.read_predicate(step.predicate, step.subject),
        (c.process_loop(step.subject),),
    )
    failures = {
        "closure": f"a transition makes `{step.predicate}` false",
        "move": f"{step.subject} moves, and `{step.predicate}` is false afterwards",
        "rest": f"{step.subject} is not enabled, and `{step.predicate}` is false",
    }
    conditions = _list_round_conditions(
        context, "round", failures.__getitem__, loops, c.TRUE, predicate
    )
    more, later = context.advance("round", c.constant(1), c.TRUE)
    return conditions + more, later.assume(c.aggregate_loops("all", predicate, loops))


def apply_stair(context: ProofContext, step: steps.Stair) -> RuleResult:
    """By induction, the levels up to k are permanently true after k rounds, each by the argument of
    `apply_round` (Gouda and Multari). So no witness outlasts the top level.
    """
    top = context.limit if step.top is None else Polynomial.from_terms(step.top).to_expression()
    if top is None:
        raise InvalidEvidenceError("the stair has no top")
    conditions = list_stair_conditions(context, step.level, top)
    is_reached = _reach_level(step.level, top)
    conditions.append(context.no_state("stair: top", FAILURES["top"], is_reached))
    is_negative = c.comparison(top, "<", c.constant(0))
    conditions.append(context.no_value("stair: top", FAILURES["top"], is_negative))
    more, refuted = context.advance("stair", top, c.FALSE)[1].conclude()
    return conditions + more, refuted


def list_stair_conditions(
    context: ProofContext, level: str, top: core.Expr | None
) -> list[VerificationCondition]:
    """Return the conditions for each level of a stair up to `top`, or without one for all."""
    require_level(context.module, level, c.NOWHERE)
    k, process = c.local(LEVEL), c.process_loop(SUBJECT)
    levels: core.Expr = core.Integers(c.NOWHERE, True)
    if top:
        levels = core.Range(c.NOWHERE, c.constant(0), c.arithmetic(top, "-", 1))
    is_below = c.negation(_get_level(level, c.constant(0)))
    start = context.no_state("stair: start", FAILURES["start"], is_below, loops=[process])
    loops, following = (core.Loop(c.NOWHERE, LEVEL, levels), process), c.arithmetic(k, "+", 1)
    return [
        start,
        *_list_round_conditions(
            context, "stair", FAILURES.__getitem__, loops, _reach_level(level, k),
            _get_level(level, following),
        ),
    ]  # fmt: skip


def _get_level(level: str, k: core.Expr) -> core.Expr:
    return core.Total(c.NOWHERE, core.Member(c.NOWHERE, level, c.local(SUBJECT), (), (k,)), True)


def _reach_level(level: str, k: core.Expr) -> core.Expr:
    """Return that all processes are at every level up to `k`."""
    lower = core.Loop(c.NOWHERE, "a lower level", core.Range(c.NOWHERE, c.constant(0), k))
    is_at_level = _get_level(level, c.local(lower.variable))
    return c.aggregate_loops("all", is_at_level, (lower, c.process_loop(SUBJECT)))


def _list_round_conditions(
    context: ProofContext,
    rule: str,
    get_failure: Callable[[str], str],
    loops: Sequence[core.Loop],
    assumed: core.Expr,
    predicate: core.Expr,
) -> list[VerificationCondition]:
    """Return the conditions under which one round makes `predicate` permanently true of the process
    that the last of `loops` binds, while `assumed` is true.
    """
    if not suits(context.question):
        raise InvalidEvidenceError("a bound on rounds says nothing of this obligation")
    assert isinstance(context.question, q.Search)
    process = c.local(loops[-1].variable)
    is_lost = assumed, c.primed(assumed), c.negation(c.primed(predicate))
    is_disabled = c.negation(core.CanRun(c.NOWHERE, process, context.move_labels))
    transitions = {"closure": predicate, "move": context.runs(process)}
    return [
        *(
            context.no_transition(
                f"{rule}: {key}", get_failure(key), *is_lost, cause, loops=loops
            )._replace(is_local=rule == "stair")
            for key, cause in transitions.items()
        ),
        context.no_state(
            f"{rule}: rest", get_failure("rest"), assumed, is_disabled, c.negation(predicate),
            loops=loops,
        ),
    ]  # fmt: skip
