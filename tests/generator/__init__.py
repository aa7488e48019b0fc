"""Small well-typed models over the whole language, drawn at random.

`models()` is the Hypothesis strategy, and `generate(random)` makes one model from any source of
randomness. `python -m tests.generator COUNT` compares the engines with the oracle on many,
and the environment variable SMTSTAB_MODELS sets how many each test takes.
"""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from smtstab.language.limits import allow_deep_recursion
from tests.generator.model import Generated, generate

__all__ = ["Generated", "generate", "model_count", "models", "seeded"]

allow_deep_recursion()  # now, since Hypothesis warns of a limit that changes during a test


@st.composite
def models(draw):
    return generate(draw(st.randoms(use_true_random=False)))


def get_model_count(default):
    return int(os.environ.get("SMTSTAB_MODELS", default))


def create_seeded_settings(count):
    """Settings for a test on the same models each time."""
    return settings(
        max_examples=get_model_count(count),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
