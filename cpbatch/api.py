"""The public functions to read, write, solve and check a problem.

They validate their arguments and hand over to `io/`, `solving/` and `checking/`. The table readers
and the solvers are slow to load, so they are imported only by the functions that need them.
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.io import json_files
from cpbatch.io.text import prepare_folder
from cpbatch.io.workbooks import WORKBOOK_SUFFIXES
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule
from cpbatch.problem import Problem, as_problem
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.distributed.cluster import open_cluster
from cpbatch.solving.options import Options, exact_bounds, objective_names
from cpbatch.solving.progress import Progress

Location = str | os.PathLike[str]

_TOLERANCE = 1e-6  # Relative and absolute, between a stated objective and the true one.


def read(
    path: Location,
    *,
    start: str | datetime | None = None,
    timezone: str | None = None,
    horizon: str | int | datetime | None = None,
    prices: Location | None = None,
    price_column: str | None = None,
    price_zone: str | None = None,
    price_timezone: str | None = None,
    price_stamps: Literal["start", "end"] | None = None,
    price_unit: str | None = None,
    decimal: Literal[",", "."] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    encoding: str | None = None,
    period_minutes: int | None = None,
    idle_until: str | None = None,
    power_limit: float | str | None = None,
    stages: str | Sequence[str] | None = None,
    currency: str | None = None,
    table: Mapping[str, Location] | Sequence[str] | None = None,
    column: Mapping[str, str] | Sequence[str] | None = None,
    where: Mapping[str, Any] | Sequence[str] | None = None,
    value: Mapping[str, Any] | Sequence[str] | None = None,
    **unknown: Any,
) -> Problem:
    """Read a problem from a JSON file, a folder of CSV tables or a workbook.

    A keyword overrides the same entry in a table of settings. A JSON problem keeps its periods:
    the keywords only move its clock, horizon and prices. What is read, assumed, rounded and
    left unused is logged to "cpbatch" at level INFO, and repeated in the report.

    Args:
        path: The file or the folder.
        start: When the plan starts, such as "2026-03-02T06:00". For tables the default is the
            first release, or the first price if that is later.
        timezone: The IANA zone of local times, such as "Europe/Berlin". For tables the default is
            UTC, but it must be given if the prices have a zone and the other times do not.
        horizon: When the plan ends: a time, a length such as "48h", or a number of periods. For
            tables with prices by time the default is where those end, if that is within 14 days,
            and otherwise whole days that hold the work and the due dates.
        prices: A price export or a tariff (a table, JSON or XML), in place of the problem's own.
        price_column: Which prices to take, if there are several.
        price_zone: Which bidding zone or node to take, if there are several.
        price_timezone: The zone of the price file's times: an IANA name, or an offset such as
            "UTC+10". By default what the file says, or else `timezone`.
        price_stamps: Whether a time in the price file is the "start" or the "end" of its
            interval. By default what the file says, or else the start.
        price_unit: The unit of the prices, such as "EUR/MWh" or "ct/kWh".
        decimal: The decimal mark of tables. By default it is inferred from the cells.
        date_order: Whether 03/04/2026 has the day or the month first. By default it is inferred.
        encoding: The code page of tables that are not Unicode. By default it is detected.
        period_minutes: The length of a period. By default, the longest that divides every time
            given. For tables only.
        idle_until: Machines draw their idle power until "horizon" or "makespan". For tables only.
        power_limit: The most that all machines together may draw: a number of kW, or text such as
            "1.2 MW". For tables only.
        stages: The stages' names in process order, as a list or as text with commas. By default,
            their order in the table of machines. For tables only.
        currency: A label for amounts of money, such as "EUR". For tables only.
        table: The file or sheet of a table, as in `{"jobs": "WIP.txt"}`. This and the next three
            also take a list of texts as their flags do, such as `["jobs=WIP.txt"]`.
        column: The header of a field, as in `{"jobs.family": "PART"}`.
        where: The rows to read, as in `{"jobs.Status": ["Released", "Planned"]}`.
        value: What a cell's text stands for, as in `{"jobs.weight.High": 3}`.
        **unknown: Any other keyword is an error, which names the nearest known one.

    Returns:
        The problem, with its times in whole periods.

    Raises:
        InputError: If a keyword is unknown or not valid, a file cannot be read, or the problem is
            inconsistent. The message gives each fault's place and cause.
    """
    from cpbatch.io.reading import read_source
    from cpbatch.io.tables.settings import Settings

    settings: dict[str, Any] = {
        "start": start,
        "timezone": timezone,
        "horizon": horizon,
        "prices": prices,
        "price_column": price_column,
        "price_zone": price_zone,
        "price_timezone": price_timezone,
        "price_stamps": price_stamps,
        "price_unit": price_unit,
        "decimal": decimal,
        "date_order": date_order,
        "encoding": encoding,
        "period_minutes": period_minutes,
        "idle_until": idle_until,
        "power_limit": power_limit,
        "stages": stages,
        "currency": currency,
        "table": table,
        "column": column,
        "where": where,
        "value": value,
    }
    return as_problem(read_source(Path(path), Settings(**settings, **unknown)))


def read_result(path: Location, problem: Problem | None = None) -> Result:
    """Read a saved result, or schedules that a planner has edited.

    Args:
        path: A result file, or a folder that holds result.json. With `problem`, also a CSV file
            or a workbook, such as schedules.csv or plan.xlsx.
        problem: The problem that the schedules are for. Only a table needs it.

    Returns:
        The result. That of a table holds only schedules, without objectives. No schedule is
        checked here; see `check`.

    Raises:
        InputError: If the file cannot be read, or is not a result.
    """
    return _read_result(Path(path), problem, is_initial=False)


def _read_result(path: Path, problem: Problem | None, is_initial: bool) -> Result:
    if problem is not None and path.suffix.lower() in (".csv", *WORKBOOK_SUFFIXES):
        from cpbatch.io.tables.schedules import read_edited_schedules

        return read_edited_schedules(problem, path, is_initial)
    return json_files.read_result(path / "result.json" if path.is_dir() else path)


def write(record: Problem | Result, path: Location) -> None:
    """Write a problem or a result, so that `read` or `read_result` can read it back.

    Args:
        record: The problem or the result.
        path: For a problem, a .json file, an .xlsx workbook or, without a suffix, a folder of CSV
            tables. A result is always written as JSON. Existing files are replaced.

    Raises:
        InputError: If a problem's path has another suffix, or a file cannot be written.
    """
    from cpbatch.io.tables.problem_tables import write_tables

    path = Path(path)
    if isinstance(record, ProblemData) and path.suffix.lower() in ("", ".xlsx"):
        write_tables(record, path)
    elif isinstance(record, ProblemData) and path.suffix.lower() != ".json":
        raise InputError(f"{path}: a problem is written as .json, as .xlsx, or to a folder.")
    else:
        json_files.write_json(record, path)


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
            late_jobs, energy, energy_cost, busy_time, setup_cost, peak_power and family_finish.
            A weighted sum such as "24*busy_time+3000*late_jobs" also counts as one objective.
            The default is weighted_tardiness (makespan if no job has a due date), and then
            energy_cost (energy if there are no prices).
        bound: The most that an objective may be, by name or weighted sum, as in
            `{"energy_cost": 5000}`. With a clock the units are hours, kW and kWh.
        method: "auto" tries a proof if the problem is small, and otherwise searches. It takes
            every problem, as do "lns" (search) and "cpsat" (proof). "dp", "milp", "gga-list",
            "gga-bd", "gga-hyb", "atc", "atc-ga", "acs", "mmas" and "amoead" take only some.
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
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        param=dict(param or {}),
    )
    return optimise(
        problem,
        objective,
        options,
        is_front=False,
        bound=bound,
        initial=initial,
        out=out,
        progress=progress,
        scheduler=scheduler,
        executor=executor,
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
            late_jobs, energy, energy_cost, busy_time, setup_cost, peak_power and family_finish.
            A weighted sum such as "24*busy_time+3000*late_jobs" also counts as one objective.
            The default is weighted_tardiness (makespan if no job has a due date), and then
            energy_cost (energy if there are no prices).
        points: A front that is not proven is thinned to so many evenly spaced schedules, or to
            fewer if there is no time to check them. 0 keeps all.
        bound: The most that an objective may be, by name or weighted sum, as in
            `{"energy_cost": 5000}`. With a clock the units are hours, kW and kWh.
        method: "auto" tries a proof if the problem is small, and otherwise searches. It takes
            every problem, as do "lns" (search) and "cpsat" (proof). "dp", "milp", "gga-list",
            "gga-bd", "gga-hyb", "atc", "atc-ga", "acs", "mmas" and "amoead" take only some.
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
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        points=points,
        param=dict(param or {}),
    )
    return optimise(
        problem,
        objectives,
        options,
        is_front=True,
        bound=bound,
        initial=initial,
        out=out,
        progress=progress,
        scheduler=scheduler,
        executor=executor,
    )


def check(problem: Problem, schedule: Schedule) -> list[str]:
    """Verify a schedule, with a checker that shares no code with the solvers.

    Args:
        problem: The problem that the schedule is for.
        schedule: From a result, from an edited plan, or built by hand.

    Returns:
        A sentence for each rule that the schedule breaks or, if it breaks none, for each of its
        `objectives` that the batches do not bear out. The list is empty if all is well.
    """
    if faults := broken_rules(problem, schedule):
        return faults
    values = Scorer(problem, schedule.objectives).objectives(schedule)
    return [
        f"{name} is given as {given}, but the batches give {as_number(values[name])}."
        for name, given in schedule.objectives.items()
        if name in values
        and not math.isclose(given, values[name], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    ]


def optimise(
    problem: Problem,
    objectives: str | Sequence[str] | None,
    options: Options,
    *,
    is_front: bool,
    bound: Mapping[str, Any] | None,
    initial: Result | Location | None,
    out: Location | None,
    progress: Callable[[Progress], object] | None,
    scheduler: str | None,
    executor: Executor | None = None,
    stopwatch: Stopwatch | None = None,
) -> Result:
    """The body of `solve`, `front` and their commands. It is not public.

    A command passes its `stopwatch`, so that reading the problem counts towards the time limit.
    """
    stopwatch = stopwatch or Stopwatch()
    if not isinstance(problem, ProblemData):
        raise InputError(f"a Problem is needed, not a {type(problem).__name__}; see cpbatch.read.")
    names = objective_names(problem, objectives, is_front)
    bounds = exact_bounds(bound)
    if initial is not None:
        if not isinstance(initial, Result):
            initial = _read_result(Path(initial), problem, is_initial=True)
        options = options.model_copy(update={"initial": initial})
    if out:
        prepare_folder(Path(out))
    # Only now, so that a bad argument is reported without the wait for the solvers to load.
    from cpbatch.report.outputs import OutputFolder
    from cpbatch.solving.run import run

    with open_cluster(scheduler, executor, options.workers) as cluster:
        return run(
            problem,
            names,
            bounds,
            is_front,
            options,
            writer=OutputFolder(problem, Path(out)) if out else None,
            progress=progress,
            stopwatch=stopwatch,
            cluster=cluster,
        )
