"""The papers' mixed-integer linear programs (MILPs), solved by the SCIP and HiGHS in OR-Tools.

`method.py` chooses a model. `time_indexed.py`, `positional.py`, `ovens.py` and `flow_shop.py` each
have one paper's, and `base.py` what they share. The solvers compute in floating point and within
tolerances, so `time_grid.py` and `sums.py` keep the numbers that they see small, `solver.py` lowers
their bounds by a margin, and `proof.py` accepts only what holds for the recomputed values.
"""
