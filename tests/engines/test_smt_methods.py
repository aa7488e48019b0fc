"""Unrolling settles nearly every small model, so the other methods are made to work alone."""

from random import Random

import pytest

from smtstab.engines.smt import engine
from tests.generator import generate
from tests.generator.compare import compute_answers, find_disagreements
from tests.seeds import tiers

IN_PLACE_OF_UNROLLING = {
    "rank learning": lambda search: search.learn_ranking(10**9),
    "ic3": lambda search: None,
}


@tiers(15, 235)
@pytest.mark.parametrize("method", IN_PLACE_OF_UNROLLING)
def test_each_method_agrees_with_the_oracle(method, seeds, monkeypatch):
    monkeypatch.setattr(engine._Measurement, "unroll_paths", IN_PLACE_OF_UNROLLING[method])
    for seed in seeds:
        model = generate(Random(seed))
        assert (
            list(find_disagreements(model, compute_answers(model, "oracle"), ["smt"], True)) == []
        ), seed
