"""Another name for `benchmarks/oven_scheduling.py`."""

from cpbatch.io.benchmarks.oven_scheduling import oven_objective

__all__ = ["oven_objective"]
