"""The rules that add a predicate to the eventual facts: a consequence, or one of two cases."""

from dataclasses import replace

from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.proofs.context import ProofContext, RuleResult
from smtstab.results import proof_steps as steps


def apply_consequence(context: ProofContext, step: steps.Consequence) -> RuleResult:
    """What is true of each state of the witness is true before and after each transition."""
    predicate = context.read_predicate(step.predicate)
    failure = f"`{step.predicate}` is false in a state of the region"
    condition = context.no_state("consequence", failure, c.negation(predicate))
    return [condition], _assume_eventually(context, predicate)


def apply_supposition(context: ProofContext, step: steps.Supposition) -> RuleResult:
    """A predicate that is eventually constant ends up true or false. The next steps refute the
    first case, and `rules.apply_step` then continues with the second.
    """
    predicate, sliced = context.read_predicate(step.predicate), context.restrict(step.slice)
    changes = c.comparison(predicate, "!=", c.primed(predicate))
    condition = sliced.no_transition(
        "supposition", f"`{step.predicate}` changes", *sliced.list_eventual_facts(), changes
    )
    other_case = _assume_eventually(context, c.negation(predicate))
    return [condition], replace(_assume_eventually(context, predicate), other_case=other_case)


def _assume_eventually(context: ProofContext, predicate: core.Expr) -> ProofContext:
    return context.add_eventual_facts(c.conjunction(predicate, c.primed(predicate)))
