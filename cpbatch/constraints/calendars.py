"""Machine calendars: a batch and its setup lie inside one availability window.

Downtime is cut out of the windows first, so that solvers see only windows. The batch also starts in
a loading window, if there are any. A batch that is already running ignores the calendar.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import NEVER, WARM, Array, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    field_assumptions,
    positive_sum,
)
from cpbatch.constraints.setups import setups_before
from cpbatch.constraints.standby import transition_times
from cpbatch.constraints.variables import (
    BatchInterval,
    Expression,
    IntervalVariables,
)
from cpbatch.model.problem import ProblemData
from cpbatch.model.windows import merged, without_downtime
from cpbatch.runtime.solvers import cp_model

Windows = tuple[tuple[int, int], ...]  # Each is [from, to), in periods.
_ALWAYS: Windows = ((0, NEVER),)  # NEVER stands for an infinite time.
_NOT_AT_ALL: Windows = ((0, 0),)


class Calendars(SideConstraint):
    fields = ("available", "downtime", "loading")

    def name(self, shop: Shop) -> str:
        machines = shop.machines
        if machines["first_loading"].any():
            return '"loading"'
        if ((machines["initial_state"] != WARM) | (machines["final_state"] != WARM)).any():
            return '"initial_state", "final_state" or "downtime"'
        return '"available" or "downtime"'

    def is_used(self, shop: Shop) -> bool:
        return bool(shop.machines["first_window"].any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        """Build `shop.windows`, in which a machine has the rows [first_window, stop_window).

        Machines with the same windows share their rows. Row 0 is for those that have no calendar,
        so a `first_window` above 0 means that a machine has one, if only for loading.
        """
        first_row: dict[Windows, int] = {}
        rows = [*_ALWAYS]

        def rows_of(windows: Windows) -> tuple[int, int]:
            if windows not in first_row:
                first_row[windows] = len(rows)
                rows.extend(windows)
            return first_row[windows], first_row[windows] + len(windows)

        for machine, machine_row in zip(source.problem.machines, shop.machines):
            available = _ALWAYS if machine.available is None else machine.available
            downtime = [*machine.downtime, *transition_times(machine, source.problem.end)]
            windows = tuple(without_downtime(available, downtime)) or _NOT_AT_ALL
            if machine.loading is not None:
                loading = tuple(merged(machine.loading)) or _NOT_AT_ALL
                machine_row["first_loading"], machine_row["stop_loading"] = rows_of(loading)
            has_calendar = windows != _ALWAYS or machine.loading is not None
            first, stop = rows_of(windows) if has_calendar else (0, 1)
            machine_row["first_window"], machine_row["stop_window"] = first, stop
        return shop._replace(windows=np.array(rows, np.int64))

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        def wording(verb: str, windows: Windows) -> str:
            spans = (f"{problem.when(start)} to {problem.when(end)}" for start, end in windows)
            return f"{verb} during {', '.join(spans)}"

        verbs = "is available only", "is down", "can be loaded only"
        for field, verb in zip(self.fields, verbs):
            yield from field_assumptions(content, "machines", field, partial(wording, verb))

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=None,  # No operation must be solved together with another.
            rewards_waiting=False,  # A batch may wait for a window, but never for another's sake.
            machine_labels=None,  # The fields below are enough to tell machines apart.
            # Only machines with the same calendar can swap batches at will.
            timing_fields=("first_window", "stop_window", "first_loading", "stop_loading"),
            added_time=AddedTime(
                # The default horizon must reach past the last window's opening.
                wait_until=int(shop.windows[:, 0].max()),
                # The largest finite time in a calendar, for the test against overflow.
                latest_time=int(shop.windows[shop.windows < NEVER].max()),
            ),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        setups = setups_before(shop, timetable, shop.setup_time)
        return positive_sum(time_outside(shop, timetable, setups, timetable.start[:, None]))

    def earliest_ends(self, shop: Shop) -> Array | int:
        """By operation: its earliest end in any window, without setups; NEVER if none fits."""
        ends = np.full(len(shop.operations), NEVER)
        for machine, duration in enumerate(shop.duration.T):
            for opens, closes in _windows_of(shop, machine).tolist():
                start = np.maximum(shop.operations["release"], opens)
                end = _next_loading(shop, machine, start) + duration
                ends = np.minimum(ends, np.where((duration > 0) & (end <= closes), end, NEVER))
        # Fixed batches need no bound: validation has checked that they fit the calendar.
        return np.where(shop.operations["fixed_batch"], 0, ends)

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        shop = variables.shop
        for machine, intervals in variables.intervals.items():
            if shop.machines["first_window"][machine]:
                without_setups = [(interval, 0) for interval in intervals]
                for interval, setup_time in variables.setup_times.get(machine, without_setups):
                    if not shop.operations["elapsed"][interval.op]:
                        _choose_window(variables, machine, interval, setup_time)
                        _keep_loading_times(variables, machine, interval)


def time_outside(shop: Shop, timetable: Timetable, setups: Array, starts: Array) -> Array:
    """For some starts of each batch, in a row: above 0 if it then breaks its machine's calendar.

    That is how far it overruns the window in which its setup begins, or precedes the first. A
    start outside the loading times counts as 1 at least.
    """
    begin, end = starts - setups[:, None], starts + (timetable.end - timetable.start)[:, None]
    outside = np.zeros(starts.shape, np.int64)
    is_running = shop.operations["elapsed"][timetable.first_ops] != 0
    for machine in np.flatnonzero(shop.machines["first_window"]).tolist():
        windows, batches = _windows_of(shop, machine), (timetable.machine == machine) & ~is_running
        window = np.searchsorted(windows[:, 0], begin[batches], side="right") - 1
        early, late = windows[0, 0] - begin[batches], end[batches] - windows[window, 1]
        outside[batches] = np.where(window < 0, early, late)
        if shop.machines["first_loading"][machine]:
            is_closed = _next_loading(shop, machine, starts[batches]) > starts[batches]
            outside[batches] = np.maximum(outside[batches], is_closed)
    return outside


def room_around(shop: Shop, machine: int, starts: Array) -> tuple[Array, Array]:
    """For each start: the longest setup before it, and the longest batch from it; or else 0."""
    opens, closes = _windows_of(shop, machine).T
    window = np.searchsorted(opens, starts, side="right") - 1
    is_open = (window >= 0) & (starts < closes[window])
    is_open &= _next_loading(shop, machine, starts) == starts
    return is_open * (starts - opens[window]), is_open * (closes[window] - starts)


def _windows_of(shop: Shop, machine: int) -> Array:
    machine_row = shop.machines[machine]
    return shop.windows[machine_row["first_window"] : machine_row["stop_window"]]


def _loading_of(shop: Shop, machine: int) -> Array:
    machine_row = shop.machines[machine]
    return shop.windows[machine_row["first_loading"] : machine_row["stop_loading"]]


def _next_loading(shop: Shop, machine: int, times: Array) -> Array:
    """For each time: the first from then on at which the machine can be loaded, or NEVER."""
    if not shop.machines["first_loading"][machine]:
        return times
    opens, closes = _loading_of(shop, machine).T
    window = np.searchsorted(closes, np.maximum(times, 0), side="right")
    return np.maximum(times, np.append(opens, NEVER)[window])


def _keep_loading_times(
    variables: IntervalVariables, machine: int, interval: BatchInterval
) -> None:
    if variables.shop.machines["first_loading"][machine]:
        windows = _loading_of(variables.shop, machine).tolist()
        starts = cp_model.Domain.from_intervals(
            [[opens, closes - 1] for opens, closes in windows if opens < closes]
        )
        constraint = variables.model.add_linear_expression_in_domain(interval.start, starts)
        constraint.only_enforce_if(interval.present)


def _choose_window(
    variables: IntervalVariables, machine: int, interval: BatchInterval, setup_time: Expression
) -> None:
    """A Boolean for each window that could contain the batch. One is true if it is present."""
    model, shop, is_inside = variables.model, variables.shop, []
    for opens, closes in _windows_of(shop, machine).tolist():
        if closes - opens >= interval.duration and closes > variables.window_start:
            is_inside.append(model.new_bool_var(""))
            model.add(interval.start - setup_time >= opens).only_enforce_if(is_inside[-1])
            last_start = min(closes, shop.horizon) - interval.duration
            model.add(interval.start <= last_start).only_enforce_if(is_inside[-1])
    model.add(sum(is_inside) == interval.present)
