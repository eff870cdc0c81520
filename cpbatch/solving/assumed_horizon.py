"""What may be claimed of a problem whose horizon the user did not give.

Methods see only the schedules that end by the horizon. Their proofs and bounds hold for the user's
problem if no later schedule is better. Two arguments can show that. Lower bounds: a job that ends
after the horizon adds to the objectives of time. And dominance: if any schedule can be shifted left
to end by the horizon, only the price of electricity can make a later one better.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpbatch.arrays.shop import NEVER, UNTIL_MAKESPAN, Shop, has_optional_jobs, shortest_durations
from cpbatch.bounds.simple import measure_bounds
from cpbatch.bounds.single_jobs import earliest_ends, least_left_out, misses_own_limits
from cpbatch.checking.validation import validated
from cpbatch.instance.builder import Instance, serial_time
from cpbatch.instance.goal import Goal, Objective, Outcome
from cpbatch.local_search.side_constraints import calendar_start
from cpbatch.model import measures
from cpbatch.model.limits import MAX_TIME
from cpbatch.model.numbers import as_written
from cpbatch.model.objectives import parse_objective
from cpbatch.model.problem import ProblemData, provenance_of, with_provenance
from cpbatch.model.provenance import AssumedHorizon

Bound = float | Fraction  # In an objective's or a measure's integers. It may be infinite.


def later_bounds(
    instance: Instance, goal: Goal, limits: Mapping[str, Fraction], outcome: Outcome
) -> list[Bound] | None:
    """By objective: a lower bound for the schedules that end after the horizon, and matter.

    It is None if there are none: the horizon is given, or none of them could be feasible or better.
    `limits` are the user's bounds.
    """
    assumed, horizon = provenance_of(instance.problem).assumed_horizon, instance.problem.end
    if assumed is None or horizon is None:
        return None
    totals = _later_totals(instance, assumed, horizon)
    limited = [objective for objective, _ in goal.limits]
    # In the user's units, since a later price need not be a whole number of the instance's.
    if totals is None or any(_value(o, totals) * o.unit > limits[o.name] for o in limited):
        return None
    bounds = [_value(objective, totals) for objective in goal.objectives]

    def survives_shift(objective: Objective) -> bool:
        is_as_cheap = not objective.factors[measures.COST] or _has_flat_price(instance, assumed)
        return is_as_cheap and not objective.factors[measures.CHANGES]

    shop = instance.shop
    if not (all(map(survives_shift, limited)) and _longest_left_shifted(shop, horizon) <= horizon):
        may_leave_out_less = any(s.left_out > totals[measures.LEFT_OUT] for s in outcome.solutions)
        return [-math.inf] * len(bounds) if may_leave_out_less else bounds
    if not outcome.solutions or all(map(survives_shift, goal.objectives)):
        return None
    first = goal.objectives[0]
    if survives_shift(first) and not has_optional_jobs(shop):
        # Each later schedule is then matched, or beaten, by an earlier one.
        least: Bound = outcome.lower_bounds.get(first.name, -math.inf)
        if outcome.complete:
            least = outcome.solutions[0].values[0]
        bounds[0] = max(bounds[0], least + _gains_by_shift(shop, first, horizon))
    return bounds


def later_left_out(instance: Instance) -> Bound:
    """A lower bound on LEFT_OUT for the schedules that end after the horizon, and matter."""
    shop = instance.shop
    if provenance_of(instance.problem).assumed_horizon is None:
        return math.inf
    return least_left_out(shop, misses_own_limits(shop))


def qualified(
    problem: ProblemData, goal: Goal, outcome: Outcome, later: Sequence[Bound]
) -> Outcome:
    """The outcome without the proofs that a later schedule could refute, given `later_bounds`."""
    points = [solution.values for solution in outcome.solutions]

    def is_no_worse(one: Sequence[Bound], other: Sequence[Bound]) -> bool:
        if goal.is_front:
            return all(a <= b for a, b in zip(one, other))
        return tuple(one) <= tuple(other)

    if not points or any(is_no_worse(point, later) for point in points):
        return outcome
    proven = set(points) if outcome.complete else outcome.proven
    end = problem.when(problem.end or 0)
    note = f"A better schedule may end after {end}, the horizon that was assumed; see --horizon."
    return replace(
        outcome,
        complete=False,
        proven={point for point in proven if goal.is_front and not is_no_worse(later, point)},
        notes=[*outcome.notes, note],
    )


def relaxed(
    instance: Instance, bounds: Mapping[str, Fraction]
) -> tuple[ProblemData, dict[str, Fraction]]:
    """The problem and the bounds without the horizon, prices, or any pause after the horizon."""
    problem, shop = instance.problem, instance.shop
    assumed, horizon = provenance_of(problem).assumed_horizon, problem.end or 0
    last_event = max(horizon, shop.operations["release"].max(), *shop.windows[shop.windows < NEVER])
    end = min(MAX_TIME, int(last_event) + serial_time(shop))
    fields = problem.to_dict()
    fields.update(horizon=None, prices=None, idle_until=None)
    if problem.has_optional_jobs:  # They need a horizon.
        fields.update(horizon=end, idle_until="makespan")
    for machine in fields["machines"]:
        if assumed and machine["name"] in assumed.machines_with_shifts:
            # A shift that was cut at the horizon goes on. Rounding may have taken a period off it.
            cut = [opens for opens, closes in machine["available"] if closes >= horizon - 1]
            machine["available"].append([min([horizon, *cut]), end])
        if assumed and machine["name"] in assumed.machines_with_loading_shifts:
            machine["loading"].append([max(0, horizon - 1), end])
    kept = {n: b for n, b in bounds.items() if "energy_cost" not in parse_objective(n, problem)}
    return with_provenance(validated(fields), in_force=provenance_of(problem).in_force), kept


def _value(objective: Objective, totals: Sequence[Bound]) -> Bound:
    return sum(factor * total for factor, total in zip(objective.factors, totals) if factor)


def _later_totals(instance: Instance, assumed: AssumedHorizon, horizon: int) -> list[Bound] | None:
    """By measure: its least total if some job ends after the horizon. None if no job may."""
    shop, operations = instance.shop, instance.shop.operations
    may_end_later = (operations["next"] < 0) & (operations["deadline"] > horizon)
    if not may_end_later.any():
        return None
    due, weight = operations["due"][may_end_later], operations["weight"][may_end_later]
    earliest = (operations["release"] + shortest_durations(shop))[may_end_later]
    end = np.maximum(earliest, horizon + 1)
    totals = measure_bounds(shop)
    totals[measures.LEFT_OUT] = later_left_out(instance)
    totals[measures.CHANGES] = 0  # A step in force may lie after the horizon, and stay there.
    # Those bounds count an optional job with its calendars, and as complete by the horizon.
    counted = np.where(misses_own_limits(shop), horizon, np.minimum(earliest_ends(shop), horizon))
    earliest = np.where(operations["optional"][may_end_later], counted[may_end_later], earliest)
    added_tardiness = np.maximum(0, end - due) - np.maximum(0, earliest - due)
    totals[measures.TARDINESS] += (weight * added_tardiness).min()
    totals[measures.COMPLETION] += (weight * (end - earliest)).min()
    totals[measures.LATE_JOBS] += ((end > due) & (earliest <= due)).min()
    totals[measures.MAX_LATENESS] = max(totals[measures.MAX_LATENESS], (end - due).min())
    for measure in (measures.MAKESPAN, measures.FAMILY_FINISH):
        totals[measure] = max(totals[measure], horizon + 1)
    bounds: list[Bound] = totals.tolist()
    bounds[measures.COST] = _later_cost(instance, assumed, int(totals[measures.ENERGY]))
    return bounds


def _later_cost(instance: Instance, assumed: AssumedHorizon, energy: int) -> Bound:
    """The least energy at the lowest price. Idle power until the horizon is a constant."""
    shop, units = instance.shop, instance.units
    if assumed.is_end_of_prices:
        return math.inf
    if not _never_earns(shop, assumed) or not units[measures.COST]:
        return -math.inf
    idle_cost = 0
    if shop.idle_end != UNTIL_MAKESPAN:
        energy -= shop.idle_power * shop.idle_end
        idle_cost = shop.idle_power * int(shop.price_sum[-1])
    return idle_cost + energy * assumed.lowest_price * units[measures.ENERGY] / units[measures.COST]


def _never_earns(shop: Shop, assumed: AssumedHorizon) -> bool:
    """Whether running a batch never lowers the bill."""
    return assumed.lowest_price >= 0 and bool((shop.machines["added_power"] >= 0).all())


def _has_flat_price(instance: Instance, assumed: AssumedHorizon) -> bool:
    """Whether every period up to the horizon has the lowest price that there is."""
    highest = as_written(max(instance.problem.prices or [0]))
    return highest <= assumed.lowest_price and _never_earns(instance.shop, assumed)


def _longest_left_shifted(shop: Shop, horizon: int) -> float:
    """A bound on the makespan of any schedule once it is shifted left; infinite past the horizon.

    At worst the operations run one after another, each in the calendar that delays it most.
    """
    operations, has_calendar = shop.operations, shop.machines["first_window"] > 0
    time = int(max(0, operations["release"].max()))
    if not has_calendar.any():
        return time + serial_time(shop)
    if (operations["max_wait"] < NEVER).any():  # Shifting one step may then break another's limit.
        return math.inf
    # The order of the operations is not known, so each counts as the longest.
    longest, setup = int(shop.duration.max()), int(shop.setup_time.max(initial=0))
    wait = int(operations["min_wait"].max())
    calendars = shop.machines[["first_window", "first_loading"]].tolist()
    machines = {calendar: machine for machine, calendar in enumerate(calendars)}.values()
    for _ in operations:
        places = [calendar_start(shop, m, time + wait + setup, setup, longest) for m in machines]
        time = int(max(start for start, _ in places)) + longest
        if time > horizon or any(overrun for _, overrun in places):
            return math.inf
    return time


def _gains_by_shift(shop: Shop, objective: Objective, horizon: int) -> bool:
    """Whether the objective strictly falls when a job that ended after the horizon ends by then."""
    last = shop.operations[(shop.operations["next"] < 0) & (shop.operations["deadline"] > horizon)]
    has_weights, factors = bool((last["weight"] > 0).all()), objective.factors
    return bool(
        factors[measures.MAKESPAN]
        or (factors[measures.COMPLETION] and has_weights)
        or (factors[measures.TARDINESS] and has_weights and (last["due"] <= horizon).all())
    )
