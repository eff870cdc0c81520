"""A schedule's power bill by item, in exact decimals."""

from collections.abc import Sequence
from decimal import Decimal, localcontext

from cpbatch.checking.draw import Draw, Profile
from cpbatch.checking.meter import SiteMeter
from cpbatch.checking.timelines import EXACT
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData, has_standby_states
from cpbatch.model.schedule import Schedule

_DECIMALS = 6


def has_bill(problem: ProblemData) -> bool:
    return bool(problem.prices or problem.demand_charges)


def itemised_bill(
    meter: SiteMeter, schedule: Schedule, draws: Sequence[Draw], power: Profile
) -> dict[str, float]:
    """The items that the problem has, for a scored schedule with its `draws` and `power_profile`.

    `running`, `idle` (setups too) and `standby` (cooling and heating too) are at the grid's prices.
    `solar` is what the site's own surplus takes off those, less what it could have been sold for.
    With `demand`, they add up to the bill.
    """
    problem, items = meter.problem, {}
    if problem.prices:
        running = standby = Decimal(0)
        with localcontext(EXACT):
            for _, kind, start, end, drawn in draws:
                cost = drawn * meter.total("prices", max(0, start), max(0, end))
                if kind == "running":
                    running += cost
                else:
                    standby += cost
            whole = sum(drawn * meter.total("prices", start, end) for start, end, drawn in power)
            costs = {"running": running, "idle": whole - running - standby}
        if has_standby_states(problem):
            costs["standby"] = standby
        hours = problem.clock.period_minutes / 60 if problem.clock else 1
        items = {name: float(cost) * hours for name, cost in costs.items()}
        if has_surplus(problem):
            items["solar"] = schedule.objectives["energy_cost"] - sum(items.values())
    if problem.demand_charges:
        items["demand"] = schedule.objectives["demand_cost"]
    return {name: as_number(round(cost, _DECIMALS)) for name, cost in items.items()}


def has_surplus(problem: ProblemData) -> bool:
    """Whether the site ever generates more than the rest of it draws."""
    given = problem.base_load
    return (min(given) if isinstance(given, tuple) else given) < 0
