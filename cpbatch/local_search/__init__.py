"""Compiled local search: batches, moves, annealing and optimal timing."""
