"""A MILP's time axis: shifted and scaled, so that its big M stays small.

A solver takes a binary of 0.000001 for 0, and times a big M of millions that is whole periods.
So a model counts time from an origin, in steps of one period or more. Where no step divides all of
its times, durations and releases are rounded down and due dates up. The model is then a relaxation:
its lower bounds hold, but may fall short of the optimum.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array

MAX_STEPS = 100_000  # Times the solvers' tolerance, this is a tenth of a step.


class TimeGrid(NamedTuple):
    origin: int  # The period at which step 0 begins.
    unit: int  # Periods in a step.
    steps: int  # Every batch ends by this step.

    @classmethod
    def fitting(cls, origin: int, end: int, lengths: Array) -> "TimeGrid":
        """Single periods if they are few enough, or else a unit that divides all the lengths.

        If that too leaves more than `MAX_STEPS`, it is the finest grid that does not.
        """
        span = max(end - origin, int(lengths.max()))
        finest, divisor = -(-span // MAX_STEPS), int(np.gcd.reduce(lengths))
        unit = 1 if finest == 1 else max(finest, divisor)
        return cls(origin, unit, (end - origin) // unit)

    def step_at(self, period: int) -> int:
        """Rounded down, and 0 before the origin."""
        return max(0, period - self.origin) // self.unit

    def due_step(self, due: int) -> int:
        """Rounded up, and moved onto the grid if it lies before or after it."""
        return min(self.steps, self.step_at(due + self.unit - 1))
