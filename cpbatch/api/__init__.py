"""The public functions to read, write, solve and check a problem.

They validate their arguments and hand over to the layers below. The table readers and the solvers
are slow to load, so they are imported only by the functions that need them.
"""

from cpbatch.api.checks import check
from cpbatch.api.files import read, read_result, write
from cpbatch.api.runs import front, solve

__all__ = ["check", "front", "read", "read_result", "solve", "write"]
