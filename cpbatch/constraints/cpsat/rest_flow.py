"""Rests in CP-SAT: for each machine, a path through a time-expanded network of its states.

A node is a time and a state, or WARM. Arcs stay for one period, enter a state or leave it. So a gap
may hold any number of rests, and whatever they draw is linear in the arcs. Batches and setups take
only periods in which the path stays warm.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import Pieces, energy_totals, rate_until, rest_pieces
from cpbatch.arrays.plan import REST
from cpbatch.arrays.shop import WARM, Array
from cpbatch.constraints.cpsat.batch_draw import running_literals, running_size
from cpbatch.constraints.setups import setups_before
from cpbatch.constraints.variables import Arc, Expression, IntervalVariables, Literal
from cpbatch.model import measures
from cpbatch.runtime.solvers import cp_model


def add_rests(variables: IntervalVariables) -> None:
    """Let the model choose the rests, and add what they draw to its measures.

    A neighbourhood whose window is too long for that assumes that they save what they did before.
    """
    shop, size = variables.shop, _size(variables)
    if variables.is_neighbourhood and size > variables.allowance:
        frozen, arcs = rest_pieces(shop, variables.rests_before), []
    else:
        variables.reserve(size)
        variables.rests = flows = _Flows(variables)
        frozen, arcs = flows.frozen_pieces, flows.arcs
    variables.frozen_rest_pieces.append(frozen)
    start, end, power = np.array([arc[:3] for arc in arcs], np.int64).reshape(-1, 3).T
    totals, literals = energy_totals(shop, frozen), [arc.literal for arc in arcs]
    for measure in variables.used_measures & {*measures.OF_ENERGY}:
        values = power * (rate_until(shop, measure, end) - rate_until(shop, measure, start))
        chosen = cp_model.LinearExpr.weighted_sum(literals, values.tolist())
        variables.measures[measure] += chosen + int(totals[measure])


def _size(variables: IntervalVariables) -> int:
    """About how many variables the paths take."""
    machines = _free_machines(variables)
    rows = variables.shop.machines[machines]
    arcs = int((1 + 3 * (rows["stop_state"] - rows["first_state"])).sum())
    batches = (batch for batch in variables.batches if variables.pools[batch.pool][0] in machines)
    return arcs * (variables.window_end - variables.window_start) + running_size(batches)


class _Rest(NamedTuple):
    state: int
    start: int
    entered: int
    leaving: int
    end: int


class _Terminal(NamedTuple):
    """The node at which a path begins or ends."""

    time: int
    state: int = WARM
    outer_time: int = 0  # Unless it is warm: the other end of the rest, outside the path.


class _Flows:
    """The rests of all machines. In a neighbourhood, only those near its batches are free."""

    def __init__(self, variables: IntervalVariables) -> None:
        self._shop, rests = variables.shop, variables.rests_before
        self._flows = [_Flow(variables, machine) for machine in _free_machines(variables)]
        self._kept = rests[~np.isin(rests["machine"], [flow.machine for flow in self._flows])]
        self.arcs = [arc for flow in self._flows for arc in flow.arcs]
        # What the rests of the plan draw before and after each path.
        first, last = np.zeros((2, len(self._shop.machines)), np.int64)
        for flow in self._flows:
            first[flow.machine], last[flow.machine] = flow.periods.start, flow.periods.stop
        owner, start, end, power = rest_pieces(self._shop, rests)
        first, last = first[rests["machine"][owner]], last[rests["machine"][owner]]
        before = owner, np.minimum(start, first), np.minimum(end, first), power
        after = owner, np.maximum(start, last), np.maximum(end, last), power
        self.frozen_pieces = Pieces(*map(np.concatenate, zip(before, after)))

    def assignments(self, rests: Array) -> Iterator[tuple[Literal, int]]:
        for flow in self._flows:
            yield from flow.assignments(rests)

    def read(self, solver: cp_model.CpSolver) -> Array:
        chosen = [rest for flow in self._flows for rest in flow.read(solver)]
        rests = sorted([*self._kept.tolist(), *chosen], key=lambda rest: (rest[0], *rest[2:]))
        return np.array(rests, REST)


def _free_machines(variables: IntervalVariables) -> list[int]:
    machines = variables.shop.machines
    resting = np.flatnonzero(machines["first_state"] < machines["stop_state"]).tolist()
    return [m for m in resting if m in variables.intervals or not variables.is_neighbourhood]


class _Flow:
    """One machine's path."""

    def __init__(self, variables: IntervalVariables, machine: int) -> None:
        self.machine, self._variables = machine, variables
        self._row = variables.shop.machines[machine]
        rests = self._rests_in(variables.rests_before)
        self._source, self._sink = self._source_in(rests), self._sink_in(rests)
        first, last = self._source.time, self._sink.time
        self.periods = range(first, max(first, last))
        self.arcs: list[Arc] = []  # Those that are part of a rest.
        self._warm: dict[int, Literal] = {}  # By period.
        self._enters: dict[tuple[int, int], Literal] = {}  # By state and the rest's start.
        self._leaves: dict[tuple[int, int], Literal] = {}  # By state and the rest's end.
        self._has_path = first <= last  # Not if the whole window is inside one transition.
        self._kept = [rest for rest in rests if not self._has_path or self._is_outside(rest)]
        if self._has_path:
            self._add_path()
        self._keep_batches_warm()
        self._keep_setups_and_frozen_rests_apart(rests)

    def _rests_in(self, rests: Array) -> list[_Rest]:
        """This machine's, without those that take no time and are not required."""
        rests = rests[rests["machine"] == self.machine]
        pieces = rest_pieces(self._variables.shop, rests)
        times = np.vstack([rests["state"], pieces.start.reshape(3, -1), rests["end"]])
        is_needed = rests["start"] < rests["end"]
        is_needed[:1] |= self._row["initial_state"] != WARM
        is_needed[-1:] |= self._row["final_state"] != WARM
        return [_Rest(*each) for each in times.T[is_needed].tolist()]

    def _source_in(self, rests: list[_Rest]) -> _Terminal:
        """At the window's start, or after the transition that is under way then."""
        time = self._variables.window_start
        if time == 0:
            return _Terminal(0, int(self._row["initial_state"]), 0)
        for rest in rests:
            if rest.start < time <= rest.leaving:
                return _Terminal(max(time, rest.entered), rest.state, rest.start)
            if rest.leaving < time < rest.end:
                return _Terminal(rest.end)
        return _Terminal(time)

    def _sink_in(self, rests: list[_Rest]) -> _Terminal:
        time = self._variables.window_end
        if time == self._variables.shop.horizon:
            return _Terminal(time, int(self._row["final_state"]), time)
        for rest in rests:
            if rest.entered <= time < rest.end:
                return _Terminal(min(time, rest.leaving), rest.state, rest.end)
            if rest.start < time < rest.entered:
                return _Terminal(rest.start)
        return _Terminal(time)

    def _is_outside(self, rest: _Rest) -> bool:
        return rest.leaving < self._variables.window_start or (
            rest.entered > self._variables.window_end
        )

    def _add_path(self) -> None:
        variables, model, periods = self._variables, self._variables.model, self.periods
        balance: dict[tuple[int, int], list[Expression]] = defaultdict(list)  # By node.
        balance[self._source.time, self._source.state].append(1)
        balance[self._sink.time, self._sink.state].append(-1)

        def new_arc(start: int, end: int, before: int, after: int, power: int) -> Literal:
            literal = model.new_bool_var("")
            balance[start, before].append(-literal)
            balance[end, after].append(literal)
            if power and start < end:
                self.arcs.append(Arc(start, end, power, literal))
            return literal

        self._warm = {time: new_arc(time, time + 1, WARM, WARM, 0) for time in periods}
        for state in range(self._row["first_state"], self._row["stop_state"]):
            variables.check_budget()
            row = variables.shop.states[state]
            power, enter_time, enter_power, leave_time, leave_power = row.tolist()
            for start, end in self._free_spans(1):
                new_arc(start, end, state, state, power)
            for start, end in self._free_spans(enter_time):
                self._enters[state, start] = new_arc(start, end, WARM, state, enter_power)
            for start, end in self._free_spans(leave_time):
                self._leaves[state, end] = new_arc(start, end, state, WARM, leave_power)
        for terms in balance.values():
            model.add(sum(terms) == 0)

    def _free_spans(self, length: int) -> list[tuple[int, int]]:
        """Each stretch of the path that has this length, and meets no frozen batch."""
        variables, frozen = self._variables, self._variables.frozen
        begins = frozen.start
        if self.machine not in variables.setup_times:  # Its setups cannot change.
            begins = begins - setups_before(variables.shop, frozen, variables.shop.setup_time)
        own = frozen.machine == self.machine
        starts = np.arange(self.periods.start, self.periods.stop - length + 1)
        following = np.searchsorted(frozen.end[own], starts, side="right")
        starts = starts[starts + length <= np.append(begins[own], self.periods.stop)[following]]
        return list(zip(starts.tolist(), (starts + length).tolist()))

    def _keep_batches_warm(self) -> None:
        variables, running = self._variables, defaultdict(list)
        for batch in variables.batches:
            if variables.pools[batch.pool][0] == self.machine:
                variables.check_budget()
                for period, is_running in running_literals(variables.model, batch):
                    running[period].append(is_running)
        for period, terms in running.items():
            variables.model.add(sum(terms) <= self._warm.get(period, 0))

    def _keep_setups_and_frozen_rests_apart(self, rests: list[_Rest]) -> None:
        """A setup that may change can begin before the window, or end after it."""
        variables, model = self._variables, self._variables.model
        if self.machine not in variables.setup_times:
            return
        intervals = [
            model.new_optional_fixed_size_interval_var(period, 1, ~is_warm, "")
            for period, is_warm in self._warm.items()
        ]
        for _, start, _, _, end in rests:
            for low, high in (
                (start, min(end, self.periods.start)),
                (max(start, self.periods.stop), end),
            ):
                if low < high:
                    intervals.append(model.new_fixed_size_interval_var(low, high - low, ""))
        for batch, setup_time in variables.setup_times[self.machine]:
            begin = model.new_int_var(0, variables.shop.horizon, "")
            size = model.new_int_var(batch.duration, variables.shop.horizon, "")
            model.add(size == batch.duration + setup_time)
            model.add(begin == 0).only_enforce_if(~batch.present)
            end = batch.start + batch.duration
            intervals.append(model.new_optional_interval_var(begin, size, end, batch.present, ""))
        model.add_no_overlap(intervals)

    def assignments(self, rests: Array) -> Iterator[tuple[Literal, int]]:
        """The transitions fix the whole path."""
        own = self._rests_in(rests)
        entered = own[int(self._row["initial_state"] != WARM) :]
        left = own[: len(own) - int(self._row["final_state"] != WARM)]
        for literals, taken in (
            (self._enters, {(rest.state, rest.start) for rest in entered}),
            (self._leaves, {(rest.state, rest.end) for rest in left}),
        ):
            yield from ((literal, int(key in taken)) for key, literal in literals.items())

    def read(self, solver: cp_model.CpSolver) -> Iterator[tuple[int, int, int, int]]:
        yield from ((self.machine, rest.state, rest.start, rest.end) for rest in self._kept)
        enters = {key for key, literal in self._enters.items() if solver.value(literal)}
        leaves = {key for key, literal in self._leaves.items() if solver.value(literal)}
        for state in range(self._row["first_state"], self._row["stop_state"] * self._has_path):
            starts, ends = ({t for s, t in taken if s == state} for taken in (enters, leaves))
            row = self._variables.shop.states[state]
            if row["enter_time"] == row["leave_time"] == 0:  # Both at one time change nothing.
                starts, ends = starts - ends, ends - starts
            first = [self._source.outer_time] * (self._source.state == state)
            last = [self._sink.outer_time] * (self._sink.state == state)
            for start, end in zip(first + sorted(starts), sorted(ends) + last, strict=True):
                yield self.machine, state, start, end
