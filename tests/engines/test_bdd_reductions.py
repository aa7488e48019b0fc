"""The pass and the quotient by a rotation, forced on instances that the oracle can enumerate."""

from collections import Counter
from itertools import count as ticks
from itertools import product
from math import inf
from random import Random

import pytest

from smtstab.engines.bdd import engine, race, unidirectional
from smtstab.engines.bdd.space import MEDIUM
from smtstab.engines.bdd.transition_system import SymbolicSystem
from tests.checkers import checker, source
from tests.generator import generate, get_model_count
from tests.generator.compare import compute_answers, find_disagreements
from tests.generator.rings import generate_ring
from tests.seeds import is_sample, tiers

DAEMONS = ("central", "locally_central", "distributed", "synchronous")


@pytest.fixture(autouse=True)
def reduction_counts(monkeypatch):
    """Turns the reductions on at any size, and counts how often they apply."""
    monkeypatch.setattr(engine, "BUDGETS", [MEDIUM._replace(work=inf, cache=1 << 16)])
    counts, quotient, one_pass = (
        Counter(),
        SymbolicSystem.build_quotient,
        unidirectional.build_pass_transition,
    )
    with_aliases = SymbolicSystem.add_aliases

    def count_quotient(symbolic):
        reduced = quotient(symbolic)
        counts["quotient"] += reduced is not symbolic
        return reduced

    def count_aliases(symbolic):
        larger = with_aliases(symbolic)
        counts["aliases"] += larger is not symbolic
        return larger

    def count_pass(*arguments):
        counts["pass"] += 1
        return one_pass(*arguments)

    monkeypatch.setattr(SymbolicSystem, "build_quotient", count_quotient)
    monkeypatch.setattr(SymbolicSystem, "add_aliases", count_aliases)
    monkeypatch.setattr(unidirectional, "build_pass_transition", count_pass)
    return counts


@pytest.fixture
def enable_race(monkeypatch, reduction_counts):
    """Both directions take short turns, by a clock that is the same in every run."""
    monkeypatch.setattr(engine, "LARGE", engine.BUDGETS[0])
    monkeypatch.setattr(race, "get_task_seconds", ticks().__next__)
    monkeypatch.setattr(race, "_MIN_SLICE_SECONDS", 2)


def build_ring_model(n, k, blocks, legitimate):
    heads = ["process First at first", "process Other"]
    parts = [
        f"{head} {{\n  var x: 0..{k - 1}\n"
        + "".join(f"  action a{i}: {action}\n" for i, action in enumerate(actions))
        + "}\n"
        for head, actions in zip(heads, blocks, strict=True)
    ]
    return f"protocol Ring\ntopology ring({n})\n{''.join(parts)}def legitimate = {legitimate}\n"


def generate_one_way_ring(random):
    """Random tables. Most meet the pass's conditions, and the others miss one narrowly."""
    n, k, side = random.randint(3, 5), random.randint(2, 3), random.choice(["left", "right"])

    def generate_table():
        actions = []
        for seen in range(k):
            resting = random.sample(range(k), random.choice([1, 1, k - 1]))
            for value in set(range(k)) - set(resting):
                targets = resting if random.random() < 0.97 else range(k)
                for target in sorted({random.choice(targets) for _ in range(2)}):
                    actions.append(f"x[{side}] == {seen} and x == {value} -> x := {target}")
        return actions

    tokens = "count(enabled[p] for p in processes)"
    closed = [f"{tokens} <= {max_value}" for max_value in (0, 1, 1, 2, n - 1)]
    legitimate = random.choice([*closed, f"{tokens} <= 1 or x[0] == 0", "x[1] != x[2]"])
    return build_ring_model(n, k, [generate_table(), generate_table()], legitimate)


def generate_rotating_ring(random):
    """Actions that read only differences, and at times one part that does not."""
    n, k = random.randint(3, 4), random.randint(2, 4)

    def generate_table():
        rows = list(product(range(k), ["left", "right"]))
        return [
            f"(x + {gap}) % {k} == x[{side}] -> x := (x + {random.randrange(1, k)}) % {k}"
            for gap, side in random.sample(rows, random.randint(1, 2))
        ]

    blocks = [generate_table(), generate_table()]
    legitimate = f"count(enabled[p] for p in processes) <= {random.randint(1, n - 1)}"
    if random.random() < 0.15:
        blocks[random.randrange(2)].append("x == 1 and x[left] == 1 -> x := 0")
    elif random.random() < 0.15:
        legitimate += " or x[1] == 1"
    return build_ring_model(n, k, blocks, legitimate)


def generate_shuffled_ring(random):
    """A one-way ring given as a graph in any order, with two variables, and ids or an input."""
    n, k, m = random.choice([(3, 2, 2), (3, 2, 2), (3, 3, 1), (4, 2, 1), (4, 3, 1), (5, 2, 1)])
    order, values = random.sample(range(n), n), list(product(range(k), range(m)))
    links = [(p, order[i - 1]) for i, p in enumerate(order)]
    extra = random.choice(["", "input", "environment", "ids" if n == 3 else ""])
    lines = ["protocol Ring", f"topology graph({', '.join(f'[{p}, {q}]' for p, q in links)})"]
    lines += ["ids any"] * (extra == "ids")
    for p, q in links:
        lines.append(f"process P{p} at {p} {{ var x: 0..{k - 1}  var y: 0..{m - 1}")
        cases = [f"id < id[{q}]", f"id > id[{q}]"] if extra == "ids" else ["true"]
        if extra in ("input", "environment") and p == order[0]:
            cases = ["w", "not w"]
            lines += ["input w: bool", "environment e: w -> w := false" * (extra != "input")]
        for case, seen in product(cases, range(m)):
            resting = random.sample(values, random.randint(1, min(2, len(values) - 1)))
            for gap, value in (value for value in values if value not in resting):
                guard = f"{case} and (x - x[{q}]) % {k} == {gap} and y == {value}"
                lines += [
                    f"action a{len(lines)}_{i}: {guard} and y[{q}] == {seen}"
                    f" -> x := (x[{q}] + {x}) % {k}; y := {y}"
                    for i, (x, y) in enumerate(resting)
                ]
        lines.append("}")
    max_value = random.choice([0, 1, 1, n - 1, n - 1])
    stray = random.choice(["", "", "", " or y[0] == 1", " or x[0] == 1"])
    lines.append(f"def legitimate = count(enabled[p] for p in processes) <= {max_value}{stray}")
    return "\n".join(lines)


def list_disagreements(generator, seeds):
    for seed in seeds:
        model = generator(Random(seed))
        for fault in find_disagreements(
            model, compute_answers(model, "oracle"), ["bdd"], evidence=False
        ):
            yield f"{fault}\n{model}"


@tiers(120, 880)
def test_a_pass_finds_a_cycle_exactly_when_there_is_one(reduction_counts, seeds):
    verdicts = Counter()
    for seed in seeds:
        text = generate_one_way_ring(Random(seed))
        oracle, bdd = checker("oracle", text), checker("bdd", text)
        for daemon in DAEMONS[:3]:
            before, expected = (
                reduction_counts["pass"],
                oracle.verdict("converges()", daemon=daemon),
            )
            assert bdd.verdict("converges()", daemon=daemon) == expected, (seed, daemon)
            verdicts[expected, reduction_counts["pass"] > before] += 1
    assert (
        min(verdicts[key] for key in product(["holds", "fails"], [False, True])) >= len(seeds) // 20
    )


@tiers(100, 700)
def test_a_quotient_has_the_bounds_and_cycles_of_the_whole(reduction_counts, seeds):
    kinds = Counter()
    for seed in seeds:
        random = Random(seed)
        text = generate_rotating_ring(random)
        oracle, bdd = checker("oracle", text), checker("bdd", text)
        for unit in ("steps", "moves", "rounds"):
            fairness = random.choice(["none", "weak", "strong"])
            arguments = {"unit": unit, "daemon": random.choice(DAEMONS), "fairness": fairness}
            before, expected = reduction_counts["quotient"], oracle.bound(**arguments)
            assert bdd.bound(**arguments) == expected, (seed, arguments)
            kinds[type(expected), reduction_counts["quotient"] > before] += 1
    assert min(kinds[key] for key in product([int, str], [False, True])) >= len(seeds) // 20


@pytest.mark.usefixtures("enable_race")
@tiers(30, 270)
def test_neither_depends_on_the_numbering_or_on_the_direction_of_search(reduction_counts, seeds):
    for seed in seeds:
        random = Random(seed)
        text = generate_shuffled_ring(random)
        oracle, bdd = checker("oracle", text), checker("bdd", text)
        for daemon in DAEMONS[:3]:
            arguments = {"claim": "converges()", "daemon": daemon}
            assert bdd.verdict(**arguments) == oracle.verdict(**arguments), (seed, daemon)
        arguments = {"unit": random.choice(["moves", "rounds"]), "daemon": random.choice(DAEMONS)}
        assert bdd.bound(**arguments) == oracle.bound(**arguments), (seed, arguments)
    assert is_sample(seeds) or min(reduction_counts["pass"], reduction_counts["quotient"]) >= len(
        seeds
    )


def test_no_clause_or_fairness_changes_its_answer_on_rings_of_counters(reduction_counts):
    assert list(list_disagreements(generate_ring, range(get_model_count(50)))) == []
    assert reduction_counts["quotient"] and reduction_counts["pass"] and reduction_counts["aliases"]


@tiers(0, 300)
def test_no_answer_changes_on_models_of_every_kind(reduction_counts, seeds):
    assert list(list_disagreements(generate, seeds)) == []
    assert is_sample(seeds) or (reduction_counts["quotient"] and reduction_counts["aliases"])


@pytest.mark.parametrize("forward", [False, True])
@pytest.mark.parametrize("size", [3, 5, 6, 7, 9, 10, 11, 13])
def test_aliases_change_no_bound_whatever_codes_are_spare(
    reduction_counts, monkeypatch, size, forward
):
    monkeypatch.setattr(engine, "DIRECTIONS", [forward])
    blocks = [["x > 0 -> x := x - 1"], ["x != x[left] -> x := x[left]"]]
    text = build_ring_model(3, size, blocks, "all(x[p] == 0 for p in processes)")
    oracle, bdd = checker("oracle", text), checker("bdd", text)
    for unit, daemon in product(["steps", "moves", "rounds"], ["central", "distributed"]):
        assert bdd.bound(unit=unit, daemon=daemon) == oracle.bound(unit=unit, daemon=daemon)
    assert reduction_counts["aliases"] >= 6


@pytest.mark.parametrize(("n", "k"), [(4, 2), (4, 3), (5, 3), (5, 4), (5, 5)])
@pytest.mark.parametrize("daemon", DAEMONS[:3])
def test_both_together_on_the_k_state_ring(reduction_counts, n, k, daemon):
    oracle, bdd = (
        checker(name, source("dijkstra_k_state"), N=n, K=k) for name in ("oracle", "bdd")
    )
    expected = oracle.verdict("stabilizes()", daemon=daemon)
    assert bdd.verdict("stabilizes()", daemon=daemon) == expected
    assert reduction_counts["pass"] == reduction_counts["quotient"] == 1


def test_a_certificate_comes_from_no_reduction(reduction_counts):
    bdd = checker("bdd", source("dijkstra_k_state"), certify=True, N=4)
    assert bdd.verdict("stabilizes()") == "holds"
    assert bdd.recheck().verdict == "confirmed"
    assert not +reduction_counts
