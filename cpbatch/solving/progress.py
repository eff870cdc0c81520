"""What a caller hears of a run before it has ended, or if it ends badly."""

from dataclasses import dataclass

from cpbatch.model.errors import InputError
from cpbatch.model.result import Result


@dataclass(frozen=True)
class Progress:
    """`points` has the values of the best schedule so far, or of the front, by objective."""

    seconds: float
    phase: str
    objectives: tuple[str, ...]
    points: tuple[tuple[float, ...], ...]

    @property
    def best(self) -> dict[str, float]:
        """The lowest value of each objective."""
        return {name: min(values) for name, values in zip(self.objectives, zip(*self.points))}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `result` holds the best that it had found."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class Unsaved(InputError):
    """The run has ended, but its `result` could not be written."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result
