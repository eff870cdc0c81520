"""The parts of a shop: sets of machines that share no operation, each as a shop of its own.

A part has no routes and no meter, since the rest of a plan stays as it is. An operation's
neighbours on its route, and the queue-time limits that it opens or closes, become its release, its
latest start and its deadline. Where both ends of a link are in the part, each gets half the slack.
"""

from collections.abc import Sequence

import numpy as np

from cpbatch.arrays.meter import charged_peaks
from cpbatch.arrays.plan import LEFT_OUT, Plan, to_timetable
from cpbatch.arrays.shop import NEVER, Array, Meter, Shop, connected_machines
from cpbatch.instance.decomposition import Group, restrict
from cpbatch.instance.evaluation import site_readings
from cpbatch.model.measures import DEMAND_COST


def machine_sets(shop: Shop) -> Sequence[Array]:
    labels = connected_machines(shop.duration > 0)
    return [
        np.flatnonzero(labels == label) for label in np.unique(labels[shop.duration.any(axis=0)])
    ]


def part_of(shop: Shop, plan: Plan, machines: Array) -> Group:
    """It has just the operations that the plan runs there, and all of them must run."""
    is_inside = np.isin(plan.machine, machines)
    operations = _without_routes(shop, plan, is_inside)
    operations["optional"] = operations["is_surplus"] = 0
    meter = Meter(carbon_sum=shop.meter.carbon_sum)
    shop = shop._replace(operations=operations, meter=meter, is_metered=False)
    ops = np.flatnonzero(is_inside)
    return Group(restrict(shop, ops, machines), ops, machines)


def with_part(plan: Plan, part: Group, own: Plan) -> Plan:
    """The plan with another for that part."""
    whole = plan.copy()
    whole.machine[part.ops] = part.machines[own.machine]
    whole.start[part.ops] = own.start
    return whole


def headroom(shop: Shop, plan: Plan, weights: Array) -> Array:
    """By metering interval: the energy that can be added within the limit and the charged peaks."""
    meter, readings = shop.meter, site_readings(shop, plan)
    most = meter.limit if len(meter.limit) else np.full(len(readings), NEVER)
    if weights[DEMAND_COST]:
        for peak, is_charged in zip(charged_peaks(meter, readings), meter.is_charged):
            most = np.where(is_charged, np.minimum(most, peak), most)
    return np.maximum(0, most - readings)


def _without_routes(shop: Shop, plan: Plan, is_inside: Array) -> Array:
    operations, timetable = shop.operations.copy(), to_timetable(shop, plan)
    start, end = plan.start, timetable.by_operation(timetable.end, len(operations))
    release, deadline, start_by = (operations[name] for name in ("release", "deadline", "start_by"))
    is_run = plan.machine != LEFT_OUT

    later = np.flatnonzero((operations["previous"] >= 0) & is_run)
    earlier = later - 1
    slack = start[later] - end[earlier] - operations["min_wait"][later]
    own = _share_of_slack(slack, is_inside[later], is_inside[earlier])
    np.maximum.at(release, later, start[later] - own)
    np.minimum.at(deadline, earlier, end[earlier] + slack - own)

    later = np.flatnonzero((operations["since"] >= 0) & is_run)
    earlier = operations["since"][later]
    slack = operations["max_wait"][later] - (start[later] - end[earlier])
    own = _share_of_slack(slack, is_inside[later], is_inside[earlier])
    np.minimum.at(start_by, later, start[later] + own)
    np.maximum.at(release, earlier, start[earlier] - (slack - own))

    for link in ("previous", "next", "since"):
        operations[link] = -1
    operations["min_wait"], operations["max_wait"] = 0, NEVER
    return operations


def _share_of_slack(slack: Array, is_inside: Array, other_is_inside: Array) -> Array:
    return is_inside * np.where(other_is_inside, slack // 2, slack)
