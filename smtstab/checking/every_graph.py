"""Checking a saved result for every graph. The conditions are built again, and no search runs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

from smtstab.checking.audit import EvidenceChecker, require_no_witness
from smtstab.checking.proofs import Theorems, check_labelled_steps
from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_claim
from smtstab.claims.plan import Plan
from smtstab.exceptions import (
    InconclusiveError,
    InvalidEvidenceError,
    ResourceLimitError,
    UnsupportedFragmentError,
    require_absent,
    require_evidence,
)
from smtstab.firstorder.discharge import FirstOrderDischarger, FirstOrderQuery
from smtstab.firstorder.graphs import MIN_SIZES, Shape
from smtstab.firstorder.model_errors import find_possible_error
from smtstab.firstorder.samples import SAMPLE_COUNT, Samples
from smtstab.firstorder.specialization import get_serving_line, iterate_sizes, list_serving_scopes
from smtstab.firstorder.system import GraphSystem
from smtstab.language import core
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.model.instantiate import require_mapping
from smtstab.model.setup import Setup
from smtstab.proofs.context import create_contexts
from smtstab.proofs.polynomials import Polynomial
from smtstab.results.certificates import EVERY_GRAPH_LABEL, GraphProof
from smtstab.results.data import Bound, ClaimResult, Finding, Report
from smtstab.results.pending import is_claim_applicable, plan_bound
from smtstab.rules.solver import Solver
from smtstab.scopes import EVERY_N, AnyScope, GraphScope
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.validation import validate

_NEGATED = "no evidence shows that a property fails on every graph"


def recheck_claim(
    report: Report, claim: core.Claim, result: ClaimResult, solver: Solver, theorems: Theorems
) -> None:
    """Raise `InvalidEvidenceError` for wrong evidence, and `InconclusiveError` for missing."""
    setup, scope = report.model, report.scope
    assert isinstance(scope, GraphScope)
    plan = plan_claim(setup.module, claim, report.schedule)
    if result.verdict == "fails":
        example = _load_example(setup, result, scope)
        require_evidence(
            is_claim_applicable(example.instance(), claim), "the claim does not speak of that graph"
        )
        EvidenceChecker(example, solver).check_claim(claim, report.schedule, result)
        return
    checker = _FirstOrderChecker(setup, plan, claim, solver, theorems)
    if result.verdict == "skipped":
        checker.check_no_network(scope.shape)
        return
    require_no_witness(result)
    _validate_members(
        Samples(setup, scope.trees_only, plan.written, checker.condition).list_first(SAMPLE_COUNT),
        plan,
    )
    checker.check_proof(_read_proof(result), [scope.shape, "graph"])


def recheck_bound(bound: Bound, solver: Solver, theorems: Theorems) -> None:
    """Raise `InvalidEvidenceError` for wrong evidence, and `InconclusiveError` for missing."""
    setup, scope = bound.model, bound.scope
    assert isinstance(scope, GraphScope)
    require_evidence(
        (bound.verdict == "bounded") == (bound.terms is not None),
        "`terms` does not fit the verdict",
    )
    if bound.terms is None:
        EvidenceChecker(_load_example(setup, bound, scope), solver).check_bound(bound)
        return
    require_no_witness(bound)
    plan = plan_bound(bound)
    _validate_members(
        Samples(setup, scope.trees_only, plan.written, None).list_first(SAMPLE_COUNT), plan
    )
    checker = _FirstOrderChecker(setup, _limit_plan(plan, bound.terms), None, solver, theorems)
    checker.check_proof(_read_proof(bound), [scope.shape, "graph"])


def recheck_wider_proof(
    scope: AnyScope,
    setup: Setup,
    plan: Plan,
    claim: core.Claim | None,
    result: Finding,
    solver: Solver,
    theorems: Theorems,
) -> tuple[Polynomial, int]:
    """Check a first-order proof as evidence for the narrower `scope` of `setup`.

    Return its bound, if `claim` is None, and the least size that it covers.
    """
    proof = _read_proof(result)
    shapes: list[Shape] = [graphs.shape for graphs in list_serving_scopes(scope, setup)]
    if proof.line:
        shapes = [proof.line] if proof.line == get_serving_line(scope, setup) else []
    require_evidence(
        bool(shapes), f"a proof for every {proof.line or 'graph'} does not cover {scope.name} here"
    )
    require_evidence(
        (proof.bound is None) == (claim is not None), "`bound` does not fit the result"
    )
    limited = plan if proof.bound is None else _limit_plan(plan, proof.bound)
    checker = _FirstOrderChecker(setup, limited, claim, solver, theorems)
    members = (
        islice(iterate_sizes(setup, checker.condition), SAMPLE_COUNT)
        if scope == EVERY_N
        else [setup]
    )
    _validate_members(list(members), plan)
    checker.check_proof(proof, shapes)
    return Polynomial.from_terms(proof.bound or {}), MIN_SIZES[shapes[0]]


def _read_proof(result: Finding) -> GraphProof:
    require_absent("a proof", edges=result.edges)
    if EVERY_GRAPH_LABEL not in result.certificates:
        raise InconclusiveError("there is no certificate")
    return GraphProof.read(result.certificates[EVERY_GRAPH_LABEL])


def _limit_plan(plan: Plan, terms: dict[str, str]) -> Plan:
    """Return the plan of a bound, with the polynomial `terms` as the limit of what it counts."""
    *others, counted = plan.obligations
    assert isinstance(counted.question, q.Exceeds)
    with _reject_malformed():
        question = replace(counted.question, limit=Polynomial.from_terms(terms).to_expression())
    return replace(plan, obligations=[*others, replace(counted, question=question)])


def _load_example(setup: Setup, result: Finding, scope: GraphScope) -> Setup:
    if result.edges is None:
        raise InconclusiveError("there is no graph for the counterexample")
    example = instantiate_on_graph(setup, result.edges)
    message = "the counterexample's graph is not one of those that the result speaks of"
    require_evidence(scope.allows_network(example), message)
    return example


def _validate_members(members: list[Setup], plan: Plan) -> None:
    """Raise the model errors that need no solver, which the first-order theory does not cover."""
    if not members:
        raise InconclusiveError("no graph was found that the model allows")
    for instance in (member.instance() for member in members):
        validate(Encoding(instance))
        if plan.mapped:
            require_mapping(instance, plan.mapped)


class _FirstOrderChecker:
    def __init__(
        self, setup: Setup, plan: Plan, claim: core.Claim | None, solver: Solver, theorems: Theorems
    ) -> None:
        self._setup, self._plan, self._solver, self._theorems = setup, plan, solver, theorems
        self._is_negated = bool(claim and claim.negated)
        self.condition = (
            setup.module.resolve(claim.condition) if claim and claim.condition else None
        )

    def check_no_network(self, shape: Shape) -> None:
        with self._create_discharger(shape) as discharger:
            is_empty = discharger.refutes(FirstOrderQuery([]))
            require_evidence(is_empty, "skip: it may be that some graph meets the condition")

    def check_proof(self, proof: GraphProof, shapes: list[Shape]) -> None:
        """A proof for every graph also serves every tree, whose axioms may mislead the solver."""
        require_evidence(not self._is_negated, _NEGATED)
        try:
            self._check_steps(proof, shapes[0])
        except InvalidEvidenceError, InconclusiveError:
            if shapes[-1] != shapes[0]:
                with suppress(InvalidEvidenceError, InconclusiveError):
                    return self._check_steps(proof, shapes[-1])
            raise

    def _check_steps(self, proof: GraphProof, shape: Shape) -> None:
        with self._create_discharger(shape) as discharger:
            error = find_possible_error(discharger, self._plan)
            require_evidence(error is None, f"model errors: not ruled out; {error}")
            contexts = create_contexts(self._setup.module, self._plan, discharger, self._theorems)
            for label, start in contexts.items():
                context = check_labelled_steps(label, start, proof.lemmas, discharger)
                require_evidence(context.is_refuted, f"{label}: the lemmas have no conclusion")

    @contextmanager
    def _create_discharger(self, shape: Shape) -> Iterator[FirstOrderDischarger]:
        """A condition that fails for want of resources is missing evidence, and not wrong."""
        with _reject_malformed():
            system = GraphSystem(self._setup, shape, self._plan.schedule, self.condition)
            discharger = FirstOrderDischarger(system, self._solver.name, is_rechecking=True)
            try:
                yield discharger
            except InvalidEvidenceError as error:
                if discharger.reached_limit:
                    raise ResourceLimitError(f"z3 gave up: {error}") from None
                raise


@contextmanager
def _reject_malformed() -> Iterator[None]:
    try:
        yield
    except (UnsupportedFragmentError, ValueError, ZeroDivisionError) as error:
        raise InvalidEvidenceError(str(error)) from None
