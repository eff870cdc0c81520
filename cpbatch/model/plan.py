"""A schedule in integer form, and its totals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpbatch.model import measures
from cpbatch.model.instance import Instance
from cpbatch.model.schedule import Batch
from cpbatch.model.shop import NEVER, UNTIL_MAKESPAN, Array, Shop


class Plan(NamedTuple):
    """Where and when each job starts. Jobs that agree in both form a batch."""

    machine: Array
    start: Array

    def copy(self) -> "Plan":
        return Plan(self.machine.copy(), self.start.copy())


class Layout(NamedTuple):
    """A plan's batches, by machine and then by time."""

    jobs: Array  # Batch b holds jobs[edges[b]:edges[b + 1]].
    edges: Array
    machine: Array
    start: Array
    end: Array

    def members(self, batch: int) -> Array:
        return self.jobs[self.edges[batch] : self.edges[batch + 1]]

    def members_of(self, batches: Iterable[int]) -> Array:
        return np.concatenate([self.members(batch) for batch in batches])


def empty_plan(shop: Shop) -> Plan:
    return Plan(np.zeros(len(shop.jobs), np.int64), np.zeros(len(shop.jobs), np.int64))


def lay_out(shop: Shop, plan: Plan, jobs: Array | None = None) -> Layout:
    """The batches of all jobs, or of the given ones."""
    jobs = np.arange(len(shop.jobs)) if jobs is None else jobs
    jobs = jobs[np.lexsort((plan.start[jobs], plan.machine[jobs]))]
    machine, start = plan.machine[jobs], plan.start[jobs]
    opens = np.ones(len(jobs), bool)
    opens[1:] = (machine[1:] != machine[:-1]) | (start[1:] != start[:-1])
    firsts = np.flatnonzero(opens)
    end = start[firsts] + np.maximum.reduceat(shop.duration[jobs, machine], firsts)
    return Layout(jobs, np.append(firsts, len(jobs)), machine[firsts], start[firsts], end)


def price_until(shop: Shop, time: Array | int) -> Array:
    return shop.price_sum[np.minimum(time, len(shop.price_sum) - 1)]


def job_terms(measure: int, lots: Array, end: Array | int) -> Array:
    """What each job adds to the tardiness, the completion or the late jobs, if it ends then."""
    if measure == measures.COMPLETION:
        return lots["weight"] * end
    if measure == measures.LATE_JOBS:
        return end > lots["due"]
    return lots["weight"] * np.maximum(0, end - lots["due"])


def batch_totals(shop: Shop, layout: Layout) -> Array:
    """The measures of some batches, without the idle draw that runs beneath them."""
    counts, length = np.diff(layout.edges), layout.end - layout.start
    jobs, machines = shop.jobs[layout.jobs], shop.machines[layout.machine]
    completion = np.repeat(layout.end, counts)
    lateness = completion - jobs["due"]
    draw = machines["power"] + machines["power_per_job"] * counts
    totals = np.zeros(measures.MEASURES, np.int64)
    totals[measures.TARDINESS] = jobs["weight"] @ np.maximum(lateness, 0)
    totals[measures.COMPLETION] = jobs["weight"] @ completion
    totals[measures.LATE_JOBS] = np.count_nonzero(lateness > 0)
    totals[measures.BUSY_TIME] = length.sum()
    totals[measures.ENERGY] = draw @ length
    totals[measures.COST] = draw @ (price_until(shop, layout.end) - price_until(shop, layout.start))
    totals[measures.FAMILY_FINISH] = family_finishes(shop, layout).sum()
    totals[measures.MAKESPAN] = layout.end.max(initial=0)
    totals[measures.MAX_LATENESS] = lateness.max(initial=-NEVER)
    overrun = np.zeros(len(shop.machines), np.int64)
    np.maximum.at(overrun, layout.machine, layout.end - shop.horizon)
    totals[measures.VIOLATION] = overrun.sum()
    return totals


def family_finishes(shop: Shop, layout: Layout) -> Array:
    """The last end of each family on each machine, or 0."""
    counts, family = np.diff(layout.edges), shop.jobs["family"]
    finish = np.zeros((len(shop.machines), family.max() + 1), np.int64)
    place = (np.repeat(layout.machine, counts), family[layout.jobs])
    np.maximum.at(finish, place, np.repeat(layout.end, counts))
    return finish


def with_idle_draw(shop: Shop, totals: Array) -> Array:
    until = totals[measures.MAKESPAN] if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
    totals = totals.copy()
    totals[measures.ENERGY] += shop.idle_power * until
    totals[measures.COST] += shop.idle_power * price_until(shop, until)
    return totals


def plan_totals(shop: Shop, plan: Plan) -> Array:
    return with_idle_draw(shop, batch_totals(shop, lay_out(shop, plan)))


def to_batches(instance: Instance, plan: Plan) -> tuple[Batch, ...]:
    layout = lay_out(instance.shop, plan)
    names, machines = list(instance.problem.lots), instance.problem.machines
    jobs, edges = [names[job] for job in layout.jobs.tolist()], layout.edges.tolist()
    spans = zip(layout.machine.tolist(), layout.start.tolist(), layout.end.tolist())
    return tuple(
        Batch(machines[machine].name, start, end, tuple(jobs[edges[at] : edges[at + 1]]))
        for at, (machine, start, end) in enumerate(spans)
    )
