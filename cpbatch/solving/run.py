"""One run: the method works in the background, while this thread reports and takes Ctrl-C."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from cpbatch.io.result_folder import write_folder
from cpbatch.io.text import prepare_folder
from cpbatch.model.bounds import is_hopeless
from cpbatch.model.goal import Goal, Outcome, build_goal
from cpbatch.model.instance import build_instance
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Result
from cpbatch.pareto.combine import MOST_COMBINED
from cpbatch.runtime.budget import Budget, Stopwatch
from cpbatch.runtime.jit import compilation_excluded
from cpbatch.runtime.threads import available_cores, in_background
from cpbatch.solving.methods import prepare
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Interrupted, Progress
from cpbatch.solving.verdict import to_result

log = logging.getLogger(__name__)

_SECONDS_TO_HAND_OVER = 10e-6  # For each job of each schedule: checking, scoring and writing.
_SECONDS_BETWEEN_REPORTS = 0.25


def run(
    problem: Problem,
    names: Sequence[str],
    bounds: Mapping[str, Fraction],
    is_front: bool,
    options: Options,
    out: Path | None = None,
    progress: Callable[[Progress], object] | None = None,
    stopwatch: Stopwatch | None = None,
) -> Result:
    stopwatch = stopwatch or Stopwatch()
    instance = build_instance(problem)
    goal = build_goal(instance, names, bounds, is_front)
    method = prepare(options.method, options.param, instance.shop, goal)
    if out is not None:
        prepare_folder(out)
    budget = _budget(len(problem.lots), goal, options, stopwatch)
    if is_hopeless(instance.shop, goal):
        outcome = Outcome(complete=True)
    else:
        with compilation_excluded(stopwatch):
            outcome = _attend(in_background(lambda: method(budget)), goal, budget, progress)
    result = to_result(instance, goal, outcome, bounds, options.points)
    seconds = round(stopwatch.seconds(), 3)
    result = replace(result, method=result.method or options.method, seconds=seconds)
    log.info("%s ended %s after %.1f s.", result.method, result.status, seconds)
    if out is not None:
        write_folder(problem, result, out)
    if budget.interrupt.is_set():
        raise Interrupted(result)
    return result


def _budget(jobs: int, goal: Goal, options: Options, stopwatch: Stopwatch) -> Budget:
    schedules = options.points or MOST_COMBINED if goal.is_front else 1
    reserve = min(_SECONDS_TO_HAND_OVER * jobs * schedules, options.deadline / 2)
    return Budget(
        deadline=options.deadline - reserve,
        iterations=options.iterations,
        workers=options.workers or available_cores(),
        seed=options.seed,
        stopwatch=stopwatch,
    )


def _attend(
    work: Future[Outcome], goal: Goal, budget: Budget, progress: Callable[[Progress], object] | None
) -> Outcome:
    try:
        while not wait([work], _SECONDS_BETWEEN_REPORTS).done:
            if progress:
                progress(_progress(goal, budget))
    except BaseException as error:
        budget.interrupt.set()
        if not isinstance(error, KeyboardInterrupt):
            raise
        # The compiler cannot be stopped, and before it ends there is nothing to keep.
        while not wait([work], 0.1).done:
            if budget.stopwatch.paused:
                return Outcome(notes=["The run was stopped while it was compiling."])
    return work.result()


def _progress(goal: Goal, budget: Budget) -> Progress:
    names, _, units = zip(*goal.objectives)
    points = (tuple(float(v * unit) for v, unit in zip(p, units)) for p in budget.status.points())
    phase = "compiling" if budget.stopwatch.paused else budget.status.phase
    return Progress(budget.stopwatch.seconds(), phase, names, tuple(points))
