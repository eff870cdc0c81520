"""The papers' mixed-integer linear programs (MILPs), solved by the SCIP and HiGHS in OR-Tools.

`base.py` has what the models share, `method.py` chooses one, and each other module is one paper's.
"""
