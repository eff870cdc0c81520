"""The LNS operator `recombine`: a restricted time-indexed model, for a front against the makespan.

A call limits the makespan, and solves the Lagrangian relaxation of the other objective under that
limit. CP-SAT then schedules the whole subproblem, but may start each column (a type of batch) only
where an archived solution does, or where the relaxation's paths often did. That makes the model
small. The number of starts from the relaxation grows while CP-SAT solves the model to the end, and
shrinks when it does not.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, max_batch_size
from cpbatch.bounds.lagrangian.columns import batching_key
from cpbatch.bounds.lagrangian.guide import batch_starts
from cpbatch.bounds.lagrangian.relaxation import Relaxation
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.exact.cpsat.slots import SlotModel
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.special_cases import why_batches_vary
from cpbatch.lns.operators.base import budget_for_solve
from cpbatch.lns.subproblem import Subproblem
from cpbatch.model.measures import MAKESPAN
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_PRIOR = 40  # Its weight in operator selection.
_MAX_SECONDS = 1.0  # Of one call.
_DEADLINE_DIVISOR = 10  # In a short run, a call takes at most the deadline's seconds over this.
_EFFORT = 0.1  # As `Budget.effort`, which limits CP-SAT if there is no deadline.
_RELAXATION_SHARE = 0.35  # Of a call's time.
_MAX_VARIABLES = 15_000
_RELATIVE_GAP = 3e-4  # CP-SAT stops here: the next point gains more than this one's last digits.
# How many starts are taken from the relaxation.
_INITIAL_STARTS = 20.0
_STARTS_RANGE = (1, 1000)
_GROWTH = 1.5  # The factor after a model that was solved to the end.
_SHRINKAGE = 0.4  # The factor after one that was not.
_ALL_STARTS = 10**6  # Where every batch has one operation, the model is small enough for all.


class Recombine:
    def __init__(self) -> None:
        self._start_counts: dict[Subproblem, float] = defaultdict(lambda: _INITIAL_STARTS)
        self._too_large: set[Subproblem] = set()
        self._tried: set[tuple[Subproblem, int]] = set()  # With a limit on the makespan.

    def prior(self, subproblem: Subproblem) -> float:
        return _PRIOR

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return (
            subproblem.can_be_guided
            and subproblem.weight_selection.has_front
            and subproblem not in self._too_large
        )

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        seconds = min(_MAX_SECONDS, budget.deadline / _DEADLINE_DIVISOR)
        return budget_for_solve(budget, seconds, _EFFORT)

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        shop = subproblem.shop
        start, scalarisation = subproblem.weight_selection.next_makespan_limit(rng)
        _, objective = scalarisation.terms[0]
        finish_by = scalarisation.cap(MAKESPAN, shop.horizon)
        time_slice = budget.share(_RELAXATION_SHARE)
        relaxation = subproblem.relaxations.relax(scalarisation, start.plan, time_slice)

        fragment = replace(Fragment.whole(shop, objective.used_measures), window_end=finish_by)
        is_unbatched = max_batch_size(shop) == 1
        has_known_batches = is_unbatched or not why_batches_vary(shop, fragment.used_measures)
        model_type = PatternModel if has_known_batches else SlotModel
        # The same starts would give the same answer, so a second try allows all, if they fit.
        is_first_try = (subproblem, finish_by) not in self._tried
        if is_first_try or model_type.size(fragment) > _MAX_VARIABLES:
            start_count = _ALL_STARTS if is_unbatched else int(self._start_counts[subproblem])
            fragment = _restrict_starts(fragment, relaxation, start_count, start.plan)
        self._tried.add((subproblem, finish_by))
        if model_type.size(fragment) > _MAX_VARIABLES:
            self._too_large.add(subproblem)
            return Gain()

        settings: dict[str, Any] = DIVING | {"relative_gap_limit": _RELATIVE_GAP}
        try:
            answer = model_type(fragment, budget).minimise(objective, [], None, budget, **settings)
        except TooLargeError:
            return Gain()
        next_count = self._start_counts[subproblem] * (_GROWTH if answer.proven else _SHRINKAGE)
        self._start_counts[subproblem] = np.clip(next_count, *_STARTS_RANGE)
        return subproblem.offer(answer.plan, scalarisation)


def _restrict_starts(
    fragment: Fragment, relaxation: Relaxation, start_count: int, plan: Plan
) -> Fragment:
    """Allow only the plan's starts, and the `start_count` that the relaxation used most often."""

    def column_of(pool: int, op: int, duration: int) -> int:
        key = int(batching_key(fragment.shop, fragment.pools[pool][0], op))
        return relaxation.column_set.column_index[pool, key, duration]

    starts_by_column = defaultdict(set)
    starts = batch_starts(relaxation.solution, cell_length=1)
    most_used = starts[np.argsort(-starts["amount"], kind="stable")[:start_count]]
    for column, start, _ in most_used.tolist():
        starts_by_column[column].add(start)
    for pool, start, ops in fragment.batches_of(plan):
        duration = fragment.shop.duration[ops, fragment.pools[pool][0]].max()
        starts_by_column[column_of(pool, ops[0], duration)].add(start)

    def allowed_starts(pool: int, op: int, duration: int) -> Array:
        return np.array(sorted(starts_by_column[column_of(pool, op, duration)]), np.int64)

    return replace(fragment, starts=allowed_starts)
