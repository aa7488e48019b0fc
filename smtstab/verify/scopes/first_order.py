"""The method that proves a claim or a bound on every graph, for any scope that this covers."""

from contextlib import closing, suppress
from itertools import islice

from smtstab.claims.kinds import plan_claim
from smtstab.engines.lemmas.automatic import complete_proof
from smtstab.engines.lemmas.elaboration import Hints, get_own_hints
from smtstab.engines.lemmas.explanations import explain_proofs
from smtstab.engines.lemmas.prover import PlanProver, UnprovedHintError
from smtstab.exceptions import InconclusiveError, ResourceLimitError, UnsupportedFragmentError
from smtstab.firstorder.discharge import FirstOrderDischarger, FirstOrderQuery
from smtstab.firstorder.graphs import MIN_SIZES, Shape
from smtstab.firstorder.model_errors import find_possible_error
from smtstab.firstorder.samples import SAMPLE_COUNT
from smtstab.firstorder.specialization import (
    evaluate_on_instance,
    express_in_size,
    iterate_sizes,
)
from smtstab.firstorder.system import GraphSystem
from smtstab.language.errors import ModelError
from smtstab.model.instantiate import require_mapping
from smtstab.proofs.context import create_contexts
from smtstab.proofs.polynomials import Polynomial
from smtstab.results.certificates import EVERY_GRAPH_LABEL, GraphProof
from smtstab.results.data import Bound
from smtstab.scopes import EVERY_N, GraphScope
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget
from smtstab.verify.scopes.base_instance import BaseInstance
from smtstab.verify.scopes.hints import report_bad_hint
from smtstab.verify.scopes.problem import Outcome, ScopeProblem
from smtstab.verify.scopes.small_graphs import SmallGraphSearch
from smtstab.verify.scopes.small_sizes import SmallSizeSearch, prefix_errors_with_size

_ENGINE_NAME = "first-order"


def validate_first_graphs(problem: ScopeProblem) -> Outcome | None:
    """Validate the first graphs of a graph scope. Return `skipped` if it provably has none."""
    scope, search = problem.scope, problem.get_state(SmallGraphSearch)
    assert isinstance(scope, GraphScope)
    if search.first_members:
        search.validate_members()
        return None
    with suppress(UnsupportedFragmentError):
        if _create_discharger(problem, scope.shape).refutes(FirstOrderQuery([])):
            return problem.create_skipped_result(f"on every {scope.noun}")
    raise InconclusiveError(f"no {scope.noun} was found that the model and the claim allow")


def prove_on_graphs(problem: ScopeProblem, shape: Shape) -> Outcome | None:
    """Prove the problem on all networks of `shape`, and return what that means for its scope.

    An upper bound does not decide one instance, so it is recorded and None is returned.
    """
    discharger = _create_discharger(problem, shape)
    if error := find_possible_error(discharger, problem.plan):
        raise InconclusiveError(f"a model error could not be ruled out: {error}")
    problem.is_first_order = True
    if problem.scope.is_family:
        problem.report_progress()
    lemmas = problem.prove_lemmas()
    contexts = create_contexts(problem.setup.module, problem.plan, discharger, lemmas.theorems)

    def report_hint_error(error: UnprovedHintError) -> None:
        # This is done at once, so that a timeout of the search for the rest does not lose it.
        if problem.scope.is_family and any(error.relevance):
            report_bad_hint(problem, error)

    prover = PlanProver(
        contexts, discharger, _get_hints(problem), lambda _, builder: complete_proof(builder),
        problem.progress, report_hint_error,
    )  # fmt: skip
    _search_proof(problem, prover)
    result, proof = problem.create_proved_result(), GraphProof(prover.get_steps())
    result.engine, bound = _ENGINE_NAME, Polynomial()
    proof.line = shape if shape in ("chain", "ring") else None
    if problem.options.explain:
        result.explanation = explain_proofs(prover.list_builders())
    if isinstance(result, Bound):
        bound = prover.get_bound(result.unit)
        proof.bound = None if isinstance(problem.scope, GraphScope) else bound.to_terms()
        if prover.builders[result.unit].context.stopped and result.unit != "moves":
            result.warnings = [f"the bound counts moves, so it may be far above the {result.unit}"]
    result.certificates[EVERY_GRAPH_LABEL] = proof.certificate()
    result.certificates |= lemmas.create_certificates(prover.list_all_steps())
    if isinstance(problem.scope, GraphScope):
        return _state_for_graphs(problem, problem.scope, result, bound)
    if problem.scope == EVERY_N:
        return _state_for_every_n(problem, result, bound, MIN_SIZES[shape])
    if isinstance(result, Bound):
        upper = evaluate_on_instance(bound, problem.setup)
        problem.get_state(BaseInstance).limit_upper_end(upper, result.certificates)
        return None
    assert problem.base_verifier
    result.vacuous = problem.base_verifier.collect_warnings(problem.plan)
    return result


def _search_proof(problem: ScopeProblem, prover: PlanProver) -> None:
    """Raise `InconclusiveError` unless `prover` finds a proof of every obligation."""
    seconds, is_graph_scope = tuning.GRAPH_PROOF_SECONDS, isinstance(problem.scope, GraphScope)
    try:
        with Budget(seconds) as budget, closing(prover.search()) as updates:
            for _ in updates:
                if problem.scope.is_family:
                    problem.mark_proved(prover.list_proved_obligations(problem.plan))
                # Only a user who requested all graphs needs the verdicts of the other obligations.
                if prover.has_failed and not is_graph_scope and not problem.has_hints:
                    break
    except ResourceLimitError:
        if not budget.is_spent:
            raise
    if problem.scope.is_family and (error := prover.first_hint_error):
        report_bad_hint(problem, error)
    prover.raise_first_error()
    for label in prover.contexts:
        if label not in prover.builders:
            raise ResourceLimitError(f"{label}: no proof was found in {seconds:g} s")


def _create_discharger(problem: ScopeProblem, shape: Shape) -> FirstOrderDischarger:
    system = GraphSystem(problem.setup, shape, problem.plan.schedule, problem.condition)
    return FirstOrderDischarger(system)


def _state_for_graphs(
    problem: ScopeProblem, scope: GraphScope, result: Outcome, bound: Polynomial
) -> Outcome:
    if isinstance(result, Bound):
        result.terms = bound.to_terms()
    else:
        graphs = scope.describe_network(problem.setup, result.condition or "")
        result.meaning = f"on {graphs}, {result.meaning}"
    return result


def _state_for_every_n(
    problem: ScopeProblem, result: Outcome, bound: Polynomial, min_size: int
) -> Outcome:
    """Add the allowed sizes below `min_size`, which the first-order theory does not cover."""
    search = problem.get_state(SmallSizeSearch)
    members = islice(iterate_sizes(problem.setup, problem.condition), SAMPLE_COUNT)
    if not (sizes := [member.size for member in members]):
        raise InconclusiveError("no N was found that the model and the claim allow")
    for size in sizes:
        verifier = search.create_verifier(size)
        if mapped := problem.plan.mapped:
            with prefix_errors_with_size(size):
                require_mapping(verifier.instance, mapped)
    result.from_n = sizes[0]
    if not isinstance(result, Bound):
        result.meaning = f"for every allowed N ≥ {sizes[0]}, {result.meaning}"
    uncovered = [size for size in sizes if size < min_size]
    return search.complete_proof(result, uncovered, express_in_size(bound, problem.setup))


def _get_hints(problem: ScopeProblem) -> Hints:
    """Return the claim's own hints. A bound tries those of the model's claims."""
    if problem.claim:
        return get_own_hints(problem.plan)
    module, plans = problem.setup.module, []
    for claim in module.program.claims:
        with suppress(ModelError):
            plans.append(plan_claim(module, claim, problem.schedule))
    stairs = list(dict.fromkeys(plan.stair for plan in plans if plan.stair))
    return Hints(stairs, [plan.rank for plan in plans if plan.rank], are_own=False)
