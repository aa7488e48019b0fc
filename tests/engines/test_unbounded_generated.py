"""`nat`, `int`, ports and weights against the oracle, by way of finite twins."""

from collections import Counter
from random import Random

from smtstab.engines import registry
from smtstab.solvers.tuning import UNBOUNDED_EFFORTS
from tests.generator import twins
from tests.generator.compare import compute_answers, find_disagreements
from tests.seeds import is_sample, tiers


def get_expected(model):
    each = [compute_answers(model, "oracle", twin) for twin in model.twins]
    return {label: twins.combine_answers([entry[label] for entry in each]) for label in each[0]}


@tiers(4, 350)
def test_unbounded_models_agree_with_their_finite_twins(seeds, monkeypatch):
    rows = registry.list_computation_methods(UNBOUNDED_EFFORTS[:2])
    monkeypatch.setattr(registry, "COMPUTATION_METHODS", rows)
    actual, faults = Counter(), []
    for seed in seeds:
        model = twins.generate_unbounded(Random(seed))
        expected = get_expected(model)
        actual.update(x if isinstance(x, str) else "a number" for x in expected.values())
        faults += [f"seed {seed}, {x}" for x in find_disagreements(model, expected, ["smt"])]
    print(dict(actual), *faults, sep="\n")
    # These questions are undecidable in general, so a few may stay open.
    assert [fault for fault in faults if "says unknown (`r` is an unbounded" not in fault] == []
    assert len(faults) <= max(1, actual.total() // 50)
    assert is_sample(seeds) or {"holds", "fails", "a number"} <= actual.keys()


@tiers(4, 150)
def test_ports_any_covers_every_labelling(seeds):
    differing = 0
    for seed in seeds:
        model = twins.generate_with_ports(Random(seed))
        expected = get_expected(model)
        assert compute_answers(model, "oracle") == expected, model
        assert list(find_disagreements(model, expected)) == [], model
        differing += compute_answers(model, "oracle", model.twins[0]) != expected
    print(f"{differing} of {len(seeds)} depend on the labelling")
    assert differing or len(seeds) < 20
