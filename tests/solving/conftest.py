import pytest

import cpbatch.solving.methods  # noqa: F401  It loads every kernel, before a constant is patched.
from cpbatch.bounds.lagrangian.subgradient import StepRule
from cpbatch.lns import relaxation_manager
from cpbatch.local_search import annealer


@pytest.fixture(autouse=True)
def short_iterations(monkeypatch):
    """These tests are about what surrounds the search, and their problems are small."""
    monkeypatch.setattr(annealer, "MOVES_PER_ITERATION", 5000)
    monkeypatch.setattr(relaxation_manager, "_COLD_START", StepRule(100, 0.1))
