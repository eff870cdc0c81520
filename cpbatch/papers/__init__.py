"""The heuristics of the papers."""
