"""Building the integer form of a problem: operations, arrays, a horizon and exact scaling.

`scales.py` chooses the unit of each kind of decimal.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.scaling import Scale, choose_scale
from cpbatch.arrays.shop import (
    MACHINE,
    NEVER,
    OPERATION,
    UNTIL_MAKESPAN,
    Array,
    Operation,
    Shop,
    family_capacities,
    has_optional_jobs,
    has_standby,
    max_batch_size,
    shortest_durations,
)
from cpbatch.constraints.base import AddedTime, PowerScales, Source
from cpbatch.constraints.registry import SIDE_CONSTRAINTS, constraint_properties
from cpbatch.instance.decomposition import with_summary
from cpbatch.instance.evaluation import rests_of
from cpbatch.instance.scales import (
    LARGEST_TOTAL,
    TimeCeilings,
    choose_scales,
    measure_ceilings,
    measure_units,
)
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_BATCH_SLOTS
from cpbatch.model.problem import ProblemData, has_standby_states
from cpbatch.model.schedule import Batch, Rest


@dataclass(frozen=True)
class Instance:
    """A shop, with what it takes to turn its plans and totals back into the user's terms."""

    problem: ProblemData
    objectives: frozenset[str]  # The names for which it was built.
    shop: Shop
    operations: tuple[Operation, ...]  # In the order of the shop's.
    units: tuple[Fraction, ...]  # By measure: what one integer is worth in the user's units.
    ceilings: tuple[int, ...]  # By measure: no plan's total is further from 0.
    rounded: frozenset[str]  # The kinds of number that lost digits, such as "prices".


def build_instance(problem: ProblemData, objectives: Collection[str]) -> Instance:
    """`objectives` are the names that the goal uses, since some need arrays of their own."""
    source = _source_of(problem, objectives)
    shop = _textbook_shop(source)
    for constraint in SIDE_CONSTRAINTS:
        shop = constraint.fill(shop, source)
    _clip_rounded_sizes(shop)
    _propagate_releases(shop)
    shop, ceilings = _with_horizon(with_summary(shop), source)

    scales = choose_scales(source, ceilings)
    _fill_due_dates_and_weights(shop, source, scales.weights)
    shop = _with_powers_and_prices(shop, problem, scales.of_power)
    for constraint in SIDE_CONSTRAINTS:
        shop = constraint.fill_power(shop, source, scales.of_power)
    shop = with_summary(shop)
    _fill_kinds(shop)
    _refuse_excess(problem, shop)

    return Instance(
        problem,
        frozenset(objectives),
        shop,
        tuple(source.operations),
        measure_units(problem, shop, scales),
        measure_ceilings(shop, scales, ceilings),
        scales.rounded_kinds(),
    )


def to_batches(instance: Instance, plan: Plan) -> tuple[Batch, ...]:
    """A plan's batches by name, with the true starts of those that were running before 0."""
    timetable, machines = to_timetable(instance.shop, plan), instance.problem.machines
    starts = timetable.start - instance.shop.operations["elapsed"][timetable.first_ops]
    operations = [instance.operations[op] for op in timetable.ops.tolist()]
    jobs = tuple([operation.job for operation in operations])
    steps = tuple([operation.step for operation in operations] * instance.problem.has_routes)
    members = map(slice, timetable.offsets[:-1].tolist(), timetable.offsets[1:].tolist())
    rows = zip(timetable.machine.tolist(), starts.tolist(), timetable.end.tolist(), members)
    return tuple(
        Batch(machines[machine].name, start, end, jobs[part], steps[part])
        for machine, start, end, part in rows
    )


def to_rests(instance: Instance, plan: Plan) -> tuple[Rest, ...]:
    """A plan's rests by name."""
    shop, rests = instance.shop, []
    for index, state, start, end in rests_of(shop, plan).tolist() if has_standby(shop) else ():
        machine, first_state = instance.problem.machines[index], shop.machines[index]["first_state"]
        rests.append(Rest(machine.name, machine.standby[state - first_state].name, start, end))
    return tuple(rests)


def _source_of(problem: ProblemData, objectives: Collection[str]) -> Source:
    operations = [
        Operation(name, index + 1)
        for name, route in problem.routes.items()
        for index in range(len(route))
    ]
    jobs = [problem.lots[operation.job] for operation in operations]
    steps = [step for route in problem.routes.values() for step in route]
    families = dict.fromkeys(step.family for step in steps)
    largest = LARGEST_TOTAL // len(operations)
    return Source(
        problem,
        operations,
        jobs,
        steps,
        family_index={family: index for index, family in enumerate(families)},
        size_scale=choose_scale((job.size for job in jobs), largest),
        setup_cost_scale=choose_scale((setup.cost for setup in problem.setups), largest),
        objectives=objectives,
    )


def _textbook_shop(source: Source) -> Shop:
    """Families, sizes, capacities, releases and durations. The other arrays are still empty."""
    problem, jobs, scale = source.problem, source.jobs, source.size_scale
    operations, machines = np.zeros(len(jobs), OPERATION), np.zeros(len(problem.machines), MACHINE)
    operations["family"] = [source.family_index[step.family] for step in source.steps]
    is_first = np.array([operation.step == 1 for operation in source.operations])
    operations["release"] = is_first * np.maximum(0, source.job_limits("release"))
    operations["deadline"] = NEVER
    machines["max_jobs"] = [min(m.max_jobs or len(jobs), len(jobs)) for m in problem.machines]
    has_families = len(source.family_index) > 1
    machines["mix_families"] = [m.mix_families and has_families for m in problem.machines]

    # Any rounding is on the safe side: sizes up and capacities down.
    operations["size"] = scale.to_integers((job.size for job in jobs), math.ceil)
    total_size = int(operations["size"].sum())

    def scaled(capacities: Sequence[float | None]) -> list[int]:
        integers = scale.to_integers((capacity or 0 for capacity in capacities), math.floor)
        return [
            min(n, total_size) if given else total_size for n, given in zip(integers, capacities)
        ]

    machines["capacity"] = scaled([machine.capacity for machine in problem.machines])
    of_families = (f.capacity if f else None for f in map(problem.family_of, source.steps))
    operations["capacity"] = scaled([None if isinstance(c, dict) else c for c in of_families])
    empty = np.zeros(0, np.int64)
    return Shop(
        operations,
        machines,
        _durations(source),
        price_sum=empty,
        setup_time=empty,
        setup_cost=empty,
        windows=empty,
        capacities=np.zeros((0, 0), np.int64),
        horizon=0,
        idle_end=UNTIL_MAKESPAN,
    )


def _durations(source: Source) -> Array:
    """By operation and machine, with 0 where it is not eligible. Like steps share the work."""
    problem, rows = source.problem, {}
    profiles = [
        (job.size, step.family, step.machines, str(step.duration))
        for job, step in zip(source.jobs, source.steps)
    ]
    for profile, job, step in zip(profiles, source.jobs, source.steps):
        if profile not in rows:
            durations = [
                problem.eligible_duration(step, machine) * problem.fits(job, step, machine)
                for machine in problem.machines
            ]
            rows[profile] = np.array(durations, np.int64)
    return np.array([rows[profile] for profile in profiles])


def _clip_rounded_sizes(shop: Shop) -> None:
    """An operation that just fills a machine must still fit it after rounding."""
    operations = shop.operations
    ops, machines = np.ogrid[: len(operations), : len(shop.machines)]
    capacity = np.minimum(shop.machines["capacity"], family_capacities(shop, ops, machines))
    tightest = np.where(shop.duration > 0, capacity, NEVER).min(axis=1)
    operations["size"] = np.minimum(operations["size"], tightest)


def _propagate_releases(shop: Shop) -> None:
    """No operation starts before its job's previous one can have ended, and its wait is over."""
    operations = shop.operations
    release, min_wait = operations["release"], operations["min_wait"]
    shortest = shortest_durations(shop)
    for op in np.flatnonzero(operations["previous"] >= 0).tolist():
        release[op] = max(release[op], release[op - 1] + shortest[op - 1] + min_wait[op])


def serial_time(shop: Shop) -> int:
    """The most that the operations take one after another, with their setups and waits."""
    added = sum(each.added_time.per_operation for each in constraint_properties(shop))
    return int(shop.duration.max(axis=1).sum()) + len(shop.operations) * added


def _with_horizon(shop: Shop, source: Source) -> tuple[Shop, TimeCeilings]:
    """Often no schedule need outlast running each operation alone, one after another."""
    problem, count = source.problem, len(shop.operations)
    added = [AddedTime(), *(properties.added_time for properties in constraint_properties(shop))]
    last_event = max(shop.operations["release"].max(), *(time.wait_until for time in added))
    serial_makespan = int(last_event) + serial_time(shop)
    horizon = serial_makespan if problem.end is None else problem.end
    if not _needs_whole_horizon(shop, source):
        horizon = min(horizon, serial_makespan)
    idle_end = problem.end
    if idle_end is None or problem.idle_until == "makespan":
        idle_end = UNTIL_MAKESPAN

    # A plan under repair may run past the horizon.
    end = max(horizon, idle_end, *(time.latest_time for time in added)) + serial_makespan
    end += max(time.before_zero for time in added)
    earliest_due = min(0, int(source.job_limits("due").min()))
    ceilings = TimeCeilings(
        end,
        job_time=count * (end - earliest_due),
        power_time=(count + 2 * len(shop.machines)) * end,
    )
    return shop._replace(horizon=horizon, idle_end=idle_end), ceilings


def _needs_whole_horizon(shop: Shop, source: Source) -> bool:
    """Whether something varies in time, or happens at the horizon, as a job left out ends there."""
    problem = source.problem
    varies = any(isinstance(field, tuple) for field in (problem.power_limit, problem.base_load))
    return bool(
        problem.prices
        or has_optional_jobs(shop)
        or has_standby_states(problem)
        or "emissions" in source.objectives
        or (shop.is_metered and varies)
    )


def _fill_due_dates_and_weights(shop: Shop, source: Source, scale: Scale) -> None:
    """A job is complete with its last operation, so only that one carries them."""
    is_last = shop.operations["next"] < 0
    shop.operations["due"] = np.where(is_last, source.job_limits("due"), NEVER)
    shop.operations["weight"] = is_last * scale.to_integers(job.weight for job in source.jobs)


def _with_powers_and_prices(shop: Shop, problem: ProblemData, scales: PowerScales) -> Shop:
    machines, scaled = shop.machines, scales.powers.to_integers
    machines["idle_power"] = scaled(machine.idle_power for machine in problem.machines)
    machines["power_per_job"] = scaled(machine.power_per_job for machine in problem.machines)
    machines["added_power"] = scaled(m.power for m in problem.machines) - machines["idle_power"]
    prices = scales.prices.to_integers((problem.prices or ())[: shop.horizon])
    return shop._replace(price_sum=np.cumsum([0, *prices], dtype=np.int64))


def _fill_kinds(shop: Shop) -> None:
    """Machines are of one kind if their records, and their free operations' durations, agree."""
    machines, durations = shop.machines.copy(), shop.duration[shop.operations["fixed_batch"] == 0]
    for properties in constraint_properties(shop):
        for field in properties.timing_fields:
            machines[field] = 0
    kinds: dict[bytes, int] = {}
    keys = [row.tobytes() + column.tobytes() for row, column in zip(machines, durations.T)]
    shop.machines["kind"] = [kinds.setdefault(key, len(kinds)) for key in keys]


def _refuse_excess(problem: ProblemData, shop: Shop) -> None:
    """The limits on input that only the arrays show."""
    if (slots := len(shop.operations) * max_batch_size(shop)) > MAX_BATCH_SLOTS:
        raise InputError(
            f"jobs x the most that fit in one batch is {slots:,}, and the limit is "
            f'{MAX_BATCH_SLOTS:,}; give the machines a "max_jobs".'
        )
    problem.when(shop.horizon)  # Raises now if the schedule could not be dated.
