"""The LNS operator `master`: CP-SAT recombines batches on one part of the shop (`lns/master/`).

A call takes a part where the bound leaves much to gain. It relaxes that part, unless a relaxation
with similar weights is at hand, and solves the restricted master problem. A moment of cold annealing
then lets the other parts follow. If CP-SAT runs out of time, the next call frees fewer batches,
around one whose lots cost more than they do in the relaxation.

A limit on an objective is also priced into the weights, so that one part gives up what another can
use better. That price rises while the limit is tight, and falls while it has room.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan
from cpbatch.arrays.shop import Array, Shop, has_routes, max_batch_size
from cpbatch.bounds.lagrangian.network import job_costs
from cpbatch.bounds.lagrangian.relaxation import Guide
from cpbatch.instance.decomposition import Group
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Limit, Solution, follows_makespan
from cpbatch.lns.master.candidates import P, choose_candidates
from cpbatch.lns.master.model import MasterModel
from cpbatch.lns.master.parts import headroom, machine_sets, part_of, with_part
from cpbatch.lns.master.prices import LimitPrices, priced_limits
from cpbatch.lns.operators.base import budget_for_moves, budget_for_solve
from cpbatch.lns.relaxation_manager import ADDITIVE_MEASURES, RelaxationManager
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import Cooling
from cpbatch.local_search.scalarisation import Scalarisation, measure_scales
from cpbatch.model import measures
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_PRIOR = P("MP", 15)  # Its weight in operator selection.
_KNOWN_MEASURES = {*ADDITIVE_MEASURES, measures.LEFT_OUT, measures.DEMAND_COST}
_MAX_OPERATIONS = 1500  # In a part.
_MIN_SECONDS = 0.3  # A call begins only if so much time remains.

_SOLVE_SECONDS = P("SS", 0.003)  # For each free operation.
_CALL_SECONDS = 0.008  # For each operation of the largest part: the most that a call takes.
_EFFORT_PER_SECOND = 0.1  # As `Budget.effort`, which limits CP-SAT if there is no deadline.
_POLISH = Cooling(P("PT", 0.004), 0.001)
_POLISH_MOVES = P("PM", 60)

_SIMILAR_WEIGHTS = P("SW", 0.1)  # As `RelaxationManager.distance`.
_OTHER_PLANS = 2  # From the archive, whose batches are candidates too.
_INITIAL_SIZE, _MIN_SIZE = 400.0, 20.0  # Free operations.
_MAX_BREADTH = 6
_GROWTH, _SHRINKAGE = 1.4, 0.7  # The factors on it after a solve that ended, or did not.
_PROMISE_DECAY = 0.5  # After a call that gained nothing.


@dataclass
class _Part:
    machines: Array
    op_count: int
    relaxations: RelaxationManager | None = None  # The latest.
    ops: Array | None = None  # Those of that relaxation.
    size: float = _INITIAL_SIZE
    breadth: float = 1.0
    promise: float = np.inf  # What its bound leaves to gain, less for each call in vain.
    calls_in_vain: int = 0
    is_busy: bool = False

    def adapt(self, is_solved: bool) -> None:
        """Freeing all batches comes before more candidates for each."""
        factor = _GROWTH if is_solved else _SHRINKAGE
        if self.breadth > 1 or (is_solved and self.size >= self.op_count):
            self.breadth = float(np.clip(factor * self.breadth, 1, _MAX_BREADTH))
        else:
            self.size = max(_MIN_SIZE, factor * min(self.size, self.op_count))


@dataclass
class _State:
    """What the operator has learnt of one subproblem."""

    parts: list[_Part]
    prices: LimitPrices
    latest: list[Solution] = field(default_factory=list)  # Feasible, and good at those prices.


class Master:
    def __init__(self) -> None:
        self._states: dict[Subproblem, _State] = {}
        self._lock = threading.Lock()

    def prior(self, subproblem: Subproblem) -> float:
        return _PRIOR / (10 if subproblem.prefers_guidance else 1)

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        has_parts = bool(self._state_of(subproblem).parts and subproblem.archive.feasible)
        return has_parts and budget.remaining() >= _MIN_SECONDS

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        largest = max(part.op_count for part in self._state_of(subproblem).parts)
        return budget_for_solve(budget, _MIN_SECONDS + largest * _CALL_SECONDS)

    def part_count(self, subproblem: Subproblem) -> int:
        return len(self._state_of(subproblem).parts)

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        scalarisation = subproblem.weight_selection.next_weighted_sum().scalarisation
        return self.improve(subproblem, scalarisation, rng, budget)

    def improve(
        self, subproblem: Subproblem, scalarisation: Scalarisation, rng: np.random.Generator, budget: Budget
    ) -> Gain:
        shop, goal, state = subproblem.shop, subproblem.goal, self._state_of(subproblem)
        weights = state.prices.weights(scalarisation)
        plans = _best_plans(subproblem, state, scalarisation, weights)
        part = self._claim_part(state, rng)
        try:
            group, found = _solve(shop, part, plans, weights, scalarisation, rng, budget)
        finally:
            part.is_busy = False
        guide = subproblem.relaxations.nearest_guide(weights)
        if guide and not scalarisation.limits and np.array_equal(guide.weights, weights):
            subproblem.record_bound(scalarisation.by_objective(goal), guide.bound)
        part.calls_in_vain = part.calls_in_vain + 1 if found is None else 0
        # Another worker may have improved another part meanwhile.
        best = _best_plans(subproblem, state, scalarisation, weights)[0]
        gain = Gain()
        if found is not None:
            solutions = [goal.evaluate(shop, with_part(p, group, found)) for p in (best, plans[0])[: 1 + (best is not plans[0])]]
            solution = min(solutions, key=lambda each: each.excess)
            gain, best = subproblem.archive.add(solutions), solution.plan
            is_near = state.prices.adapt(scalarisation, plan_totals(shop, best))
            state.latest = [solution] if scalarisation.limits and is_near and not solution.excess else []
            time_slice = budget_for_moves(subproblem, budget, _POLISH_MOVES * len(group.ops))
            gain += subproblem.anneal(best, scalarisation, _POLISH, time_slice)
        if P("DBG", 0): print(f"{budget.stopwatch.seconds():.1f}", len(shop.operations), part.op_count, int(part.size), f"{part.promise:.3g}", found is not None, found is not None and (solution.excess, round(solution.values[0]*goal.objectives[0].unit), plan_totals(shop,solution.plan)[0]//60, plan_totals(shop,plans[0])[0]//60), state.prices._prices, f"{gain.share:.5f}", float(subproblem.archive.solutions[0].values[0]*goal.objectives[0].unit), file=__import__("sys").stderr)
        return gain

    def _state_of(self, subproblem: Subproblem) -> _State:
        with self._lock:
            if subproblem not in self._states:
                self._states[subproblem] = _State(_suitable_parts(subproblem), LimitPrices(subproblem.shop))
            return self._states[subproblem]

    def _claim_part(self, state: _State, rng: np.random.Generator) -> _Part:
        """Each part once, and then at random by the square root of its promise for its size."""
        with self._lock:
            parts = [part for part in state.parts if not part.is_busy] or state.parts
            odds = np.sqrt([p.promise * _PROMISE_DECAY**p.calls_in_vain / p.op_count for p in parts])
            part = parts[np.argmax(odds / rng.exponential(size=len(parts)))]
            part.is_busy = True
            return part


def _suitable_parts(subproblem: Subproblem) -> list[_Part]:
    shop, used_measures = subproblem.shop, subproblem.goal.used_measures
    if not used_measures <= _KNOWN_MEASURES or follows_makespan(shop, used_measures):
        return []
    parts = []
    for machines in machine_sets(shop):
        op_count = np.count_nonzero(shop.duration[:, machines].any(axis=1))
        has_batches = max_batch_size(shop._replace(machines=shop.machines[machines])) > 1
        if has_batches and op_count <= _MAX_OPERATIONS and not shop.machines["setup_table"][machines].any():
            parts.append(_Part(machines, op_count))
    if len(parts) == 1 and len(parts[0].machines) == len(shop.machines) and not shop.is_metered:
        parts[0].relaxations = subproblem.relaxations
    return parts


def _solve(
    shop: Shop,
    part: _Part,
    plans: Sequence[Plan],
    weights: Array,
    scalarisation: Scalarisation,
    rng: np.random.Generator,
    budget: Budget,
) -> tuple[Group, Plan | None]:
    """The part as a group, and a plan for it that is better than the first of `plans`."""
    group = part_of(shop, plans[0], part.machines)
    own = [group.part_of(plan.copy()) for plan in plans]
    if not len(group.ops):
        part.promise = 0
        return group, None
    own = [each for each in own if (each.machine != LEFT_OUT).all()]
    relaxations, is_stale = part.relaxations, part.calls_in_vain > 1
    if relaxations is None or not np.array_equal(relaxations.shop.operations, group.shop.operations):
        # Its releases and deadlines follow the other parts, and its lots those that are left out.
        guides = relaxations.guides[-1:] if relaxations and np.array_equal(part.ops, group.ops) else []
        relaxations, is_stale = RelaxationManager(group.shop, guides), True
    part.relaxations, part.ops = relaxations, group.ops
    guide = relaxations.nearest_guide(weights)
    if guide is None or is_stale or relaxations.distance(guide.weights, weights) > _SIMILAR_WEIGHTS:
        seconds = min(relaxations.usual_seconds(is_warm=bool(guide)), budget.remaining() / 2)
        guide = relaxations.tighten(weights, own[0], seconds, budget.share(1, seconds))
    if guide is None or relaxations.column_set is None:
        part.promise = 0
        return group, None
    part.promise = max(0.0, guide.gap)

    window = _window(group.shop, guide, own[0], int(part.size), rng)
    candidates = choose_candidates(group.shop, relaxations.column_set, guide, own, window, part.breadth, rng)
    if not any(len(candidate.classes) for candidate in candidates):
        return group, None
    model = MasterModel(group.shop, relaxations.column_set, candidates, guide)
    totals = plan_totals(shop, plans[0])
    for objective, at_most in priced_limits(scalarisation):
        model.limit_rise(np.array(objective.factors, float), at_most - objective.value(totals))
    if shop.is_metered:
        model.limit_draw(shop.meter.span, headroom(shop, plans[0], weights))
    seconds = _MIN_SECONDS / 2 + _SOLVE_SECONDS * min(part.size, len(group.ops))
    answer = model.minimise(weights, budget_for_solve(budget, seconds, seconds * _EFFORT_PER_SECOND))
    part.adapt(answer.proven)
    return group, answer.plan


def _window(shop: Shop, guide: Guide, plan: Plan, size: int, rng: np.random.Generator) -> tuple[int, int]:
    """The starts of about `size` operations, around one that is drawn by its loss."""
    ops = np.argsort(plan.start, kind="stable")
    ends = plan.start + shop.duration[np.arange(len(plan.start)), plan.machine]
    loss = np.abs(job_costs(shop, guide.weights, ends) - guide.costs[guide.class_of])[ops]
    centre = int(np.argmax((loss + loss.mean() + 1) / rng.exponential(size=len(ops))))
    first = max(0, min(centre - size // 2, len(ops) - size))
    starts = [0, *plan.start[ops[1:]].tolist(), *[shop.horizon] * (size + 1)]
    return starts[first], starts[first + size] + 1


def _best_plans(subproblem: Subproblem, state: _State, scalarisation: Scalarisation, weights: Array) -> list[Plan]:
    """The best for these weights, and some others."""
    solutions = subproblem.archive.feasible
    if subproblem.goal.is_front:
        ranked = scalarisation.ranked(solutions, subproblem.goal)
        picks = np.unique([0, *(len(ranked) // (10 * n) for n in range(1, _OTHER_PLANS + 1))])
        return [ranked[index].plan for index in picks]
    rated = []
    for solution in [*solutions, *state.latest]:
        totals = plan_totals(subproblem.shop, solution.plan)
        if all(objective.value(totals) <= at_most for objective, at_most in scalarisation.limits):
            rated.append((weights @ totals, len(rated), solution.plan))
    return [plan for *_, plan in sorted(rated)] or [solutions[0].plan]
