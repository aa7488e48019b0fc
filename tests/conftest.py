"""What every test needs."""

import pytest


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Sweeps save their results, and no test may read or add to the user's."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SMTSTAB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def few_instances(monkeypatch):
    """Skip the long search for a counterexample that ends an inconclusive proof for a scope."""
    monkeypatch.setattr("smtstab.solvers.tuning.GRAPH_SEARCH_SECONDS", 0.0)
    monkeypatch.setattr("smtstab.solvers.tuning.BRIEF_GRAPH_SEARCH_SECONDS", 0.0)
    monkeypatch.setattr("smtstab.verify.scopes.small_sizes._MAX_SIZE", 4)
