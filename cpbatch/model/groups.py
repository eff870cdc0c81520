"""Groups of machines that share no jobs, and can be scheduled apart."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.model import measures
from cpbatch.model.goal import Goal, Solution, follows_makespan
from cpbatch.model.plan import Plan, empty_plan
from cpbatch.model.shop import NEVER, Array, Shop, restrict
from cpbatch.runtime.threads import deal


class Group(NamedTuple):
    shop: Shop
    jobs: Array  # Their numbers in the whole shop.
    machines: Array

    def parts_of(self, goal: Goal, solutions: Iterable[Solution]) -> Iterator[Solution]:
        for _, _, (machine, start) in solutions:
            plan = Plan(np.searchsorted(self.machines, machine[self.jobs]), start[self.jobs])
            yield goal.evaluate(self.shop, plan)


def split(shop: Shop, goal: Goal, most: int = 0) -> list[Group]:
    """The independent groups, or the whole shop if the goal is not a sum over them.

    They are bundled, if there are more than `most`.
    """
    eligible = shop.duration > 0
    label = np.zeros(len(shop.machines), np.int64)
    is_tied = goal.limits or shop.power_limit < NEVER or measures.MAX_LATENESS in goal.uses
    if not (is_tied or follows_makespan(shop, goal.uses)):
        label, before = np.arange(len(shop.machines)), shop.jobs["before"]
        linked = eligible | (eligible[before] & (before >= 0)[:, None])
        for row in {row.tobytes(): row for row in linked}.values():
            label[np.isin(label, label[row])] = label[row].min()
    job_label = label[eligible.argmax(axis=1)]
    label[~eligible.any(axis=0)] = job_label[0]  # Unused machines still draw idle power.
    names, sizes = np.unique(job_label, return_counts=True)
    bundles = (
        [names[hand] for hand in deal(sizes.tolist(), most)] if 0 < most < len(names) else names
    )
    groups = []
    for bundle in bundles:
        jobs, machines = (np.flatnonzero(np.isin(own, bundle)) for own in (job_label, label))
        groups.append(Group(restrict(shop, jobs, machines), jobs, machines))
    return groups


def join(shop: Shop, groups: Sequence[Group], plans: Sequence[Plan]) -> Plan:
    """The whole shop's plan from one plan for each group."""
    whole = empty_plan(shop)
    for group, plan in zip(groups, plans):
        whole.machine[group.jobs] = group.machines[plan.machine]
        whole.start[group.jobs] = plan.start
    return whole
