"""The state of the shop in a replay: the batches and rests that have begun, or are promised."""

from collections.abc import Iterable, Iterator, Mapping

from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import Operation, fixed_batches, holding, operations_of
from cpbatch.model.schedule import Batch, Rest
from cpbatch.replanning.metering import Metering
from cpbatch.replanning.resting import initial_rest


class Floor:
    def __init__(self, problem: ProblemData) -> None:
        self.batches: list[Batch] = []  # They are only ever added to.
        self.batch_of: dict[Operation, Batch] = {}
        for batch in fixed_batches(problem):
            self.add(batch)
        # By machine, as open ones. The last one's end may change until its heating has begun.
        self.rests_of: dict[str, list[Rest]] = {
            m.name: [initial_rest(m)] if m.initial_state else [] for m in problem.machines
        }
        self.metering = Metering(problem)

    @property
    def rests(self) -> list[Rest]:
        return [rest for own in self.rests_of.values() for rest in own]

    def add(self, batch: Batch) -> None:
        self.batches.append(batch)
        self.batch_of |= dict.fromkeys(operations_of(batch), batch)

    def last_batches(self, now: int) -> dict[str, Batch]:
        """By machine: the last one that began before `now`."""
        last: dict[str, Batch] = {}
        for batch in self.batches:
            if last.get(batch.machine, batch).start <= batch.start < now:
                last[batch.machine] = batch
        return last

    def pending(self, plan: Iterable[Batch]) -> list[Batch]:
        """What is left of a plan's batches, without the steps that have their place."""
        left = []
        for batch in plan:
            if own := [op for op in operations_of(batch) if op not in self.batch_of]:
                left.append(holding(batch, own))
        return left


def time_limits(
    problem: ProblemData, operation: Operation, batch_of: Mapping[Operation, Batch]
) -> Iterator[tuple[str, int]]:
    """By field: the step's latest start or, for "deadline", its latest end."""
    name, number = operation
    route, deadline = problem.routes[name], problem.lots[name].deadline
    step = route[number - 1]
    if step.start_by is not None:
        yield "start_by", step.start_by
    if step.max_wait is not None and (opener := batch_of.get((name, step.since or number - 1))):
        yield "max_wait", opener.end + step.max_wait
    if deadline is not None and number == len(route):
        yield "deadline", deadline
