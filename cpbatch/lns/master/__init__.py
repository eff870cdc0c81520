"""The restricted master heuristic: CP-SAT recombines the batches of the relaxation and of the search.

`parts` cuts a shop into sets of machines without routes, `candidates` chooses the batches that one
of those may run, and `model` has CP-SAT choose among them.
"""
