"""The `lns` method: adaptive large-neighbourhood search, with annealing and CP-SAT as operators.

The shop is split into independent groups of machines, and each group is a subproblem with its own
archive of best solutions. All go through the same phases: seeding, simulated annealing, Lagrangian
lower bounds, search guided by that relaxation, and then an adaptive loop over all operators. At the
end the groups' solutions are combined. This module sets the order of the phases.

A meter makes one group of the whole shop. `meter_relaxation.py` may then come first.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cpbatch.arrays.shop import Shop
from cpbatch.instance.decomposition import decompose
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.lns.loop import AdaptiveLoop
from cpbatch.lns.meter_relaxation import relax_and_repair, suits_relaxation
from cpbatch.lns.operators.registry import build_operators
from cpbatch.lns.parameters import TIME_SHARES, LnsParameters
from cpbatch.lns.phases import Phases
from cpbatch.lns.seeding import seed_archives
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.weight_selection import END_SLOPES, even_multiples
from cpbatch.lns.worker_pool import WorkerPool
from cpbatch.local_search.scalarisation import measure_scales
from cpbatch.pareto.combine import CombinedArchive, combine_outcomes
from cpbatch.pareto.fronts import near_part
from cpbatch.runtime.budget import Budget

# The weighted sums that are annealed between a front's ends, as multiples of its mean slope.
_MIDDLE_SLOPES = (1.0, 0.25, 4.0, 1 / 16)
_FAR_SHARE = 0.3  # With a focus: the time for a run on the far part, over that for another.
_MASTER_RATES = 16  # The most for which the restricted master is solved before the loop.
_BOUNDED_RATES = 4  # The most weighted sums that the bounding phase takes.
_END_MOVES = 500  # For each operation: what annealing needs for a good end of a front.
_SECONDS_TO_COMBINE = 0.05  # Kept back for each group's front.


def run_lns(shop: Shop, goal: Goal, budget: Budget, parameters: LnsParameters) -> Outcome:
    search = partial(_search_groups, parameters=parameters)
    if not (parameters.annealing and suits_relaxation(shop, goal)):
        return search(shop, goal, budget)
    first, hardly_binds = relax_and_repair(shop, goal, budget, search)
    # Good solutions must not be lost in a hot run, as in a replan.
    goal = replace(goal.starting_from(first.solutions), is_replan=hardly_binds)
    rest = 1 - TIME_SHARES.meter_relaxed * hardly_binds
    return search(shop, goal, budget.share(1 if budget.timed else rest)).after(first)


def _search_groups(shop: Shop, goal: Goal, budget: Budget, parameters: LnsParameters) -> Outcome:
    groups = decompose(shop, goal)
    subproblems = [Subproblem(group.shop, group.goal_within(goal)) for group in groups]
    archives = [subproblem.archive for subproblem in subproblems]
    combined = CombinedArchive(shop, goal, groups, archives)
    budget.report("seeding", combined)
    if goal.is_front and len(groups) > 1:
        reserve = min(TIME_SHARES.combining * budget.remaining(), _SECONDS_TO_COMBINE * len(groups))
        budget = replace(budget, deadline=budget.deadline - reserve)

    worker_pool = WorkerPool(subproblems, budget.seed)
    operators = build_operators(parameters)
    phases = Phases(worker_pool, operators, parameters)
    loop = AdaptiveLoop(worker_pool, operators)
    seed_archives(worker_pool, parameters, budget)
    if goal.is_front:
        _search_front(shop, combined, phases, loop, budget)
    else:
        _search_lexicographically(shop, goal, phases, loop, budget)

    outcomes = [subproblem.outcome() for subproblem in subproblems]
    outcome = combine_outcomes(shop, goal, groups, outcomes)
    return replace(outcome, phases=list(worker_pool.statistics.values()))


def _search_front(
    shop: Shop, combined: CombinedArchive, phases: Phases, loop: AdaptiveLoop, budget: Budget
) -> None:
    """Find the two ends of the front first, and then fill in between them."""
    shares, focus = TIME_SHARES, combined.goal.focus
    ends = dict.fromkeys(END_SLOPES, 1.0)
    if focus is not None:  # A run in between shows where the near part ends.
        ends |= {END_SLOPES[1 - focus]: _FAR_SHARE, 1.0: 1.0}
    share_for_ends = _share_for_ends(phases, budget)
    phases.anneal(budget.share(share_for_ends), lambda _: ends)
    phases.guided_search(budget.share(shares.front_guided))

    mean_rate = _mean_rate(shop, combined)
    multiples = dict.fromkeys(_MIDDLE_SLOPES, 1.0)
    if focus is not None:
        multiples[max(multiples)] = _FAR_SHARE
    rates = {mean_rate * (1 / m if focus == 1 else m): share for m, share in multiples.items()}

    def slopes_of(subproblem: Subproblem) -> dict[float, float]:
        return {subproblem.weight_selection.slope_of(rate): share for rate, share in rates.items()}

    phases.anneal(budget.share(shares.front_middle_annealing), slopes_of)
    even_rates = [mean_rate * multiple for multiple in even_multiples(focus, _MASTER_RATES)]
    # Where moves are slow, annealing has more use for the time.
    has_masters = share_for_ends == shares.front_end_annealing and phases.has_master(budget)
    bounding = shares.front_bounding_for_masters if has_masters else shares.front_bounding
    phases.bound(budget.share(bounding), even_rates[:_BOUNDED_RATES])
    if has_masters:
        punctual_end = [] if focus is None else [mean_rate * END_SLOPES[focus]]
        is_sum = len(combined.groups) > 1  # Then the sums of a few good points fill the front.
        time_slice = budget.share(shares.front_masters if is_sum else shares.single_front_masters)
        phases.solve_masters(time_slice, [*punctual_end, *even_rates])
    loop.run(budget.share(1 if budget.timed else shares.front_untimed_loop))


def _mean_rate(shop: Shop, combined: CombinedArchive) -> float:
    """What a unit of the second objective is worth in the first, on the front's near part."""
    points, goal = np.array(combined.points()), combined.goal
    if len(points) > 1:
        spans = np.abs(np.diff(near_part(points, goal.focus), axis=0))[0]
    else:
        spans = np.array(
            [measure_scales(shop) @ objective.factors for objective in goal.objectives]
        )
    return float(max(1, spans[0]) / max(1, spans[1]))


def _share_for_ends(phases: Phases, budget: Budget) -> float:
    """More than usual where moves are slow, since every other point starts from the two ends."""
    seconds = sum(
        len(END_SLOPES) * _END_MOVES * len(subproblem.shop.operations) / subproblem.moves_per_second
        for subproblem in phases.worker_pool.subproblems
    )
    needed = seconds / budget.workers / max(budget.remaining(), seconds / budget.workers)
    return min(max(needed, TIME_SHARES.front_end_annealing), TIME_SHARES.slow_front_end_annealing)


def _search_lexicographically(
    shop: Shop, goal: Goal, phases: Phases, loop: AdaptiveLoop, budget: Budget
) -> None:
    """Minimise each objective in order, with the earlier ones held at their best values."""
    shares = TIME_SHARES
    bounding = (
        shares.bounding_with_side_constraints if shop.has_side_constraints else shares.bounding
    )
    for level in range(len(goal.objectives)):
        is_first, is_last = level == 0, level == len(goal.objectives) - 1
        time_slice = budget.share(1 if is_last and budget.timed else shares.objective)
        for subproblem in phases.worker_pool.subproblems:
            subproblem.set_level(level)
        if is_first:
            phases.anneal(time_slice.share(shares.short_annealing))
            phases.bound(time_slice.share(bounding))
        phases.guided_search(time_slice.share(shares.guided))
        annealing = shares.first_annealing if is_first else shares.later_annealing
        if phases.has_master(time_slice):
            annealing = min(annealing, shares.annealing_before_masters)
        phases.anneal(time_slice.share(annealing))
        phases.solve_masters(time_slice.share(shares.masters))
        loop.run(time_slice.share(1 if budget.timed else shares.untimed_loop))
