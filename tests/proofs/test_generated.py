"""On generated models with lemmas and hints, the oracle refutes nothing that is proved.

On one instance the whole verifier runs, and each verdict must be the oracle's. For a family only
the first-order proof runs, so that no counterexample can hide a wrong one.
"""

import random
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import smtstab
from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Schedule
from smtstab.engines.interface import ProgressListener
from smtstab.engines.lemmas.automatic import complete_proof
from smtstab.engines.lemmas.elaboration import Hints, get_own_hints
from smtstab.engines.lemmas.prover import PlanProver
from smtstab.exceptions import InconclusiveError
from smtstab.firstorder.discharge import FirstOrderDischarger
from smtstab.firstorder.graphs import MIN_SIZES
from smtstab.firstorder.model_errors import find_possible_error
from smtstab.firstorder.specialization import evaluate_on_instance
from smtstab.firstorder.system import GraphSystem
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.networks.families import enumerate_networks
from smtstab.options import Options
from smtstab.proofs.context import create_contexts
from smtstab.proofs.theorems import create_theorem
from smtstab.results import proof_steps as steps
from smtstab.results.certificates import INSTANCE_PROOF_LABEL, InstanceProof
from smtstab.results.pending import create_unknown_bound, plan_bound
from smtstab.scopes import EVERY_N, ONE_INSTANCE
from smtstab.solvers.budget import Budget
from smtstab.verify.scopes import ScopeVerifier
from tests import oracle
from tests.generator.lemmas import generate_lemma_model
from tests.seeds import is_sample, tiers

SECONDS = 0.5
"""The CPU time of one first-order search. A shorter time can only lose proofs."""
FULL_EFFORT_PROBABILITY = 0.1
"""The share of the families that get every tactic and the automatic search."""
BOUND_PROBABILITY = 0.25
LARGE_SIZE = 4
"""All networks with fewer processes are enumerated, and one of this size."""
HINT_RULES = {
    steps.UseLemma, steps.Chain, steps.AllCases, steps.RankDescent, steps.RankBound, steps.Stair,
}  # fmt: skip


class Comparison(NamedTuple):
    """One claim or bound. `rules` are the types of the steps of its proof."""

    scope: str
    is_proved: bool
    is_false: bool
    rules: frozenset = frozenset()


class QuickDischarger(FirstOrderDischarger):
    """Gives each condition the effort of a guess, since false ones would use up all the time."""

    def is_valid(self, condition, is_guess=False):
        return super().is_valid(condition, is_guess=True)


def compare_with_oracle(seed):
    """Return a `Comparison` for each statement of the model of `seed`, or fail an assertion."""
    model, rng = generate_lemma_model(seed), random.Random(f"checks {seed}")
    setup = smtstab.parse(model.text).setup
    compare = compare_on_instance if model.scope == "instance" else compare_on_family
    try:
        return list(compare(model, setup, rng))
    except Exception as error:
        error.add_note(f"seed {seed}, scope {model.scope}:\n{model.text}")
        raise


def get_schedule(setup):
    program = setup.module.program
    return Schedule(program.daemon, program.fairness, True, program.per)


def list_statements(setup):
    return [*setup.module.lemmas, *setup.module.program.claims]


def compare_on_instance(model, setup, rng):
    """With `explain`, the hints and lemmas are tried before the engines."""
    verifier = ScopeVerifier(ONE_INSTANCE, setup, Options(certify=True, explain=True))
    instance, schedule = setup.instance(), get_schedule(setup)
    for claim in list_statements(setup):
        result = verifier.decide_claim(claim, schedule)
        expected = oracle.verdict(instance, claim, window=model.window)
        assert result.verdict in (expected, "unknown"), f"{claim.name} {expected}"
        rules = frozenset()
        if certificate := result.certificates.get(INSTANCE_PROOF_LABEL):
            proofs = InstanceProof.read(certificate).lemmas.values()
            rules = frozenset(type(step) for proof in proofs for step in proof)
        yield Comparison("instance", result.verdict == "holds", expected == "fails", rules)
    if rng.random() < BOUND_PROBABILITY:
        unit = rng.choice(["steps", "moves", "rounds"])
        bound = verifier.compute_bound(None, unit, schedule)
        actual = bound.value if bound.verdict == "bounded" else bound.verdict
        assert actual == oracle.bound(instance, unit=unit), unit
        yield Comparison("instance bound", bound.verdict == "bounded", False)


def compare_on_family(model, setup, rng):
    schedule, module = get_schedule(setup), setup.module
    is_thorough = rng.random() < FULL_EFFORT_PROBABILITY
    theorems, provers, hints = {}, {}, Hints(are_own=False)
    for claim in list_statements(setup):
        plan = plan_claim(module, claim, schedule)
        condition = claim.condition and module.resolve(claim.condition)
        system = GraphSystem(setup, model.scope, plan.schedule, condition)
        provers[claim] = search_proof(system, plan, get_own_hints(plan), theorems, is_thorough)
        if provers[claim] and claim in module.lemmas:
            theorems[claim.name] = create_theorem(module, claim, schedule)
        hints = get_own_hints(plan)._replace(are_own=False)
    unit, bound = rng.choice(["steps", "moves", "rounds"]), None
    if rng.random() < BOUND_PROBABILITY:
        plan = plan_bound(create_unknown_bound(setup, None, unit, schedule))
        system = GraphSystem(setup, model.scope, schedule)
        if bound_prover := search_proof(system, plan, hints, theorems, is_thorough):
            with suppress(InconclusiveError):
                bound = bound_prover.get_bound(unit)
    false_claims = set()
    for member in iterate_members(setup, model.scope, rng):
        instance = member.instance()
        for claim, prover in provers.items():
            is_needed = prover or (claim not in false_claims and member.size < LARGE_SIZE)
            if is_needed and oracle.verdict(instance, claim, window=model.window) == "fails":
                assert not prover, f"{claim.name} is proved, but false on {member.edges}"
                false_claims.add(claim)
        if bound is not None:
            actual = oracle.bound(instance, unit=unit)
            is_within = isinstance(actual, int) and actual <= evaluate_on_instance(bound, member)
            assert is_within, f"{actual} {unit} on {member.edges} exceed {bound}"
    for claim, prover in provers.items():
        yield Comparison(model.scope, bool(prover), claim in false_claims, get_rules(prover))
    if bound is not None:
        yield Comparison(f"{model.scope} bound", True, False, get_rules(bound_prover))


def get_rules(prover):
    return frozenset(map(type, prover.list_all_steps() if prover else ()))


def search_proof(system, plan, hints, theorems, is_thorough):
    """Return a `PlanProver` that has proved every obligation of `plan`, or None."""

    def complete(label, builder):
        if not is_thorough:
            raise InconclusiveError("the hints and lemmas do not suffice")
        complete_proof(builder)

    discharger = (FirstOrderDischarger if is_thorough else QuickDischarger)(system)
    with suppress(InconclusiveError), Budget(SECONDS):
        if find_possible_error(discharger, plan):
            return None
        contexts = create_contexts(system.module, plan, discharger, dict(theorems))
        prover = PlanProver(contexts, discharger, hints, complete, ProgressListener())
        for _ in prover.search():
            prover.raise_first_error()
        return prover
    return None


@cache
def list_networks(scope, size):
    """Return every numbering of every connected graph, or tree, of `size` processes."""
    networks = enumerate_networks("connected", range(size))
    return [x for x in networks if scope == "graph" or len(x.edges) == size - 1]


def iterate_members(setup, scope, rng):
    """With an input there are too many states at `LARGE_SIZE`."""
    max_size = LARGE_SIZE - ("input" in setup.text)
    for size in range(MIN_SIZES[scope], max_size + 1):
        if scope in ("ring", "chain"):
            yield setup.resized(size)
        elif size < LARGE_SIZE:
            yield from (
                instantiate_on_graph(setup, network) for network in list_networks(scope, size)
            )
        else:
            yield instantiate_on_graph(setup, rng.choice(list_networks(scope, size)))


def compare_for_every_n(seed):
    """Return the verdicts of the whole verifier, which has automata and decides N = 1 singly."""
    model = generate_lemma_model(seed, ("chain", "ring"))
    setup = smtstab.parse(model.text).setup
    verifier, verdicts = ScopeVerifier(EVERY_N, setup), []
    small_sizes = range(MIN_SIZES["ring"] if model.scope == "ring" else 1, LARGE_SIZE + 1)
    for claim in list_statements(setup):
        with suppress(InconclusiveError), Budget(2 * SECONDS):
            result = verifier.decide_claim(claim, get_schedule(setup))
            sizes = {"holds": small_sizes, "fails": [result.n]}.get(result.verdict, ())
            for size in sizes:
                instance = setup.resized(size).instance()
                expected = oracle.verdict(instance, claim, window=max(model.window, 2 * size))
                is_right = (expected == "fails") == (result.verdict == "fails")
                assert is_right, f"seed {seed}: {claim.name} {expected} at N={size}\n{model.text}"
            verdicts.append(result.verdict)
    return verdicts


@tiers(6, 300)
def test_the_oracle_refutes_no_verdict_for_every_n(seeds, few_instances):
    verdicts = {verdict for seed in seeds for verdict in compare_for_every_n(seed)}
    assert is_sample(seeds) or verdicts >= {"holds", "fails"}


@tiers(56, 3000)
def test_the_oracle_refutes_no_proof(seeds):
    comparisons = [x for seed in seeds for x in compare_with_oracle(seed)]
    if is_sample(seeds):
        return
    # The sample must have both outcomes on each side. How many proofs it has depends on the CPU.
    for is_instance in (True, False):
        own = [x for x in comparisons if x.scope.startswith("instance") == is_instance]
        assert any(x.is_false for x in own)
        assert sum(bool(x.rules & HINT_RULES) for x in own) >= len(seeds) // 14
    assert any(steps.Chain in x.rules for x in comparisons)
