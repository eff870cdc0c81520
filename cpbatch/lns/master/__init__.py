"""The restricted master heuristic: CP-SAT recombines the relaxation's batches and the search's.

`parts` cuts a shop into sets of machines without routes, `candidates` chooses the batches that one
of those may run, and `model` has CP-SAT choose among them. `part_solver` does all that for a part.
"""
