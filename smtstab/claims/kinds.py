"""The plan for each kind of claim."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from smtstab.aliases import get_members
from smtstab.claims import clauses
from smtstab.claims import questions as q
from smtstab.claims.arguments import Arguments
from smtstab.claims.coins import weaken_to_probability_one
from smtstab.claims.plan import LeadsTo, Obligation, Plan, VacuityCheck
from smtstab.claims.stairs import level_of
from smtstab.claims.starts import STARTS, require_countable, restrict_starts
from smtstab.language import core
from smtstab.language.constructors import (
    FALSE,
    aggregate_loops,
    build_decrease_test,
    build_underflow_test,
    comparison,
    conjunction,
    constant,
    negation,
    primed,
)
from smtstab.language.errors import create_unknown_name_error
from smtstab.language.module import Module
from smtstab.language.printer import show
from smtstab.language.substitution import create_fresh_name


def plan_claim(module: Module, claim: core.Claim, default: q.Schedule) -> Plan:
    """Return the plan for `claim`, ignoring its `not` and its condition."""
    if claim.kind not in _KINDS:
        raise create_unknown_name_error("kind of claim", claim.kind, _KINDS, claim.at)
    fill_plan, options = _KINDS[claim.kind]
    arguments = Arguments(module, claim, options)
    plan = Plan(arguments.resolve_schedule(default), loops=arguments.loops)
    restrict_starts(
        plan, arguments.options, lambda: _use_legitimate(plan, arguments.get_legitimate())
    )
    if stair := arguments.options.get("stair"):
        plan.stair = level_of(module, stair)
    plan.rank = arguments.resolve_rank()
    fill_plan(plan, arguments)
    if arguments.get_flag("almost_surely", False):
        weaken_to_probability_one(plan, module, claim.kind)
    plan.written += arguments.written
    if isinstance(claim, core.LemmaClaim):
        _describe_lemma(plan, claim.kind)
    if plan.loops:
        _quantify(plan)
    return plan


def format_limit(limit: core.Expr, unit: q.Unit) -> str:
    return f"1 {unit.removesuffix('s')}" if show(limit) == "1" else f"`{show(limit)}` {unit}"


def _describe_lemma(plan: Plan, kind: str) -> None:
    """Word `plan` by its own predicates, since the goal of a lemma is seldom `legitimate`."""
    closed, leads_to = plan.guarantees.closed, plan.guarantees.leads_to
    if kind == "valid" and (valid := plan.guarantees.valid):
        plan.proved = f"`{show(valid)}` is true in every state"
        plan.refuted = f"`{show(valid)}` is false in some state"
    elif kind == "closed" and closed:
        plan.proved, plan.refuted = (f"`{show(closed)}` {x} closed" for x in ("is", "is not"))
    elif kind in ("converges", "recovers") and leads_to and not leads_to.is_almost_sure:
        limits = " and ".join(format_limit(x, unit) for unit, x in leads_to.limits.items())
        if kind == "converges" or limits:
            start = f" from `{show(leads_to.start)}`" if leads_to.start else ""
            goal = f"`{show(leads_to.goal)}`{f' within {limits}' if limits else ''}"
            plan.proved = f"every computation{start} reaches {goal}"
            plan.refuted = f"some computation{start} does not reach {goal}"


def _quantify(plan: Plan) -> None:
    """Make the obligations and the uses of `plan` speak of every value of its `loops`."""
    loops = plan.loops
    plan.obligations = [replace(x, loops=(*loops, *x.loops)) for x in plan.obligations]
    for index, use in enumerate(plan.uses):
        # This is false at each value, so `any` meets the model errors at all of them.
        is_false = comparison(use.expression, "<", use.expression)
        if use.sort == "boolean":
            is_false = conjunction(use.expression, FALSE)
        plan.uses[index] = use._replace(
            expression=aggregate_loops("any", is_false, loops), sort="boolean"
        )
    # A lemma may be vacuous at some values, as the last step of an induction often is.
    plan.probes = []


def plan_recovery(
    legitimate: core.Expr, schedule: q.Schedule, options: Mapping[str, core.Expr] | None = None
) -> Plan:
    """Return the plan for "every computation reaches `legitimate`", with start `options`."""
    plan = Plan(schedule, written=[legitimate, *(options or {}).values()])
    _use_legitimate(plan, legitimate)
    restrict_starts(plan, options or {}, lambda: legitimate)
    _add_convergence(plan, legitimate)
    return plan


def plan_invariant(spec: core.Spec, states: core.Expr | None, schedule: q.Schedule) -> Plan:
    """The plan for "these states are closed, and their computations meet the spec".

    Without `states`, it is about all.
    """
    plan = Plan(schedule)
    if states:
        _add_closure(plan, states)
    clauses.add_spec_obligations(plan, spec, states)
    return plan


def _describe_all_computations(plan: Plan) -> str:
    return "every computation" + " from a start" * bool(plan.start)


def _describe_some_computation(plan: Plan) -> str:
    return "some computation" + " from a start" * bool(plan.start)


def _use_legitimate(plan: Plan, legitimate: core.Expr) -> core.Expr:
    plan.uses.append(q.ExpressionUse(legitimate))
    plan.probes.append(VacuityCheck(q.AnyState(legitimate), "no state is legitimate"))
    plan.probes.append(VacuityCheck(q.AnyState(negation(legitimate)), "every state is legitimate"))
    return legitimate


def _add_closure(
    plan: Plan, states: core.Expr, failure: str = "leaves the legitimate states"
) -> None:
    plan.guarantees.closed = states
    escape = q.AnyStep(conjunction(states, negation(primed(states))), plan.schedule)
    plan.obligations.append(Obligation("closure", f"this {failure}", escape, states.at))


def _add_convergence(plan: Plan, legitimate: core.Expr) -> None:
    outside, at = negation(legitimate), legitimate.at
    if not q.find_faults(q.AnyState(plan.start or legitimate)):
        plan.guarantees.leads_to = LeadsTo(plan.start, legitimate)
    deadlock, fair_cycle = (
        q.Deadlock(outside, plan.start, plan.schedule),
        q.FairCycle(outside, plan.start, plan.schedule),
    )
    where = "at the end of this computation, in an" if plan.start else "in this"
    plan.obligations += [
        Obligation(
            "no deadlock", f"no process is enabled {where} illegitimate state", deadlock, at
        ),
        Obligation("convergence", "this computation never becomes legitimate", fair_cycle, at),
    ]


def _plan_closed(plan: Plan, arguments: Arguments) -> None:
    (states,) = arguments.resolve_positional(1, 1, "PREDICATE")
    plan.proved, plan.refuted = "nothing leads out of these states", "these states are not closed"
    plan.uses.append(q.ExpressionUse(states))
    plan.probes.append(VacuityCheck(q.AnyState(states), "no state satisfies the predicate"))
    if not isinstance(states, core.Constant):  # `closed(true)` asks only for model errors.
        warning = "every state satisfies the predicate"
        plan.probes.append(VacuityCheck(q.AnyState(negation(states)), warning))
    _add_closure(plan, states, "leads out of the predicate")


def _plan_valid(plan: Plan, arguments: Arguments) -> None:
    (predicate,) = arguments.resolve_positional(1, 1, "PREDICATE")
    plan.proved, plan.refuted = "it is true in every state", "it is false in some state"
    plan.uses.append(q.ExpressionUse(predicate))
    plan.guarantees.valid = predicate
    question = q.AnyState(negation(predicate))
    plan.obligations.append(Obligation("validity", "it is false here", question, predicate.at))


def _plan_converges(plan: Plan, arguments: Arguments) -> None:
    arguments.resolve_positional(0, 0, "legitimate=…")
    plan.proved = f"{_describe_all_computations(plan)} reaches a legitimate state"
    plan.refuted = f"{_describe_some_computation(plan)} never reaches a legitimate state"
    _add_convergence(plan, _use_legitimate(plan, arguments.get_legitimate()))


def _plan_stabilizes(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec() if arguments.claim.arguments else None
    to = f" to {spec.name}" if spec else ""
    plan.proved = f"the protocol stabilizes{to}"
    plan.refuted = f"the protocol does not stabilize{to}"
    if spec and not arguments.has_legitimate():
        _plan_weakest_invariant(plan, spec)
        return
    legitimate = _use_legitimate(plan, arguments.get_legitimate())
    _add_closure(plan, legitimate)
    _add_convergence(plan, legitimate)
    if spec:
        clauses.add_spec_obligations(plan, spec, legitimate)


def _plan_weakest_invariant(plan: Plan, spec: core.Spec) -> None:
    """Plan stabilization to the weakest invariant, which exists if any invariant does."""
    clauses.add_spec_obligations(plan, spec, None)
    failure = f"this computation never reaches a state from which all meet {spec.name}"
    question = q.Unstable(spec, plan.schedule)
    plan.obligations = [Obligation("weakest invariant", failure, question, spec.at)]


def _plan_satisfies(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec()
    plan.proved = f"{_describe_all_computations(plan)} satisfies {spec.name}"
    plan.refuted = f"{_describe_some_computation(plan)} violates {spec.name}"
    clauses.add_spec_obligations(plan, spec, None)
    for k, obligation in enumerate(plan.obligations if plan.start else ()):
        question, failure = obligation.question, obligation.failure
        if isinstance(question, q.AnyState | q.AnyStep):
            failure = failure.replace("this", "the last", 1)
        question = q.restrict_to_origin(plan.start, question, plan.schedule)
        plan.obligations[k] = replace(obligation, failure=failure, question=question)


def _plan_contains(plan: Plan, arguments: Arguments) -> None:
    """For each process: it changes nothing after faults that all lie beyond the radius."""
    usage = "faults=k, radius=r"
    arguments.resolve_positional(0, 0, usage)
    if not isinstance(faults := plan.start, core.Faulty) or "radius" not in arguments.options:
        raise arguments.create_usage_error(usage)
    plan.naturals["the radius"] = radius = arguments.options["radius"]
    plan.proved = "until recovery, only processes within that radius of a fault change a variable"
    plan.refuted = "before recovery, a process beyond that radius of every fault changes a variable"
    at, name = arguments.claim.at, create_fresh_name("p", {x.variable for x in plan.loops})
    p, each = core.Local(at, name), core.Loop(at, name, core.NetworkBuiltin(at, "processes"))
    start, writes = replace(faults, far_from=p, radius=radius), core.Writes(at, p)
    distant_write = q.Exceeds(
        negation(faults.legitimate), start, plan.schedule, writes, constant(0)
    )
    failure = f"process {name} changes a variable, though no fault is that near,"
    plan.obligations.append(Obligation("containment", failure, distant_write, at, (each,)))


def _plan_weakly_stabilizes(plan: Plan, arguments: Arguments) -> None:
    arguments.resolve_positional(0, 0, "")
    legitimate = _use_legitimate(plan, arguments.get_legitimate())
    plan.proved = "the legitimate states are closed, and every state has a way to them"
    plan.refuted = "the protocol does not stabilize, even weakly"
    _add_closure(plan, legitimate)
    trapped = q.Trapped(legitimate, plan.schedule._replace(environment=False))
    failure = "no steps lead from this state to a legitimate one"
    plan.obligations.append(Obligation("reachability", failure, trapped, legitimate.at))


def _plan_ideally_stabilizes(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec()
    plan.proved = f"every computation, from every state, satisfies {spec.name}"
    plan.refuted = f"some computation violates {spec.name}"
    clauses.add_spec_obligations(plan, spec, None)


def _plan_displaces(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec()
    plan.proved = f"every state maps to one that {spec.name} allows"
    plan.refuted = f"some state maps to one that {spec.name} does not allow"
    clauses.add_mapping_use(plan, spec)
    clauses.add_always_obligations(plan, spec, None)


def _plan_allows_every_state(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec()
    plan.proved = f"{spec.name} allows every state"
    plan.refuted = f"{spec.name} does not allow every state"
    plan.needs_program = not spec.externals
    clauses.add_always_obligations(plan, spec, None, in_spec=True)


def _plan_recovers(plan: Plan, arguments: Arguments) -> None:
    arguments.resolve_positional(0, 0, "steps=k")
    units: list[q.Unit] = [unit for unit in get_members(q.Unit) if unit in arguments.options]
    if not units:
        raise arguments.create_usage_error("steps=k")
    legitimate = _use_legitimate(plan, arguments.get_legitimate())
    plan.proved = (
        f"{_describe_all_computations(plan)} recovers within that many {' and '.join(units)}"
    )
    limits_text = f"that many {' and '.join(units)}"
    plan.refuted = f"{_describe_some_computation(plan)} does not recover within {limits_text}"
    _add_convergence(plan, legitimate)
    if units != ["rounds"] or plan.schedule.ends_rounds:
        # A fair computation that never recovers also counts without end, unless only some count.
        del plan.obligations[2 if plan.among else 1 :]
    if plan.guarantees.leads_to and not plan.among:
        limits = frozendict({unit: arguments.options[unit] for unit in units})
        plan.guarantees.leads_to = replace(plan.guarantees.leads_to, limits=limits)
    for unit in units:
        limit = arguments.options[unit]
        require_countable(plan.among, unit)
        exceeds_limit = q.Exceeds(
            negation(legitimate), plan.start, plan.schedule, unit, limit, plan.among
        )
        failure = f"this computation takes more {unit} to recover"
        plan.obligations.append(Obligation(unit, failure, exceeds_limit, limit.at))


def _plan_decreases(plan: Plan, arguments: Arguments) -> None:
    measure = arguments.resolve_positional(1, None, "MEASURE, …")
    outside = negation(_use_legitimate(plan, arguments.get_legitimate()))
    plan.proved = "each step between illegitimate states lowers the measure"
    plan.refuted = "some step between illegitimate states does not lower the measure"
    plan.uses += [q.ExpressionUse(part, "integer") for part in measure]
    non_decreasing = conjunction(outside, primed(outside), negation(build_decrease_test(measure)))
    question = q.AnyStep(non_decreasing, plan.schedule._replace(environment=False))
    failure = "this step does not lower the measure"
    plan.obligations.append(Obligation("decrease", failure, question, measure[0].at))
    types = (node for node in core.walk(arguments.module.program) if isinstance(node, core.Type))
    if any(node.kind in ("nat", "int") for node in types):
        # With finite types every measure is bounded below, which is what makes it worth having.
        plan.proved += ", which is bounded below"
        plan.refuted += ", or it is not bounded below"
        below_floor = conjunction(outside, primed(outside), build_underflow_test(measure))
        question = q.AnyStep(below_floor, question.schedule)
        failure = "this step takes the measure below -10^30, the floor that it must keep to"
        plan.obligations.append(Obligation("floor", failure, question, measure[0].at))


def _get_radius(arguments: Arguments) -> core.Expr:
    return arguments.options.get("radius") or core.Constant(arguments.claim.at, 1)


def _plan_merge_symmetric(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec()
    plan.proved = f"the mapping to {spec.name} is merge-symmetric"
    plan.refuted = f"the mapping to {spec.name} is not merge-symmetric"
    clauses.add_mapping_use(plan, spec)
    question = q.StrayMerge(spec.name, _get_radius(arguments))
    plan.obligations.append(Obligation("merges", "no state maps to this merge", question, spec.at))


def _plan_displaceable(plan: Plan, arguments: Arguments) -> None:
    spec = arguments.get_spec()
    plan.proved = f"{spec.name} meets Theorem 1's condition, which is necessary, not sufficient"
    plan.refuted = f"no program with a merge-symmetric mapping ideally stabilizes to {spec.name}"
    plan.needs_program = not spec.externals
    for clause in spec.clauses:
        if clause.kind == "always" or (clause.kind == "eventually" and clause.after is None):
            plan.uses.append(
                clauses.create_clause_use(clause, clause.body)._replace(spec=spec.name)
            )
    question = q.ForcedMerge(spec.name, _get_radius(arguments))
    failure = "every input-complete set of allowed states has a disallowed merge"
    plan.obligations.append(Obligation("merges", failure, question, spec.at))


_HINTS = ("stair", "rank")
_KINDS: dict[str, tuple[Callable[[Plan, Arguments], None], tuple[str, ...]]] = {
    "closed": (_plan_closed, ()),
    "valid": (_plan_valid, ()),
    "converges": (_plan_converges, ("almost_surely", *STARTS, *_HINTS)),
    "stabilizes": (_plan_stabilizes, ("almost_surely", *_HINTS)),
    "weakly_stabilizes": (_plan_weakly_stabilizes, ()),
    "ideally_stabilizes": (_plan_ideally_stabilizes, ()),
    "displaces": (_plan_displaces, ()),
    "allows_every_state": (_plan_allows_every_state, ()),
    "recovers": (_plan_recovers, (*get_members(q.Unit), *STARTS, "among", *_HINTS)),
    "satisfies": (_plan_satisfies, STARTS),
    "contains": (_plan_contains, ("faults", "radius")),
    "decreases": (_plan_decreases, ()),
    "merge_symmetric": (_plan_merge_symmetric, ("radius",)),
    "displaceable": (_plan_displaceable, ("radius",)),
}
