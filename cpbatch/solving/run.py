"""One run: the method works in the background, while this thread reports and takes Ctrl-C."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from cpbatch.io.result_folder import write_folder
from cpbatch.io.text import prepare_folder
from cpbatch.model.goal import Goal, Outcome, formulate
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Result
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.combine import MOST_COMBINED
from cpbatch.runtime.budget import Budget, Stopwatch
from cpbatch.runtime.jit import compilation_excluded
from cpbatch.runtime.threads import available_cores, in_background
from cpbatch.solving.conflict import explain_conflict
from cpbatch.solving.initial import carry_over
from cpbatch.solving.methods import prepare
from cpbatch.solving.obstacles import obstacles
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Interrupted, Progress
from cpbatch.solving.verdict import to_result

log = logging.getLogger(__name__)

_SECONDS_TO_HAND_OVER = 10e-6  # For each job of each schedule: checking, scoring and writing.
_MOST_OBSTACLES = 5
_SECONDS_TO_EXPLAIN = 10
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
    instance, goal = formulate(problem, names, bounds, is_front)
    method = prepare(options.method, options.param, instance.shop, goal)
    if out is not None:
        prepare_folder(out)
    budget = _budget(len(instance.names), goal, options, stopwatch)

    def work() -> Outcome:
        """Direct tests come first, and a conflict is looked for once there is proof of one."""
        causes = list(islice(obstacles(instance, goal), _MOST_OBSTACLES))
        outcome = Outcome(complete=True, notes=causes) if causes else _search(method, goal, budget)
        if outcome.complete and not outcome.solutions and (not causes or "horizon" in causes[0]):
            budget.report("explaining")
            notes = explain_conflict(problem, bounds, budget.share(1, _SECONDS_TO_EXPLAIN))
            return replace(outcome, notes=[*outcome.notes, *notes])
        return outcome

    with compilation_excluded(stopwatch):
        if options.initial is not None:
            goal = replace(goal, known=carry_over(instance, goal, options.initial))
        outcome = _attend(in_background(work), goal, budget, progress)
    result = to_result(instance, goal, outcome, bounds, options.points)
    seconds = round(stopwatch.seconds(), 3)
    result = replace(result, method=result.method or options.method, seconds=seconds)
    log.info("%s ended %s after %.1f s.", result.method, result.status, seconds)
    if out is not None:
        write_folder(problem, result, out)
    if budget.interrupt.is_set():
        raise Interrupted(result)
    return result


def _search(method: Callable[[Goal, Budget], Outcome], goal: Goal, budget: Budget) -> Outcome:
    """Whatever the method does with the known solutions, the outcome is no worse than they are."""
    outcome = method(goal, budget)
    if not goal.known:
        return outcome
    return replace(outcome, solutions=Archive(goal, [*outcome.solutions, *goal.known]).feasible)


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
