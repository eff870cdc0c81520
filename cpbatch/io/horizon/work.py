"""How much time a problem's work needs: at the least, and with room to choose when it runs.

Times are minutes from the plan's start. Without a clock, a period counts as a minute.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

from cpbatch.io.cells.datetimes import DAY
from cpbatch.io.horizon.calendars import Calendar
from cpbatch.io.horizon.list_schedule import ListSchedule
from cpbatch.io.horizon.workload import Fields, estimate_makespan
from cpbatch.io.tables.columns import WINDOW_FIELDS
from cpbatch.model.limits import MAX_PLAN_MINUTES, MAX_TIME
from cpbatch.model.problem import ProblemData

_SPARE_DAYS = 1  # Added to the estimate from the workload.
_WEEK = 7 * DAY
# A due date or a window that lies further off is taken for "some day", and is not covered.
_MAX_REACH = 366 * DAY
_MAX_REACH_PERIODS = 100_000


@dataclass(frozen=True)
class Work:
    """Nothing is computed until it is asked for."""

    fields: Fields
    unlimited: Callable[
        [], ProblemData
    ]  # Builds it without prices, shifts or a horizon that binds.
    start: int  # In epoch minutes.
    zone: tzinfo
    grid: int = 1  # The minutes to which the calendars in `fields` will be rounded.

    @cached_property
    def problem(self) -> ProblemData:
        return self.unlimited()

    def fits_within(self, minutes: int) -> bool:
        """Whether a list schedule ends by then. Lots that can never run do not count."""
        schedule = ListSchedule(self.problem, self._calendars, leaves_room=False)
        needed = max([schedule.makespan, *([] if schedule.is_complete else self._window_ends)])
        return needed <= minutes

    @property
    def is_hopeless(self) -> bool:
        """Whether a lot that must run fits no window, however long the plan is."""
        return self._roomy_schedule.is_hopeless

    @cached_property
    def time_to_allow(self) -> int:
        """It holds the work with room to spare. With a clock, it is whole days."""
        estimate, needed = max(0, estimate_makespan(self.fields, self.start)), self._time_needed()
        if self.problem.clock is None:
            return min(MAX_TIME, math.ceil(max(estimate, needed)))
        return DAY * max(_SPARE_DAYS + math.ceil(estimate / DAY), math.ceil(needed / DAY))

    def _time_needed(self) -> float:
        """For a list schedule, and for the dates until which waiting may pay."""
        schedule, jobs = self._roomy_schedule, self.problem.jobs
        steps = (step for route in self.problem.routes.values() for step in route)
        has_calendars = any(
            m.get(field) for m in self.fields["machines"] for field in WINDOW_FIELDS
        )
        # A queue-time limit may have to wait for a week's only pair of windows close enough.
        is_tied = has_calendars and any(step.max_wait is not None for step in steps)
        dates = (self._period * t for job in jobs for t in (job.due, job.deadline) if t is not None)
        reach = min(_MAX_REACH, self._period * _MAX_REACH_PERIODS)
        covered = [date for date in (*dates, *self._window_ends) if date <= reach]
        if not schedule.is_complete:  # A better schedule may need every window that there is.
            covered += [end for end in self._window_ends if end <= MAX_PLAN_MINUTES]
        slack = _WEEK * (is_tied or schedule.may_need_other_order)
        return max([schedule.makespan + slack, *covered])

    @cached_property
    def _window_ends(self) -> list[int]:
        """For each dated window, when its last batch has ended."""
        problem, ends = self.problem, []
        for machine in problem.machines:
            ends += [end for _, end in machine.available or ()]
            if machine.loading:  # A batch runs on after such a window.
                steps = (step for route in problem.routes.values() for step in route)
                longest = max(problem.eligible_duration(step, machine) for step in steps)
                ends += [end + longest for _, end in machine.loading]
        return [self._period * end for end in ends]

    @cached_property
    def _roomy_schedule(self) -> ListSchedule:
        return ListSchedule(self.problem, self._calendars, leaves_room=True)

    @cached_property
    def _calendars(self) -> list[Calendar]:
        return [Calendar(m, self.start, self.zone, self.grid) for m in self.fields["machines"]]

    @property
    def _period(self) -> int:
        return self.problem.clock.period_minutes if self.problem.clock else 1
