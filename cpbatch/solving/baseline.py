"""The baseline, against which savings are measured: what the method `dispatch` achieves.

It gets the run's objectives in order, and its bounds if it can keep them. If the run leaves lots
out, it gets just the others, so that like is compared with like. Only if it cannot run all of
those does it choose its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan
from cpbatch.arrays.shop import Array, Shop, has_optional_jobs
from cpbatch.checking.bill import has_bill, itemised_bill
from cpbatch.checking.draw import draws, power_profile
from cpbatch.checking.scoring import Scorer
from cpbatch.dispatch.method import CUT_SHORT, run_dispatch
from cpbatch.instance.builder import Instance, to_batches, to_rests
from cpbatch.instance.decomposition import restrict, with_summary
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Objective
from cpbatch.instance.request import formulate, single_measure
from cpbatch.model import measures
from cpbatch.model.numbers import as_number
from cpbatch.model.objectives import parse_objective
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule
from cpbatch.runtime.budget import Budget, Status


def with_baseline(instance: Instance, goal: Goal, result: Result, plan: Plan | None) -> Result:
    """The result with the values and the bill of `baseline_plan`."""
    if plan is None:
        return replace(result, baseline={})
    objectives, totals = list(goal.objectives), plan_totals(instance.shop, plan)
    if instance.problem.has_optional_jobs:
        objectives.append(single_measure(instance, "left_out"))
    values = {o.name: as_number(_unpriced(o).value(totals) * o.unit) for o in objectives}
    problem = instance.problem
    terms = {name for text in result.minimised for name in parse_objective(text, problem)}
    terms -= {*values, "changes"}  # Those of weighted sums, which tell a planner more.
    if not (terms or has_bill(problem)):
        return replace(result, baseline=values)
    scorer = Scorer(problem, result.minimised)
    schedule = scorer.scored(Schedule(to_batches(instance, plan), rests=to_rests(instance, plan)))
    drawn = draws(problem, schedule)
    bill = itemised_bill(scorer.meter, schedule, drawn, power_profile(problem, schedule, drawn))
    values |= {name: schedule.objectives[name] for name in sorted(terms)}
    return replace(result, baseline=values, baseline_bill=bill)


def baseline_plan(shop: Shop, goal: Goal, is_run: Sequence[Array], budget: Budget) -> Plan | None:
    """None if dispatching finds none; or if time runs out, since a weaker one would flatter.

    `is_run` says for each schedule to be compared which operations it holds.
    """
    # A shop that has no scheduler has no plan to keep to.
    limits = tuple(x for x in goal.limits if measures.CHANGES not in x.objective.used_measures)
    objectives = tuple(map(_unpriced, goal.objectives))
    goal = replace(goal, objectives=objectives, limits=limits, is_front=False, known=())
    goals = [goal, replace(goal, limits=())] if limits else [goal]
    for ops, is_required in _choices_of_lots(shop, is_run):
        part = restrict(shop, ops, np.arange(len(shop.machines)))
        if is_required:
            part.operations["optional"] = 0
        for attempt in goals:
            outcome = run_dispatch(with_summary(part), attempt, replace(budget, status=Status()))
            if CUT_SHORT in outcome.notes:
                return None
            if outcome.solutions:
                count, found = len(shop.operations), outcome.solutions[0].plan
                plan = Plan(np.full(count, LEFT_OUT), np.zeros(count, np.int64), found.rests)
                plan.machine[ops], plan.start[ops] = found.machine, found.start
                return plan
    return None


def _unpriced(objective: Objective) -> Objective:
    """A weighted sum without its price on changes, which would flatter the saving."""
    if objective.used_measures == {measures.CHANGES}:
        return objective
    factors = (factor * (m != measures.CHANGES) for m, factor in enumerate(objective.factors))
    return objective._replace(factors=tuple(factors))


def _choices_of_lots(shop: Shop, is_run: Sequence[Array]) -> Iterator[tuple[Array, bool]]:
    """The operations that dispatching gets, and whether it must run them all."""
    if has_optional_jobs(shop):
        weights = {int(shop.operations["weight"] @ each) for each in is_run}
        if len(weights) == 1 and is_run[0].any():
            yield np.flatnonzero(is_run[0]), True
    yield np.arange(len(shop.operations)), False


def dispatched_makespan(problem: ProblemData, budget: Budget) -> int | None:
    """In periods. None if dispatching finds no schedule."""
    instance, goal = formulate(problem, ["makespan"], bounds={}, is_front=False)
    solutions = run_dispatch(instance.shop, goal, budget).solutions
    return solutions[0].values[0] if solutions else None
