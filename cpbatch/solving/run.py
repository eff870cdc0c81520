"""One run: the method works in the background, while this thread reports and takes Ctrl-C."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice

from cpbatch.arrays.shop import Shop
from cpbatch.bounds.infeasibility import infeasibility_causes
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.request import formulate
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, Stopwatch
from cpbatch.runtime.jit import compilation_excluded
from cpbatch.runtime.threads import available_cores, in_background
from cpbatch.solving.checkpoint import Checkpointer, Outlet
from cpbatch.solving.conflict import explain_conflict
from cpbatch.solving.distributed.cluster import Cluster
from cpbatch.solving.distributed.rounds import spread
from cpbatch.solving.methods import prepare
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Interrupted, Progress
from cpbatch.solving.warm_start import carry_over

log = logging.getLogger(__name__)

_MAX_OBSTACLES = 5
_SECONDS_TO_EXPLAIN = 10
_SECONDS_BETWEEN_REPORTS = 0.25
_SECONDS_TO_STOP = 0.4


def run(
    problem: ProblemData,
    names: Sequence[str],
    bounds: Mapping[str, Fraction],
    is_front: bool,
    options: Options,
    *,
    outlet: Outlet | None = None,
    progress: Callable[[Progress], object] | None = None,
    stopwatch: Stopwatch | None = None,
    cluster: Cluster | None = None,
) -> Result:
    stopwatch = stopwatch or Stopwatch()
    instance, goal = formulate(problem, names, bounds, is_front)
    prepared = prepare(options.method, options.param, instance.shop, goal)
    method = partial(spread, cluster, prepared) if cluster else prepared
    checkpointer = Checkpointer(instance, goal, bounds, options, outlet, stopwatch)
    budget = Budget(
        options.deadline - checkpointer.reserve(),
        options.iterations,
        workers=options.workers or available_cores(),
        seed=options.seed,
        stopwatch=stopwatch,
    )

    def work() -> Outcome:
        if options.initial is not None:
            known = carry_over(instance, goal, options.initial)
            checkpointer.goal = replace(goal, known=known, is_replan=bool(known))
        # Direct tests come first, and a conflict is looked for once there is proof of one.
        causes = list(islice(infeasibility_causes(instance, goal), _MAX_OBSTACLES))
        if causes:
            outcome = Outcome(complete=True, notes=[cause.sentence for cause in causes])
        else:
            outcome = _search(method, instance.shop, checkpointer.goal, budget)
        if outcome.complete and not outcome.solutions and (not causes or causes[0].is_horizon):
            budget.report("explaining")
            notes = explain_conflict(problem, bounds, budget.share(1, _SECONDS_TO_EXPLAIN))
            return replace(outcome, notes=[*outcome.notes, *notes])
        return outcome

    with compilation_excluded(stopwatch):
        working = in_background(work)
        try:
            while not wait([working], _SECONDS_BETWEEN_REPORTS).done:
                if progress:
                    progress(_progress(goal, budget))
                checkpointer.keep_up(budget)
            result = checkpointer.finish(working.result())
        except KeyboardInterrupt:
            budget.interrupt.set()
            raise Interrupted(
                checkpointer.in_haste(_salvage(working, checkpointer.goal, budget))
            ) from None
        finally:
            budget.interrupt.set()
    log.info("%s ended %s after %.1f s.", result.method, result.status, result.seconds)
    return result


def _search(
    method: Callable[[Shop, Goal, Budget], Outcome], shop: Shop, goal: Goal, budget: Budget
) -> Outcome:
    """Whatever the method does with the known solutions, the outcome is no worse than they are."""
    outcome = method(shop, goal, budget)
    return replace(outcome, solutions=Archive(goal, [*outcome.solutions, *goal.known]).feasible)


def _salvage(working: Future[Outcome], goal: Goal, budget: Budget) -> Outcome:
    """Some steps cannot be stopped, such as compiling. Then take what was found before them."""
    if wait([working], _SECONDS_TO_STOP).done:
        return working.result()
    found = budget.status.incumbents.feasible if budget.status.incumbents else ()
    notes = [f"The run was stopped while it was {_phase(budget)}."]
    return Outcome(Archive(goal, [*found, *goal.known]).feasible, notes=notes)


def _phase(budget: Budget) -> str:
    return "compiling" if budget.stopwatch.paused else budget.status.phase


def _progress(goal: Goal, budget: Budget) -> Progress:
    names, _, units = zip(*goal.objectives)
    found = budget.status.incumbents.points() if budget.status.incumbents else ()
    points = (tuple(float(value * unit) for value, unit in zip(point, units)) for point in found)
    return Progress(budget.stopwatch.seconds(), _phase(budget), names, tuple(points))
