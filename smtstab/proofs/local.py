"""The rules that name single processes, and so apply to one instance.

They are the counterparts of `counting` for a proof in which each process has lemmas of its own.
"""

from collections.abc import Iterator, Sequence

from smtstab.exceptions import require_evidence
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.model.instance import ActionInstance
from smtstab.proofs.conditions import VerificationCondition
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.results import proof_steps as steps


def apply_stops(context: ProofContext, step: steps.Stops) -> RuleResult:
    """If no transition that meets the eventual facts runs the actions, that is one more fact."""
    runs = core.GroundRuns(c.NOWHERE, _list_moves(context, step.process, step.actions))
    sliced, failure = context.restrict(step.slice), f"process {step.process} still moves"
    condition = sliced.no_transition("stops", failure, *sliced.list_eventual_facts(), runs)
    return [condition], context.add_eventual_facts(c.negation(runs))


def apply_least_value(context: ProofContext, step: steps.LeastValue) -> RuleResult:
    """Suppose that some values change for ever. With finite types, each has a least level that
    recurs, so one transition lowers it to that level and another raises it from there. Take the
    value with the least such level, or with the least key: any other that is less is constant
    (Claessen and Sörensson's stabilizing constraints, for numbers).
    """
    require_evidence(not context.get_instance().unbounded, "a least value needs finite types")
    values = [context.read_integer(part.value) for part in step.parts]
    keys = [context.read_integer(text) for text in step.keys]
    require_evidence(len(keys) in (0, len(values)), "some values have a key and others have none")
    samples = [(x, c.primed(x), _get_second(x), _get_second(c.primed(x))) for x in values]
    is_constant = [c.conjunction(*(c.comparison(x, "==", y) for y in ys)) for x, *ys in samples]
    conditions = []
    for index, part in enumerate(step.parts):
        sliced, (first, level, second, last) = context.restrict(part.slice), samples[index]
        known = sliced.list_eventual_facts()
        if keys:
            changes = c.comparison(c.primed(keys[index]), "!=", keys[index])
            failure = f"the key `{step.keys[index]}` changes"
            conditions.append(sliced.no_transition("least value: key", failure, *known, changes))
        known += [*_list_second_facts(known)]
        for other in part.assumes:
            pairs = [(keys[other], keys[index])] if keys else [(x, level) for x in samples[other]]
            is_less = c.disjunction(*(c.comparison(a, "<", b) for a, b in pairs))
            known.append(c.implication(is_less, is_constant[other]))
        is_minimum = (
            c.comparison(level, "<", first),
            c.comparison(level, "==", second),
            c.comparison(second, "<", last),
        )
        failure = f"`{part.value}` falls to a level from which it rises"
        conditions.append(sliced.no_transition("least value", failure, *known, *is_minimum))
    return conditions, context.add_eventual_facts(
        *(c.comparison(c.primed(value), "==", value) for value in values)
    )


def _get_second(node: core.Expr) -> core.Expr:
    return core.SecondTransition(c.NOWHERE, node)


def _list_second_facts(facts: Sequence[core.Expr]) -> Iterator[core.Expr]:
    """Both transitions meet the eventual `facts`, and agree on what no transition changes."""
    for fact in facts:
        yield _get_second(fact)
        match fact:
            case core.Compare(operator="==", left=core.Prime(operand=value)) if value is fact.right:
                yield c.comparison(value, "==", _get_second(value))


def apply_process_counts(context: ProofContext, step: steps.ProcessCounts) -> RuleResult:
    """Between the moves of its payers, no rank of a count rises and each of its own moves lowers
    one, so their ceilings bound those moves. Unless the daemon is central, one more may coincide
    with each move of a payer. If no move is left uncounted, the sum bounds steps and rounds too.
    """
    instance = context.get_instance()
    uncounted = {action for own in instance.actions for action in own if action.kind.is_move}
    conditions: list[VerificationCondition] = []
    runs: list[core.Expr] = []
    bounds: list[int] = []
    for count in step.counts:
        actions = _list_moves(context, count.process, count.actions)
        require_evidence(uncounted.issuperset(actions), "an action is counted twice")
        uncounted.difference_update(actions)
        is_unpaid = [c.negation(runs[index]) for index in count.payers]
        paid_moves = sum(bounds[index] for index in count.payers)
        runs.append(core.GroundRuns(c.NOWHERE, actions))
        conditions += _list_count_conditions(context, count, runs[-1], is_unpaid)
        coinciding_moves = 0 if context.schedule.daemon == "central" else paid_moves
        bounds.append(sum(rank.high for rank in count.ranks) * (1 + paid_moves) + coinciding_moves)
    is_uncounted = core.GroundRuns(c.NOWHERE, tuple(uncounted))
    sliced, failure = context.restrict(steps.Slice()), "some moves are not counted"
    conditions.append(sliced.no_transition("counts", failure, is_uncounted, includes_last=True))
    cost_conditions, ended = context.advance("counts", c.constant(sum(bounds)), c.FALSE)
    limit_conditions, refuted = ended.conclude()
    return conditions + cost_conditions + limit_conditions, refuted


def _list_count_conditions(
    context: ProofContext, count: steps.ProcessCount, runs: core.Expr, is_unpaid: list[core.Expr]
) -> Iterator[VerificationCondition]:
    failure = f"a rank of process {count.process} does not count its moves"

    def create_condition(movers: tuple[int, ...], *goals: core.Expr) -> VerificationCondition:
        sliced = context.restrict(steps.Slice(movers))
        return sliced.no_transition("counts: rank", failure, *is_unpaid, *goals, includes_last=True)

    stalls, movers = [], {count.process}
    for rank in count.ranks:
        require_evidence(rank.high >= 0, f"the ceiling high={rank.high} of a rank is negative")
        before = context.read_integer(rank.value)
        after = c.primed(before)
        violations = (c.constant(rank.high), before), (before, after), (after, c.constant(0))
        yield create_condition(
            rank.movers, c.disjunction(*(c.comparison(a, "<", b) for a, b in violations))
        )
        stalls.append(c.negation(c.comparison(after, "<", before)))
        movers.update(rank.movers)
    yield create_condition(tuple(sorted(movers)), runs, *stalls)


def _list_moves(
    context: ProofContext, process: int, names: Sequence[str]
) -> tuple[ActionInstance, ...]:
    actions = context.get_instance().actions[process]
    return tuple(action for action in actions if action.kind.is_move and action.name in names)
