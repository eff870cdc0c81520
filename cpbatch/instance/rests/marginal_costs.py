"""What one machine's power costs in each period, given the draw of all others.

Energy, cost and emissions add up by period, so they are exact. A limit or a peak concerns a whole
metering interval. Its slack is shared evenly among the interval's periods, and each pays for what
it draws beyond its share. That never underestimates, and is exact for the present draw, so a
machine that lowers this cost lowers the true one (majorisation-minimisation).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import Pieces, rate_until
from cpbatch.arrays.meter import by_interval, charged_peaks
from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.model import measures
from cpbatch.runtime.jit import inlined, inner

PIECE = record_type(machine=int, start=int, end=int, power=int)
LIMIT = 0  # The threshold that is the power limit, if there is one.
PEAKS = [measures.PEAK_POWER, measures.DEMAND_COST]


class Site(NamedTuple):
    """A *level* is one row of weights. A *threshold* is the limit, the peak or a charge's peak.

    Costs are multiplied by `span`, so that whole weights give whole costs.
    """

    is_metered: bool
    span: int
    swing: float  # No machine can raise its power in a period by more.
    buying: Array  # By level and period: the cost of a unit of power while the site buys,
    selling: Array  # and while it sells.
    penalties: Array  # By level and threshold: the cost of a unit of excess.
    most_excess: Array  # By threshold: the most that one period pays for.
    slack: Array  # By threshold and interval: the energy that is left under it.
    draw: Array  # By period: the site's.
    pieces: Array  # PIECE records, by machine: the parts of that draw that may change.
    old: Array  # By period: the power of those of the machine whose turn it is,
    new: Array  # and what replaces it.


def linear_site(shop: Shop, levels: Array) -> Site:
    """Without the meter, no cost depends on the other machines."""
    buying, zeros = _buying(shop, levels, shop.horizon), np.zeros(shop.horizon)
    pieces = np.zeros(0, PIECE)
    return Site(
        is_metered=False,
        span=1,
        swing=swing_of(shop, pieces),
        buying=buying,
        selling=buying,
        penalties=np.zeros((len(levels), 0)),
        most_excess=np.zeros(0),
        slack=np.zeros((0, 0)),
        draw=zeros,
        pieces=pieces,
        old=zeros,
        new=zeros.copy(),
    )


def metered_site(shop: Shop, levels: Array, power: Array, aim: Array, pieces: Array) -> Site:
    """`power` is the `machines_draw`. The thresholds are the limit, and the peaks of `aim`."""
    meter, zeros = shop.meter, np.zeros(len(power))
    aimed = by_interval(meter, meter.base_load + aim)
    thresholds = [
        meter.limit if len(meter.limit) else np.full(len(aimed), np.inf),
        np.full(len(aimed), aimed.max()),
        *np.where(meter.is_charged, charged_peaks(meter, aimed)[:, None], np.inf),
    ]
    of_charges = levels[:, [measures.DEMAND_COST]] * meter.charges["rate"]
    penalties = np.hstack([levels[:, [measures.VIOLATION, measures.PEAK_POWER]], of_charges])
    is_used = penalties.any(axis=0) | (np.arange(len(thresholds)) == LIMIT) * bool(len(meter.limit))
    export_price = meter.export_price if len(meter.export_price) else zeros
    selling = levels[:, [measures.ENERGY]] + levels[:, [measures.COST]] * export_price
    draw = (meter.base_load + power).astype(float)
    return Site(
        is_metered=True,
        span=int(meter.span),
        swing=swing_of(shop, pieces),
        buying=meter.span * _buying(shop, levels, len(power)),
        selling=meter.span * selling,
        penalties=penalties[:, is_used].copy(),
        most_excess=np.full(is_used.sum(), np.inf),
        slack=np.array(thresholds)[is_used] - by_interval(meter, draw),
        draw=draw,
        pieces=pieces,
        old=zeros,
        new=zeros.copy(),
    )


def most_per_period(site: Site) -> Array:
    """By level: no change of one machine's power in one period costs more."""
    rates = np.maximum(np.abs(site.buying), np.abs(site.selling)).max(axis=1)
    return site.swing * (rates + site.span * site.penalties.sum(axis=1))


def swing_of(shop: Shop, pieces: Array) -> float:
    """The range of the powers of these pieces, of the standby states, and of idling."""
    of_states = (shop.states[field] for field in ("power", "enter_power", "leave_power"))
    return float(np.ptp(np.concatenate([[0], pieces["power"], *of_states])))


def _buying(shop: Shop, levels: Array, length: int) -> Array:
    sums = [rate_until(shop, measure, np.arange(length + 1)) for measure in measures.OF_ENERGY]
    return np.einsum("lm,mt->lt", levels[:, measures.OF_ENERGY], np.diff(sums), order="C")


def by_machine(parts: Sequence[tuple[Pieces, Array]]) -> Array:
    """PIECE records, from pieces with the machines of their owners."""
    columns = zip(*((machines[owner], *fields) for (owner, *fields), machines in parts))
    pieces = np.rec.fromarrays([np.concatenate(column) for column in columns], PIECE)
    return np.asarray(pieces)[np.argsort(pieces["machine"], kind="stable")]


@inner
def begin_turn(site: Site, machine: int) -> None:
    if site.is_metered:
        old, new = site.old, site.new
        for period in range(len(old)):
            old[period] = new[period] = 0.0
        for index in range(len(site.pieces)):
            piece = site.pieces[index]
            if piece.machine == machine:
                paint(old, piece.start, piece.end, piece.power)


@inner
def end_turn(site: Site) -> None:
    """Put the machine's new power in place of its old."""
    if site.is_metered:
        old, new, draw, span = site.old, site.new, site.draw, site.span
        for interval in range(site.slack.shape[1]):
            added = 0.0
            for period in range(interval * span, min(len(draw), (interval + 1) * span)):
                added += new[period] - old[period]
            for threshold in range(len(site.slack)):
                site.slack[threshold, interval] -= added
        for period in range(len(draw)):
            draw[period] += new[period] - old[period]


@inner
def paint(power_by_period: Array, start: int, end: int, power: float) -> None:
    periods = power_by_period[start:end]
    for index in range(len(periods)):
        periods[index] = power


@inlined
def _clipped(value: float, most: float) -> float:
    """Into [0, most]. Compiled, `min` and `max` also look for NaN, and take twice as long."""
    value = value if value > 0 else 0.0
    return value if value < most else most


@inner
def sum_costs(site: Site, level: int, power: int, start: int, end: int, sums: Array) -> bool:
    """Write at each t in [start, end] what that power costs over [start, t), less idling.

    It returns whether any period's cost is other than 0.
    """
    costs, span = sums[start + 1 : end + 1], site.span
    buying, selling = site.buying[level, start:end], site.selling[level, start:end]
    draw, old = site.draw[start:end], site.old[start:end]
    for index in range(len(costs)):
        others = draw[index] - old[index]
        bought = _clipped(others + power, np.inf) - _clipped(others, np.inf)
        costs[index] = buying[index] * bought + selling[index] * (power - bought)
    for threshold in range(len(site.slack)):
        penalty, most = site.penalties[level, threshold], site.most_excess[threshold]
        for interval in range(start // span, (end + span - 1) // span if penalty else 0):
            slack = site.slack[threshold, interval]
            if slack < span * site.swing:
                first, stop = max(0, interval * span - start), (interval + 1) * span - start
                own_costs, own_old = costs[first:stop], old[first:stop]
                for index in range(len(own_costs)):
                    idling = -span * own_old[index] - slack
                    excess = _clipped(idling + span * power, most) - _clipped(idling, most)
                    own_costs[index] += penalty * excess
    total, is_varied = 0.0, False
    sums[start] = total
    for index in range(len(costs)):
        is_varied |= costs[index] != 0
        total += costs[index]
        costs[index] = total
    return is_varied
