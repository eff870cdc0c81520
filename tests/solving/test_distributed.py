from concurrent.futures import Future, ThreadPoolExecutor

import pytest

import cpbatch
from cpbatch import InputError
from cpbatch.instance.decomposition import decompose
from cpbatch.runtime.budget import Budget
from cpbatch.solving.distributed.partitioning import GroupState
from cpbatch.solving.methods import prepare
from tests.answers import best_in_order, every_score, true_front, values
from tests.problems import arrays, example, random_problem

NAMES = ["weighted_completion", "energy_cost"]


class FlakyExecutor(ThreadPoolExecutor):
    """Counts its tasks from 1, and fails those whose count is in `lost`."""

    def __init__(self, workers, lost=()):
        super().__init__(workers)
        self.lost, self.tasks = lost, 0

    def submit(self, *task):
        self.tasks += 1
        if self.tasks not in self.lost:
            return super().submit(*task)
        future = Future()
        future.set_exception(OSError("the worker is gone"))
        return future


@pytest.mark.parametrize("seed", range(6))
def test_distributed_run_equals_brute_force(seed):
    with FlakyExecutor(3) as pool:
        front = cpbatch.front(
            random_problem(seed), NAMES, method="lns", iterations=10, executor=pool
        )
        best = cpbatch.solve(random_problem(seed), NAMES, executor=pool)
    assert values(front, NAMES) == true_front(every_score(seed), NAMES)
    assert values(best, NAMES) == best_in_order(every_score(seed), NAMES)
    assert best.status == ("optimal" if every_score(seed) else "infeasible")


@pytest.mark.parametrize("lost", [None, 0, 1, 2])
def test_slices_prove_a_front_only_if_all_of_them_are_proven(lost):
    problem = random_problem(5, 5, 2, 14)
    instance, goal = arrays(problem, NAMES, is_front=True)
    exact = prepare("cpsat", {"warm_start": False}, instance.shop, goal)
    whole = exact(instance.shop, goal, Budget()).solutions
    state = GroupState(*decompose(instance.shop, goal), goal.starting_from(whole[1:-1:2]))
    slices = state.task_goals(3, exact)
    outcomes = [exact(state.shop, slice_goal, Budget()) for slice_goal in slices]
    assert all(0 < len(outcome.solutions) < len(whole) for outcome in outcomes)
    state.merge(slices, [None if task == lost else found for task, found in enumerate(outcomes)])
    assert state.outcome.complete == (lost is None)
    assert lost is not None or state.archive.points() == [s.values for s in whole]
    assert state.outcome.lower_bounds[NAMES[1]] <= whole[-1].values[1]


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_groups_are_bundled_for_the_workers(workers):
    machines = [{"name": name, "max_jobs": 2, "families": [name]} for name in "abc"]
    jobs = [{"name": f"L{n}", "family": "abc"[n % 3], "duration": 1 + n % 2} for n in range(8)]
    problem = cpbatch.Problem(machines=machines, jobs=jobs, prices=[9, 7, 8, 3, 4, 1, 1])
    with FlakyExecutor(workers) as pool:
        result = cpbatch.front(problem, NAMES, executor=pool)
    assert (result.status, pool.tasks) == ("optimal", workers)
    assert values(result, NAMES) == values(cpbatch.front(problem, NAMES), NAMES)


@pytest.mark.logs_failures
def test_lost_task_costs_only_itself(caplog):
    with FlakyExecutor(2, lost=[1]) as pool:
        result = cpbatch.solve(cpbatch.Problem(**example()), executor=pool)
    assert (result.status, values(result, result.minimised)) == ("optimal", [(0, 58)])
    assert "the worker is gone" in caplog.text and "1 failed" in result.notes[-1]
    assert sum("the worker is gone" in note for note in result.notes) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"executor": FlakyExecutor(2, lost=[1, 2])},
            "could run no task: OSError: the worker is gone",
        ),
        ({"executor": 4}, "must be a concurrent.futures.Executor"),
        ({"executor": FlakyExecutor(1), "scheduler": "here"}, "not both"),
        ({"scheduler": ""}, "must be an address"),
        ({"scheduler": "nonsense://"}, "cannot reach a Dask scheduler"),
    ],
)
def test_cluster_that_cannot_work_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        cpbatch.solve(cpbatch.Problem(**example()), **arguments)
