"""Lower bounds and infeasibility tests."""
