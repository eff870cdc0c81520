"""Runs of several methods on several problems. Each is saved as it ends, and never run twice."""

import hashlib
import json
import multiprocessing
import re
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from cpbatch.io.json_files import lay_out_json
from cpbatch.io.text import write_text
from cpbatch.model.errors import InputError
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Result
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Progress

Record = dict[str, Any]


@dataclass(frozen=True)
class Run:
    name: str
    problem: Problem
    label: str  # The method, with its own parameters.
    objectives: Sequence[str]
    bounds: Mapping[str, Fraction]
    is_front: bool
    options: Options

    def path(self, folder: Path) -> Path:
        parts = (re.sub(r"[^\w.=+-]", "_", part) for part in (self.name, self.label))
        return Path(folder, "runs", *parts, f"seed-{self.options.seed}.json")

    def key(self) -> str:
        """A saved run counts only if the problem and every setting are the same."""
        request = self.problem.to_dict(), self.objectives, self.bounds, self.is_front, self.options
        return hashlib.sha256(repr(request).encode()).hexdigest()[:16]


def run_all(
    runs: Sequence[Run],
    folder: Path | None,
    processes: int,
    progress: Callable[[int, int], object] | None,
) -> list[Record]:
    """For each run, its result file with a `trace`, and without the batches."""
    records = {
        at: saved for at, run in enumerate(runs) if folder and (saved := _saved(run, folder))
    }
    waiting = {at: run for at, run in enumerate(runs) if at not in records}
    if progress:
        progress(len(records), len(runs))
    for at, record in _finished(waiting, processes):
        if folder:
            write_text(runs[at].path(folder), lay_out_json(record))
        records[at] = _without_batches(record)
        if progress:
            progress(len(records), len(runs))
    return [records[at] for at in range(len(runs))]


def _saved(run: Run, folder: Path) -> Record | None:
    try:
        record = json.loads(run.path(folder).read_bytes())
        return _without_batches(record) if record["key"] == run.key() else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _without_batches(record: Record) -> Record:
    return record | {"schedules": [entry | {"batches": []} for entry in record["schedules"]]}


def _finished(runs: Mapping[int, Run], processes: int) -> Iterator[tuple[int, Record]]:
    if processes == 1:
        yield from ((at, perform(run)) for at, run in runs.items())
        return
    others = set(multiprocessing.active_children())
    quiet = signal.SIGINT, signal.SIG_IGN
    pool = ProcessPoolExecutor(
        processes, multiprocessing.get_context("spawn"), signal.signal, quiet
    )
    try:
        futures = {pool.submit(perform, run): at for at, run in runs.items()}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()


def perform(run: Run) -> Record:
    from cpbatch.solving.run import run as solve  # Loaded before the run's clock starts.

    trace: list[Record] = []

    def follow(progress: Progress) -> None:
        if progress.points and (not trace or progress.seconds > 1.25 * trace[-1]["seconds"]):
            trace.append({"seconds": round(progress.seconds, 3), "points": progress.points})

    try:
        result = solve(
            run.problem, run.objectives, run.bounds, run.is_front, run.options, None, follow
        )
        refused = False
    except InputError as error:
        result, refused = Result(notes=(str(error),)), True
    return result.to_dict() | {"key": run.key(), "refused": refused, "trace": trace}
