"""On generated specs and mappings, both merge claims agree with the oracle and pass `recheck`."""

from collections import Counter
from itertools import combinations, product
from random import Random

import pytest

from smtstab.engines.merges import cases, qbf
from smtstab.model.states import from_json
from tests.checkers import checker
from tests.oracle import merges as oracle
from tests.oracle.space import Space
from tests.oracle.specs import allowed_among
from tests.seeds import is_sample, tiers

NETWORKS = ["chain(4)", "chain(4)", "ring(4)", "chain(5)", "ring(5)", "star(4)", "chain(3)"]
COUNTS = ["<= 1", "== 1", "<= 2", "% 2 == 1"]


def predicate(random, letters, depth):
    """`letters` are conditions on a process, whose place is `{}`."""

    def at(index):
        return "not " * (random.random() < 0.3) + f"({random.choice(letters).format(index)})"

    if depth:
        parts = (predicate(random, letters, random.randrange(depth)) for _ in range(2))
        return "(" + f" {random.choice(['or', 'or', 'and', 'implies', '=='])} ".join(parts) + ")"
    forms = [
        f"count({at('p')} for p in processes) {random.choice(COUNTS)}",
        f"all({at('p')} or {at('q')} for p in processes for q in neighbors[p])",
        f"any({at('p')} and {at('p')} for p in processes)",
        f"all({at('p')} implies {at('p')} for p in processes)",
        f"({at('first')}) == ({at('last')})",
        at(random.choice(["first", "last", "1"])),
    ]
    return f"({random.choice(forms)})"


def generate_spec_model(random, inputs):
    network = random.choice(NETWORKS)
    small = "5" not in network
    lines, letters = ["output x: bool"], ["x[{}]"]
    if inputs:
        everywhere = small and random.random() < 0.5
        lines.append("input w: bool" + ("" if everywhere else " at [first, last]"))
        letters += ["x[{0}] == w[{0}]", "w[{}]"] if everywhere else ["x[{}] == w[first]"]
        letters += [] if everywhere else ["x[{}] and w[last]"]
    elif small and random.random() < 0.3:
        lines, letters = ["output x: 0..2"], ["x[{}] == 0", "x[{}] > 1"]
    ids = small and random.random() < 0.2
    letters += ["id[{0}] < id[1] and " + letters[0].format("{0}")] * ids
    lines.append(random.choice(["", "sequences finite", "sequences infinite"]))
    if random.random() < 0.75:
        # A rule that no one process can check, and goals that pull its states apart.
        letter, bound = letters[0], random.choice(COUNTS)
        lines.append(f"always few: count({letter.format('p')} for p in processes) {bound}")
        for k, ends in enumerate([("0", "1"), ("last", "last - 1")]):
            goal = " or ".join(map(letter.format, ends[: random.choice([1, 2])]))
            alone = f"w[{ends[0]}] and w[first] != w[last] implies " * inputs
            lines.append(f"eventually end{k}: {alone}{goal}")
    for k in range(random.choice([0, 1] if len(lines) > 3 else [1, 2])):
        lines.append(f"always a{k}: {predicate(random, letters, random.choice([0, 0, 1, 2]))}")
    for k in range(random.choice([0, 0, 1, 2])):
        goal = f" for p in processes: {random.choice(letters).format('p')}"
        goal = goal if random.random() < 0.3 else f": {predicate(random, letters, 0)}"
        lines.append(f"eventually e{k}{goal}")
    text = f"topology {network}\n{'ids any' * ids}\nspec S {{\n" + "\n".join(lines) + "\n}"
    return text, f"displaceable(S, radius={random.choice([0, 1, 1, 1])})"


def generate_mapping_model(random, inputs):
    network = random.choice(NETWORKS)
    ids = "5" not in network and random.random() < 0.25
    values = random.choice([2, 2, 3])
    letters = ["x[{}] == 0", "x[{}] == x", "x[{}] < x"] + ["id[{}] < id"] * ids
    letters += ["w[{}]"] * (inputs := inputs and values == 2)

    def near():
        letter = random.choice(letters)
        return random.choice([
            f"({letter.format(random.choice(['left', 'right', 'self', 'first']))})",
            f"{random.choice(['any', 'all'])}({letter.format('q')} for q in neighbors)",
        ])  # fmt: skip

    shown = f"{near()} {random.choice(['and', 'or', '==', 'and not'])} {near()}"
    text = f"""
        topology {network} {"ids any" * ids}
        process P {{ var x: 0..{values - 1} {"input w: bool" * inputs} def shown = {shown} }}
        spec S {{ output shown: bool {"input w" * inputs} {random.choice(["", "output x at 1"])} }}
    """
    return text, f"merge_symmetric(S, radius={random.choice([0, 1, 1, 1])})"


def compare_with_oracle(text, claim):
    """The engine's result, once the oracle and `recheck` have confirmed it."""
    engine = checker("smt", text, certify=True)
    assert engine.verdict(claim) == checker("oracle", text).verdict(claim), (text, claim)
    assert engine.recheck().verdict == "confirmed", (text, claim)
    return engine.last


def count_outcomes(make, inputs, seeds):
    counts = Counter()
    for seed in seeds:
        result = compare_with_oracle(*make(Random(seed), inputs))
        counts[result.verdict if result else min(len(result.merges), 2)] += 1
    return counts


@pytest.mark.parametrize("inputs", [False, True])
def test_displaceable(inputs):
    assert count_outcomes(generate_spec_model, inputs, range(30)).keys() == {"holds", 0, 1, 2}


@pytest.mark.parametrize("inputs", [False, True])
def test_merge_symmetric(inputs):
    assert count_outcomes(generate_mapping_model, inputs, range(16)).keys() == {"holds", 1}


@pytest.mark.parametrize("make", [generate_spec_model, generate_mapping_model])
@pytest.mark.parametrize("limit", ["ROUNDS_BEFORE_ELIMINATION", "ELIMINATION_BUDGET"])
def test_elimination_alone_and_strategies_alone(make, limit, monkeypatch):
    monkeypatch.setattr(qbf, limit, 0)
    monkeypatch.setattr(cases, "MAX_CASES", 1)
    assert len(count_outcomes(make, True, range(12))) > 1


@tiers(0, 150)
@pytest.mark.parametrize(
    ("make", "inputs"), list(product([generate_spec_model, generate_mapping_model], [0, 1]))
)
def test_many_models(make, inputs, seeds):
    actual = count_outcomes(make, bool(inputs), [1000 + seed for seed in seeds])
    assert is_sample(seeds) or {"holds", 1} <= actual.keys()


def test_the_cases_cover_every_choice_and_none_is_spare():
    text = """
        topology chain(5)
        spec S {
          output x: bool
          always one: count(x[p] for p in processes) == 1
          eventually near: x[0] or x[1]
          eventually far: x[3] or x[4]
          eventually middle: x[1] or x[2] or x[3] or x[4]
        }
    """
    result = compare_with_oracle(text, "displaceable(S, radius=0)")
    instance = checker("oracle", text).instance
    (spec,) = instance.program.specs
    universe = Space(instance, None).spec_universe(spec)
    allowed = allowed_among(universe, spec, universe.everything)
    ways = map(list, oracle._demands(universe, spec, allowed))
    sets = [{universe.states[n] for way in choice for n in way} for choice in product(*ways)]
    parents = [{from_json(universe.instance, x) for x in merge.parents} for merge in result.merges]

    def cover(some):
        return all(any(case <= states for case in some) for states in sets)

    assert len(parents) > 1
    assert cover(parents)
    assert not any(map(cover, combinations(parents, len(parents) - 1)))
