"""`solve` and `front`: from their arguments to a run."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from datetime import timedelta
from pathlib import Path
from typing import Any

from cpbatch.api.files import Location, edited_workbook_notes, read_initial
from cpbatch.io.text import prepare_folder
from cpbatch.model.result import Result
from cpbatch.problem import Problem
from cpbatch.replanning.derivation import Derived, RecordingWriter, derive
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.distributed.cluster import open_cluster
from cpbatch.solving.options import Options, exact_bounds, objective_names
from cpbatch.solving.progress import Interrupted, Progress


def solve(
    problem: Problem,
    objective: str | Sequence[str] | None = None,
    *,
    bound: Mapping[str, float] | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    param: Mapping[str, Any] | None = None,
    initial: Result | Location | None = None,
    schedule: int | None = None,
    freeze: str | int | timedelta | None = None,
    advance: bool = False,
    partial: bool = False,
    out: Location | None = None,
    progress: Callable[[Progress], object] | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
) -> Result:
    """Find one schedule that minimises the objectives, in order of priority.

    Args:
        problem: The problem.
        objective: One objective, or several as a list or as text with commas. A later one only
            breaks ties in the earlier ones.
            The names are weighted_tardiness, weighted_completion, makespan, max_lateness,
            late_jobs, energy, energy_cost, demand_cost, bill, emissions, busy_time, setup_cost,
            peak_power, family_finish, left_out and, with `initial`, changes. Unless it is named
            here or in `bound`, left_out comes before all others. With `initial`, changes breaks
            the last ties.
            A weighted sum such as "24*busy_time+3000*late_jobs" also counts as one objective.
            The default is weighted_tardiness (makespan if no job has a due date), and then bill if
            there are demand charges, else energy_cost, or energy if there are no prices.
        bound: The most that an objective may be, by name or weighted sum, as in
            `{"energy_cost": 5000}`. With a clock the units are hours, kW and kWh.
        method: "auto" tries a proof if the problem is small, and otherwise searches. It takes
            every problem, as do "lns" (search), "cpsat" (proof) and "dispatch" (what a well-run
            shop does without a scheduler). "dp", "milp", "gga-list", "gga-bd", "gga-hyb", "atc",
            "atc-ga", "acs", "mmas" and "amoead" take only some.
        time_limit: Seconds for the whole call, apart from one-off compilation. The default is 30,
            or no limit if `iterations` is given.
        iterations: A limit on work that does not depend on the clock, such as generations of a
            genetic algorithm. With `workers=1` and no `time_limit`, a run repeats exactly.
        workers: The number of threads; by default the cores available, within any CPU quota. On a
            cluster, the most tasks at a time.
        seed: The random seed, from 0 to 2**40 - 1.
        param: The method's own parameters, such as `{"population": 100}` for "gga-hyb".
        initial: An earlier result to start from, or a path that `read_result` takes. Its
            schedules are repaired if jobs have come, gone or changed since.
        schedule: The index of the schedule in force, against which `changes` counts, among those
            of `initial`. By default it is the recommended one.
        freeze: A length such as "4h", or periods without a clock. The batches in force that start
            within it become fixed. `notes` names the lots for which that can no longer hold.
        advance: Take the schedule in force as carried out until the problem's start: running
            batches become fixed, finished steps drop out, machines that are turned down must be
            heated, and the peak so far is paid for. Give it to `read` too.
        partial: Make every job optional. Each schedule lists those that it leaves `left_out`.
        out: A folder for result.json, its CSV tables and, if there is a schedule, report.html and
            plan.xlsx. A long run also saves its best so far there. A run without a schedule
            leaves an earlier plan there as it is.
        progress: Called with a `Progress` about four times a second, in the calling thread.
        scheduler: The address of a Dask scheduler to work on, such as "tcp://10.0.0.1:8786".
            Use only one that you trust: tasks and their answers are pickles.
        executor: An executor to work on, in place of `scheduler`. It is not shut down.

    Returns:
        A result with one checked schedule. It has none if its `status` is "infeasible" (proven;
        `notes` gives any cause that was found) or "unknown" (none was found in time).

    Raises:
        InputError: If an argument is not valid, the method cannot take the problem, or the cluster
            cannot be used. Also if `out` cannot be written; if the run had ended by then, the
            error's `result` holds its result.
        Interrupted: After Ctrl-C. Its `result` holds the best found so far.
    """
    stopwatch = Stopwatch()
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        param=dict(param or {}),
    )
    derived = read_and_derive(
        problem, initial, schedule=schedule, freeze=freeze, advance=advance, partial=partial
    )
    return optimise(
        derived,
        objective,
        options,
        is_front=False,
        bound=bound,
        out=out,
        progress=progress,
        scheduler=scheduler,
        executor=executor,
        stopwatch=stopwatch,
    )


def front(
    problem: Problem,
    objectives: str | Sequence[str] | None = None,
    *,
    points: int = 100,
    bound: Mapping[str, float] | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    param: Mapping[str, Any] | None = None,
    initial: Result | Location | None = None,
    schedule: int | None = None,
    freeze: str | int | timedelta | None = None,
    advance: bool = False,
    partial: bool = False,
    out: Location | None = None,
    progress: Callable[[Progress], object] | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
) -> Result:
    """Find the Pareto front: the schedules that trade one objective against another.

    Args:
        problem: The problem.
        objectives: Exactly two, as a list or as text with a comma.
            The names are weighted_tardiness, weighted_completion, makespan, max_lateness,
            late_jobs, energy, energy_cost, demand_cost, bill, emissions, busy_time, setup_cost,
            peak_power, family_finish, left_out and, with `initial`, changes. Unless it is named
            here or in `bound`, left_out comes before all others. With `initial`, changes breaks
            the last ties.
            A weighted sum such as "24*busy_time+3000*late_jobs" also counts as one objective.
            The default is weighted_tardiness (makespan if no job has a due date), and then bill if
            there are demand charges, else energy_cost, or energy if there are no prices.
        points: A front that is not proven is thinned to so many schedules, or to fewer if there
            is no time to check them. Where one objective is lateness, most of them, and most of
            the search, are near its punctual end. 0 searches the front evenly, and keeps all.
        bound: The most that an objective may be, by name or weighted sum, as in
            `{"energy_cost": 5000}`. With a clock the units are hours, kW and kWh.
        method: "auto" tries a proof if the problem is small, and otherwise searches. It takes
            every problem, as do "lns" (search), "cpsat" (proof) and "dispatch" (what a well-run
            shop does without a scheduler). "dp", "milp", "gga-list", "gga-bd", "gga-hyb", "atc",
            "atc-ga", "acs", "mmas" and "amoead" take only some.
        time_limit: Seconds for the whole call, apart from one-off compilation. The default is 30,
            or no limit if `iterations` is given.
        iterations: A limit on work that does not depend on the clock, such as generations of a
            genetic algorithm. With `workers=1` and no `time_limit`, a run repeats exactly.
        workers: The number of threads; by default the cores available, within any CPU quota. On a
            cluster, the most tasks at a time.
        seed: The random seed, from 0 to 2**40 - 1.
        param: The method's own parameters, such as `{"population": 100}` for "gga-hyb".
        initial: An earlier result to start from, or a path that `read_result` takes. Its
            schedules are repaired if jobs have come, gone or changed since.
        schedule: The index of the schedule in force, against which `changes` counts, among those
            of `initial`. By default it is the recommended one.
        freeze: A length such as "4h", or periods without a clock. The batches in force that start
            within it become fixed. `notes` names the lots for which that can no longer hold.
        advance: Take the schedule in force as carried out until the problem's start: running
            batches become fixed, finished steps drop out, machines that are turned down must be
            heated, and the peak so far is paid for. Give it to `read` too.
        partial: Make every job optional. Each schedule lists those that it leaves `left_out`.
        out: A folder for result.json, its CSV tables and, if there is a schedule, report.html and
            plan.xlsx. A long run also saves its best so far there. A run without a schedule
            leaves an earlier plan there as it is.
        progress: Called with a `Progress` about four times a second, in the calling thread.
        scheduler: The address of a Dask scheduler to work on, such as "tcp://10.0.0.1:8786".
            Use only one that you trust: tasks and their answers are pickles.
        executor: An executor to work on, in place of `scheduler`. It is not shut down.

    Returns:
        A result with checked, non-dominated schedules, by rising first objective. Its `status` is
        "optimal" if the front is proven complete. It has no schedule if that is "infeasible"
        (proven; `notes` gives any cause that was found) or "unknown" (none was found in time).

    Raises:
        InputError: If an argument is not valid, the method cannot take the problem, or the cluster
            cannot be used. Also if `out` cannot be written; if the run had ended by then, the
            error's `result` holds its result.
        Interrupted: After Ctrl-C. Its `result` holds the best found so far.
    """
    stopwatch = Stopwatch()
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        points=points,
        param=dict(param or {}),
    )
    derived = read_and_derive(
        problem, initial, schedule=schedule, freeze=freeze, advance=advance, partial=partial
    )
    return optimise(
        derived,
        objectives,
        options,
        is_front=True,
        bound=bound,
        out=out,
        progress=progress,
        scheduler=scheduler,
        executor=executor,
        stopwatch=stopwatch,
    )


def read_and_derive(problem: Problem, initial: Result | Location | None, **flags: Any) -> Derived:
    """`derive`, from an earlier result that may be a path. It is not public."""
    derived = derive(problem, read_initial(initial, problem), **flags)
    return derived.then(derived.problem, edited_workbook_notes(initial, problem))


def optimise(
    derived: Derived,
    objectives: str | Sequence[str] | None,
    options: Options,
    *,
    is_front: bool,
    bound: Mapping[str, Any] | None,
    out: Location | None,
    progress: Callable[[Progress], object] | None,
    scheduler: str | None,
    executor: Executor | None = None,
    stopwatch: Stopwatch,
    needs_baseline: bool = False,
) -> Result:
    """The body of `solve`, `front` and their commands. It is not public.

    The `stopwatch` is running, so that reading and deriving the problem count towards the limit.
    """
    problem = derived.problem
    names = objective_names(problem, objectives, is_front)
    bounds = exact_bounds(bound)
    if out:
        prepare_folder(Path(out))
    # Only now, so that a bad argument is reported without the wait for the solvers to load.
    from cpbatch.report.outputs import OutputFolder
    from cpbatch.solving.run import run

    writer = RecordingWriter(derived, OutputFolder(problem, Path(out))) if out else None
    with open_cluster(scheduler, executor, options.workers) as cluster:
        try:
            result = run(
                problem,
                names,
                bounds,
                is_front,
                options.model_copy(update={"initial": derived.initial}),
                writer=writer,
                progress=progress,
                stopwatch=stopwatch,
                cluster=cluster,
                # A front's recommendation, the report and `auto` need it in any case.
                needs_baseline=bool(needs_baseline or is_front or out or options.method == "auto"),
            )
        except Interrupted as stop:
            stop.result = derived.recorded_in(stop.result)
            raise
    return derived.recorded_in(result)
