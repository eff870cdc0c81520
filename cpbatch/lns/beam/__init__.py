"""Beam search that builds a schedule forwards in time, guided by the Lagrangian relaxation.

`search` is the entry point. `estimates` turns the relaxation into estimates of the cost to come,
`nodes` stores and prunes the partial schedules, and `expansion` extends them.
"""
