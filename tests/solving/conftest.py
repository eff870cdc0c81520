import pytest


@pytest.fixture(autouse=True)
def always_short(short_iterations):
    """These tests are about what surrounds the search, and their problems are small."""
