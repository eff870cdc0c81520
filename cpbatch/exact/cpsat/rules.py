"""Stages, deadlines, setups, calendars and the power limit, on optional batch intervals."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.model import BatchModel, Expression
from cpbatch.model.shop import NEVER, UNTIL_MAKESPAN
from cpbatch.model.violations import setups_before


@dataclass
class Candidate:
    """A batch that may run."""

    pool: int
    machine: Any  # A row of the shop's machines.
    duration: int
    earliest: int
    absent: int  # The start that stands for not running, and costs nothing.
    start: cp_model.IntVar
    present: cp_model.IntVar
    members: dict[int, cp_model.IntVar]  # The leader comes first.


class _Span(NamedTuple):
    """A candidate or a frozen batch."""

    start: Expression
    duration: int
    present: Any
    job: int
    jobs: Expression


class Rules:
    def __init__(
        self,
        owner: BatchModel,
        batches: Sequence[Candidate],
        end: Mapping[int, cp_model.IntVar],
        makespan: Callable[[], Expression],
    ) -> None:
        self.owner, self.model, self.part, self.shop = owner, owner.model, owner.part, owner.shop
        self.setup_cost: Expression = 0
        self.peak: Expression = 0
        if not self.shop.ruled:
            return
        self._follow_routes(batches, end)
        spans = defaultdict(list)
        for b in batches:
            jobs = sum(b.members.values())
            spans[b.pool].append(_Span(b.start, b.duration, b.present, next(iter(b.members)), jobs))
        for pool, own in spans.items():
            machine = int(self.part.pools[pool][0])
            if self.shop.machines["setups"][machine]:
                self._sequence(machine, own)
            else:
                for span in own:
                    self._keep_calendar(machine, span, 0)
        if self.shop.power_limit < NEVER:
            is_open = self.shop.idle_end == UNTIL_MAKESPAN
            self._limit_power(spans, makespan if is_open else lambda: self.shop.idle_end)

    def _follow_routes(self, batches: Sequence[Candidate], free_end: Mapping[int, Any]) -> None:
        jobs, model, frozen = self.shop.jobs, self.model, self.part.frozen
        start = dict(enumerate(self.part.plan.start.tolist()))
        end = dict(enumerate(frozen.by_job(frozen.end, len(jobs)).tolist())) | dict(free_end)
        lengths = defaultdict(list)
        for job in free_end:
            if jobs["before"][job] >= 0:
                start[job] = model.new_int_var(self.part.opens, self.part.closes, "")
            if jobs["deadline"][job] < NEVER:
                model.add(end[job] <= int(jobs["deadline"][job]))
        for batch in batches:
            for job, joins in batch.members.items():
                lengths[job].append(batch.duration * joins)
        for job in np.flatnonzero(jobs["before"] >= 0).tolist():
            before, most = int(jobs["before"][job]), int(jobs["max_wait"][job])
            if job in free_end:
                model.add(start[job] + sum(lengths[job]) == end[job])
            if job in free_end or before in free_end:
                model.add_linear_constraint(
                    start[job] - end[before], 0, min(most, self.shop.horizon)
                )

    def _keep_calendar(self, machine: int, span: _Span, setup: Expression) -> None:
        row, model = self.shop.machines[machine], self.model
        if not row["first_window"] or self.shop.jobs["lead"][span.job]:
            return
        inside = []
        for opens, closes in self.shop.windows[row["first_window"] : row["stop_window"]].tolist():
            if closes - opens >= span.duration and closes > self.part.opens:
                inside.append(model.new_bool_var(""))
                model.add(span.start - setup >= opens).only_enforce_if(inside[-1])
                last = min(closes, self.shop.horizon) - span.duration
                model.add(span.start <= last).only_enforce_if(inside[-1])
        model.add(sum(inside) == span.present)

    def _sequence(self, machine: int, candidates: Sequence[_Span]) -> None:
        """A circuit through the machine's batches. Node 0 is what ran before the window."""
        shop, model, frozen = self.shop, self.model, self.part.frozen
        own = np.flatnonzero(frozen.machine == machine)
        past, rest = own[frozen.end[own] <= self.part.opens], own[frozen.end[own] > self.part.opens]
        near = rest[: np.count_nonzero(frozen.start[rest] < self.part.closes) + 1]
        spans = [*candidates, *(self._frozen_span(at) for at in near)]
        family, table = shop.jobs["family"], shop.machines["setups"][machine]
        origins = (
            [(-1, 0)]
            if len(past) == 0
            else [(family[frozen.firsts[past[-1]]], int(frozen.end[past[-1]]))]
        )
        origins += [(family[span.job], span.start + span.duration) for span in spans]
        self.setup_cost -= int(setups_before(shop, frozen, shop.setup_cost)[near].sum())

        arcs = [(0, 0, model.new_bool_var(""))]
        for node, span in enumerate(spans, 1):
            self.owner.keep_within_budget()
            arcs += [(node, 0, model.new_bool_var("")), (node, node, ~span.present)]
            model.add_implication(arcs[0][2], ~span.present)
            is_due, setup = not shop.jobs["lead"][span.job], 0
            for origin, (before, free) in enumerate(origins):
                if origin != node:
                    follows = model.new_bool_var("")
                    arcs.append((origin, node, follows))
                    time = int(shop.setup_time[table, before, family[span.job]]) * is_due
                    cost = int(shop.setup_cost[table, before, family[span.job]]) * is_due
                    model.add(span.start >= free + time).only_enforce_if(follows)
                    setup, self.setup_cost = (
                        setup + time * follows,
                        self.setup_cost + cost * follows,
                    )
            self._keep_calendar(machine, span, setup)
        model.add_circuit(arcs)

    def _frozen_span(self, at: int) -> _Span:
        frozen, always = self.part.frozen, self.model.new_constant(1)
        start, length = int(frozen.start[at]), int(frozen.end[at] - frozen.start[at])
        return _Span(start, length, always, frozen.firsts[at], len(frozen.members(at)))

    def _limit_power(
        self, candidates: Mapping[int, Sequence[_Span]], until: Callable[[], Expression]
    ) -> None:
        shop, model, frozen = self.shop, self.model, self.part.frozen
        spans = [
            (self.part.pools[pool][0], span) for pool, own in candidates.items() for span in own
        ]
        spans += [(machine, self._frozen_span(at)) for at, machine in enumerate(frozen.machine)]
        tools, longest = shop.machines, max(shop.horizon, shop.idle_end)
        most = int((np.abs(tools["power"]) + tools["power_per_job"] * tools["max_jobs"]).sum())
        intervals, demands, relief = [], [], 0
        for machine, (start, duration, present, _, jobs) in spans:
            power, per_job = int(tools["power"][machine]), int(tools["power_per_job"][machine])
            intervals.append(
                model.new_optional_fixed_size_interval_var(start, duration, present, "")
            )
            demands.append(model.new_int_var(0, most, ""))
            model.add(demands[-1] == max(0, power) + per_job * jobs)
            if power < 0:
                # A batch that lowers the draw: count that at all times, and again outside it.
                relief -= power * present
                for begin, end in ((0, start), (start + duration, until())):
                    size = model.new_int_var(0, longest, "")
                    intervals.append(model.new_optional_interval_var(begin, size, end, present, ""))
                    demands.append(-power)
        self.peak = model.new_int_var(0, shop.idle_power + most, "")
        model.add(self.peak <= shop.power_limit)
        room = model.new_int_var(0, most * (1 + len(spans)), "")
        model.add(room == self.peak - shop.idle_power + relief)
        model.add_cumulative(intervals, demands, room)
