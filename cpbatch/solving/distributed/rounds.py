"""One method on a cluster, in rounds of growing length.

Independent groups of machines go to different workers. Where a group gets several, they take
slices of its front, or else different seeds. Each round starts from what the earlier ones found.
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
from cpbatch.solving.distributed.cluster import Cluster, value_of
from cpbatch.solving.distributed.partitioning import Share, allot
from cpbatch.solving.methods import Prepared

_GROWTH = 3
_FIRST_ROUND = 5  # Seconds at most.
_SECONDS_IN_TRANSIT = 0.3
_SECONDS_TO_COMPILE = 120  # For a worker's first task.


@dataclass(frozen=True)
class _Task:
    method: Prepared
    shop: Shop
    goal: Goal
    seconds: float
    iterations: int | None
    seed: int

    def __call__(self) -> Outcome:
        budget = Budget(self.seconds, self.iterations, seed=self.seed)
        with compilation_excluded(budget.stopwatch):
            return self.method(self.shop, self.goal, budget)


def spread(cluster: Cluster, method: Prepared, shop: Shop, goal: Goal, budget: Budget) -> Outcome:
    if getattr(method.parameters, "write", None):
        raise InputError('the parameter "write" works only on the local cores.')
    groups = decompose(shop, goal, cluster.slots(budget.workers))
    shares = [Share(group, goal) for group in groups]
    budget.report(
        "spreading", CombinedArchive(shop, goal, groups, [share.archive for share in shares])
    )
    phases: list[Phase] = []
    chosen, lost = "", 0
    for number, turn in enumerate(_rounds(budget)):
        todo, slots = [s for s in shares if not s.outcome.complete], cluster.slots(budget.workers)
        if not todo or any(s.outcome.complete and not s.outcome.solutions for s in shares):
            break
        goals = [share.goals(count, method) for share, count in zip(todo, allot(todo, slots))]
        pieces = [(share.shop, piece) for share, own in zip(todo, goals) for piece in own]
        seconds = max(turn.remaining() / 2, turn.remaining() - _SECONDS_IN_TRANSIT)
        seconds /= math.ceil(len(pieces) / slots)
        futures = [
            cluster.submit(
                _Task(method, *piece, seconds, turn.iterations, _seed(budget, number, at))
            )
            for at, piece in enumerate(pieces)
        ]
        outcomes = _collect(futures, turn, budget, is_first=number == 0)
        rest = iter(outcomes)
        for share, own in zip(todo, goals):
            share.learn(own, [next(rest) for _ in own])
        for outcome in filter(None, outcomes):
            phases, chosen = [*phases, *outcome.phases], outcome.method
        lost += outcomes.count(None) * (not budget.interrupt.is_set())
        if not any(outcomes):
            break
    outcome = combine_outcomes(shop, goal, groups, [share.outcome for share in shares])
    notes = [*outcome.notes, *[f"Of the cluster's tasks, {lost} failed or came late."] * bool(lost)]
    return replace(outcome, phases=merge_phases(phases), notes=notes, method=chosen)


def _seed(budget: Budget, number: int, task: int) -> int:
    return (budget.seed << 5 | number) << 16 | task


def _rounds(budget: Budget) -> Iterator[Budget]:
    lengths = [1, _GROWTH]
    while budget.timed and budget.remaining() > _FIRST_ROUND * sum(lengths):
        lengths.append(_GROWTH * lengths[-1])
    for at, length in enumerate(lengths):
        if not budget.expired():
            turn = budget.share(length / sum(lengths[at:]))
            yield replace(turn, iterations=budget.share(length / sum(lengths)).iterations)


def _collect(
    futures: Sequence[Future[bytes]], turn: Budget, budget: Budget, is_first: bool
) -> list[Outcome | None]:
    """A task whose worker died is run again by Dask, so a round may take a few times its length."""
    patience = turn.remaining() + 2 if is_first else _GROWTH * turn.remaining() + 5
    _wait(futures, min(patience, budget.remaining() + 0.5), budget)
    if is_first and not all(future.done() for future in futures):
        budget.stopwatch.pause()
        _wait(futures, _SECONDS_TO_COMPILE, budget)
        budget.stopwatch.resume()
    outcomes: list[Outcome | None] = [None] * len(futures)
    errors = []
    for at, future in enumerate(futures):
        try:
            outcomes[at] = value_of(future) if future.done() else None
        except Exception as error:
            errors.append(error)
        future.cancel()
    if is_first and len(errors) == len(futures):
        raise InputError(f"the cluster could run no task: {describe(errors[0])}")
    for failure in errors:
        log_failure("A task on the cluster", failure)
    return outcomes


def _wait(futures: Sequence[Future[bytes]], seconds: float, budget: Budget) -> None:
    clock = Budget(seconds, interrupt=budget.interrupt)
    while not clock.expired() and wait(futures, 0.05).not_done:
        pass
