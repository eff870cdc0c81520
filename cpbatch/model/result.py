"""The result of a run, field for field as in the result file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from cpbatch.model.schedule import Batch, Rest, Schedule

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1

ResultStatus = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Phase:
    """What one phase or operator of a search cost, and what it gained.

    Attributes:
        name: The phase or operator.
        calls: How often it ran.
        improvements: How many of those calls improved the best schedule or the front.
        seconds: Its time, summed over the workers.
        gain: The sum of its relative improvements, in the objective or the hypervolume.
    """

    name: str
    calls: int = 0
    improvements: int = 0
    seconds: float = 0.0
    gain: float = 0.0

    def __add__(self, other: Phase) -> Phase:
        return Phase(
            self.name,
            self.calls + other.calls,
            self.improvements + other.improvements,
            self.seconds + other.seconds,
            self.gain + other.gain,
        )


def merge_phases(phases: Iterable[Phase]) -> list[Phase]:
    """Add up the phases that have the same name."""
    totals: dict[str, Phase] = {}
    for phase in phases:
        totals[phase.name] = totals.get(phase.name, Phase(phase.name)) + phase
    return list(totals.values())


@dataclass(frozen=True)
class Result:
    """What `solve` and `front` return.

    Attributes:
        status: "optimal" (proven; for a front, proven complete), "feasible", "infeasible" (proven)
            or "unknown".
        method: The method that ran. For "auto", the one that it chose.
        seconds: Wall time, without one-off compilation.
        minimised: The objectives that were asked for, in order.
        lower_bounds: By objective, a value that no schedule of the problem undercuts.
        notes: Sentences for the user, such as why there is no schedule.
        phases: The time and the gain of each part of the search.
        schedules: One from `solve`. From `front`, non-dominated ones by rising first objective.
            Empty if the status is "infeasible" or "unknown".
        start: With a clock, the time of period 0 in ISO 8601. Otherwise empty.
        period_minutes: With a clock, the length of a period. Otherwise None, as it is in a file
            that does not record it.
        recommended: On a front, the index of the recommended schedule, if that is recorded.
        baseline: The objectives of the method "dispatch", to compare with. Empty if that found no
            schedule, and None if it was not run.
        begun: After `advance`, the batches that had begun before time 0, which the next plan needs.
            Their `steps` count from the end of the route: -1 is the last. Otherwise None.
        horizon: The horizon that `partial` chose for a problem that had none. Otherwise None.
        resting: After `advance` with standby states, the rests that were under way at time 0.
            Otherwise None.
        peaks: After `advance`, the peak that counted as paid in each demand charge.
        currency: The problem's label for amounts of money, if it has one.
        bound_curve: On a front that is not proven, the corners of a convex line that no schedule
            lies under, as pairs of the two objectives. Empty if `lower_bounds` says as much.
        baseline_bill: The bill of the baseline by item: "running", "idle" and, where the problem
            has them, "standby", "solar" and "demand". Empty without a baseline or a bill.
        in_force: After a run with `initial`, the schedule against which `changes` counts: a lot,
            the number of its step, a machine and a start for each step. Otherwise None.
    """

    status: ResultStatus = "unknown"
    method: str = ""
    seconds: float = 0.0
    minimised: tuple[str, ...] = ()
    lower_bounds: dict[str, int | float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    phases: tuple[Phase, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    start: str = ""
    period_minutes: int | None = None
    recommended: int | None = None
    baseline: dict[str, int | float] | None = None
    begun: tuple[Batch, ...] | None = None
    horizon: int | None = None
    resting: tuple[Rest, ...] | None = None
    peaks: tuple[float, ...] = ()
    currency: str = ""
    bound_curve: tuple[tuple[float, float], ...] = ()
    baseline_bill: dict[str, float] = field(default_factory=dict)
    in_force: tuple[tuple[str, int, str, int], ...] | None = None

    @property
    def gaps(self) -> dict[str, float]:
        """By objective: (best value - lower bound) / the larger of the two in magnitude."""
        gaps = {}
        for name, bound in self.lower_bounds.items():
            if found := [s.objectives[name] for s in self.schedules if name in s.objectives]:
                gaps[name] = (min(found) - bound) / (max(abs(min(found)), abs(bound)) or 1)
        return gaps

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the result file."""
        return {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "seconds": self.seconds,
            "start": self.start,
            **({"period_minutes": self.period_minutes} if self.period_minutes else {}),
            **({"currency": self.currency} if self.currency else {}),
            "minimised": list(self.minimised),
            "lower_bounds": dict(self.lower_bounds),
            "gaps": self.gaps,
            **({"bound_curve": [*map(list, self.bound_curve)]} if self.bound_curve else {}),
            "notes": list(self.notes),
            "phases": [asdict(phase) for phase in self.phases],
            **({} if self.recommended is None else {"recommended": self.recommended}),
            **({"baseline": dict(self.baseline)} if self.baseline else {}),
            **({"baseline_bill": dict(self.baseline_bill)} if self.baseline_bill else {}),
            **({} if self.in_force is None else {"in_force": [*map(list, self.in_force)]}),
            **({} if self.horizon is None else {"horizon": self.horizon}),
            **({} if self.begun is None else {"begun": [batch.to_dict() for batch in self.begun]}),
            **({} if self.resting is None else {"resting": [*map(asdict, self.resting)]}),
            **({"peaks": list(self.peaks)} if self.peaks else {}),
            "schedules": [schedule.to_dict() for schedule in self.schedules],
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each schedule and a column for each objective, the minimised first."""
        import pandas as pd

        rows = [{**dict.fromkeys(self.minimised), **s.objectives} for s in self.schedules]
        frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(self.minimised))
        return frame.rename_axis("schedule")
