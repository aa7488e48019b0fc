"""The rule that replaces a loop over `nat` or `int` by a finite range."""

from dataclasses import replace

from smtstab.claims import questions as q
from smtstab.claims.plan import truncate_loops
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.substitution import rename_loops, substitute
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.proofs.expressions import restrict_loop
from smtstab.results import proof_steps as steps


def apply_truncation(context: ProofContext, step: steps.Truncation) -> RuleResult:
    """If the question at any value of the loops has the same predicates as at the nearest value
    within the limit, and no lower a limit of its own, then its witness is a witness there too.
    """
    names = [loop.variable for loop in context.loops]
    question = context.question
    assert isinstance(question, q.Search)
    is_fresh = (context.initial, context.always) == (question.start or c.TRUE, (question.region,))
    if not is_fresh or context.eventual or context.stopped or context.spent:
        raise InvalidEvidenceError("a truncation must precede every step that reads the loops")
    if len(set(names)) < len(names):
        raise InvalidEvidenceError("a truncation needs distinct loop variables")
    finite = truncate_loops(context.loops, step.limit)
    loops, values = rename_loops(finite, [f"nearest {name}" for name in names])
    nearest = []
    for loop, original in zip(loops, context.loops, strict=True):
        value = c.local(original.variable)
        if isinstance(original.over, core.Integers):
            value = core.Function(c.NOWHERE, "min", (value, c.constant(step.limit)))
            value = core.Function(c.NOWHERE, "max", (value, c.constant(-step.limit)))
        nearest.append(restrict_loop(loop, value))
    parts = vars(question).values()
    is_same = (
        c.comparison(part, ">=" if part is context.limit else "==", substitute(part, values))
        for part in parts
        if isinstance(part, core.Expr) and core.find_free_locals(part)
    )
    differs = c.negation(c.aggregate_loops("any", c.conjunction(*is_same), tuple(nearest)))
    condition = context.no_value("truncation", f"the values beyond {step.limit} differ", differs)
    if any(isinstance(node, core.Prime | core.Changed) for node in core.walk(differs)):
        raise InvalidEvidenceError("a truncation compares predicates of one state")
    return [condition], replace(context, loops=finite)
