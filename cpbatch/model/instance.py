"""From a problem to its integer arrays, and what one integer of each measure is worth."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cpbatch.model import measures
from cpbatch.model.calendars import fill_setups, fill_windows
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MOST_METERED, MOST_SEATS
from cpbatch.model.problem import Job, Problem
from cpbatch.model.scaling import Scale, choose_scale
from cpbatch.model.shop import (
    ANY_DRAW,
    MACHINE,
    NEVER,
    UNTIL_MAKESPAN,
    Array,
    Shop,
    largest_batch,
    summed_up,
)
from cpbatch.model.visits import build_jobs

LARGEST_TOTAL = 1 << 53  # Floats hold every integer up to here.


@dataclass(frozen=True)
class Instance:
    problem: Problem
    shop: Shop
    names: tuple[str, ...]  # The lot of each of the shop's jobs.
    units: tuple[Fraction, ...]  # The worth of one integer of each measure.
    ceilings: tuple[int, ...]  # No measure is ever further from 0.
    rounded: frozenset[str]  # Which kinds of number lost digits.


def build_instance(problem: Problem, watches_peak: bool = False) -> Instance:
    visits = [(name, at) for name, job in problem.lots.items() for at in problem.route_of(job)]
    names = tuple(name for name, _ in visits)
    lots = [problem.lots[name] for name in names]
    families = {name: at for at, name in enumerate(dict.fromkeys(job.family for job in lots))}
    machines = np.zeros(len(problem.machines), MACHINE)
    machines["max_jobs"] = [min(m.max_jobs or len(lots), len(lots)) for m in problem.machines]
    machines["mixes"] = [m.mix_families and len(families) > 1 for m in problem.machines]
    jobs, duration = build_jobs(problem, visits, machines)
    jobs["family"] = [families[job.family] for job in lots]

    setup_costs = choose_scale((s.cost for s in problem.setups), LARGEST_TOTAL // len(lots))
    setup_time, setup_cost = fill_setups(problem, families, machines, setup_costs)
    windows = fill_windows(problem, machines)
    # Without prices waiting never pays, so no schedule need outlast running each job alone.
    last_event = max(jobs["release"].max(), windows[:, 0].max())
    enough = int(last_event + (duration.max(axis=1) + setup_time.max(initial=0)).sum())
    horizon = enough if problem.end is None else problem.end
    horizon = horizon if problem.prices else min(horizon, enough)
    has_end = problem.end is not None and problem.idle_until != "makespan"
    idle_end = problem.end or 0 if has_end else UNTIL_MAKESPAN
    # Schedules under repair may run past the horizon.
    longest = max(horizon, idle_end, windows[windows < NEVER].max()) + enough + jobs["lead"].max()
    job_time = len(lots) * (int(longest) - min(0, int(jobs["due"].min())))
    power_time = (len(lots) + 2 * len(machines)) * int(longest)

    sizes = _fill_sizes(problem, lots, jobs, machines, duration)
    weights = choose_scale((job.weight for job in lots), LARGEST_TOTAL // job_time)
    jobs["weight"] = weights.whole(job.weight for job in lots) * (jobs["after"] < 0)
    powers, prices = _power_scales(problem, LARGEST_TOTAL // power_time)
    _fill_powers(problem, machines, powers)
    _fill_kinds(machines, duration[jobs["bond"] == 0])
    price_sum = np.cumsum([0, *prices.whole((problem.prices or ())[:horizon])], dtype=np.int64)
    limit = _power_limit(problem, powers, watches_peak, horizon)
    shop = Shop(
        jobs,
        machines,
        duration,
        price_sum,
        setup_time,
        setup_cost,
        windows,
        horizon,
        idle_end,
        limit,
    )
    _refuse_excess(problem, shop)

    hours = Fraction(problem.clock.period_minutes, 60) if problem.clock else Fraction(1)
    units, ceilings = [hours] * measures.MEASURES, [job_time] * measures.MEASURES
    for measure in (measures.TARDINESS, measures.COMPLETION):
        units[measure], ceilings[measure] = hours * weights.unit, job_time * weights.largest
    units[measures.LATE_JOBS], ceilings[measures.LATE_JOBS] = Fraction(1), len(lots)
    units[measures.ENERGY] = hours * powers.unit
    ceilings[measures.ENERGY] = power_time * powers.largest
    units[measures.COST] = hours * powers.unit * prices.unit
    ceilings[measures.COST] = power_time * powers.largest * prices.largest
    units[measures.PEAK_POWER] = powers.unit
    ceilings[measures.PEAK_POWER] = ceilings[measures.ENERGY] // int(longest)
    units[measures.SETUP_COST] = setup_costs.unit if setup_cost.any() else Fraction(0)
    ceilings[measures.SETUP_COST] = len(lots) * setup_costs.largest
    scales = {"sizes": sizes, "weights": weights, "powers": powers, "prices": prices}
    scales["setup costs"] = setup_costs
    return Instance(
        problem,
        summed_up(shop),
        names,
        tuple(units),
        tuple(ceilings),
        frozenset(name for name, scale in scales.items() if scale.rounded),
    )


def _refuse_excess(problem: Problem, shop: Shop) -> None:
    """The limits that only the arrays show."""
    if (seats := len(shop.jobs) * largest_batch(shop)) > MOST_SEATS:
        raise InputError(
            f"jobs x the most that fit in one batch is {seats:,}, and the limit is "
            f'{MOST_SEATS:,}; give the machines a "max_jobs".'
        )
    problem.when(shop.horizon)  # Raises now if the schedule could not be dated.


def _fill_sizes(
    problem: Problem, lots: list[Job], jobs: Array, machines: Array, duration: Array
) -> Scale:
    """Any rounding is on the safe side: sizes up and capacities down."""
    scale = choose_scale((job.size for job in lots), LARGEST_TOTAL // len(lots))
    sizes = np.array(scale.whole((job.size for job in lots), math.ceil))
    total = int(sizes.sum())

    def room(capacities: list[float | None]) -> list[int]:
        whole = scale.whole((capacity or 0 for capacity in capacities), math.floor)
        return [min(n, total) if given else total for n, given in zip(whole, capacities)]

    machines["capacity"] = room([machine.capacity for machine in problem.machines])
    recipes = list(map(problem.family_of, lots))
    jobs["limit"] = room([recipe.capacity if recipe else None for recipe in recipes])

    def need(loads: Iterable[float]) -> list[int]:
        spare = len(lots) * scale.rounded
        return [min(total + 1, n + spare) if n else 0 for n in scale.whole(loads, math.ceil)]

    machines["min_load"] = need(machine.min_load for machine in problem.machines)
    jobs["least"] = need(recipe.min_load if recipe else 0 for recipe in recipes)
    # A job that just fills a machine must still fit it after rounding.
    tightest = np.where(duration > 0, machines["capacity"], total).min(axis=1)
    jobs["size"] = np.minimum(sizes, np.minimum(tightest, jobs["limit"]))
    return scale


def _power_scales(problem: Problem, room: int) -> tuple[Scale, Scale]:
    """Scales for powers and prices whose largest integers multiply to at most `room`."""
    draws = [p for m in problem.machines for p in (m.power, m.power_per_job, m.idle_power)]
    prices = (problem.prices or ())[: problem.end]
    powers = choose_scale(draws, max(math.isqrt(room), room // choose_scale(prices).largest))
    return powers, choose_scale(prices, room // powers.largest)


def _power_limit(problem: Problem, scale: Scale, watches_peak: bool, horizon: int) -> int:
    if problem.power_limit is None and not watches_peak:
        return NEVER
    if horizon > MOST_METERED:
        raise InputError(
            f'"power_limit" and peak_power take at most {MOST_METERED:,} periods; '
            'give a "horizon", or use longer periods.'
        )
    if problem.power_limit is None:
        return ANY_DRAW
    spare = (len(problem.lots) + len(problem.machines)) * scale.rounded
    return min(ANY_DRAW - 1, scale.whole([problem.power_limit], math.floor)[0] - spare)


def _fill_powers(problem: Problem, machines: Array, scale: Scale) -> None:
    for name in ("power", "power_per_job", "idle_power"):
        machines[name] = scale.whole(getattr(machine, name) for machine in problem.machines)
    machines["power"] -= machines["idle_power"]


def _fill_kinds(machines: Array, duration: Array) -> None:
    kinds: dict[bytes, int] = {}
    alike = machines.copy()
    alike["setups"] = alike["first_window"] = alike["stop_window"] = 0
    traits = [alike[at].tobytes() + duration[:, at].tobytes() for at in range(len(machines))]
    machines["kind"] = [kinds.setdefault(trait, len(kinds)) for trait in traits]
