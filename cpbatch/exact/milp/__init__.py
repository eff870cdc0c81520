"""The papers' mixed-integer programs, on the SCIP and HiGHS inside OR-Tools."""
