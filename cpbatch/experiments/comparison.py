"""`compare`: a benchmark of several methods on the same problems and budget.

It lists a run for each problem, method and seed, has them made (`campaign.py`) and analysed
(`analysis.py`), and writes the tables and the page.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from cpbatch.experiments.analysis import Comparison, analyse, find_references
from cpbatch.experiments.campaign import Run, run_campaign
from cpbatch.experiments.cases import Case, read_best_known, read_cases
from cpbatch.experiments.page import comparison_page
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.writing import escape_formula
from cpbatch.io.text import for_excel, prepare_folder, write_each, write_text
from cpbatch.model.errors import InputError
from cpbatch.problem import Problem
from cpbatch.runtime.cores import available_cores
from cpbatch.solving.distributed.cluster import open_cluster
from cpbatch.solving.methods import parameter_names, validated_parameters
from cpbatch.solving.options import Options, exact_bounds, objective_names


def compare(
    problems: Mapping[str, Problem] | Sequence[str | Path],
    methods: str | Sequence[str],
    *,
    objective: str | Sequence[str] | None = None,
    front: bool = False,
    bound: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    seeds: int = 1,
    processes: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    param: Mapping[str, Any] | None = None,
    form: str | None = None,
    best_known: Mapping[str, float] | str | Path | None = None,
    out: str | Path | None = None,
    progress: Callable[[int, int], object] | None = None,
    **read_settings: Any,
) -> Comparison:
    """Run each method on each problem with the same budget, and compare what they find.

    A method that refuses a problem, or a run that fails, only shows in the tables' `status`.

    Args:
        problems: Problems by name, or a list of paths. A path is a problem that `read` takes, or
            a folder of problem files. A NAME.front.csv beside a file gives its true front.
        methods: Methods of `solve`, as a list or as text with commas. Each may carry parameters,
            as in "acs:update=mixed:ants=10", and is labelled as it is written.
        objective: The objectives, as `solve` takes them; two if `front` is set. Single schedules
            are compared by the first. By default, those of `solve` for each problem.
        front: Whether to compare Pareto fronts, and not single schedules.
        bound: The most that an objective may be, by name or weighted sum.
        time_limit: Seconds for each run. The default is 30, or no limit if `iterations` is given.
        iterations: A limit on each run's work that does not depend on the clock.
        workers: Threads for each run. By default the cores are divided among the `processes`, and
            a run on a cluster has one.
        seed: The random seed of each method's first run on a problem.
        seeds: Runs of each method on each problem, with the seeds `seed`, `seed + 1` and so on.
        processes: Runs at a time on this machine. Above 1, a script must make this call under
            `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler to make the runs on, in place of `processes`.
            Use only one that you trust: tasks and their answers are pickles.
        executor: An executor to make the runs on, in place of `scheduler`. It is not shut down.
        param: Parameters for every method that has them. Those that a method carries override them.
        form: The benchmark format of the files: "carlier-neron", "chiang", "daste",
            "energy-limits", "energy-states", "flexible-job-shop", "knopp", "makespan-tou", "orlib"
            or "oven-scheduling". By default they are cpbatch's own.
        best_known: For single schedules, the values to measure gaps to: by problem, or as a CSV
            file with names in its first column and values in "best" or else the second. A problem
            without one is measured against its best run.
        out: A folder for each run's result, the tables as CSV, and comparison.html. Runs that are
            saved there with the same settings are not made again, so a stopped call resumes.
        progress: Called with the number of runs done and their total, at the start and after each.
        **read_settings: Keywords of `read`, such as `start`, for problems given as paths.

    Returns:
        The tables by run, by problem and method, by method and by factor.

    Raises:
        InputError: If an argument is not valid, a problem cannot be read, two have the same name,
            the scheduler cannot be reached, or `out` cannot be written.
    """
    if min(seeds, processes) < 1:
        raise InputError('"seeds" and "processes" must be at least 1.')
    is_local = scheduler is None and executor is None
    if processes > 1 and not is_local:
        raise InputError('"processes" is for the local cores; a cluster runs as many as it can.')
    variants = _parse_methods(methods, param or {})
    if isinstance(problems, Mapping):
        cases = [Case(name, problem) for name, problem in problems.items()]
    else:
        cases = read_cases([Path(source) for source in problems], form, Settings(**read_settings))
    if not cases:
        raise InputError("give at least one problem.")
    if isinstance(best_known, str | Path):
        best_known = read_best_known(Path(best_known))
    if best_known is not None and not any(case.name in best_known for case in cases):
        raise InputError(
            f'the best known values name none of the problems, such as "{cases[0].name}".'
        )
    if workers is None:
        workers = max(1, available_cores() // processes) if is_local else 1

    runs = [
        Run(
            problem_name=case.name,
            problem=case.problem,
            label=label,
            objectives=objective_names(case.problem, objective, front),
            bounds=exact_bounds(bound),
            is_front=front,
            options=Options(
                method=method,
                time_limit=time_limit,
                iterations=iterations,
                workers=workers,
                seed=seed + repeat,
                param=parameters,
            ),
        )
        for case in cases
        for label, (method, parameters) in variants.items()
        for repeat in range(seeds)
    ]
    folder = None if out is None else Path(out)
    if folder:
        prepare_folder(folder)
    with open_cluster(scheduler, executor) as cluster:
        records = run_campaign(runs, folder, cluster or processes, progress)
    references = find_references(cases, runs, records, best_known or {})
    comparison = analyse(cases, runs, records, references)
    if folder:
        page = comparison_page(comparison, runs, records, references)
        texts = _csv_texts(comparison) | {"comparison.html": page}
        write_each(partial(write_text, folder / name, text) for name, text in texts.items())
    return comparison


def _parse_methods(
    methods: str | Sequence[str], shared_parameters: Mapping[str, Any]
) -> dict[str, tuple[str, dict[str, Any]]]:
    """By label, such as "acs:ants=10": the method and its parameters."""
    variants = {}
    for label in map(str.strip, methods.split(",") if isinstance(methods, str) else methods):
        method, *assignments = label.split(":")
        known = parameter_names(method)
        parameters = {key: value for key, value in shared_parameters.items() if key in known}
        for assignment in assignments:
            key, _, value = assignment.partition("=")
            parameters[key] = value
        validated_parameters(method, parameters)  # Raises now, and not in every run.
        variants[label] = method, parameters
    if not variants:
        raise InputError("give at least one method.")
    for key in shared_parameters:
        if not any(key in parameters for _, parameters in variants.values()):
            raise InputError(f'none of the methods has the parameter "{key}".')
    return variants


def _csv_texts(comparison: Comparison) -> dict[str, str]:
    """By file name."""
    tables = {
        "runs.csv": comparison.runs,
        "results.csv": comparison.results,
        "summary.csv": comparison.summary.reset_index(),
        "by_factor.csv": comparison.by_factor.reset_index(),
    }
    texts = {}
    for name, table in tables.items():
        escaped = table.map(escape_formula)  # So that no spreadsheet runs a name as a formula.
        texts[name] = for_excel(escaped.to_csv(index=False, lineterminator="\n"))
    return texts
