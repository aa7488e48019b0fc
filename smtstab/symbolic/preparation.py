"""The preconditions of a plan on an instance, which the searches and `recheck` both check."""

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan
from smtstab.claims.starts import require_natural
from smtstab.language.errors import ModelError, Position
from smtstab.model.instantiate import evaluate_constant, evaluate_processes, require_mapping
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.transitions import require_daemon
from smtstab.symbolic.model_errors import Solve, require_sound_use
from smtstab.symbolic.reductions import get_weight_limit


def validate_plan(encoding: Encoding, plan: Plan, solve: Solve, at: Position | None) -> None:
    """Raise a `ModelError` unless the plan suits the instance, whose actions must be sound."""
    instance = encoding.instance
    if plan.needs_program:
        instance.module.require_processes(at)
    if plan.mapped:
        require_mapping(instance, plan.mapped)
    for name, number in plan.naturals.items():
        require_natural(instance, name, number)
    if plan.among:
        evaluate_processes(instance, plan.among)
    for obligation in plan.cases(instance):
        question = obligation.question
        if isinstance(question, q.StrayMerge | q.ForcedMerge):
            if evaluate_constant(instance, question.radius, int) < 0:
                raise ModelError("the radius must be at least 0", question.radius.at)
        elif not isinstance(question, q.AnyState):
            require_daemon(instance, plan.schedule.daemon)
        get_weight_limit(instance, question)
    for use in plan.uses:
        require_sound_use(encoding, use, solve)
