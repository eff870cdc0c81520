"""Runs of several methods on several problems. Each is saved as it ends, and never run twice."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from cpbatch.experiments.workers import finished
from cpbatch.io.json_files import lay_out_json
from cpbatch.io.text import write_text
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.runtime.faults import describe, log_failure
from cpbatch.solving.distributed.cluster import Cluster
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Progress

Record = dict[str, Any]


@dataclass(frozen=True)
class Run:
    name: str
    problem: ProblemData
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
    place: Cluster | int,
    progress: Callable[[int, int], object] | None,
) -> list[Record]:
    """For each run, its result file with a `trace`, and without the batches.

    The place is a cluster, or a number of local processes.
    """
    records = {
        at: saved for at, run in enumerate(runs) if folder and (saved := _saved(run, folder))
    }
    waiting = {at: partial(perform, run) for at, run in enumerate(runs) if at not in records}
    if progress:
        progress(len(records), len(runs))
    with closing(finished(waiting, place)) as answers:
        for at, answer in answers:
            record = _failed(runs[at], answer) if isinstance(answer, Exception) else answer
            if folder and record is answer:
                write_text(runs[at].path(folder), lay_out_json(record))
            records[at] = _without_batches(record)
            if progress:
                progress(len(records), len(runs))
    return [records[at] for at in range(len(runs))]


def _failed(run: Run, error: Exception) -> Record:
    """It is not saved, so the same command tries it again."""
    log_failure(f"The run of {run.label} on {run.name}", error)
    result = Result(notes=(f"The run failed: {describe(error)}",))
    return result.to_dict() | {"status": "failed", "refused": False, "trace": []}


def _saved(run: Run, folder: Path) -> Record | None:
    try:
        record = json.loads(run.path(folder).read_bytes())
        return _without_batches(record) if record["key"] == run.key() else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _without_batches(record: Record) -> Record:
    return record | {"schedules": [entry | {"batches": []} for entry in record["schedules"]]}


def perform(run: Run) -> Record:
    from cpbatch.solving.run import run as solve  # Loaded before the run's clock starts.

    trace: list[Record] = []

    def follow(progress: Progress) -> None:
        if progress.points and (not trace or progress.seconds > 1.25 * trace[-1]["seconds"]):
            trace.append({"seconds": round(progress.seconds, 3), "points": progress.points})

    try:
        result = solve(
            run.problem, run.objectives, run.bounds, run.is_front, run.options, progress=follow
        )
        refused = False
    except InputError as error:
        result, refused = Result(notes=(str(error),)), True
    return result.to_dict() | {"key": run.key(), "refused": refused, "trace": trace}
