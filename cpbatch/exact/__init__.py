"""Exact methods: the lexicographic and epsilon-constraint drivers, and the models that they ask."""
