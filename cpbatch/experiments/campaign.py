"""A campaign: all the runs of a comparison, saved so that it can be resumed.

Each run is saved as it ends, in `runs/PROBLEM/METHOD/seed-N.json`, with a hash of its problem and
settings. A later campaign in the same folder skips the runs whose hash matches.
"""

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

from cpbatch.experiments.task_pool import run_tasks
from cpbatch.io.json_files import lay_out_json
from cpbatch.io.text import write_text
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.runtime.faults import describe, log_failure
from cpbatch.solving.distributed.cluster import Cluster
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Progress

# The content of a result file, and three more entries: the "key" of its run, whether the method
# "refused" the problem, and a "trace" of the points that it had at various seconds.
RunRecord = dict[str, Any]

_KEY_DIGITS = 16  # Hexadecimal.
_TRACE_GROWTH = 1.25  # Each entry of a trace is over so many times as late as the one before.


@dataclass(frozen=True)
class Run:
    """One method on one problem, with one seed."""

    problem_name: str  # Unique in the campaign.
    problem: ProblemData
    label: str  # The method with its parameters, as the user wrote it: "acs:ants=10".
    objectives: Sequence[str]  # To minimise, in order.
    bounds: Mapping[str, Fraction]  # Upper bounds, by objective.
    is_front: bool  # Whether it is for a front, and not for one schedule.
    options: Options  # The method, its budget and the seed.

    def path(self, folder: Path) -> Path:
        parts = (re.sub(r"[^\w.=+-]", "_", part) for part in (self.problem_name, self.label))
        return Path(folder, "runs", *parts, f"seed-{self.options.seed}.json")

    def key(self) -> str:
        """A hash of the problem and every setting. Saved runs rely on the `repr` of `Options`."""
        request = self.problem.to_dict(), self.objectives, self.bounds, self.is_front, self.options
        return hashlib.sha256(repr(request).encode()).hexdigest()[:_KEY_DIGITS]


def run_campaign(
    runs: Sequence[Run],
    folder: Path | None,
    pool: Cluster | int,
    progress: Callable[[int, int], object] | None,
) -> list[RunRecord]:
    """A record for each run, without batches. `pool` is a cluster, or a number of processes."""
    records = {}
    tasks = {}
    for index, run in enumerate(runs):
        if folder and (saved := _saved_record(run, folder)):
            records[index] = saved
        else:
            tasks[index] = partial(perform, run)
    if progress:
        progress(len(records), len(runs))
    with closing(run_tasks(tasks, pool)) as answers:
        for index, answer in answers:
            if isinstance(answer, Exception):
                # It is not saved, so that the same command tries it again.
                records[index] = _failure_record(runs[index], answer)
            else:
                if folder:
                    write_text(runs[index].path(folder), lay_out_json(answer))
                records[index] = _without_batches(answer)
            if progress:
                progress(len(records), len(runs))
    return [records[index] for index in range(len(runs))]


def perform(run: Run) -> RunRecord:
    """Make one run, in whichever process calls this."""
    from cpbatch.solving.run import run as solve  # Slow to load, but before the run's clock starts.

    trace: list[dict[str, Any]] = []

    def extend_trace(progress: Progress) -> None:
        is_due = not trace or progress.seconds > _TRACE_GROWTH * trace[-1]["seconds"]
        if progress.points and is_due:
            trace.append({"seconds": round(progress.seconds, 3), "points": progress.points})

    refused = False
    try:
        result = solve(
            run.problem,
            run.objectives,
            run.bounds,
            run.is_front,
            run.options,
            progress=extend_trace,
        )
    except InputError as error:
        result = Result(notes=(str(error),))
        refused = True
    return result.to_dict() | {"key": run.key(), "refused": refused, "trace": trace}


def _failure_record(run: Run, error: Exception) -> RunRecord:
    log_failure(f"The run of {run.label} on {run.problem_name}", error)
    result = Result(notes=(f"The run failed: {describe(error)}",))
    return result.to_dict() | {"status": "failed", "refused": False, "trace": []}


def _saved_record(run: Run, folder: Path) -> RunRecord | None:
    """None if the file is missing or damaged, or was made with other settings."""
    try:
        record = json.loads(run.path(folder).read_bytes())
        return _without_batches(record) if record["key"] == run.key() else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _without_batches(record: RunRecord) -> RunRecord:
    """The analysis needs only the objectives, and a campaign's batches would fill the memory."""
    return record | {"schedules": [schedule | {"batches": []} for schedule in record["schedules"]]}
