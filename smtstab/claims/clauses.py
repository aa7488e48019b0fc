"""The obligations that the clauses of a spec impose."""

from dataclasses import replace

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan, VacuityCheck
from smtstab.language import core
from smtstab.language.constructors import (
    TRUE,
    aggregate_loops,
    conjunction,
    negation,
    quantify_clause,
)
from smtstab.language.substitution import create_fresh_name, rename_loops, substitute


def create_clause_use(clause: core.Clause, part: core.Expr) -> q.ExpressionUse:
    # Unlike `all`, `count` does not stop early, so it meets the errors at every value.
    """Return the use of `part` at every value of the loops of `clause`."""
    return q.ExpressionUse(
        aggregate_loops("count", part, clause.loops), "integer" if clause.loops else "boolean"
    )


def add_mapping_use(plan: Plan, spec: core.Spec) -> None:
    """Add to `plan` that the program must bind the external variables of `spec`."""
    plan.mapped = spec
    plan.uses.append(q.ExpressionUse(core.Mapped(spec.at, spec.name)))


def add_always_obligations(
    plan: Plan, spec: core.Spec, states: core.Expr | None, in_spec: bool = False
) -> None:
    """Add an obligation for each `always` clause of `spec`.

    It is about the program's states that satisfy `states` or, if `in_spec`, about the spec's own
    states.
    """
    universe = spec.name if in_spec else None
    for clause in spec.clauses:
        if clause.kind == "always":
            plan.uses.append(create_clause_use(clause, clause.body)._replace(spec=universe))
            question = q.AnyState(conjunction(states, negation(quantify_clause(clause))), universe)
            _add_obligation(plan, clause, "", f"this state breaks `{clause.name}`", question)


def add_spec_obligations(plan: Plan, spec: core.Spec, states: core.Expr | None) -> None:
    """Add the obligations that every computation from the closed set `states` meets `spec`."""
    add_mapping_use(plan, spec)
    add_always_obligations(plan, spec, states)
    visible = core.Changed(spec.at, spec.name, outputs_only=True)
    for clause in spec.clauses:
        if clause.kind == "step":
            _add_step_obligation(plan, clause, states, visible)
    if spec.sequences:
        _add_sequence_obligations(plan, spec, spec.sequences, states or TRUE)
    for clause in spec.clauses:
        if clause.kind == "eventually":
            _add_liveness_obligations(plan, _avoid_capture(clause, plan.loops), states, visible)


def _avoid_capture(clause: core.Clause, outer: tuple[core.Loop, ...]) -> core.Clause:
    """Rename each loop variable of `clause` that would shadow one of a lemma's `outer` loops."""
    taken = {loop.variable for loop in outer}
    names = [loop.variable for loop in clause.loops]
    if taken.isdisjoint(names):
        return clause
    for index, name in enumerate(names):
        if name in taken:
            names[index] = create_fresh_name(name, {*taken, *names}, clause)
    loops, values = rename_loops(clause.loops, names)
    after, within = (x and substitute(x, values) for x in (clause.after, clause.within))
    body = substitute(clause.body, values)
    return replace(clause, loops=loops, body=body, after=after, within=within)


def _add_obligation(
    plan: Plan, clause: core.Clause, part: str, failure: str, question: q.Question
) -> None:
    label = f"{clause.kind} {clause.name}{part}"
    loops = clause.loops if clause.kind == "eventually" else ()
    plan.obligations.append(Obligation(label, failure, question, clause.at, loops))


def _add_step_obligation(
    plan: Plan, clause: core.Clause, states: core.Expr | None, visible: core.Expr
) -> None:
    in_steps = plan.schedule._replace(environment=False)
    plan.uses.append(create_clause_use(clause, clause.body)._replace(schedule=in_steps))
    if plan.schedule.environment:
        visible_body = conjunction(visible, clause.body)
        plan.uses.append(create_clause_use(clause, visible_body)._replace(schedule=plan.schedule))
    question = q.AnyStep(
        conjunction(states, visible, negation(quantify_clause(clause))), plan.schedule
    )
    _add_obligation(plan, clause, "", f"this step breaks `{clause.name}`", question)


def _add_sequence_obligations(
    plan: Plan, spec: core.Spec, node: core.Sequences, region: core.Expr
) -> None:
    changed = core.Changed(spec.at, spec.name, outputs_only=False)
    label, schedule = f"sequences {node.kind}", plan.schedule
    cases: list[tuple[str, str, q.Question]]
    if node.kind == "finite":
        changing_cycle = q.FairCycle(region, None, schedule, often=changed)
        cases = [(label, "changes the external variables for ever", changing_cycle)]
    else:
        unchanging_cycle = q.FairCycle(region, None, schedule, each=negation(changed))
        cases = [
            (f"{label}: no deadlock", "ends", q.Deadlock(region, None, schedule)),
            (label, "never changes an external variable", unchanging_cycle),
        ]
    for name, fault, question in cases:
        failure = f"this computation {fault}, which breaks `{label}`"
        plan.obligations.append(Obligation(name, failure, question, node.at))


def _add_liveness_obligations(
    plan: Plan, clause: core.Clause, states: core.Expr | None, visible: core.Expr
) -> None:
    name, schedule, after = clause.name, plan.schedule, clause.after
    plan.uses += [create_clause_use(clause, part) for part in (clause.body, after) if part]
    if after:
        trigger_states = conjunction(states, aggregate_loops("any", after, clause.loops))
        plan.probes.append(
            VacuityCheck(q.AnyState(trigger_states), f"the `after` of `{name}` is never true")
        )
    waiting = conjunction(states, negation(clause.body))
    failure = f"this computation ends before it meets `{name}`"
    _add_obligation(plan, clause, ": no deadlock", failure, q.Deadlock(waiting, after, schedule))
    failure = f"this computation never meets `{name}`"
    _add_obligation(plan, clause, "", failure, q.FairCycle(waiting, after, schedule))
    if clause.within:
        start = conjunction(states, after) if states or after else None
        exceeds_limit = q.Exceeds(waiting, start, schedule, visible, clause.within)
        _add_obligation(
            plan,
            clause,
            ": within",
            f"this computation takes too long to meet `{name}`",
            exceeds_limit,
        )
