"""From a problem to its integer arrays, and what one integer of each measure is worth."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cpbatch.model import measures
from cpbatch.model.problem import Job, Problem
from cpbatch.model.scaling import Scale, choose_scale
from cpbatch.model.shop import JOB, MACHINE, NEVER, UNTIL_MAKESPAN, Array, Shop

LARGEST_TOTAL = 1 << 53  # Floats hold every integer up to here.


@dataclass(frozen=True)
class Instance:
    problem: Problem
    shop: Shop
    units: tuple[Fraction, ...]  # The worth of one integer of each measure.
    ceilings: tuple[int, ...]  # No measure is ever further from 0.
    rounded: frozenset[str]  # Which of sizes, weights, powers and prices lost digits.


def build_instance(problem: Problem) -> Instance:
    lots = list(problem.lots.values())
    jobs = np.zeros(len(lots), JOB)
    machines = np.zeros(len(problem.machines), MACHINE)
    families = {name: at for at, name in enumerate(dict.fromkeys(job.family for job in lots))}
    jobs["family"] = [families[job.family] for job in lots]
    jobs["release"] = [max(0, job.release) for job in lots]
    jobs["due"] = [NEVER if job.due is None else job.due for job in lots]
    machines["max_jobs"] = [min(m.max_jobs or len(lots), len(lots)) for m in problem.machines]
    machines["mixes"] = [m.mix_families and len(families) > 1 for m in problem.machines]

    duration = _durations(problem, lots)
    horizon = _horizon(problem, jobs, duration)
    has_end = problem.end is not None and problem.idle_until != "makespan"
    idle_end = problem.end or 0 if has_end else UNTIL_MAKESPAN
    # Schedules under repair may run past the horizon.
    longest = max(horizon, idle_end) + int(jobs["release"].max() + duration.max(axis=1).sum())
    job_time = len(lots) * (longest - min(0, int(jobs["due"].min())))
    power_time = (len(lots) + 2 * len(machines)) * longest

    sizes = _fill_sizes(problem, lots, jobs, machines, duration)
    weights = choose_scale((job.weight for job in lots), LARGEST_TOTAL // job_time)
    jobs["weight"] = weights.whole(job.weight for job in lots)
    powers, prices = _power_scales(problem, LARGEST_TOTAL // power_time)
    _fill_powers(problem, machines, powers)
    _fill_kinds(machines, duration)
    price_sum = np.cumsum([0, *prices.whole((problem.prices or ())[:horizon])], dtype=np.int64)
    idle_power = int(machines["idle_power"].sum())

    hours = Fraction(problem.clock.period_minutes, 60) if problem.clock else Fraction(1)
    units, ceilings = [hours] * measures.MEASURES, [job_time] * measures.MEASURES
    for measure in (measures.TARDINESS, measures.COMPLETION):
        units[measure], ceilings[measure] = hours * weights.unit, job_time * weights.largest
    units[measures.LATE_JOBS], ceilings[measures.LATE_JOBS] = Fraction(1), len(lots)
    units[measures.ENERGY] = hours * powers.unit
    ceilings[measures.ENERGY] = power_time * powers.largest
    units[measures.COST] = hours * powers.unit * prices.unit
    ceilings[measures.COST] = power_time * powers.largest * prices.largest
    scales = {"sizes": sizes, "weights": weights, "powers": powers, "prices": prices}
    return Instance(
        problem,
        Shop(jobs, machines, duration, price_sum, horizon, idle_end, idle_power),
        tuple(units),
        tuple(ceilings),
        frozenset(name for name, scale in scales.items() if scale.rounded),
    )


def _durations(problem: Problem, lots: list[Job]) -> Array:
    rows: dict[object, Array] = {}
    profiles = [(job.family, job.size, job.machines, str(job.duration)) for job in lots]
    for profile, job in zip(profiles, lots):
        if profile not in rows:
            rows[profile] = np.array(_durations_of(problem, job), np.int64)
    return np.array([rows[profile] for profile in profiles])


def _durations_of(problem: Problem, job: Job) -> list[int]:
    family = problem.family_of(job)
    given = family.duration if family and job.duration is None else job.duration
    return [
        (given.get(machine.name, 0) if isinstance(given, dict) else given or 0)
        if (machine.families is None or job.family in machine.families)
        and (job.machines is None or machine.name in job.machines)
        and job.size <= (machine.capacity or math.inf)
        else 0
        for machine in problem.machines
    ]


def _horizon(problem: Problem, jobs: Array, duration: Array) -> int:
    """Without prices waiting never pays, so no schedule need outlast running each job alone."""
    enough = int(jobs["release"].max() + duration.max(axis=1).sum())
    if problem.end is None:
        return enough
    return problem.end if problem.prices else min(problem.end, enough)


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
    recipes = map(problem.family_of, lots)
    jobs["limit"] = room([recipe.capacity if recipe else None for recipe in recipes])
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


def _fill_powers(problem: Problem, machines: Array, scale: Scale) -> None:
    for name in ("power", "power_per_job", "idle_power"):
        machines[name] = scale.whole(getattr(machine, name) for machine in problem.machines)
    machines["power"] -= machines["idle_power"]


def _fill_kinds(machines: Array, duration: Array) -> None:
    kinds: dict[bytes, int] = {}
    traits = [machines[at].tobytes() + duration[:, at].tobytes() for at in range(len(machines))]
    machines["kind"] = [kinds.setdefault(trait, len(kinds)) for trait in traits]
