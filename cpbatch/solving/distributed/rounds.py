"""One method on a cluster, in synchronous rounds of growing length.

Independent groups of machines go to different workers. Where a group gets several, they take
slices of its front, or else different seeds (`partitioning.py`). After each round the outcomes are
merged, and they are the warm start of the next. Short early rounds give a result soon, and long
later ones lose little to communication. A task that fails or comes late is left out.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace

from cpbatch.arrays.shop import Shop
from cpbatch.instance.decomposition import decompose
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.model.errors import InputError
from cpbatch.model.result import Phase, merge_phases
from cpbatch.pareto.combine import CombinedArchive, combine_outcomes
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import describe, log_failure
from cpbatch.runtime.jit import compilation_excluded
from cpbatch.solving.distributed.cluster import Cluster, task_value
from cpbatch.solving.distributed.partitioning import GroupState, allocate_tasks
from cpbatch.solving.methods import PreparedMethod

_ROUND_GROWTH = 3  # Each round is so many times as long as the one before.
_MAX_FIRST_ROUND_SECONDS = 5
_TRANSIT_SECONDS = 0.3  # Of a round, for sending its tasks and their outcomes.
_MAX_TRANSIT_SHARE = 0.5  # Of a round.

# How long tasks are waited for.
_FIRST_GRACE_SECONDS = 2  # After the end of the first round.
_COMPILE_SECONDS = 120  # After that, with the stopwatch paused, for workers that are compiling.
_RETRY_FACTOR = 3  # Times a later round's length, since Dask reruns a task whose worker died.
_LATER_GRACE_SECONDS = 5  # On top of that.
_OVERRUN_SECONDS = 0.5  # The most by which waiting may pass the run's deadline.
_POLL_SECONDS = 0.05  # Between looks for Ctrl-C.

# A task's seed is the run's, followed by so many bits for its round and for its index there.
_ROUND_BITS = 5
_TASK_BITS = 16


@dataclass(frozen=True)
class _Task:
    """One call of the method, as it is pickled for a worker."""

    method: PreparedMethod
    shop: Shop  # The group's.
    goal: Goal  # With the warm start, and the limits of any slice.
    seconds: float  # Its time limit, which may be infinite.
    iterations: int | None  # Its limit on iterations, if any.
    seed: int  # No other task of the run has the same.

    def __call__(self) -> Outcome:
        budget = Budget(self.seconds, self.iterations, seed=self.seed)
        with compilation_excluded(budget.stopwatch):
            return self.method(self.shop, self.goal, budget)


def run_on_cluster(
    cluster: Cluster, method: PreparedMethod, shop: Shop, goal: Goal, budget: Budget
) -> Outcome:
    if getattr(method.parameters, "write", None):
        raise InputError('the parameter "write" works only on the local cores.')
    groups = decompose(shop, goal, max_groups=cluster.slots(default=budget.workers))
    states = [GroupState(group, goal) for group in groups]
    archives = [state.archive for state in states]
    budget.report("spreading", CombinedArchive(shop, goal, groups, archives))

    phases: list[Phase] = []
    chosen_method = ""
    lost_tasks = 0
    for round_index, round_budget in enumerate(_round_budgets(budget)):
        unproven = [state for state in states if not state.outcome.complete]
        is_infeasible = any(s.outcome.complete and not s.outcome.solutions for s in states)
        if is_infeasible or not unproven:
            break
        outcomes = _run_round(cluster, method, unproven, round_index, round_budget, budget)
        for outcome in filter(None, outcomes):
            phases += outcome.phases
            chosen_method = outcome.method
        if not budget.interrupt.is_set():
            lost_tasks += outcomes.count(None)
        if not any(outcomes):
            break

    combined = combine_outcomes(shop, goal, groups, [state.outcome for state in states])
    notes = list(combined.notes)
    if lost_tasks:
        notes.append(f"Of the cluster's tasks, {lost_tasks} failed or came late.")
    return replace(combined, phases=merge_phases(phases), notes=notes, method=chosen_method)


def _round_budgets(budget: Budget) -> Iterator[Budget]:
    """At least two rounds, and as many more as keep the first one short."""
    lengths = [1, _ROUND_GROWTH]  # Relative to the first.
    while budget.timed and budget.remaining() > _MAX_FIRST_ROUND_SECONDS * sum(lengths):
        lengths.append(_ROUND_GROWTH * lengths[-1])
    for round_index, length in enumerate(lengths):
        if not budget.expired():
            # Time is a share of what remains, and iterations are a share of the whole.
            iterations = budget.share(length / sum(lengths)).iterations
            yield replace(budget.share(length / sum(lengths[round_index:])), iterations=iterations)


def _run_round(
    cluster: Cluster,
    method: PreparedMethod,
    states: Sequence[GroupState],
    round_index: int,
    round_budget: Budget,
    budget: Budget,
) -> list[Outcome | None]:
    """Run tasks for these groups, and merge their outcomes into `states`. A lost one gives None."""
    slots = cluster.slots(default=budget.workers)  # Workers may have come or gone.
    goals_by_group = [
        state.task_goals(tasks, method)
        for state, tasks in zip(states, allocate_tasks(states, slots))
    ]
    remaining = round_budget.remaining()
    seconds = max(remaining * (1 - _MAX_TRANSIT_SHARE), remaining - _TRANSIT_SECONDS)
    seconds /= math.ceil(sum(map(len, goals_by_group)) / slots)  # Some tasks may wait for a slot.

    futures: list[Future[bytes]] = []
    for state, goals in zip(states, goals_by_group):
        for goal in goals:
            seed = (budget.seed << _ROUND_BITS | round_index) << _TASK_BITS | len(futures)
            task = _Task(method, state.shop, goal, seconds, round_budget.iterations, seed)
            futures.append(cluster.submit(task))
    is_first = round_index == 0
    _wait_for_round(futures, round_budget, budget, is_first)
    outcomes = _collect(futures, is_first)

    unmerged = iter(outcomes)
    for state, goals in zip(states, goals_by_group):
        state.merge(goals, [next(unmerged) for _ in goals])
    return outcomes


def _wait_for_round(
    futures: Sequence[Future[bytes]], round_budget: Budget, budget: Budget, is_first: bool
) -> None:
    if is_first:
        timeout = round_budget.remaining() + _FIRST_GRACE_SECONDS
    else:
        timeout = _RETRY_FACTOR * round_budget.remaining() + _LATER_GRACE_SECONDS
    _wait(futures, min(timeout, budget.remaining() + _OVERRUN_SECONDS), budget)
    if is_first and not all(future.done() for future in futures):
        budget.stopwatch.pause()
        _wait(futures, _COMPILE_SECONDS, budget)
        budget.stopwatch.resume()


def _wait(futures: Sequence[Future[bytes]], seconds: float, budget: Budget) -> None:
    """Until all are done, so many seconds have passed, or the run is interrupted."""
    timeout = Budget(seconds, interrupt=budget.interrupt)
    while not timeout.expired() and wait(futures, _POLL_SECONDS).not_done:
        pass


def _collect(futures: Sequence[Future[bytes]], is_first: bool) -> list[Outcome | None]:
    """The outcomes that have arrived. If the whole first round fails, the cluster is unusable."""
    outcomes: list[Outcome | None] = [None] * len(futures)
    errors = []
    for index, future in enumerate(futures):
        try:
            if future.done():
                outcomes[index] = task_value(future)
        except Exception as error:
            errors.append(error)
        future.cancel()
    if is_first and len(errors) == len(futures):
        raise InputError(f"the cluster could run no task: {describe(errors[0])}") from errors[0]
    for failure in errors:
        log_failure("A task on the cluster", failure)
    return outcomes
