"""The step functions that charts draw along the time axis: prices, power, and what limits power."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from cpbatch.checking.draw import Profile
from cpbatch.checking.meter import SiteMeter
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.windows import merged

Stretch = tuple[int, int, float]  # From, to, value.


class Line(NamedTuple):
    name: str  # As a legend shows it.
    kind: str  # What decides its style: price, estimate, power, site, limit or paid.
    stretches: list[Stretch]  # The line breaks where one does not begin at the end of the last.


def stretches_of(values: Sequence[float], first: int = 0) -> list[Stretch]:
    """For values by period, from the period `first` on."""
    stretches = []
    for value, periods in groupby(values):
        stretches.append((first, first := first + len([*periods]), value))
    return stretches


def price_lines(problem: ProblemData) -> list[Line]:
    """The known prices, and any estimated ones."""
    prices = (problem.prices or ())[: problem.end]
    first_estimate = provenance_of(problem).estimated_from
    known = len(prices) if first_estimate is None else first_estimate
    lines = (
        Line("price", "price", stretches_of(prices[:known])),
        Line("estimated price", "estimate", stretches_of(prices[known:], known)),
    )
    return [line for line in lines if line.stretches]


def power_lines(meter: SiteMeter, power: Profile) -> list[Line]:
    """The machines' power and, if the meter reads another, the site's."""
    problem, power = meter.problem, power or [(0, 0, Decimal(0))]
    own = [(start, end, float(value)) for start, end, value in power]
    if not problem.base_load and problem.metering == 1:
        return [Line("power", "power", own)]
    site = [(a, b, float(energy / problem.metering)) for a, b, energy in meter.readings(power)]
    return [Line("machines' power", "power", own), Line("site, as metered", "site", site)]


def limit_lines(problem: ProblemData, until: int) -> list[Line]:
    """The power limit, and each peak that is paid for, in its charge's windows."""
    lines = []
    if isinstance(limit := problem.power_limit, tuple):
        lines.append(Line("power limit", "limit", stretches_of(limit[:until])))
    elif limit is not None:
        lines.append(Line("power limit", "limit", [(0, until, limit)]))
    paid = [
        (start, min(end, until), charge.paid)
        for charge in problem.demand_charges
        for start, end in merged([(0, until)] if charge.windows is None else charge.windows)
        if charge.paid and start < until
    ]
    return [*lines, Line("peak paid for", "paid", paid)] if paid else lines
