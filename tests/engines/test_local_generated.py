"""The local methods against the oracle, on tiny models of which most have a flaw planted.

An unfinished proof is tested too: each of its facts must be true of every fair cycle.
"""

from collections import Counter
from contextlib import suppress

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_recovery
from smtstab.engines.local import explanations
from smtstab.engines.local.counting import MoveCounter
from smtstab.engines.local.livelocks import LivelockBounds, find_livelock
from smtstab.engines.local.proof import Neighborhoods, Proof
from smtstab.engines.local.settling import SettlingSearch
from smtstab.exceptions import InconclusiveError
from smtstab.language.constructors import constant
from smtstab.results.pending import resolve_goal
from smtstab.rules.slicing import check_bit_level_proof
from smtstab.rules.stages import convert_counts, convert_stages
from smtstab.solvers.sat import SatSolver
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.local_steps import LocalSteps
from tests.checkers import checker
from tests.generator.graphs import GraphModel
from tests.oracle.computations import Computations
from tests.oracle.space import spaces
from tests.seeds import is_sample, tiers


def list_recurrent_suffixes(instance, legitimate, schedule):
    """Each largest set of transitions that a computation outside the goal can repeat for ever."""
    for space in spaces(instance):
        runs, outside = Computations(space, *schedule), space.everything - space.where(legitimate)
        inside = [edge for edge in runs.transitions(outside) if edge.target in outside]
        yield from ((space, edges) for edges in runs.fair_components(inside))


def encode_state(steps, space, number):
    codes = steps.encoding.layout.codes(space.states[number], space.ids)
    pairs = zip(steps.bits, codes, strict=True)
    return {x for entry, code in pairs for k, x in enumerate(entry) if code >> k & 1}


def assert_facts_hold(proof, suffixes):
    steps, holds = proof.steps, [fact.holds for fact in proof.suffix_facts.facts if fact]
    for space, edges in suffixes:
        for source, target in {edge[:2] for edge in edges}:
            after = encode_state(steps, space, target)
            true = encode_state(steps, space, source)
            true |= {steps.following[x] for x in after if x in steps.following}
            assert all(steps.circuit.evaluate(holds, true))


def check_in_calculus(relation, question, proof):
    solver = SatSolver(relation.circuit, max_conflicts=10**6)
    check_bit_level_proof(relation, question, proof, lambda conjuncts, *_: solver.solve(conjuncts))


def compare_with_oracle(seed, always_count):
    """Yields a word for each kind of outcome."""
    verifier = checker("oracle", GraphModel(seed).text)
    instance, schedule = verifier.instance, verifier.schedule()
    legitimate, encoding = resolve_goal(instance.module, None), Encoding(instance)
    question = plan_recovery(legitimate, schedule).obligations[-1].question
    suffixes = list(list_recurrent_suffixes(instance, legitimate, schedule))
    has_deadlock = any(
        not space.enabled[n]
        for space in spaces(instance)
        for n in space.everything - space.where(legitimate)
    )
    yield "cycle" if suffixes else "deadlock" if has_deadlock else "converges"

    relation = LocalSteps(encoding, schedule.daemon, schedule.environment)
    neighborhoods = Neighborhoods(relation)
    proof = Proof(neighborhoods, question)
    is_proved = SettlingSearch(proof).run_search()
    assert not (is_proved and suffixes)
    assert_facts_hold(proof, suffixes)
    if is_proved:
        proof.simplify_lemmas()
        assert all(
            lemma.statement and lemma.reason for lemma in explanations.format_settling_lemmas(proof)
        )
        check_in_calculus(relation, question, convert_stages(relation, proof.list_needed_stages()))
        yield "proved"
        yield from {proof.stages[proof.entries[k].stage].rule for k in proof.list_needed_facts()}
    elif not suffixes:
        yield "not proved"

    if find_livelock(neighborhoods, question, instance.processes, [LivelockBounds(1, 4, 1, 1000)]):
        assert suffixes
        yield "refuted"

    counter, max_moves = MoveCounter(neighborhoods), None
    with suppress(InconclusiveError):
        max_moves = counter.find_bound() if is_proved or always_count else None
    if max_moves is not None:
        for space in spaces(instance):
            runs = Computations(space, *schedule)
            assert runs.longest(space.everything, lambda edge: len(edge.movers)) <= max_moves
        assert explanations.format_counting_lemmas(counter)
        slow = q.Exceeds(question.region, None, schedule, "moves", constant(max_moves))
        check_in_calculus(relation, slow, convert_counts(relation, counter.checker.counts))
        yield "counted"


@tiers(20, 1980)
def test_the_local_methods_agree_with_the_oracle(seeds):
    outcomes = Counter()
    for seed in seeds:
        try:
            outcomes.update(compare_with_oracle(seed, always_count=seed % 5 == 0))
        except Exception as error:
            error.add_note(f"seed {seed}:\n{GraphModel(seed).text}")
            raise
    print(dict(outcomes))
    if not is_sample(seeds):
        assert {"cycle", "converges", "proved", "refuted", "counted"} <= outcomes.keys()
