"""`compare`: plan the runs, perform them, and write what they show."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from cpbatch.experiments.analysis import Comparison, analyse, references
from cpbatch.experiments.campaign import Run, run_all
from cpbatch.experiments.page import comparison_page
from cpbatch.experiments.sources import Case, gather, read_best_known
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.writing import as_text
from cpbatch.io.text import prepare_folder, write_text
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.problem import Problem
from cpbatch.runtime.threads import available_cores
from cpbatch.solving.distributed.cluster import cluster_of
from cpbatch.solving.methods import METHODS, parameters_of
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
    **reading: Any,
) -> Comparison:
    """Run each method on each problem with the same budget, for one schedule or for the `front`.

    A method may carry parameters, as in `acs:update=mixed:ants=10`. With `out`, a stopped
    comparison resumes. `progress` hears how many runs are done, and of how many.
    The runs go to local `processes`, or with one thread each to the Dask `scheduler` at that
    address or to an `executor`. `reading` takes the settings of `read`.
    """
    if min(seeds, processes) < 1:
        raise InputError('"seeds" and "processes" must be at least 1.')
    is_local = scheduler is None and executor is None
    if processes > 1 and not is_local:
        raise InputError('"processes" is for the local cores; a cluster runs as many as it can.')
    settings = _settings(methods, param or {})
    if isinstance(problems, Mapping):
        cases = [Case(name, problem) for name, problem in problems.items()]
    else:
        cases = gather([Path(source) for source in problems], form, Settings(**reading))
    if not cases:
        raise InputError("give at least one problem.")
    known = read_best_known(Path(best_known)) if isinstance(best_known, str | Path) else best_known
    if known is not None and not any(case.name in known for case in cases):
        raise InputError(
            f'the best known values name none of the problems, such as "{cases[0].name}".'
        )
    cores = max(1, available_cores() // processes) if is_local else 1
    each = cores if workers is None else workers
    budget: dict[str, Any] = {"time_limit": time_limit, "iterations": iterations, "workers": each}
    runs = [
        Run(
            case.name,
            case.problem,
            label,
            objective_names(case.problem, objective, front),
            exact_bounds(bound),
            front,
            Options(method=method, param=own, seed=seed + number, **budget),
        )
        for case in cases
        for label, (method, own) in settings.items()
        for number in range(seeds)
    ]
    folder = None if out is None else Path(out)
    if folder:
        prepare_folder(folder)
    with cluster_of(scheduler, executor) as cluster:
        records = run_all(runs, folder, cluster or processes, progress)
    best = references(cases, runs, records, known or {})
    comparison = analyse(cases, runs, records, best)
    if folder:
        for name in ("runs", "results", "summary", "by_factor"):
            table = getattr(comparison, name)
            table = table.reset_index() if any(table.index.names) else table
            safe = table.map(as_text)
            write_text(folder / f"{name}.csv", safe.to_csv(index=False, lineterminator="\n"))
        write_text(folder / "comparison.html", comparison_page(comparison, runs, records, best))
    return comparison


def _settings(
    methods: str | Sequence[str], shared: Mapping[str, Any]
) -> dict[str, tuple[str, dict[str, Any]]]:
    """For each label, its method and parameters. A shared one goes to the methods that have it."""
    settings = {}
    for label in map(str.strip, methods.split(",") if isinstance(methods, str) else methods):
        method, *pairs = label.split(":")
        if method not in METHODS:
            raise InputError(unknown_name("method", method, METHODS))
        own = {
            key: value
            for key, value in shared.items()
            if key in METHODS[method].parameters.model_fields
        }
        own |= dict(pair.partition("=")[::2] for pair in pairs)
        parameters_of(method, own)
        settings[label] = method, own
    if not settings:
        raise InputError("give at least one method.")
    for key in shared:
        if not any(key in own for _, own in settings.values()):
            raise InputError(f'none of the methods has the parameter "{key}".')
    return settings
