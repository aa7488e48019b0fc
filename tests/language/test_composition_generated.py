"""A generated composite means what its twin does, for the interpreter and for the engines."""

from random import Random

import pytest

from smtstab.derive import derive
from tests.checkers import checker
from tests.generator.compare import compute_answers, find_disagreements
from tests.generator.components import FEATURES
from tests.generator.composites import generate
from tests.generator.equivalence import find_difference
from tests.seeds import tiers


@tiers(30, 1970)
def test_a_composite_has_the_transitions_and_predicates_of_its_twin(seeds):
    for seed in seeds:
        composite = generate(Random(seed), may_be_refused=True)
        assert find_difference(composite) is None, f"seed {seed}:\n{composite}"


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_agrees_with_the_twin_by_itself(feature):
    for seed in range(4):
        composite = generate(Random(seed), {feature}, may_be_refused=True)
        assert find_difference(composite) is None, f"seed {seed}:\n{composite}"


@tiers(8, 400)
def test_the_engines_agree_with_the_oracle_on_the_twin(seeds):
    for seed in seeds:
        composite = generate(Random(seed))
        expected = compute_answers(composite, "oracle", composite.twin)
        assert list(find_disagreements(composite, expected)) == [], f"seed {seed}:\n{composite}"


@tiers(4, 100)
def test_a_composite_implements_its_derived_spec(seeds):
    features_with_ports = {"ports", "top_level_order"}  # which `derive` refuses
    for seed in seeds:
        rng = Random(seed)
        features = {x for x in FEATURES if x not in features_with_ports and rng.random() < 0.5}
        composite = generate(rng, features)
        oracle = checker("oracle", composite.text, components=composite.components)
        text = f"{composite.text}\n{derive(oracle.instance, oracle.schedule())}"
        verdict = checker("smt", text, components=composite.components).verdict
        assert verdict("ideally_stabilizes(Derived)") == "holds", f"seed {seed}:\n{composite}"
