"""The waits of a lot that is part of the way along its route.

Its finished steps are not in the problem, but one of them may have opened a wait that still runs.
A minimum wait becomes the lot's release, and a queue-time limit the latest start of the step that
closes it. Both need a time from the lot's row. A wait that has none is named in a warning.
"""

from collections import defaultdict
from collections.abc import Sequence

from cpbatch.io.cells.time_values import Instant, TimeValue
from cpbatch.io.notes import listed, note, warn
from cpbatch.io.tables.table import Entry, Table

_LIMIT_NOT_KEPT = (
    "the queue-time limit of these lots is NOT kept, since a finished step opened it at an unknown "
    'time; give "Start by", "Previous step ended" or "Queue time started"'
)
_WAIT_NOT_KEPT = (
    "the minimum wait of these lots is NOT kept, since the step before ended at an unknown time; "
    'give "Ready" or "Previous step ended"'
)
_LATER_START_BY = '"Start by" is taken for the later step that closes a running queue time'


class RunningWaits:
    def __init__(self, jobs: Table) -> None:
        self._table = jobs
        self._lots_by_note: dict[str, list[str]] = defaultdict(list)
        self.step_ends: dict[str, list[TimeValue]] = {}  # By lot: those of its finished steps.

    def apply(self, row_number: int, job: Entry, labels: Sequence[str], is_under_way: bool) -> None:
        """Make the job's steps independent of those that it has finished.

        `labels` are those of the whole route. If the job `is_under_way`, its current step is in a
        fixed batch, so the waits before that need no time.
        """
        steps = job["steps"]
        finished = len(labels) - len(steps)

        def add_to_note(text: str, index: int) -> None:
            self._lots_by_note[text].append(f"{job['name']} (step {labels[finished + index]})")

        wait = steps[0].pop("min_wait", None) if finished else None
        if wait and "previous_end" in job:
            self._tighten(row_number, job, "release", job["previous_end"].after(wait))
        elif wait and wait.amount and "release" not in job and not is_under_way:
            add_to_note(_WAIT_NOT_KEPT, 0)

        limits = _take_running_limits(steps, finished)
        ends = _known_ends(job, finished, {opener for opener, _ in limits.values()})
        self.step_ends[job["name"]] = [end.rounded_down for end in ends.values()]
        for index, (opener, limit) in limits.items():
            if opener in ends:
                self._tighten(row_number, steps[index], "start_by", ends[opener].after(limit))
        pending = [index for index in limits if index or not is_under_way]
        if "start_by" in job:
            index = pending[0] if pending else 0
            self._tighten(row_number, steps[index], "start_by", job.pop("start_by"))
            if index:
                add_to_note(_LATER_START_BY, index)
        for index in pending:
            if "start_by" not in steps[index]:
                add_to_note(_LIMIT_NOT_KEPT, index)

    def log_notes(self) -> None:
        for text, lots in self._lots_by_note.items():
            say = note if text == _LATER_START_BY else warn
            say(f"{self._table.place}: {text}: {listed(lots)}.")

    def _tighten(self, row_number: int, entry: Entry, field: str, time: TimeValue) -> None:
        """Keep the later of two earliest times, or the earlier of two latest."""
        other = entry.get(field, time)
        if other.is_absolute != time.is_absolute:
            cause = "give its times all as dates, or all as lengths from the start"
            self._table.faults.append(f"{self._table.place_of(row_number)}: {cause}.")
        entry[field] = max(time, other) if time.rounds_up else min(time, other)


def _take_running_limits(steps: Sequence[Entry], finished: int) -> dict[int, tuple[int, TimeValue]]:
    """Remove the limits that a finished step opened, and renumber the `since` of the others.

    By index in `steps`: the opening step's position in the whole route, from 1, and the limit.
    """
    limits = {}
    for index, step in enumerate(steps):
        opener = step.get("since", finished + index)
        if "max_wait" in step and 0 < opener <= finished:
            limits[index] = opener, step.pop("max_wait")
            step.pop("since", None)
        elif "since" in step:
            step["since"] -= finished
    return limits


def _known_ends(job: Entry, finished: int, openers: set[int]) -> dict[int, Instant]:
    """By position in the route. The start of "the" queue time says nothing if two are running."""
    ends = {finished: job["previous_end"]} if "previous_end" in job else {}
    unknown = openers - ends.keys()
    if "queue_start" in job and len(unknown) == 1:
        ends[unknown.pop()] = job["queue_start"]
    return ends
