"""One call of the restricted master on one part of a shop, and what is learnt from it for the next.

It relaxes the part, unless a relaxation with similar weights is at hand. While CP-SAT solves the
model to the end, later calls get more candidates. If it runs out of time they free fewer batches,
around a job whose cost differs much from that in the relaxation.
"""

from collections.abc import Sequence

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.lagrangian.guide import Guide
from cpbatch.bounds.lagrangian.network import job_costs
from cpbatch.instance.decomposition import Group
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Limit
from cpbatch.lns.master.candidates import choose_candidates
from cpbatch.lns.master.model import MasterModel
from cpbatch.lns.master.parts import headroom, part_of
from cpbatch.lns.operators.base import budget_for_solve
from cpbatch.lns.relaxation_manager import RelaxationManager
from cpbatch.runtime.budget import Budget

_SIMILAR_WEIGHTS = 0.1  # As `RelaxationManager.distance`.
_CALLS_PER_GUIDE = 2  # After so many in vain, the relaxation is optimised further.
_SOLVE_SECONDS, _SECONDS_PER_OPERATION = 0.15, 0.003  # For CP-SAT, and more for each free one.
_EFFORT_PER_SECOND = 0.1  # As `Budget.effort`, which limits CP-SAT if there is no deadline.
_INITIAL_SIZE, _MIN_SIZE = 400.0, 20.0  # Free operations.
_MAX_BREADTH = 6  # As in `candidates.py`.
_GROWTH, _SHRINKAGE = 1.4, 0.7  # The factors on either after a solve that ended, or did not.
_PROMISE_DECAY = 0.5  # For each call in vain.


class PartSolver:
    """`relaxations` may be those of the whole shop. They are used if the part is just that."""

    def __init__(self, shop: Shop, machines: Array, relaxations: RelaxationManager) -> None:
        self.shop, self.machines = shop, machines
        self.op_count = int(np.count_nonzero(shop.duration[:, machines].any(axis=1)))
        self._relaxations, self._relaxed_ops = relaxations, np.arange(len(shop.operations))
        self._size, self._breadth = _INITIAL_SIZE, 1.0
        self._gap, self.calls_in_vain = np.inf, 0

    @property
    def promise(self) -> float:
        """What its last bound left to gain for each operation. Infinite before the first call."""
        return self._gap * _PROMISE_DECAY**self.calls_in_vain / self.op_count

    def solve(
        self,
        plans: Sequence[Plan],
        weights: Array,
        limits: Sequence[Limit],
        rng: np.random.Generator,
        budget: Budget,
    ) -> tuple[Group, Plan | None]:
        """The part in the first of the plans, and a better plan for it if one is found."""
        part, found = part_of(self.shop, plans[0], self.machines), None
        if not len(part.ops):
            self._gap = 0.0
            return part, None
        own = [part.part_of(plan.copy()) for plan in plans]
        own = [plan for plan in own if (plan.machine != LEFT_OUT).all()]
        relaxations = self._relaxations_of(part)
        guide = self._guide(relaxations, weights, own[0], budget)
        self._gap = max(0.0, guide.gap) if guide else 0.0
        if guide and (column_set := relaxations.column_set):
            window = _window(part.shop, guide, own[0], int(self._size), rng)
            candidates = choose_candidates(
                part.shop, column_set, guide, own, window, self._breadth, rng
            )
            if any(len(candidate.classes) for candidate in candidates):
                model = MasterModel(part.shop, column_set, candidates, guide)
                found = self._minimise(model, plans[0], weights, limits, budget)
        self.calls_in_vain = self.calls_in_vain + 1 if found is None else 0
        return part, found

    def _relaxations_of(self, part: Group) -> RelaxationManager:
        """Its releases and deadlines follow the other parts, and its lots those left out."""
        last = self._relaxations
        has_same_ops = np.array_equal(self._relaxed_ops, part.ops)
        is_same = (
            has_same_ops
            and np.array_equal(last.shop.operations, part.shop.operations)
            and len(last.shop.machines) == len(self.machines)
            and not last.shop.is_metered
        )
        if not is_same:
            has_same_cuts = has_same_ops and last.guides
            last = RelaxationManager(part.shop, last.guides[-1] if has_same_cuts else None)
        self._relaxations, self._relaxed_ops = last, part.ops
        return last

    def _guide(
        self, relaxations: RelaxationManager, weights: Array, plan: Plan, budget: Budget
    ) -> Guide | None:
        guide = relaxations.nearest_guide(weights)
        is_similar = guide and relaxations.distance(guide.weights, weights) <= _SIMILAR_WEIGHTS
        if is_similar and self.calls_in_vain < _CALLS_PER_GUIDE:
            return guide
        seconds = min(relaxations.usual_seconds(), budget.remaining() / 2)
        return relaxations.tighten(weights, plan, seconds, budget.share(1, seconds))

    def _minimise(
        self,
        model: MasterModel,
        plan: Plan,
        weights: Array,
        limits: Sequence[Limit],
        budget: Budget,
    ) -> Plan | None:
        totals = plan_totals(self.shop, plan)
        for objective, at_most in limits:
            model.limit_rise(np.array(objective.factors, float), at_most - objective.value(totals))
        if self.shop.is_metered:
            model.limit_draw(self.shop.meter.span, headroom(self.shop, plan, weights))
        size = min(self._size, self.op_count)
        seconds = _SOLVE_SECONDS + _SECONDS_PER_OPERATION * size
        time_slice = budget_for_solve(budget, seconds, seconds * _EFFORT_PER_SECOND)
        answer = model.minimise(weights, time_slice)

        # Freeing all batches comes before more candidates for each.
        factor = _GROWTH if answer.proven else _SHRINKAGE
        if self._breadth > 1 or (answer.proven and size == self.op_count):
            self._breadth = float(np.clip(factor * self._breadth, 1, _MAX_BREADTH))
        else:
            self._size = max(_MIN_SIZE, factor * size)
        return answer.plan


def _window(
    shop: Shop, guide: Guide, plan: Plan, size: int, rng: np.random.Generator
) -> tuple[int, int]:
    """The starts of about `size` operations, around one that is drawn by its loss."""
    ops = np.argsort(plan.start, kind="stable")
    ends = plan.start + shop.duration[np.arange(len(ops)), plan.machine]
    loss = np.abs(job_costs(shop, guide.weights, ends) - guide.costs[guide.class_of])[ops]
    odds = loss + loss.mean() if loss.any() else 1
    centre = int(np.argmax(odds / rng.exponential(size=len(ops))))
    first = max(0, min(centre - size // 2, len(ops) - size))
    stop = plan.start[ops[first + size]] + 1 if first + size < len(ops) else shop.horizon
    return int(plan.start[ops[first]]) if first else 0, int(stop)
