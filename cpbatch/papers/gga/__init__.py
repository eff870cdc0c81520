"""The grouping genetic algorithms (GGAs) of Rocholl, Mönch and Fowler (2020).

They are NSGA-II on individuals whose genes are batches. `method.py` is the entry, and
`evolution.py` is the loop that calls the other modules.
"""
