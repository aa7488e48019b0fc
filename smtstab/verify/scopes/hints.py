"""The method that follows the hints and lemmas on one instance, and the report of a bad hint."""

from collections.abc import Iterator
from itertools import takewhile

from smtstab.engines.lemmas.prover import UnprovedHintError
from smtstab.exceptions import InconclusiveError
from smtstab.firstorder.specialization import iterate_sizes
from smtstab.model.setup import Setup
from smtstab.results.data import ClaimResult
from smtstab.scopes import EVERY_N, GraphScope
from smtstab.verify.instance_proofs import InstanceProver
from smtstab.verify.scopes.problem import Outcome, ScopeProblem
from smtstab.verify.scopes.small_graphs import SmallGraphSearch
from smtstab.verify.scopes.stuck import describe_stuck

_MAX_EXAMPLE_SIZE = 8
"""For every N, the greatest size at which states that break a hint are sought."""


def prove_on_instance(problem: ScopeProblem) -> Outcome:
    verifier, lemmas = problem.base_verifier, problem.prove_lemmas()
    assert verifier
    result = problem.create_proved_result()
    assert isinstance(result, ClaimResult)
    result.vacuous = verifier.collect_warnings(problem.plan)

    def report_violation(error: UnprovedHintError) -> None:
        # The engines decide what a hint leaves, so only a wrong one is worth their time.
        if error.failure.is_violation:
            report_bad_hint(problem, error)

    prover = InstanceProver(
        verifier.prover, problem.plan, lemmas.theorems, verifier.options.certify, report_violation
    )
    try:
        prover.prove_plan()
    except InconclusiveError:
        if error := prover.search.first_hint_error:
            report_bad_hint(problem, error)
        raise
    prover.record_proof(result)
    if verifier.options.certify:
        result.certificates |= lemmas.create_certificates(prover.search.list_all_steps())
    return result


def report_bad_hint(problem: ScopeProblem, error: UnprovedHintError) -> None:
    """Set `problem.stuck` to `error` on the smallest member that shows it.

    An earlier error stays, unless this one is more relevant or is the first with an example.
    """

    def is_superseded(has_example: bool) -> bool:
        if not problem.hint_error or not problem.stuck:
            return False
        earlier = problem.stuck.trace is not None, problem.hint_error.relevance
        return error is problem.hint_error or earlier >= (has_example, error.relevance)

    if is_superseded(has_example=True):
        return
    verifiers = map(problem.create_instance_verifier, _iterate_members(problem))
    stuck, verifier = describe_stuck(
        error, [problem.base_verifier] if problem.base_verifier else verifiers
    )
    if verifier and problem.scope == EVERY_N:
        stuck.n = verifier.setup.params["N"]
    elif verifier and problem.scope.is_family:
        stuck.edges = verifier.setup.edges
    if not is_superseded(has_example=verifier is not None):
        problem.hint_error, problem.stuck = error, stuck
        problem.report_progress()


def _iterate_members(problem: ScopeProblem) -> Iterator[Setup]:
    if isinstance(problem.scope, GraphScope):
        return problem.get_state(SmallGraphSearch).iterate_members()
    members = iterate_sizes(problem.setup, problem.condition)
    return takewhile(lambda member: member.params["N"] <= _MAX_EXAMPLE_SIZE, members)
