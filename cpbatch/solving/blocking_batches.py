"""A sentence on the running and fixed batches that keep some lots from their machines."""

import math
from collections.abc import Iterable

from cpbatch.constraints.fixed_batches import is_settled, possibly_frozen
from cpbatch.io.notes import listed
from cpbatch.model.batchable import machines_for
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import by_operation, fixed_batches

_MAX_NAMED = 4


class BlockingBatches:
    def __init__(self, problem: ProblemData) -> None:
        self.problem = problem
        self.batches = fixed_batches(problem)
        self._frozen = possibly_frozen(problem)
        self._held = by_operation(self.batches)

    def of(self, lots: Iterable[str], only_settled: bool = False) -> str:
        """Empty if no such batch is on a machine of the lots while they could use it."""
        wanted = {span for name in lots for span in self._spans(name)}
        phrases = [
            self._phrase(index)
            for index, batch in sorted(enumerate(self.batches), key=lambda entry: entry[1].start)
            if (is_settled(self.problem.fixed[index]) or not only_settled)
            and any(m == batch.machine and a < batch.end and batch.start < b for m, a, b in wanted)
        ]
        if not phrases:
            return ""
        which = "This batch" if len(phrases) == 1 else "These batches"
        return f"{which} cannot move: {listed(phrases, _MAX_NAMED)}."

    def _spans(self, name: str) -> Iterable[tuple[str, int, float]]:
        """Each machine of a step that is not fixed, and the times between which that may run."""
        job = self.problem.lots[name]
        ready, deadline = max(0, job.release), math.inf if job.deadline is None else job.deadline
        for number, step in enumerate(self.problem.routes[name], 1):
            if (name, number) not in self._held:
                start_by = math.inf if step.start_by is None else step.start_by
                for machine, duration in machines_for(self.problem, job, step):
                    yield machine.name, ready, min(deadline, start_by + duration)

    def _phrase(self, index: int) -> str:
        batch, when = self.batches[index], self.problem.when
        if batch.start < 0:
            return f'the one running on "{batch.machine}" until {when(batch.end)}'
        kind = "frozen or fixed" if index in self._frozen else "fixed"
        return f'the one {kind} on "{batch.machine}" from {when(batch.start)} to {when(batch.end)}'
