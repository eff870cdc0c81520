"""The moves of the annealer. Each writes a candidate, and says whether it has one to evaluate."""
