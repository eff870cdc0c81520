"""The power limit: a renewable resource that all machines share. In CP-SAT, a cumulative.

The objective peak_power needs the same bookkeeping, so it uses this rule with no limit.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.scaling import Scale
from cpbatch.arrays.shop import NEVER, PEAK_ONLY, UNTIL_MAKESPAN, Array, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    positive_sum,
)
from cpbatch.constraints.variables import (
    Expression,
    IntervalVariables,
)
from cpbatch.model import measures
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_METERED_PERIODS
from cpbatch.model.problem import ProblemData


class PowerLimit(SideConstraint):
    fields = ("power_limit",)

    def name(self, shop: Shop) -> str:
        return "the objective peak_power" if shop.power_limit == PEAK_ONLY else super().name(shop)

    def is_used(self, shop: Shop) -> bool:
        return shop.power_limit < NEVER

    def fill_power(self, shop: Shop, source: Source, power_scale: Scale) -> Shop:
        problem = source.problem
        if problem.power_limit is None and "peak_power" not in source.objectives:
            return shop
        if shop.horizon > MAX_METERED_PERIODS:
            raise InputError(
                f'"power_limit" and peak_power take at most {MAX_METERED_PERIODS:,} periods; '
                'give a "horizon", or use longer periods.'
            )
        if problem.power_limit is None:
            return shop._replace(power_limit=PEAK_ONLY)
        (limit,) = power_scale.to_integers([problem.power_limit], math.floor)
        # Each power that adds to the total may have been rounded down.
        margin = (len(source.operations) + len(problem.machines)) * power_scale.rounded
        return shop._replace(power_limit=min(PEAK_ONLY - 1, limit - margin))

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        if "power_limit" in content:
            yield Assumption(f"the power limit is {content['power_limit']}", ("power_limit",))

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=True,
            linked_operation=None,
            rewards_waiting=True,  # For a batch on another machine to end.
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        """The periods in which the limit is exceeded."""
        lengths, levels = power_levels(shop, timetable)
        return positive_sum(lengths * (levels > shop.power_limit))

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        shop, model, machines = variables.shop, variables.model, variables.shop.machines
        batches = [(m, each) for m, intervals in variables.intervals.items() for each in intervals]
        batches += [
            (m, variables.frozen_interval(b)) for b, m in enumerate(variables.frozen.machine)
        ]
        full_power = (
            np.abs(machines["added_power"]) + machines["power_per_job"] * machines["max_jobs"]
        )
        max_power = int(full_power.sum())
        intervals, demands, offset = [], [], 0
        for machine, (start, duration, present, _, member_count) in batches:
            power = int(machines["added_power"][machine])
            per_job = int(machines["power_per_job"][machine])
            intervals.append(
                model.new_optional_fixed_size_interval_var(start, duration, present, "")
            )
            demands.append(model.new_int_var(0, max_power, ""))
            model.add(demands[-1] == max(0, power) + per_job * member_count)
            if power < 0:
                # A demand cannot be negative. So a batch that draws less than the idle power raises
                # the capacity at all times, and takes that back before and after itself.
                offset -= power * present
                idle_end = (
                    variables.makespan() if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
                )
                for begin, end in ((0, start), (start + duration, idle_end)):
                    size = model.new_int_var(0, max(shop.horizon, shop.idle_end), "")
                    intervals.append(model.new_optional_interval_var(begin, size, end, present, ""))
                    demands.append(-power)
        peak = model.new_int_var(0, shop.idle_power + max_power, "")
        model.add(peak <= shop.power_limit)
        capacity = model.new_int_var(0, max_power * (1 + len(batches)), "")
        model.add(capacity == peak - shop.idle_power * _is_metered(variables) + offset)
        model.add_cumulative(intervals, demands, capacity)
        variables.measures[measures.PEAK_POWER] = peak


def _is_metered(variables: IntervalVariables) -> Expression:
    """1, unless all jobs are left out and no period is left in which idle power is drawn."""
    shop = variables.shop
    if shop.idle_end != UNTIL_MAKESPAN or len(variables.is_run) < len(variables.end):
        return int(shop.idle_end != 0)
    is_metered = variables.model.new_bool_var("")
    variables.model.add(variables.makespan() == 0).only_enforce_if(~is_metered)
    return is_metered


def power_levels(shop: Shop, timetable: Timetable) -> tuple[Array, Array]:
    """The total power as a step function: how many periods each level lasts, and the level."""
    machines = shop.machines[timetable.machine]
    powers = machines["added_power"] + machines["power_per_job"] * np.diff(timetable.offsets)
    until = timetable.end.max(initial=0) if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
    times, index = np.unique([*timetable.start, *timetable.end, 0, until], return_inverse=True)
    changes = np.zeros(len(times), np.int64)
    np.add.at(changes, index[:-2], np.concatenate([powers, -powers]))
    return np.diff(times), shop.idle_power + np.cumsum(changes)[:-1]
