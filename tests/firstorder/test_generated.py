"""Nothing proved for every graph is refuted by enumeration on a graph of up to five nodes."""

import random
from collections import Counter
from math import inf
from typing import NamedTuple

import numpy as np

import smtstab
from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Schedule
from smtstab.exceptions import InconclusiveError, ResourceLimitError
from smtstab.firstorder.system import GraphSystem
from smtstab.language.parser import parse_claim
from smtstab.results.pending import create_unknown_bound, plan_bound
from tests import oracle
from tests.firstorder.proofs import search_proofs
from tests.firstorder.small_graphs import MEASURES, SmallGraphs
from tests.generator.graph_protocols import generate_protocol, generate_quantified
from tests.seeds import is_sample, tiers

SECONDS = 0.6
"""For each search. A shorter time can only lose proofs."""


class Comparison(NamedTuple):
    """`rules` are those of the proof. `refuted_at` is the size of the least counterexample."""

    question: str
    answer: str
    rules: list[str]
    refuted_at: int | None
    graphs: int
    largest: int


def describe_rule(lemma):
    name = type(lemma).__name__.lower()
    if order := getattr(lemma, "order", None) or getattr(lemma, "induction", None):
        return f"{name} by {'falling' if order.descending else 'rising'} {order.by}"
    return name


def try_proof(setup, trees, plan, seconds):
    system = GraphSystem(setup, "tree" if trees else "graph", plan.schedule)
    try:
        return "proved", search_proofs(system, plan, seconds)
    except InconclusiveError as reason:
        return "out of time" if isinstance(reason, ResourceLimitError) else "no proof", None


def evaluate_bounds(prover, networks):
    moves = prover.get_bound("moves")
    return [
        moves.evaluate({x: n.get_constant(x) for x in MEASURES} | {"N": n.size}) for n in networks
    ]


def compare_with_enumeration(seed, max_size=5, seconds=SECONDS):
    """Put this seed's questions to the prover, and hold each proof against the enumeration."""
    generated, rng = generate_protocol(seed), random.Random(f"questions {seed}")
    trees = rng.random() < (0.5 if generated.family == "tree" else 0.2)
    setup = smtstab.parse(generated.text).setup
    schedule = Schedule(generated.daemon, generated.fairness, True)
    small = SmallGraphs(generated, setup.module, max_size)
    sizes = np.array([n.size for n in small.networks])
    covered = np.array([not trees or len(n.edges) == n.size - 1 for n in small.networks])
    for question in (
        [rng.choice(["bound", "bound", "converges"]), "closed"]
        if generated.closed
        else ["converges"]
    ):
        if question == "bound":
            plan = plan_bound(create_unknown_bound(setup, None, "moves", schedule))
        else:
            argument = generate_quantified(generated.closed) if question == "closed" else ""
            claim = f"{question}({argument})"
            plan = plan_claim(setup.module, parse_claim(claim), schedule)
        answer, prover = try_proof(
            setup, trees, plan, seconds / 4 if question == "closed" else seconds
        )
        if question == "bound":
            max_moves = small.compute_max_moves()
            is_true = (
                max_moves <= np.array(evaluate_bounds(prover, small.networks))
                if prover
                else max_moves < inf
            )
        else:
            is_true = small.closed(generated.closed) if question == "closed" else small.converges()
        wrong = np.flatnonzero(covered & ~is_true)
        assert not (answer == "proved" and len(wrong)), (
            f"seed {seed}: {question} is wrong on {small.networks[wrong[0]].name}\n{generated.text}"
        )
        rules = sorted({describe_rule(x) for x in (prover.list_all_steps() if prover else ())})
        min_size = int(sizes[wrong[0]]) if len(wrong) else None
        yield Comparison(
            question, answer, rules, min_size, int(covered.sum()), int(sizes[covered].max())
        )


@tiers(5, 2000)
def test_no_proof_is_refuted_and_no_bound_is_exceeded(seeds, monkeypatch):
    # A proof by rounds, which tests/proofs covers, would often preempt the one by fairness.
    monkeypatch.setattr("smtstab.engines.lemmas.elaboration.add_rounds", lambda _: False)
    is_quick = seeds[0] == 0
    comparisons = [
        x for seed in seeds for x in compare_with_enumeration(seed, *((4, 2.0) if is_quick else ()))
    ]
    seen = Counter(name for x in comparisons for name in x.rules)
    expected_rules = ["counting", "fair", "counting by falling id"]
    if not is_quick:
        expected_rules += ["counting by rising depth", "counting by falling depth"]
    assert is_sample(seeds) or all(seen[name] for name in expected_rules), seen


@tiers(10, 200)
def test_the_enumeration_agrees_with_the_oracle(seeds):
    for seed in seeds:
        generated = generate_protocol(seed)
        max_size = 5 if seed >= 10 and generated.kind != "neighbor?" else 4
        small = SmallGraphs(generated, smtstab.parse(generated.text).setup.module, max_size)
        converges, max_moves = small.converges(), small.compute_max_moves()
        # A graph of each verdict, so that a fault on a special graph is compared too.
        for verdict in set(converges):
            k = random.Random(seed).choice(np.flatnonzero(converges == verdict).tolist())
            instance, context = small.instance(k), f"seed {seed}, on {small.networks[k].name}"
            assert (oracle.verdict(instance, "converges()") == "holds") == verdict, context
            moves = oracle.bound(instance, unit="moves")
            assert max_moves[k] == (moves if isinstance(moves, int) else inf), context
            if generated.closed:
                closed = oracle.verdict(
                    instance, f"closed({generate_quantified(generated.closed)})"
                )
                assert (closed == "holds") == small.closed(generated.closed)[k], context
