"""The neighbourhoods that CP-SAT re-solves, one in each file.

To add one, define a `base.Neighbourhood` in a new file and enter it in `registry`.
"""
