"""Adaptive large-neighbourhood search (LNS).

- `method`: the entry point, and the order of the phases. `parameters` has their shares of time.
- `seeding`, `phases`: the first solutions; then lower bounds, guided search and long annealing.
- `loop`: the adaptive loop, which takes the rest of the time.
- `operator_selection`, `weight_selection`: which operator runs next, and what it minimises.
- `operators/`: the operators. Some use `neighbourhoods/`, `beam/`, `master/` or `priority_list/`.
- `subproblem`, `relaxation_manager`: the state of the search in one group of machines.
- `worker_pool`: threads, failures and statistics.
"""
