"""How much a method may spend, and how it says where it stands."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol


class Stopwatch:
    """Wall time since construction, less the time spent compiling."""

    def __init__(self) -> None:
        # One tuple, so that other threads never read half an update.
        self._reading: tuple[float, float | None] = (0.0, time.monotonic())

    @property
    def paused(self) -> bool:
        return self._reading[1] is None

    def seconds(self) -> float:
        counted, since = self._reading
        return counted if since is None else counted + time.monotonic() - since

    def pause(self) -> None:
        self._reading = (self.seconds(), None)

    def resume(self) -> None:
        self._reading = (self.seconds(), time.monotonic())


class Incumbents(Protocol):
    """What a method has found so far. Another thread reads it, and only if somebody asks."""

    @property
    def feasible(self) -> Sequence[Any]: ...

    def points(self) -> Sequence[Sequence[int]]: ...


@dataclass
class Status:
    """What a running method last said."""

    phase: str = "starting"
    incumbents: Incumbents | None = None


@dataclass(frozen=True)
class Budget:
    """A deadline on the stopwatch, a number of iterations, or both."""

    deadline: float = math.inf
    iterations: int | None = None
    effort: float = 1.0  # Without a deadline, this scales the work of one solver call.
    workers: int = 1
    seed: int = 0
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    interrupt: threading.Event = field(default_factory=threading.Event)
    status: Status = field(default_factory=Status)

    @property
    def timed(self) -> bool:
        """Without a deadline no decision may depend on the time, so that runs repeat."""
        return self.deadline < math.inf

    def remaining(self) -> float:
        if self.interrupt.is_set():
            return 0.0
        return max(0.0, self.deadline - self.stopwatch.seconds())

    def expired(self) -> bool:
        return self.remaining() <= 0

    def allows(self, iterations_done: int) -> bool:
        """Whether another iteration may begin."""
        return not self.expired() and (self.iterations is None or iterations_done < self.iterations)

    def share(self, fraction: float, at_most: float = math.inf) -> "Budget":
        """A budget for a part of what remains, of at most `at_most` seconds if it is timed."""
        deadline = self.deadline
        if self.timed:
            deadline = self.stopwatch.seconds() + min(at_most, fraction * self.remaining())
        iterations = self.iterations and max(1, round(fraction * self.iterations))
        return replace(self, deadline=deadline, iterations=iterations)

    def for_worker(self, seed: int) -> "Budget":
        """The same budget for one worker's task, which reports to nobody."""
        return replace(self, workers=1, seed=seed, status=Status())

    def seeds(self) -> list[int]:
        """A seed for each worker. No two seeds of the budget give the same ones."""
        return [self.seed << 16 | worker for worker in range(self.workers)]

    def report(self, phase: str, incumbents: Incumbents | None = None) -> None:
        self.status.phase, self.status.incumbents = phase, incumbents or self.status.incumbents


class CallSizer:
    """Sizes the calls of a kernel, so that it returns in time for the deadline and Ctrl-C."""

    def __init__(self, budget: Budget, steps_per_second: float) -> None:
        self.budget = budget
        self.steps_per_second = steps_per_second
        self._began = 0.0

    def steps(self, seconds: float) -> int:
        """How many steps fit in that time, or in what remains."""
        self._began = self.budget.stopwatch.seconds()
        return max(1, int(min(seconds, self.budget.remaining()) * self.steps_per_second))

    def count(self, steps: int) -> int:
        """Learn from the steps made since `steps` was asked."""
        measured = (steps + 1) / (self.budget.stopwatch.seconds() - self._began + 1e-6)
        self.steps_per_second = min(4 * self.steps_per_second, measured)
        return steps
