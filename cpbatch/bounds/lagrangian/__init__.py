"""A time-indexed Lagrangian relaxation with cuts, which gives lower bounds and guides the LNS.

The constraint that each operation runs exactly once is relaxed, with a multiplier for each. What
is left splits into one shortest path through time for each machine. In the order of use:

- `columns`: the types of batch that the machines can run.
- `network`: their costs at each start, for one objective and one time grid.
- `first_duals`: estimates of the multipliers from a good plan.
- `knapsacks` and `pricing`: the best batches and the shortest paths, for given multipliers.
- `subgradient` and `routes`: the steps towards the multipliers that give the highest bound.
- `cuts`: inequalities that the mean of the paths breaks.
- `relaxation`: the rounds of all that.
- `guide`: what a search keeps of it.
"""
