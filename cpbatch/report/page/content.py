"""The report's data: the problem once, and each schedule as rows of numbers.

Machines, lots and operations are given by index, and times in periods. `model.js` reads the rows.
"""

import math
from itertools import accumulate
from typing import Any

from cpbatch.bounds.warm_times import warm_times
from cpbatch.checking.bill import has_surplus, itemised_bill
from cpbatch.checking.draw import draws, power_profile
from cpbatch.checking.meter import SiteMeter
from cpbatch.checking.timelines import setup_times
from cpbatch.io.tables.schedules import numbered_batches
from cpbatch.io.tables.transitions import transitions
from cpbatch.model.batchable import machines_for, profile_of
from cpbatch.model.entries import Machine
from cpbatch.model.problem import ProblemData, estimate_caption, provenance_of
from cpbatch.model.result import Result
from cpbatch.model.routes import operations_of
from cpbatch.model.schedule import Schedule, fill_of
from cpbatch.model.windows import merged, without_downtime
from cpbatch.report.formatting import plain_name, price_title, value_with_unit
from cpbatch.report.front_plot import front_spec
from cpbatch.report.lines import limit_lines, power_lines, price_lines, stretches_of
from cpbatch.report.page.assembly import ASSETS, assembled
from cpbatch.report.page.groups import machine_groups
from cpbatch.report.plot_style import PALETTE
from cpbatch.report.trade_off import describe_bounds, describe_trade_off
from cpbatch.solving.recommendation import is_comparable, recommend

Data = dict[str, Any]

SCRIPTS = [
    ASSETS / f"{name}.js"
    for name in "dom format model waits words axis chart lists details front main".split()
]
_FOREVER = 10**12  # Periods. JSON has no infinity.
# Shown beside the minimised ones, where they are defined.
_OF_LATENESS = ("weighted_tardiness", "late_jobs")
_OTHERS = ("energy", "peak_power", "emissions", "left_out", "changes")
_STATUSES = {
    "optimal": "The result is proven best.",
    "feasible": "The result keeps every rule, but is not proven best.",
}


def report_page(problem: ProblemData, result: Result, chosen: int) -> str:
    """The page's HTML. It opens on the schedule with the index `chosen`."""
    return assembled(ASSETS / "report.html", SCRIPTS, report_data(problem, result, chosen))


def report_data(problem: ProblemData, result: Result, chosen: int) -> Data:
    has_front = len(result.minimised) == 2 and len(result.schedules) > 1
    schedules = _ScheduleRows(problem, result)
    return {
        "status": _STATUSES.get(result.status, ""),
        "bounds": describe_bounds(problem, result),
        "notes": result.notes,
        "inputs": provenance_of(problem).notes,
        "estimate": estimate_caption(problem),
        "chosen": chosen,
        "recommended": recommend(result),
        "isDispatched": result.method == "dispatch",
        "baselineBill": result.baseline_bill,
        "front": front_spec(problem, result) if has_front else None,
        "palette": PALETTE,
        **_site_data(problem, result),
        **_shop_data(problem),
        "schedules": [schedules.of(index) for index in range(len(result.schedules))],
    }


def _site_data(problem: ProblemData, result: Result) -> Data:
    """The clock, the prices and the meter."""
    clock, end = problem.clock, problem.end
    until = end or max((batch.end for s in result.schedules for batch in s.batches), default=0)
    base_load = problem.by_period("base_load", until) if has_surplus(problem) else ()
    return {
        "clock": clock
        and {
            "start": round(clock.time_of(0).timestamp() * 1000),
            "timezone": clock.timezone,
            "minutes": clock.period_minutes,
        },
        "horizon": end,
        "currency": problem.currency or "",
        "priceTitle": price_title(problem),
        "prices": price_lines(problem),
        "limits": limit_lines(problem, until),
        "surplus": stretches_of([max(0, -load) for load in base_load]),
        "hasDemandCharge": bool(problem.demand_charges),
    }


def _shop_data(problem: ProblemData) -> Data:
    """Machines and lots. Steps that have the same profile share one entry in `kinds`."""
    index_of = {machine.name: index for index, machine in enumerate(problem.machines)}
    in_force = provenance_of(problem).in_force
    kinds: list[Any] = []
    kind_of: dict[object, int] = {}
    lots = []
    for name, job in problem.lots.items():
        steps = []
        for number, step in enumerate(problem.routes[name], 1):
            if (profile := profile_of(job, step)) not in kind_of:
                kind_of[profile], family = len(kinds), problem.family_of(step)
                modes = [
                    (index_of[m.name], duration, _extra_power(m, problem.curve_of(family, m)))
                    for m, duration in machines_for(problem, job, step)
                ]
                kinds.append((step.family or "", modes))
            waits = step.min_wait, step.max_wait, step.since, step.start_by
            steps.append((kind_of[profile], *waits, (in_force or {}).get((name, number))))
        lots.append((name, job.size, job.weight, job.release, job.due, job.deadline, steps))
    eligible = ([machine for machine, *_ in modes] for _, modes in kinds)
    return {
        "machines": [_machine_data(problem, machine) for machine in problem.machines],
        "groups": machine_groups(problem.machines, eligible),
        "setups": [(s.from_, s.to, s.duration, s.machines) for s in problem.setups],
        "fixed": [(index_of[batch.machine], batch.start) for batch in problem.fixed],
        "kinds": kinds,
        "lots": lots,
        "isReplan": in_force is not None,
    }


def _extra_power(machine: Machine, curve: tuple[tuple[int, float], ...]) -> float:
    """The most that a batch of one job adds to an idle machine's draw."""
    return max(power for _, power in curve) + machine.power_per_job - machine.idle_power


def _machine_data(problem: ProblemData, machine: Machine) -> Data:
    always = [(0, _FOREVER)]
    available = always if machine.available is None else machine.available
    warm_from, warm_until = warm_times(problem, machine)
    cold = [(0, warm_from), (_FOREVER if math.isinf(warm_until) else warm_until, _FOREVER)]
    return {
        "name": machine.name,
        "initialFamily": machine.initial_family,
        "warmFrom": warm_from,
        "downtime": merged(machine.downtime),
        "offShift": without_downtime(always, available),
        "unattended": [] if machine.loading is None else without_downtime(always, machine.loading),
        "open": without_downtime(available, [*machine.downtime, *cold]),
    }


class _ScheduleRows:
    """What the page needs of each of a result's schedules."""

    def __init__(self, problem: ProblemData, result: Result) -> None:
        self._problem, self._result, self._meter = problem, result, SiteMeter(problem)
        self._machine_index = {m.name: index for index, m in enumerate(problem.machines)}
        lengths = map(len, problem.routes.values())
        self._op_before = dict(zip(problem.routes, accumulate(lengths, initial=-1)))  # By lot.
        lateness = _OF_LATENESS if problem.has_due_dates else ()
        self._figures = dict.fromkeys([*result.minimised, *lateness, *_OTHERS])

    def of(self, index: int) -> Data:
        problem, result, machine_index = self._problem, self._result, self._machine_index
        schedule = result.schedules[index]
        values, drawn = schedule.objectives, draws(problem, schedule)
        power = power_profile(problem, schedule, drawn)
        return {
            "figures": [
                (plain_name(name), value_with_unit(problem, name, values[name]))
                for name in self._figures
                if name in values
            ],
            "tradeOff": describe_trade_off(problem, result, index),
            "isComparable": is_comparable(result, schedule),
            "bill": itemised_bill(self._meter, schedule, drawn, power),
            "power": power_lines(self._meter, power),
            "batches": self._batch_rows(schedule),
            "rests": [(machine_index[r.machine], r.start, r.end, r.state) for r in schedule.rests],
            "transitions": [
                (machine_index[machine], start, end, action, state)
                for machine, action, state, start, end in transitions(problem, schedule.rests)
            ],
            "leftOut": [(name, schedule.reasons.get(name, "")) for name in schedule.left_out],
        }

    def _batch_rows(self, schedule: Schedule) -> list[Any]:
        problem, op_before = self._problem, self._op_before
        batches = numbered_batches(problem, schedule.batches)
        setups = setup_times(problem, batches)
        return [
            (
                machine := self._machine_index[batch.machine],
                batch.start,
                batch.end,
                setups.get((batch.machine, batch.start), 0),
                round(100 * fill_of(problem, problem.machines[machine], [batch]), 1),
                [op_before[job] + step for job, step in operations_of(batch)],
            )
            for batch in batches
        ]
