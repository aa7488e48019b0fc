"""The harness which shows that each side condition of each rule is needed.

A case is a false claim with a proof that meets every condition but one. The oracle confirms that
the claim is false, and that each lemma which it may cite is true.
"""

from dataclasses import replace
from typing import NamedTuple

import smtstab
from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_claim
from smtstab.exceptions import InvalidEvidenceError
from smtstab.proofs.context import create_contexts
from smtstab.proofs.rules import apply_step
from smtstab.proofs.theorems import create_theorem, list_citable_lemmas
from smtstab.results import proof_steps as s
from smtstab.rules.discharge import GroundDischarger
from smtstab.rules.slicing import SlicingDischarger
from smtstab.solvers.sat import SatSolver
from smtstab.symbolic.bits.local_steps import LocalSteps
from smtstab.verify.instance import InstanceVerifier
from tests import oracle

END = s.Conclusion()
CONVERGES = "claim c: converges()"
EXCHANGES = "claim c: converges(daemon=synchronous, start=x[0] + x[1] == 3)"
"""On `TWO_CYCLES`, the two processes exchange their values forever."""


class Case(NamedTuple):
    """`steps` prove the obligation `label` of the statement `c`, but for the condition `expected`.

    The default `label` is that of the last obligation. With `is_sliced`, the steps may name single
    processes, and the slicing discharger decides their conditions.
    """

    model: str
    statements: str
    steps: list
    expected: str
    label: str | None = None
    is_sliced: bool = False


def list_unmet_conditions(case):
    """Return the description of each condition that `case.steps` do not meet."""
    setup = smtstab.parse(case.model + case.statements).setup
    module, prover = setup.module, InstanceVerifier(setup).prover
    claim = next(x for x in (*module.lemmas, *module.program.claims) if x.name == "c")
    lemmas, default = list_citable_lemmas(module, claim), q.Schedule("central", "none", True)
    if not prover.instance.unbounded:  # There `x` descends forever, and the goal is `false`.
        assert oracle.verdict(prover.instance, claim) == "fails"
        assert all(oracle.verdict(prover.instance, lemma) != "fails" for lemma in lemmas)
    theorems = {lemma.name: create_theorem(module, lemma, default) for lemma in lemmas}
    discharger = GroundDischarger(prover.encoding, prover.solve)
    contexts = create_contexts(module, plan_claim(module, claim, default), discharger, theorems)
    context, unmet = contexts[case.label or list(contexts)[-1]], []
    if case.is_sliced:
        relation = LocalSteps(prover.encoding, context.schedule.daemon, True)
        solver = SatSolver(relation.circuit)
        discharger = SlicingDischarger(relation, lambda conjuncts, *_: solver.solve(conjuncts))
        context = replace(context, instance=prover.instance)
    try:
        for step in case.steps:
            conditions, context = apply_step(context, step)
            unmet += [f"{x.name}: {x.failure}" for x in conditions if not discharger.is_valid(x)]
    except InvalidEvidenceError as error:
        return [*unmet, str(error)]
    assert context.is_refuted
    return list(dict.fromkeys(unmet))


def assert_refused_by_one_condition(case):
    unmet = list_unmet_conditions(case)
    assert len(unmet) == 1, unmet
    assert case.expected in unmet[0]
