"""A schedule in integer form."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpbatch.model.instance import Instance
from cpbatch.model.schedule import Batch
from cpbatch.model.shop import Array, Shop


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

    @property
    def firsts(self) -> Array:
        """One job of each batch."""
        return self.jobs[self.edges[:-1]]

    def by_job(self, values: Array, jobs: int) -> Array:
        """From a value for each batch to one for each of the shop's jobs."""
        spread = np.zeros(jobs, np.int64)
        spread[self.jobs] = np.repeat(values, np.diff(self.edges))
        return spread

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


def to_batches(instance: Instance, plan: Plan) -> tuple[Batch, ...]:
    layout = lay_out(instance.shop, plan)
    names, machines = instance.names, instance.problem.machines
    starts = layout.start - instance.shop.jobs["lead"][layout.firsts]
    jobs, edges = [names[job] for job in layout.jobs.tolist()], layout.edges.tolist()
    spans = zip(layout.machine.tolist(), starts.tolist(), layout.end.tolist())
    return tuple(
        Batch(machines[machine].name, start, end, tuple(jobs[edges[at] : edges[at + 1]]))
        for at, (machine, start, end) in enumerate(spans)
    )
