"""The two tiers of a generated test: a few seeds by default, and many more in the slow tier.

    @tiers(12, 300)
    def test_the_engines_agree(seeds):
        for seed in seeds: ...

`SMTSTAB_SEEDS=3 pytest -m generated` runs the slow tier of every such test on three seeds, as CI
does. A large number makes a long campaign.
"""

import os

import pytest


def tiers(quick, many):
    """Give a test `seeds`: `range(quick)`, unless that is empty, and as a slow test `many` more."""
    count = int(os.environ.get("SMTSTAB_SEEDS", many))
    marks = [pytest.mark.slow, pytest.mark.generated]
    slow = pytest.param(range(quick, quick + count), marks=marks, id="many")
    few = [pytest.param(range(quick), id="few")] if quick else []
    return pytest.mark.parametrize("seeds", [*few, slow])


def is_sample(seeds):
    """Whether the seeds are so few, on request, that they need not show every kind of outcome."""
    return "SMTSTAB_SEEDS" in os.environ and len(seeds) <= 10
