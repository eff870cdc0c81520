"""From the user's problem, an earlier result and the flags to the problem that the solvers get."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.problem import Problem
from cpbatch.replanning.in_force import index_in_force, with_in_force
from cpbatch.solving.clock_conversion import convert
from cpbatch.solving.step_numbers import renumbered

if TYPE_CHECKING:
    from cpbatch.solving.checkpoint import ResultWriter


@dataclass(frozen=True)
class Derived:
    problem: Problem
    initial: Result | None = None  # The warm start. Its `recommended` is the schedule in force.
    notes: tuple[str, ...] = ()  # Sentences on what was derived.

    def recorded_in(self, result: Result) -> Result:
        """The run's result, with what was derived. Doing this twice changes nothing."""
        others = (note for note in result.notes if note not in self.notes)
        return replace(result, notes=(*others, *self.notes))


@dataclass(frozen=True)
class RecordingWriter:
    """A `ResultWriter` that records the derivation in each result that it passes on."""

    derived: Derived
    writer: "ResultWriter"

    def save_interim(self, result: Result) -> None:
        self.writer.save_interim(self.derived.recorded_in(result))

    def save(self, result: Result, with_report: bool) -> Result:
        return self.writer.save(self.derived.recorded_in(result), with_report)


def derive(problem: Problem, initial: Result | None, *, schedule: int | None = None) -> Derived:
    """The keywords are those of `solve`. The caller's problem is not changed."""
    if not isinstance(problem, ProblemData):
        raise InputError(f"a Problem is needed, not a {type(problem).__name__}; see cpbatch.read.")
    if initial is None or not initial.schedules:
        if schedule is not None:
            raise InputError("--schedule needs an earlier result with a schedule; give --initial.")
        return Derived(problem, initial)
    index = index_in_force(problem, initial, schedule)
    initial = replace(initial, recommended=index)
    converted = convert(problem, initial, exactly=False).result
    problem = with_in_force(problem, renumbered(problem, converted.schedules[index].batches))
    return Derived(problem, initial)
