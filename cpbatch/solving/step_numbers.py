"""Matching the batches of an earlier schedule to the steps that its jobs have today.

Steps are numbered from the first that a job has left, so the numbers change from plan to plan. A
job that has fewer steps than before has finished its first ones. With stages, the machine tells.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import holding, steps_in
from cpbatch.model.schedule import Batch


def renumbered(
    problem: ProblemData, batches: Sequence[Batch], begun: Sequence[Batch] | None = None
) -> list[Batch]:
    """The batches in order of start, with today's `steps`, and without those that have gone.

    A job with more steps than batches has gained some at its end, unless it is in `begun`, the
    record of their result. It had then finished its first ones.
    """
    routes, stage_of = problem.routes, {m.name: m.stage for m in problem.machines}
    counts = Counter(name for batch in batches for name in batch.jobs if name in routes)
    under_way = {name for batch in begun or () for name in batch.jobs}
    numbers = {name: len(routes[name]) - count for name, count in counts.items()}
    numbers = {name: n if name in under_way else min(0, n) for name, n in numbers.items()}
    today = []
    for batch in sorted(batches, key=lambda batch: batch.start):
        steps = {}
        for name in filter(numbers.__contains__, batch.jobs):
            number = numbers[name] = numbers[name] + 1
            if stage := stage_of.get(batch.machine):
                stages = problem.route_of(problem.lots[name])
                number = stages.index(stage) + 1 if stage in stages else 0
            if number > 0:
                steps[name] = number
        if steps:
            today.append(holding(batch, steps.items()))
    return today


def with_nominal_end(problem: ProblemData, batch: Batch) -> Batch:
    """A renumbered batch, as long as its longest step is today. Without a duration, as it was."""
    machines = (machine for machine in problem.machines if machine.name == batch.machine)
    steps = steps_in(problem, batch).values()
    durations = (problem.duration_of(step, machine) or 0 for machine in machines for step in steps)
    longest = max(durations, default=0)
    return replace(batch, end=batch.start + longest) if longest else batch
