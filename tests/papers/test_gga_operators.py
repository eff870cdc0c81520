"""Small cases worked out by hand. Called from Python, a kernel's inner functions run uncompiled."""

import numpy as np

from cpbatch import Problem
from cpbatch.arrays.plan import Plan
from cpbatch.local_search.batches import add_operation
from cpbatch.local_search.state import new_state
from cpbatch.papers.gga import improvement
from cpbatch.papers.gga.decoding import decode_delays, decode_list
from cpbatch.papers.gga.population import add_gene, clear_bench, new_bench, place
from cpbatch.papers.gga.postponement import postponements
from cpbatch.runtime.budget import Budget
from tests.problems import arrays


class Individual:
    """Jobs of 2 periods, two to a batch. Genes are (jobs, machine, delay key or start)."""

    def __init__(self, genes, dues, machines=1, prices=(9, 9, 9, 9, 1, 1, 1, 1, 5, 5), placed=True):
        problem = Problem(
            machines=[{"name": f"M{at}", "max_jobs": 2} for at in range(machines)],
            jobs=[{"name": f"J{at}", "duration": 2, "due": due} for at, due in enumerate(dues)],
            prices=prices,
        )
        instance, self.goal = arrays(problem, ["weighted_tardiness", "energy_cost"], True)
        self.shop = instance.shop
        self.state, self.bench = new_state(self.shop), new_bench(self.shop, self.goal, 2)
        self.parts = self.shop, self.state, self.bench
        clear_bench(self.state, self.bench)
        for at, (jobs, machine, value) in enumerate(genes):
            number = add_gene(*self.parts, machine, machine, value, at)
            for job in jobs:
                add_operation(self.shop, self.state, number, job)
            if placed:
                place(self.state, number, value)
        improvement.line_up_operations(self.state, self.bench)

    def batches(self):
        rows = [(n, self.state.batches[n]) for n in self.bench.order[: self.bench.genes[0]]]
        return [
            (sorted(self.state.members[n, : b.count]), b.machine, b.start)
            for n, b in rows
            if b.count
        ]


def test_list_decoder_starts_the_first_genes_at_once_and_the_others_cheaply():
    one = Individual([([job], 0, 0) for job in range(4)], [0] * 4, placed=False)
    decode_list(*one.parts, 0.25)
    assert [start for _, _, start in one.batches()] == [0, 4, 6, 8]


def test_delay_decoder_shares_out_the_spare_time():
    one = Individual([([0], 0, 0.2), ([1], 0, 0.4)], [0, 0], placed=False)
    decode_delays(*one.parts, np.array([0.6]))  # 6 spare periods, as 1 : 2 : 3.
    assert [start for _, _, start in one.batches()] == [1, 5]


def test_balancing_moves_the_last_batch_unless_that_costs_more():
    for start, expected in ((2, ([1], 1, 0)), (4, ([1], 0, 4))):
        one = Individual([([0], 0, 0), ([1], 0, start)], [0, 0], machines=2)
        improvement.balance(*one.parts, False)
        assert one.batches()[1] == expected


def test_job_insert_fills_the_earlier_batch():
    one = Individual([([0], 0, 0), ([1], 0, 2)], [9, 9])
    improvement.insert_operations(*one.parts)
    assert one.batches() == [([0, 1], 0, 0)]


def test_job_swap_lowers_tardiness():
    one = Individual([([0, 1], 0, 0), ([2, 3], 0, 2)], [9, 2, 2, 9])
    improvement.swap_operations(*one.parts)
    assert one.batches() == [([1, 2], 0, 0), ([0, 3], 0, 2)]


def test_postponing_stops_at_the_due_date_and_pulling_where_the_cost_would_rise():
    one = Individual([([0], 0, 0)], [7])
    improvement.postpone(*one.parts, False)
    assert one.batches() == [([0], 0, 5)]
    improvement.pull(*one.parts, False)
    assert one.batches() == [([0], 0, 4)]


def test_min_posp_makes_the_least_harmful_saving_first():
    one = Individual([], [2, 8])
    chain = postponements(one.shop, one.goal, Plan(np.zeros(2, int), np.array([0, 2])), Budget())
    assert [(*found.plan.start, *found.values) for found in chain] == [(0, 4, 0, 20)]
    chain = postponements(one.shop, one.goal, Plan(np.zeros(2, int), np.array([0, 6])), Budget())
    assert [(*found.plan.start, *found.values) for found in chain] == [(3, 6, 3, 12), (4, 6, 4, 4)]
