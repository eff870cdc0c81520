"""Five CP-SAT models of batch scheduling. `method.py` chooses one, and the LNS uses some too."""
