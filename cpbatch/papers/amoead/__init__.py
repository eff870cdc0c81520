"""AMOEA/D of Liu, Li, Lu and Gong: makespan against energy in a flow shop with batch machines.

It is MOEA/D, an evolutionary algorithm that keeps one individual for each weighting of the two
objectives, with a critical-path local search on every child. Start reading at `method.py`.
"""
