"""The site's meter: a power limit, the peak, demand charges, and a surplus that is sold.

Each of these depends on the draw of all machines together with the base load, so the rule ties them
all. It is in use only if there is a limit, or if the goal names an objective that needs the meter.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.scaling import Scale, choose_scale
from cpbatch.arrays.shop import CHARGE, NEVER, Array, Meter, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    PowerScales,
    Properties,
    SideConstraint,
    Source,
)
from cpbatch.constraints.cpsat.meter import constrain_meter
from cpbatch.constraints.variables import IntervalVariables
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_METERED_PERIODS
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData, has_standby_states

_MAX_STRETCHES = 48  # A limit that changes more often is one assumption.
_OF_POWER = ("energy", "emissions", "peak_power", "demand_cost", "bill")  # Parts of names too.


class SiteMeter(SideConstraint):
    fields = ("power_limit",)

    def name(self, shop: Shop) -> str:
        if len(shop.meter.limit):
            return super().name(shop)
        if len(shop.meter.charges):
            return '"demand_charges"'
        return '"base_load"' if shop.meter.base_load.any() else "the objective peak_power"

    def is_used(self, shop: Shop) -> bool:
        return shop.is_metered

    def fill(self, shop: Shop, source: Source) -> Shop:
        problem = source.problem
        windows = [window for charge in problem.demand_charges for window in charge.windows or ()]
        meter = Meter(
            problem.metering,
            stops_at_makespan=problem.end is None,
            steady_from=max((max(0, end) for _, end in windows), default=0),
        )
        return shop._replace(meter=meter, is_metered=_is_metered(source))

    def fill_power(self, shop: Shop, source: Source, scales: PowerScales) -> Shop:
        problem, span, scaled = source.problem, shop.meter.span, scales.powers.to_integers
        if not reads_meter(source):
            return shop
        length = metered_periods(shop, problem)
        base_load = np.array(scaled(problem.by_period("base_load", length)), np.int64)
        sells = problem.prices and base_load.min(initial=0) < 0
        export_prices = problem.by_period("export_prices", length if sells else 0)
        charges = np.zeros(len(problem.demand_charges), CHARGE)
        charges["rate"] = scales.demand_rates.to_integers(c.rate for c in problem.demand_charges)
        charges["paid"] = [span * paid for paid in scaled(c.paid for c in problem.demand_charges)]
        is_charged = np.zeros((len(charges), -(-length // span)), np.bool_)
        for row, charge in zip(is_charged, problem.demand_charges):
            for start, end in [(0, length)] if charge.windows is None else charge.windows:
                row[max(0, -(-start // span)) : max(0, -(-end // span))] = True
        meter = shop.meter._replace(
            base_load=base_load,
            export_price=np.array(scales.prices.to_integers(export_prices), np.int64),
            limit=_limits(source, length, scales.powers),
            charges=charges,
            is_charged=is_charged,
        )
        return shop._replace(meter=meter)

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        """The path of one stretch of a list ends in a range of periods."""
        if "power_limit" not in content:
            return
        base_load = _values(problem, "base_load")
        if min(base_load) >= 0 and any(base_load) and not content["bounds"]:
            yield Assumption(f"the base load is {range_of(base_load)}", ("base_load",))
        subject = "the power limit"
        if problem.metering > 1:
            subject += f" on the mean over {problem.lasting(problem.metering)}"
        limits = _values(problem, "power_limit")
        stretches = [(limit, len(list(periods))) for limit, periods in groupby(limits)]
        if not 1 < len(stretches) <= _MAX_STRETCHES:
            yield Assumption(f"{subject} is {range_of(limits)}", ("power_limit",))
            return
        start = 0
        for limit, length in stretches:
            times = f"from {problem.when(start)} to {problem.when(start + length)}"
            path = "power_limit", range(start, start := start + length)
            yield Assumption(f"{subject} is {as_number(limit)} {times}", path)

    def properties(self, shop: Shop) -> Properties:
        meter = shop.meter
        return Properties(
            couples_all_machines=True,
            linked_operation=None,
            rewards_waiting=True,  # For a batch on another machine to end.
            machine_labels=None,
            timing_fields=(),
            # Whole metering intervals in which nothing runs can be cut out of a schedule.
            added_time=AddedTime(wait_until=meter.steady_from, per_operation=2 * (meter.span - 1)),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return 0  # It depends on the rests too, so `arrays.meter.meter_totals` counts it.

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        constrain_meter(variables)


def _is_metered(source: Source) -> bool:
    """A base load changes cost and emissions only where the site has a surplus."""
    problem, named, base = source.problem, set(source.objectives), source.problem.base_load
    lowest_base = min(base[: problem.end], default=0) if isinstance(base, tuple) else base
    return (
        problem.power_limit is not None
        or "peak_power" in named
        or ("demand_cost" in named and bool(problem.demand_charges))
        or (lowest_base < 0 and bool(named & {"energy_cost", "emissions"}))
    )


def reads_meter(source: Source) -> bool:
    """Whether the shop gets the meter's arrays. Rests are chosen by the bill, whatever the goal."""
    return _is_metered(source) or has_standby_states(source.problem)


def metered_periods(shop: Shop, problem: ProblemData) -> int:
    """The length of the meter's arrays. Their last interval is as long as the problem's last."""
    span = problem.metering
    if problem.end is None:
        length = span * math.ceil(shop.horizon / span)
    else:
        length = problem.end - span * max(0, (problem.end - shop.horizon) // span - 2)
    if length > MAX_METERED_PERIODS + 3 * span:
        raise InputError(
            f'"power_limit", "standby", peak_power and the bill take at most '
            f'{MAX_METERED_PERIODS:,} periods; give a "horizon", or use longer periods.'
        )
    return length


def _limits(source: Source, length: int, power_scale: Scale) -> Array:
    """By interval, rounded to the safe side. The last limit holds for the rest of its interval."""
    problem, span = source.problem, source.problem.metering
    if problem.power_limit is None or not length:
        return np.zeros(0, np.int64)
    limits = problem.by_period("power_limit", length)
    own_scale = choose_scale(limits)
    by_period = np.array(own_scale.to_integers(limits), object)  # So that no sum overflows.
    sums = np.add.reduceat(by_period, np.arange(0, length, span))
    sums[-1] += by_period[-1] * (-length % span)
    ratio = own_scale.unit / power_scale.unit
    # Each power that adds to the total may have been rounded down.
    margin = span * (len(source.operations) + len(problem.machines) + 1) * power_scale.rounded
    scaled = sums * ratio.numerator // ratio.denominator - margin
    return np.minimum(scaled, NEVER // 2).astype(np.int64)


def limits_draw(content: Mapping[str, Any]) -> bool:
    """Whether the limit or a bound makes powers matter to a conflict.

    To drop an assumption must never make the problem harder, or the search would blame the wrong
    rules. So a power is one only if the draw without it is nowhere higher.
    """
    bounded = (name in text for text in content["bounds"] for name in _OF_POWER)
    return "power_limit" in content or any(bounded)


def may_earn(problem: ProblemData, content: Mapping[str, Any]) -> bool:
    """Whether drawing more could help to keep a bound."""
    if not any(name in text for text in content["bounds"] for name in ("energy_cost", "bill")):
        return False
    return min(*_values(problem, "prices"), *_values(problem, "export_prices")) < 0


def _values(problem: ProblemData, field: str) -> tuple[float, ...]:
    """A list up to the horizon, or the one number."""
    is_list = isinstance(getattr(problem, field), tuple)
    return problem.by_period(field, (is_list and problem.end) or 1)


def range_of(values: Sequence[float]) -> str:
    least, most = as_number(min(values)), as_number(max(values))
    return str(least) if least == most else f"between {least} and {most}"
