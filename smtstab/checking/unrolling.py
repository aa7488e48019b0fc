"""The check of an exhaustive unrolling. Like a `query`, it has no lemma: the solver repeats it."""

from smtstab.exceptions import require_evidence
from smtstab.results.certificates import Depth
from smtstab.rules.goals import Goal
from smtstab.rules.monitors import reduce_to_paths
from smtstab.symbolic.dynamics import FunctionalTransitionSystem, Point
from smtstab.symbolic.reductions import build_path_specification, get_weight_limit


def check_depth(goal: Goal, evidence: Depth) -> None:
    """Check that no path has more than `evidence.transitions` transitions, or too much weight."""
    question = reduce_to_paths(goal)
    system = FunctionalTransitionSystem(goal.encoding.words, build_path_specification(question))
    t, parts = system.terms, [system.init]
    state: Point = {}
    is_alive, weights = t.true, []
    for index in range(evidence.transitions + 1):
        tag = f"depth {index}"
        step = system.unroll_path(state, [system.copy(system.choices, tag)])
        is_alive, state = t.and_(is_alive, step.possible), system.copy(system.state, tag)
        parts.append(t.implies(is_alive, system.same(state, step.states[-1])))
        weights.append(t.ite(is_alive, step.weight, t.const(0)))
    violations = {"some path is longer": is_alive}
    if (limit := get_weight_limit(goal.encoding.instance, question)) is not None:
        violations["some path counts more"] = t.lt(t.const(limit), t.add(*weights))
    for message, violation in violations.items():
        require_evidence(goal.solver.satisfy_terms([*parts, violation], None) is None, message)
