"""Synthesis against trying every filling on the enumerating oracle."""

import math
from random import Random

import pytest

from smtstab.language.errors import ModelError
from smtstab.synthesis import search, witnesses
from tests import oracle
from tests.generator import sketches
from tests.seeds import tiers
from tests.synthesis.helpers import recheck_result, run_synthesis


def compare_with_oracle(seed):
    """Assert that the verdict, the optimum and the evidence are correct, and return the verdict."""
    sketch = sketches.generate(Random(seed))
    bounds = sketch.bounds()
    best = min(bounds, default=None) if sketch.unit else next(bounds, None)
    context = f"seed {seed}, minimize {sketch.unit}, N in {sketch.sizes}:\n{sketch.text}"
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(search, "_CANDIDATES_BEFORE_SELF_DISABLING", 0)
            if seed % 10 == 9:  # as if every instance were too large to enumerate
                patch.setattr(witnesses, "_MAX_STATES", 0)
            result = run_synthesis(sketch.text, N=sketch.sizes, minimize=sketch.unit)
    except ModelError as error:
        assert best is None and error.state, f"{error}\n{context}"
        return "model error"
    assert result.verdict == ("none" if best is None else "found"), f"{result.reason}\n{context}"
    if result.text:
        instances = [oracle.parse(result.text, N=n) for n in sketch.sizes]
        assert all(map(sketches.meets_claims, instances)), context
        assert sketches.compute_bound(instances[-1], sketch.unit) == best, context
    if result.text and sketch.unit:
        assert result.optimal and result.bound == (None if best == math.inf else best), context
    recheck = recheck_result(result)
    assert recheck, f"{[item.detail for item in recheck.items]}\n{context}"
    return result.verdict


@tiers(20, 1000)
def test_the_verdict_and_the_optimum_match_exhaustive_enumeration(seeds):
    verdicts = set(map(compare_with_oracle, seeds))
    assert len(seeds) < 20 or verdicts >= {"found", "none"}


def test_faults_do_not_change_inputs():
    """In this sketch, a fault that changed an input would seem to start a slow recovery."""
    assert compare_with_oracle(235) == "none"
