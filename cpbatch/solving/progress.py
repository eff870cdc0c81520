"""What a caller hears of a run before it has ended."""

from dataclasses import dataclass

from cpbatch.model.schedule import Result


@dataclass(frozen=True)
class Progress:
    """`best` has the lowest value so far of each objective; on a front, those of its two ends."""

    seconds: float
    phase: str
    schedules: int
    best: dict[str, float]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `result` holds the best that it had found."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
