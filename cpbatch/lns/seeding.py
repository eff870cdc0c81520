"""The first phase of the LNS: initial solutions for the archive of each subproblem.

The ATC-BATC dispatching rule always runs once, whatever the budget, so that every archive has a
solution. As time allows, it runs again with other look-aheads. That rule ignores the meter, so
the method `dispatch` adds plans that keep the power limit, or trial limits on the peak. A short
run of the grouping genetic algorithm (GGA) follows: the paper's, or with side constraints that of
`grouping_ga.py`.
Last, a moment of annealing measures how fast its moves are.
"""

from dataclasses import replace
from functools import partial

from cpbatch.arrays.shop import Shop
from cpbatch.dispatch.method import run_dispatch
from cpbatch.instance.goal import Goal
from cpbatch.lns.grouping_ga import evolve_by_insertion
from cpbatch.lns.operators import segments
from cpbatch.lns.operators.reheat import COOL
from cpbatch.lns.parameters import TIME_SHARES, LnsParameters
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.trial_limits import with_trial_limits
from cpbatch.lns.worker_pool import WorkerPool
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.papers.gga.method import GgaParameters, evolve_population
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_OTHER_LOOK_AHEADS = (0.5, 0.25, 1.0)  # Values of the dispatching rule's parameter.
_LIMITED_SHARE = 0.08  # Of the time, at most, for dispatching under limits.
_FEW_OPERATIONS = 100
_MANY_OPERATIONS = 10_000
_MEASURING_SECONDS = 0.03
_GGA_MAX_SECONDS = 1.0
_GGA_POPULATION = 30
_GGA_MAX_GENERATIONS = 100
_GGA_GENERATIONS_PER_ITERATION = 10  # If the budget is in iterations.
_GGA_MAX_OPERATIONS = 20_000  # With more, one offspring takes seconds and cannot be stopped.


def load_kernels(shop: Shop, goal: Goal) -> None:
    """Before a short search, which would spend its time on that."""
    Annealer(shop, goal).load_kernels(dispatch_solution(shop, goal).plan)


def seed_archives(worker_pool: WorkerPool, parameters: LnsParameters, budget: Budget) -> None:
    subproblems = worker_pool.subproblems
    for subproblem in subproblems:
        # Not guarded against failure: the search cannot go on without a first solution.
        worker_pool.call("dispatch", subproblem, partial(_dispatch, subproblem), budget)
    tasks = [
        worker_pool.task("dispatch", subproblem, _dispatch_again) for subproblem in subproblems
    ]
    worker_pool.run_tasks(tasks, budget.share(TIME_SHARES.dispatching))
    tasks = [
        worker_pool.task("dispatch", subproblem, partial(_dispatch_under_limit, shop))
        for subproblem in subproblems
        for shop in _limited_shops(subproblem)
    ]
    worker_pool.run_tasks(tasks, budget.share(_LIMITED_SHARE))
    if parameters.gga:
        suitable = filter(_suits_gga, subproblems)
        tasks = [worker_pool.task("gga", subproblem, _run_gga) for subproblem in suitable]
        worker_pool.run_tasks(tasks, budget.share(TIME_SHARES.gga, _GGA_MAX_SECONDS))
    whole = [subproblem for subproblem in subproblems if not segments.leads(subproblem)]
    if parameters.annealing and budget.timed:
        for subproblem in {each.shop.has_side_constraints: each for each in whole}.values():
            with subproblem.annealer() as annealer:
                annealer.load_kernels(subproblem.archive.solutions[0].plan)
        tasks = [worker_pool.task("anneal", subproblem, _measure_rate) for subproblem in whole]
        worker_pool.run_tasks(tasks, budget.share(TIME_SHARES.measuring))


def _dispatch(subproblem: Subproblem, _: Budget) -> Gain:
    return subproblem.archive.add([dispatch_solution(subproblem.shop, subproblem.goal)])


def _dispatch_again(subproblem: Subproblem, budget: Budget) -> Gain:
    """The best look-ahead matters on large shops, where annealing has few moves per operation."""
    gain = Gain()
    if len(subproblem.shop.operations) > _GGA_MAX_OPERATIONS:
        return gain
    for look_ahead in _OTHER_LOOK_AHEADS:
        if not budget.expired():
            solution = dispatch_solution(subproblem.shop, subproblem.goal, look_ahead)
            gain += subproblem.archive.add([solution])
    return gain


def _limited_shops(subproblem: Subproblem) -> list[Shop]:
    """The search soon does better in a small shop, once it has a feasible plan."""
    shop, archive = subproblem.shop, subproblem.archive
    if not shop.is_metered and len(shop.operations) >= _MANY_OPERATIONS:
        return [shop]  # It has too few moves for each operation to catch up with dispatching.
    if not shop.is_metered or (archive.feasible and len(shop.operations) <= _FEW_OPERATIONS):
        return []
    trials = with_trial_limits(shop, subproblem.goal, archive.solutions[0].plan)
    return [shop, *trials] if len(shop.meter.limit) else trials


def _dispatch_under_limit(limited: Shop, subproblem: Subproblem, budget: Budget) -> Gain:
    """The goal's own limits may be out of the rule's reach, and a plan near them still helps."""
    shop, goal = subproblem.shop, subproblem.goal
    found = run_dispatch(limited, goal, budget).solutions
    if goal.limits and not found:
        found = run_dispatch(limited, replace(goal, limits=(), held_at=None), budget).solutions
    return subproblem.archive.add(goal.evaluate(shop, each.plan) for each in found)


def _suits_gga(subproblem: Subproblem) -> bool:
    """A replan has good solutions already."""
    return len(subproblem.shop.operations) <= _GGA_MAX_OPERATIONS and not subproblem.goal.is_replan


def _run_gga(subproblem: Subproblem, budget: Budget) -> Gain:
    if subproblem.shop.has_side_constraints:
        with subproblem.annealer() as annealer:
            return evolve_by_insertion(annealer, subproblem.archive, budget)
    generations = _GGA_MAX_GENERATIONS
    if budget.iterations:
        generations = min(generations, _GGA_GENERATIONS_PER_ITERATION * budget.iterations)
    phase = evolve_population(
        subproblem.shop,
        subproblem.archive,
        replace(budget, iterations=generations),
        GgaParameters(population=_GGA_POPULATION),
        "hyb",
    )
    return Gain(bool(phase.improvements), phase.gain)


def _measure_rate(subproblem: Subproblem, budget: Budget) -> Gain:
    start, scalarisation = subproblem.weight_selection.lexicographic()
    return subproblem.anneal(start.plan, scalarisation, COOL, budget.share(1, _MEASURING_SECONDS))
