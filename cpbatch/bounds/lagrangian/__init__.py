"""A time-indexed Lagrangian relaxation, which gives lower bounds and guides the LNS.

The constraint that each operation runs exactly once is relaxed, with a multiplier for each. What
is left splits into one shortest path through time for each machine. In the order of use:

- `columns`: the types of batch that the machines can run.
- `network`: their costs at each start, for one objective and one time grid.
- `pricing`: the shortest paths for given multipliers.
- `subgradient`: the search for the multipliers that give the highest bound.
"""
