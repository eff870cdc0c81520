"""Small cases worked out by hand. Called from Python, a kernel's inner functions run uncompiled."""

import numpy as np

from cpbatch import Problem
from cpbatch.arrays.plan import Plan
from cpbatch.local_search.batches import add_operation
from cpbatch.local_search.state import new_state
from cpbatch.papers.gga import improvement
from cpbatch.papers.gga.decoding import decode_delays, decode_list
from cpbatch.papers.gga.population import add_gene, clear_workspace, new_workspace, place
from cpbatch.papers.gga.postponement import postponements
from cpbatch.runtime.budget import Budget
from tests.problems import arrays


class Individual:
    """Jobs of 2 periods, two to a batch.

    A gene is (operations, machine, start). If it is not `placed`, the last is its delay key.
    """

    def __init__(self, genes, dues, machines=1, prices=(9, 9, 9, 9, 1, 1, 1, 1, 5, 5), placed=True):
        problem = Problem(
            machines=[{"name": f"M{machine}", "max_jobs": 2} for machine in range(machines)],
            jobs=[{"name": f"J{job}", "duration": 2, "due": due} for job, due in enumerate(dues)],
            prices=prices,
        )
        instance, self.goal = arrays(problem, ["weighted_tardiness", "energy_cost"], True)
        self.shop = instance.shop
        self.state = new_state(self.shop)
        self.work = new_workspace(self.shop, self.goal)
        self.arguments = self.shop, self.state, self.work
        clear_workspace(self.state, self.work)
        for position, (ops, machine, start_or_key) in enumerate(genes):
            batch = add_gene(*self.arguments, machine, machine, start_or_key, position)
            for op in ops:
                add_operation(self.shop, self.state, batch, op)
            if placed:
                place(self.state, batch, start_or_key)
        improvement.sort_by_completion(self.state, self.work)

    def batches(self):
        """(operations, machine, start) of each gene that is not empty."""
        genes = self.work.genes[: self.work.gene_count[0]]
        return [
            (sorted(members[: row.count]), row.machine, row.start)
            for row, members in zip(self.state.batches[genes], self.state.members[genes])
            if row.count
        ]


def test_list_decoder_starts_the_first_genes_at_once_and_the_others_cheaply():
    individual = Individual([([op], 0, 0) for op in range(4)], [0] * 4, placed=False)
    decode_list(*individual.arguments, 0.25)
    assert [start for _, _, start in individual.batches()] == [0, 4, 6, 8]


def test_delay_decoder_shares_out_the_spare_time():
    individual = Individual([([0], 0, 0.2), ([1], 0, 0.4)], [0, 0], placed=False)
    decode_delays(*individual.arguments, np.array([0.6]))  # 6 spare periods, as 1 : 2 : 3.
    assert [start for _, _, start in individual.batches()] == [1, 5]


def test_balancing_moves_the_last_batch_unless_that_costs_more():
    for start, expected in ((2, ([1], 1, 0)), (4, ([1], 0, 4))):
        individual = Individual([([0], 0, 0), ([1], 0, start)], [0, 0], machines=2)
        improvement.balance(*individual.arguments, False)
        assert individual.batches()[1] == expected


def test_job_insert_fills_the_earlier_batch():
    individual = Individual([([0], 0, 0), ([1], 0, 2)], [9, 9])
    improvement.insert_operations(*individual.arguments)
    assert individual.batches() == [([0, 1], 0, 0)]


def test_job_swap_lowers_tardiness():
    individual = Individual([([0, 1], 0, 0), ([2, 3], 0, 2)], [9, 2, 2, 9])
    improvement.swap_operations(*individual.arguments)
    assert individual.batches() == [([1, 2], 0, 0), ([0, 3], 0, 2)]


def test_postponing_stops_at_the_due_date_and_pulling_where_the_cost_would_rise():
    individual = Individual([([0], 0, 0)], [7])
    improvement.postpone(*individual.arguments, False)
    assert individual.batches() == [([0], 0, 5)]
    improvement.pull(*individual.arguments, False)
    assert individual.batches() == [([0], 0, 4)]


def test_min_posp_makes_the_least_harmful_saving_first():
    individual = Individual([], [2, 8])
    shop, goal = individual.shop, individual.goal
    chain = postponements(shop, goal, Plan(np.zeros(2, int), np.array([0, 2])), Budget())
    assert [(*found.plan.start, *found.values) for found in chain] == [(0, 4, 0, 20)]
    chain = postponements(shop, goal, Plan(np.zeros(2, int), np.array([0, 6])), Budget())
    assert [(*found.plan.start, *found.values) for found in chain] == [(3, 6, 3, 12), (4, 6, 4, 4)]
