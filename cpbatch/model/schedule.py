"""Schedules and results, field for field as in the result file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from cpbatch.model.occupancy import machine_use

if TYPE_CHECKING:
    import pandas as pd

    from cpbatch.model.problem import Problem

FORMAT = 1

Verdict = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, slots=True)
class Batch:
    """Jobs that run together on one machine during `[start, end)`, in periods."""

    machine: str
    start: int
    end: int
    jobs: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"machine": self.machine, "start": self.start, "end": self.end, "jobs": [*self.jobs]}


@dataclass(frozen=True)
class Schedule:
    """Batches and their objective values. `proven` says that no schedule is better."""

    batches: tuple[Batch, ...]
    objectives: dict[str, int | float] = field(default_factory=dict)
    proven: bool = False

    def to_dict(self) -> dict[str, Any]:
        batches = [batch.to_dict() for batch in self.batches]
        return {"objectives": dict(self.objectives), "proven": self.proven, "batches": batches}

    def to_frame(self) -> pd.DataFrame:
        """A row for each batch."""
        import pandas as pd

        rows = [batch.to_dict() for batch in self.batches]
        return pd.DataFrame(rows, columns=["machine", "start", "end", "jobs"])

    def by_machine(self, problem: Problem) -> pd.DataFrame:
        """A row for each machine, with its batches, load and occupancy."""
        import pandas as pd

        return pd.DataFrame(machine_use(problem, self)).set_index("machine")


@dataclass(frozen=True)
class Phase:
    """What one phase or neighbourhood of a search cost, and what it gained."""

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


def merged(phases: Iterable[Phase]) -> list[Phase]:
    """One phase for each name."""
    totals: dict[str, Phase] = {}
    for phase in phases:
        totals[phase.name] = totals.get(phase.name, Phase(phase.name)) + phase
    return list(totals.values())


@dataclass(frozen=True)
class Result:
    """The answer of `solve` (one schedule) or `front` (by rising first objective)."""

    status: Verdict = "unknown"
    method: str = ""
    seconds: float = 0.0
    minimised: tuple[str, ...] = ()
    lower_bounds: dict[str, int | float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    phases: tuple[Phase, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    start: str = ""  # With a clock, the time of period 0.

    @property
    def gaps(self) -> dict[str, float]:
        """How far the best value of each objective is above its lower bound, as a share of it."""
        gaps = {}
        for name, bound in self.lower_bounds.items():
            if found := [s.objectives[name] for s in self.schedules if name in s.objectives]:
                gaps[name] = (min(found) - bound) / (max(abs(min(found)), abs(bound)) or 1)
        return gaps

    def to_dict(self) -> dict[str, Any]:
        """The content of the result file."""
        return {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "seconds": self.seconds,
            "start": self.start,
            "minimised": list(self.minimised),
            "lower_bounds": dict(self.lower_bounds),
            "gaps": self.gaps,
            "notes": list(self.notes),
            "phases": [asdict(phase) for phase in self.phases],
            "schedules": [schedule.to_dict() for schedule in self.schedules],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each schedule, with a column for each objective; the minimised ones first."""
        import pandas as pd

        rows = [{**dict.fromkeys(self.minimised), **s.objectives} for s in self.schedules]
        frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(self.minimised))
        return frame.rename_axis("schedule")
