"""The last tie-break of a replan: of equally good schedules, the one with the fewest changes.

It follows the method, so that the search for the user's objectives is the same as without a
schedule in force. Each solution is annealed for `changes` with its values held, and then a small
problem is proven. The result's status says nothing about this step.
"""

from dataclasses import replace

from cpbatch.bounds.simple import objective_bounds
from cpbatch.instance.builder import Instance
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.request import counting_changes, single_measure
from cpbatch.local_search.annealer import Annealer, Cooling
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.model import measures
from cpbatch.model.problem import provenance_of
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, Status
from cpbatch.solving.search_then_prove import prove_if_small

SHARE = 0.08  # Of the run's budget.
_MIN_SECONDS = 2.0  # That it may take, if the method has left so much.
_COOLING = Cooling(0.1, 0.02)
_ANNEALING_SHARE = 0.5  # Of a solution's time, at most.
_SECONDS_PER_OPERATION = 0.002  # Of annealing, at most.


def applies(instance: Instance, goal: Goal) -> bool:
    """Whether a schedule is in force, and `changes` is not among the objectives already."""
    is_minimised = any(o.used_measures == {measures.CHANGES} for o in goal.objectives)
    return bool(provenance_of(instance.problem).in_force) and not is_minimised


def with_fewest_changes(
    instance: Instance, goal: Goal, outcome: Outcome, budget: Budget
) -> Outcome:
    """No solution gets worse in any objective."""
    budget.report("keeping the plan steady")
    budget = budget.share(1 if budget.timed else SHARE, max(_MIN_SECONDS, SHARE * budget.deadline))
    budget = replace(budget, status=Status())  # Its solutions have other values than the run's.
    instance = counting_changes(instance)
    shop, changes = instance.shop, single_measure(instance, "changes")
    held = [*goal.objectives, *[single_measure(instance, "left_out")] * goal.leaves_out_least]
    solutions = []
    for index, solution in enumerate(outcome.solutions):
        time_slice = budget.share(1 / (len(outcome.solutions) - index * budget.timed))
        steady = Goal((changes,), goal.limits, is_replan=True).holding(held, shop, solution.plan)
        # The schedule in force may be as good, and other solutions of the warm start too.
        ties = [s for s in goal.known if s.rank == solution.rank]
        archive = Archive(steady, (steady.evaluate(shop, s.plan) for s in [solution, *ties]))
        if archive.feasible and not time_slice.expired():
            _minimise_changes(instance, archive, time_slice)
        is_moved = bool(archive.feasible) and archive.feasible[0].plan is not solution.plan
        solutions.append(goal.evaluate(shop, archive.feasible[0].plan) if is_moved else solution)
    return replace(outcome, solutions=Archive(goal, solutions).feasible)


def _minimise_changes(instance: Instance, archive: Archive, budget: Budget) -> None:
    shop, goal = instance.shop, archive.goal
    archive.lower_bounds = (objective_bounds(shop, goal)["changes"],)
    if archive.finished:
        return
    time_slice = budget.share(_ANNEALING_SHARE, _SECONDS_PER_OPERATION * len(shop.operations))
    scalarisation = Scalarisation([(1, goal.objectives[0])], goal.limits)
    Annealer(shop, goal).run(archive, archive.feasible[0].plan, scalarisation, _COOLING, time_slice)
    if not archive.finished:
        archive.add(prove_if_small(shop, goal.starting_from(archive.feasible), budget).solutions)
