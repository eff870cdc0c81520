"""The site's total draw in CP-SAT: a frozen profile, plus what the free batches and rests add.

It has three forms. Metering intervals of several periods take each batch's overlap with them, and
single periods take a cumulative for each limit. Neither grows with the number of periods. Start
literals do, but give the draw as a linear expression with a far tighter LP. A surplus needs them,
and rests and short tariffs have them in any case.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from itertools import pairwise

import numpy as np

from cpbatch.arrays.draw import batch_pieces
from cpbatch.arrays.meter import by_interval, machines_draw
from cpbatch.arrays.shop import UNTIL_MAKESPAN, Array
from cpbatch.constraints.cpsat.batch_draw import (
    draw_by_period,
    energy_by_interval,
    intervals_met,
    overlap,
    running_size,
)
from cpbatch.constraints.variables import Expression, IntervalVariables, Literal
from cpbatch.runtime.solvers import cp_model

_TERMS_PER_VARIABLE = 8  # So many terms of a sum take as long to build as a variable.


class SiteDraw:
    def __init__(self, variables: IntervalVariables) -> None:
        self._variables, shop, meter = variables, variables.shop, variables.shop.meter
        self._arcs = variables.rests.arcs if variables.rests else []
        self._draw_terms = [
            (batch, draw_term) for batch in variables.batches for draw_term in batch.draw_terms
        ]
        length, makespan = len(meter.base_load), int(variables.frozen.end.max(initial=0))
        # A single period after the makespan reads the base load, and so no more than one before it.
        self.stops_at_makespan = meter.stops_at_makespan and meter.span > 1
        if _can_idle_throughout(variables):
            makespan = length
        self._frozen_makespan = makespan
        # From the frozen batches' makespan until the true one: what machines draw, and the site.
        self._idle_tail = self._tail_power = shop.idle_power * (shop.idle_end == UNTIL_MAKESPAN)
        parts = [batch_pieces(shop, variables.frozen), *variables.frozen_rest_pieces]
        self.frozen_power = machines_draw(shop, parts, makespan)  # By period.
        frozen_site = self.frozen_power + meter.base_load
        if self.stops_at_makespan:
            frozen_site[makespan:] = 0
            self._tail_power += int(meter.base_load[0])
        first = min(
            variables.window_start,
            makespan if self._tail_power or self.stops_at_makespan else length,
        )
        self.periods = range(first, variables.window_end)  # In the others it is frozen.
        self.intervals = range(first // meter.span, -(-variables.window_end // meter.span))
        self.lowest, self.highest = self._bounds()  # On what is added in one period.

        self.frozen_readings = by_interval(meter, frozen_site)
        # By interval: whether the meter is sure to read it, and whether it may.
        opens = np.arange(len(self.frozen_readings)) * meter.span
        self.is_read = opens < (makespan if self.stops_at_makespan else length)
        self.is_free = (opens + meter.span > first) & (opens < variables.window_end)

    def _bounds(self) -> tuple[int, int]:
        variables = self._variables
        extremes = np.zeros((2, len(variables.pools)), object)
        for batch in variables.batches:
            powers = [[len(x.literals) * p for _, _, p in x.profile] for x in batch.draw_terms]
            lowest = sum(min([0, *own]) for own in powers)
            highest = sum(max([0, *own]) for own in powers)
            extremes[0, batch.pool] = min(extremes[0, batch.pool], lowest)
            extremes[1, batch.pool] = max(extremes[1, batch.pool], highest)
        for pool, machines in enumerate(variables.pools if self._arcs else ()):
            row = variables.shop.machines[machines[0]]
            states = variables.shop.states[row["first_state"] : row["stop_state"]]
            powers = states[["power", "enter_power", "leave_power"]].tolist()
            extremes[0, pool] = min([extremes[0, pool], *map(min, powers)])
            extremes[1, pool] = max([extremes[1, pool], *map(max, powers)])
        lowest, highest = extremes @ [len(machines) for machines in variables.pools]
        return lowest + min(0, self._tail_power), highest + max(0, self._tail_power)

    def limit(
        self, intervals: Array, room: Array, peak: Expression = 0, least: int = 0, most: int = 0
    ) -> None:
        """What is added in each of these free intervals is at most its room, plus the peak.

        That is a variable from `least` to `most`.
        """
        span, model = self._variables.shop.meter.span, self._variables.model
        spare = span * self.highest - least  # So much room is always enough.
        intervals, room = intervals[room < spare], room[room < spare]
        if not len(intervals):
            return
        if span == 1 and not self._arcs:
            by_period = np.full(len(self.periods), spare)
            by_period[intervals - self.periods.start] = room
            self._add_cumulative(by_period, peak, most)
            return
        for interval, own_room in zip(intervals.tolist(), room.tolist()):
            constraint = model.add(self._energy[interval] <= own_room + peak)
            if not self.is_read[interval]:
                constraint.only_enforce_if(self._is_reached[interval])

    @cached_property
    def added_power(self) -> dict[int, Expression]:
        """By free period: what is added to `frozen_power`."""
        variables, terms = self._variables, self._terms_by_period
        variables.reserve(2 * len(self.periods) * bool(self._idle_tail))
        return {
            t: cp_model.LinearExpr.sum(terms[t]) + self._tail(self._idle_tail, t, t + 1)
            for t in self.periods
        }

    @cached_property
    def _energy(self) -> dict[int, Expression]:
        """By free interval: what is added to its frozen reading."""
        variables, span = self._variables, self._variables.shop.meter.span
        if span == 1:
            return self.added_power
        has_literals = all(batch.starts_at for batch in variables.batches)
        if has_literals and self._size_by_period() <= variables.allowance:
            terms: dict[int, list[Expression]] = defaultdict(list)
            for period, own in self._terms_by_period.items():
                terms[period // span] += own
        else:
            terms = self._terms_by_overlap()
        variables.reserve(2 * len(self.intervals) * bool(self._tail_power))
        return {
            k: cp_model.LinearExpr.sum(terms[k])
            + self._tail(self._tail_power, k * span, (k + 1) * span)
            for k in self.intervals
        }

    def _size_by_period(self) -> int:
        terms = sum(arc.end - arc.start for arc in self._arcs)
        size = running_size(self._variables.batches)
        for batch, draw_term in self._draw_terms:
            terms += sum(len(batch.starts) + end - begin for begin, end, _ in draw_term.profile)
            size += 0 if batch.always_draws(draw_term) else len(batch.starts)
        return size + terms // _TERMS_PER_VARIABLE

    @cached_property
    def _terms_by_period(self) -> dict[int, list[Expression]]:
        variables, terms = self._variables, defaultdict(list)
        variables.reserve(self._size_by_period())
        for batch, draw_term in self._draw_terms:
            variables.check_budget()
            for period, term in draw_by_period(variables.model, batch, draw_term):
                terms[period].append(term)
        for start, end, power, literal in self._arcs:
            for period in range(start, end):
                terms[period].append(power * literal)
        return terms

    def _terms_by_overlap(self) -> defaultdict[int, list[Expression]]:
        variables, span = self._variables, self._variables.shop.meter.span
        parts = [
            (b, begin, end)
            for b, draw_term in self._draw_terms
            for begin, end, _ in draw_term.profile
        ]
        variables.reserve(2 * sum(len(intervals_met(*part, span)) for part in parts))
        terms = defaultdict(list)
        for batch, draw_term in self._draw_terms:
            variables.check_budget()
            for interval, term in energy_by_interval(variables.model, batch, draw_term, span):
                terms[interval].append(term)
        for start, end, power, literal in self._arcs:
            for interval in range(start // span, (end - 1) // span + 1):
                periods = min(end, (interval + 1) * span) - max(start, interval * span)
                terms[interval].append(power * periods * literal)
        return terms

    def _tail(self, power: int, start: int, end: int) -> Expression:
        """The energy in these periods of a power that is drawn only until the makespan."""
        variables, start = self._variables, max(start, self._frozen_makespan)
        if not power or start >= end:
            return 0
        limits = [end - start, variables.makespan() - start]
        return power * overlap(variables.model, limits, end - start, start)

    @cached_property
    def _is_reached(self) -> dict[int, Literal]:
        """By interval that may come after the makespan: true if it does not."""
        model, span = self._variables.model, self._variables.shop.meter.span
        literals = {k: model.new_bool_var("") for k in self.intervals if not self.is_read[k]}
        for interval, is_reached in literals.items():
            model.add(self._variables.makespan() <= interval * span).only_enforce_if(~is_reached)
            model.add(self._variables.makespan() > interval * span).only_enforce_if(is_reached)
        return literals

    def _add_cumulative(self, room: Array, peak: Expression, most_peak: int) -> None:
        """The capacity is the most room. Fixed tasks take up the rest where there is less."""
        model, top = self._variables.model, int(room.max())
        tasks, offset, most_offset = self._tasks
        steps = [0, *(np.flatnonzero(np.diff(room)) + 1).tolist(), len(room)]
        self._variables.reserve(len(steps) // _TERMS_PER_VARIABLE)
        for low, high in pairwise(steps):
            if room[low] < top:
                step = model.new_fixed_size_interval_var(self.periods[low], high - low, "")
                tasks = [*tasks, (step, top - int(room[low]))]
        capacity = model.new_int_var(0, max(0, top + most_peak + most_offset), "")
        model.add(capacity == top + peak + offset)
        model.add_cumulative([task for task, _ in tasks], [demand for _, demand in tasks], capacity)

    @cached_property
    def _tasks(self) -> tuple[list[tuple[cp_model.IntervalVar, Expression]], Expression, int]:
        """Intervals with demands; what these exceed the true draw by; and the most that can be."""
        variables, model, periods = self._variables, self._variables.model, self.periods
        tasks: list[tuple[cp_model.IntervalVar, Expression]] = []
        offset, most_offset = 0, 0

        def stretch(start: Expression, end: Expression, present: Expression, power: int) -> None:
            size = model.new_int_var(0, len(periods), "")
            tasks.append((model.new_optional_interval_var(start, size, end, present, ""), power))

        for batch, draw_term in self._draw_terms:
            present, count = draw_term.literals[0], 1
            if len(draw_term.literals) > 1:
                present, count = batch.present, model.new_int_var(0, len(draw_term.literals), "")
                model.add(count == sum(draw_term.literals))
            # A demand cannot be negative. So a batch that draws less than the idle power raises
            # the capacity at all times, and takes that back before and after itself.
            if dip := max(0, -min(power for _, _, power in draw_term.profile)):
                offset, most_offset = offset + dip * present, most_offset + dip
                stretch(periods.start, batch.start, present, dip)
                stretch(batch.start + batch.duration, periods.stop, present, dip)
            for begin, end, power in draw_term.profile:
                start, size = batch.start + begin, end - begin
                task = model.new_optional_fixed_size_interval_var(start, size, present, "")
                tasks.append((task, (power + dip) * count))
        if self._tail_power and self._frozen_makespan < periods.stop:
            stretch(self._frozen_makespan, variables.makespan(), True, self._tail_power)
        return tasks, offset, most_offset


def _can_idle_throughout(variables: IntervalVariables) -> bool:
    """Whether idle power after the makespan would change nothing, as a batch always draws more."""
    shop, meter = variables.shop, variables.shop.meter
    return bool(
        meter.span == 1
        and meter.is_charged.all()
        and meter.base_load.min() == meter.base_load.max() >= 0
        and not np.diff(meter.limit).any()
        and shop.machines["added_power"].min() + shop.curves[:, 1].min() >= 0
        and not shop.operations["optional"].all()
    )
