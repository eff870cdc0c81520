"""One run: the method works in the background, while this thread reports and takes Ctrl-C."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice

from cpbatch.model.goal import Goal, Outcome, formulate
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Result
from cpbatch.pareto.archive import Archive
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

_SECONDS_TO_CHECK = 10e-6  # For each job of each schedule, as is the next.
_SECONDS_TO_SAVE = 15e-6
_USUAL_POINTS = 150
_MOST_OBSTACLES = 5
_SECONDS_TO_EXPLAIN = 10
_SECONDS_BETWEEN_REPORTS = 0.25


def run(
    problem: Problem,
    names: Sequence[str],
    bounds: Mapping[str, Fraction],
    is_front: bool,
    options: Options,
    save: Callable[[Result], object] | None = None,
    progress: Callable[[Progress], object] | None = None,
    stopwatch: Stopwatch | None = None,
) -> Result:
    stopwatch = stopwatch or Stopwatch()
    instance, goal = formulate(problem, names, bounds, is_front)
    method = prepare(options.method, options.param, instance.shop, goal)
    handing_over = partial(_seconds_to_hand_over, len(instance.names), saves=bool(save))
    reserve = handing_over(options.points or _USUAL_POINTS if is_front else 1)
    deadline, workers = (
        options.deadline - min(reserve, options.deadline / 2),
        options.workers or available_cores(),
    )
    budget = Budget(
        deadline, options.iterations, workers=workers, seed=options.seed, stopwatch=stopwatch
    )

    def watch() -> None:
        """A front that is not thinned may grow until checking it needs the time that is left."""
        if progress:
            progress(_progress(goal, budget))
        if is_front and not options.points:
            needed = min(handing_over(len(budget.status.points())), options.deadline / 2)
            if stopwatch.seconds() + needed > options.deadline + 0.5:
                budget.interrupt.set()

    def work() -> Outcome:
        """Direct tests come first, and a conflict is looked for once there is proof of one."""
        nonlocal goal
        if options.initial is not None:
            goal = replace(goal, known=carry_over(instance, goal, options.initial))
        causes = list(islice(obstacles(instance, goal), _MOST_OBSTACLES))
        outcome = Outcome(complete=True, notes=causes) if causes else _search(method, goal, budget)
        if outcome.complete and not outcome.solutions and (not causes or "horizon" in causes[0]):
            budget.report("explaining")
            notes = explain_conflict(problem, bounds, budget.share(1, _SECONDS_TO_EXPLAIN))
            return replace(outcome, notes=[*outcome.notes, *notes])
        return outcome

    with compilation_excluded(stopwatch):
        outcome, interrupted = _attend(in_background(work), budget, watch)
    result = to_result(instance, goal, outcome, bounds, options.points)
    seconds = round(stopwatch.seconds(), 3)
    result = replace(result, method=result.method or options.method, seconds=seconds)
    log.info("%s ended %s after %.1f s.", result.method, result.status, seconds)
    if save and (result.schedules or not interrupted):  # Nothing is no reason to lose a result.
        save(result)
    if interrupted:
        raise Interrupted(result)
    return result


def _search(method: Callable[[Goal, Budget], Outcome], goal: Goal, budget: Budget) -> Outcome:
    """Whatever the method does with the known solutions, the outcome is no worse than they are."""
    outcome = method(goal, budget)
    if not goal.known:
        return outcome
    return replace(outcome, solutions=Archive(goal, [*outcome.solutions, *goal.known]).feasible)


def _seconds_to_hand_over(jobs: int, schedules: int, saves: bool) -> float:
    return (_SECONDS_TO_CHECK + saves * _SECONDS_TO_SAVE) * jobs * (schedules + 10 * saves)


def _attend(
    work: Future[Outcome], budget: Budget, watch: Callable[[], None]
) -> tuple[Outcome, bool]:
    """The outcome, and whether Ctrl-C brought it about."""
    try:
        while not wait([work], _SECONDS_BETWEEN_REPORTS).done:
            watch()
    except BaseException as error:
        budget.interrupt.set()
        if not isinstance(error, KeyboardInterrupt):
            raise
        # The compiler cannot be stopped, and before it ends there is little to keep.
        while not wait([work], 0.1).done:
            if budget.stopwatch.paused:
                return Outcome(notes=["The run was stopped while it was compiling."]), True
        return work.result(), True
    return work.result(), False


def _progress(goal: Goal, budget: Budget) -> Progress:
    names, _, units = zip(*goal.objectives)
    points = (tuple(float(v * unit) for v, unit in zip(p, units)) for p in budget.status.points())
    phase = "compiling" if budget.stopwatch.paused else budget.status.phase
    return Progress(budget.stopwatch.seconds(), phase, names, tuple(points))
