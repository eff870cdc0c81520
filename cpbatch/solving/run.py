"""One run of a method, from the problem to the checked result.

A background thread does the solving: it repairs the warm start, applies quick tests of
infeasibility, runs the method, and then breaks ties by changes and by rests, or explains why there
is no schedule. The calling thread stays free, since Python delivers Ctrl-C only to the main thread
and only between compiled calls. It reports progress, and has the checkpointer save results.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from fractions import Fraction
from functools import partial

from cpbatch.arrays.shop import has_standby
from cpbatch.instance.builder import Instance
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.instance.request import formulate, single_measure
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, Stopwatch
from cpbatch.runtime.cores import available_cores
from cpbatch.runtime.faults import collecting_failures, log_and_continue
from cpbatch.runtime.jit import compilation_excluded
from cpbatch.runtime.threads import in_background
from cpbatch.solving import final_rests, tie_break
from cpbatch.solving.checkpoint import Checkpointer, ResultWriter
from cpbatch.solving.conflict import explained
from cpbatch.solving.deletion_filter import quick_causes
from cpbatch.solving.distributed.cluster import Cluster
from cpbatch.solving.distributed.rounds import run_on_cluster
from cpbatch.solving.left_out_first import Method, leave_out_least
from cpbatch.solving.methods import prepare
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Interrupted, Progress
from cpbatch.solving.result_builder import kept_by_thinning
from cpbatch.solving.warm_start import carry_over

log = logging.getLogger(__name__)

# Only these get the stages for `left_out`, `changes` and rests. The others are baselines.
_OPTIMISING_METHODS = ("auto", "cpsat", "lns", "dp", "milp")
_SECONDS_BETWEEN_POLLS = 0.25  # For progress and checkpoints.
_POINTS_TO_REST = 150  # Time to choose rests is kept for so many, if a front is not thinned.
_SECONDS_TO_STOP = 0.4  # How long the method is waited for after Ctrl-C.


def run(
    problem: ProblemData,
    objectives: Sequence[str],
    bounds: Mapping[str, Fraction],
    is_front: bool,
    options: Options,
    *,
    writer: ResultWriter | None = None,
    progress: Callable[[Progress], object] | None = None,
    stopwatch: Stopwatch | None = None,
    cluster: Cluster | None = None,
    needs_baseline: bool = False,
    needs_explanation: bool = True,
) -> Result:
    """Raises `Interrupted` after Ctrl-C, with the best result so far."""
    stopwatch = stopwatch or Stopwatch()
    instance, goal = formulate(problem, objectives, bounds, is_front)
    goal = goal.focused() if options.points else goal
    prepared = prepare(options.method, options.param, instance.shop, goal)
    method: Method = prepared
    if cluster and options.method != "dispatch":  # That takes a moment, and has no seed.
        method = partial(run_on_cluster, cluster, prepared)
    needs_baseline &= options.method != "dispatch"
    checkpointer = Checkpointer(instance, goal, bounds, options, writer, stopwatch, needs_baseline)
    budget = Budget(
        deadline=options.deadline - checkpointer.reserved_seconds(),
        iterations=options.iterations,
        workers=options.workers or available_cores(),
        seed=options.seed,
        stopwatch=stopwatch,
    )

    def solve_from_warm_start() -> Outcome:
        if options.initial is not None:
            known, notes = carry_over(instance, goal, options.initial, budget)
            checkpointer.warm_start_notes = notes
            checkpointer.goal = replace(goal, known=known, is_replan=bool(known))
        has_stages = options.method in _OPTIMISING_METHODS
        schedules = (options.points or _POINTS_TO_REST) if is_front else 1
        for_rests = final_rests.reserved_seconds(instance, goal, schedules, options.deadline)
        time_slice = replace(budget, deadline=budget.deadline - has_stages * for_rests)
        outcome = _solve(method, instance, checkpointer.goal, time_slice, has_stages)
        if has_stages:
            outcome = _with_best_rests(instance, checkpointer.goal, outcome, options.points, budget)
        if needs_explanation and not outcome.solutions:
            return explained(instance, checkpointer.goal, bounds, outcome, budget)
        return outcome

    with compilation_excluded(stopwatch), collecting_failures(checkpointer.failures):
        future = in_background(solve_from_warm_start)
        try:
            while not wait([future], _SECONDS_BETWEEN_POLLS).done:
                if progress:
                    progress(_progress(goal, budget, problem.currency))
                checkpointer.poll(budget)
            result = checkpointer.finish(future.result())
        except KeyboardInterrupt:
            budget.interrupt.set()
            outcome = _outcome_after_interrupt(future, checkpointer.goal, budget)
            raise Interrupted(checkpointer.finish_interrupted(outcome)) from None
        finally:
            budget.interrupt.set()  # Whatever was raised, the background thread must stop.
    log.info("%s ended %s after %.1f s.", result.method, result.status, result.seconds)
    return result


def _solve(
    method: Method, instance: Instance, goal: Goal, budget: Budget, has_stages: bool
) -> Outcome:
    """The method's outcome, unless a quick test shows that there is no schedule."""
    breaks_ties = has_stages and tie_break.applies(instance, goal)
    if has_stages and goal.leaves_out_least:
        method = partial(leave_out_least, method, single_measure(instance, "left_out"))
    if causes := quick_causes(instance, goal):
        outcome = Outcome(complete=True, notes=[cause.sentence for cause in causes])
    else:
        is_shared = breaks_ties and budget.timed
        time_slice = budget.share(1 - tie_break.SHARE) if is_shared else budget
        outcome = method(instance.shop, goal, time_slice)
    outcome = _with_warm_start(outcome, goal)
    if breaks_ties and outcome.solutions and not budget.interrupt.is_set():
        with log_and_continue("The tie-break by changes"):
            outcome = tie_break.with_fewest_changes(instance, goal, outcome, budget)
    return outcome


def _with_warm_start(outcome: Outcome, goal: Goal) -> Outcome:
    """A method may ignore the warm start, but the outcome must be no worse."""
    return _with_solutions(outcome, goal, [*outcome.solutions, *goal.known])


def _with_best_rests(
    instance: Instance, goal: Goal, outcome: Outcome, max_points: int, budget: Budget
) -> Outcome:
    """A front that will be thinned is thinned first, to save time."""
    solutions = outcome.solutions
    if not (solutions and has_standby(instance.shop)):
        return outcome
    if 0 < max_points < len(solutions) and not outcome.complete:
        solutions = [solutions[index] for index in kept_by_thinning(goal, solutions, max_points)]
    budget.report("choosing the rests")
    with log_and_continue("The choice of rests"):
        solutions = final_rests.rested(instance, goal, solutions, budget)
    return _with_solutions(outcome, goal, solutions)


def _with_solutions(outcome: Outcome, goal: Goal, solutions: Sequence[Solution]) -> Outcome:
    archive = Archive(goal, solutions)
    own_ranks = [solution.rank for solution in Archive(goal, outcome.solutions).feasible]
    if outcome.complete and [solution.rank for solution in archive.feasible] != own_ranks:
        # A schedule that beats a proof refutes it, with its bounds and its causes of infeasibility.
        return Outcome(archive.feasible, phases=outcome.phases, method=outcome.method)
    return replace(outcome, solutions=archive.feasible)


def _outcome_after_interrupt(future: Future[Outcome], goal: Goal, budget: Budget) -> Outcome:
    """The method's outcome if it stops promptly, or else the solutions that it last reported.

    Some work cannot be stopped, such as compiling.
    """
    if wait([future], _SECONDS_TO_STOP).done:
        return future.result()
    reported = budget.status.incumbents.feasible if budget.status.incumbents else ()
    notes = [f"The run was stopped while it was {_phase(budget)}."]
    return Outcome(Archive(goal, [*reported, *goal.known]).feasible, notes=notes)


def _phase(budget: Budget) -> str:
    return "compiling" if budget.stopwatch.paused else budget.status.phase


def _progress(goal: Goal, budget: Budget, currency: str | None) -> Progress:
    names, _, units = zip(*goal.objectives)
    integer_points = budget.status.incumbents.points() if budget.status.incumbents else ()
    points = tuple(
        tuple(float(value * unit) for value, unit in zip(point, units)) for point in integer_points
    )
    return Progress(budget.stopwatch.seconds(), _phase(budget), names, points, currency=currency)
