"""A scheduling problem, field for field as in the problem file."""

import math
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import ConfigDict, Field, field_validator

from cpbatch.model.consistency import find_inconsistencies, overlong_lists
from cpbatch.model.errors import InputError, printable, unknown
from cpbatch.model.fields import (
    Amount,
    Count,
    Duration,
    Name,
    Number,
    Period,
    Positive,
    Record,
    Time,
    list_faults,
)

FORMAT = 1


Window = tuple[Time, Time]


class Clock(Record):
    """Ties periods to real time."""

    start: datetime
    timezone: str = "UTC"
    period_minutes: Count

    @field_validator("start", mode="before")
    @classmethod
    def _is_no_timestamp(cls, start: object) -> object:
        try:
            return start if isinstance(start, datetime) else datetime.fromisoformat(str(start))
        except ValueError:
            raise ValueError(
                f'must be an ISO 8601 time such as 2026-03-02T06:00, not "{printable(str(start))}"'
            ) from None

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (LookupError, ValueError, OSError):
            raise ValueError(f"is an {unknown('time zone', name, available_timezones())}") from None
        return name

    def time_of(self, period: int) -> datetime:
        """The local time at which a period begins, across changes to daylight saving."""
        zone = ZoneInfo(self.timezone)
        start = self.start if self.start.tzinfo else self.start.replace(tzinfo=zone)
        try:
            elapsed = timedelta(minutes=period * self.period_minutes)
            return (start.astimezone(UTC) + elapsed).astimezone(zone)
        except OverflowError:
            raise InputError(
                f'by the "clock", period {period:,} is outside the years 1 to 9999.'
            ) from None


class Machine(Record):
    """A furnace or oven. With `max_jobs=1` it is an ordinary machine."""

    name: Name
    capacity: Positive | None = None
    max_jobs: Count | None = None
    families: tuple[Name, ...] | None = None
    mix_families: bool = False
    power: Amount = 1
    power_per_job: Amount = 0
    idle_power: Amount = 0
    stage: Name | None = None
    min_load: Amount = 0
    available: tuple[Window, ...] | None = None
    downtime: tuple[Window, ...] = ()
    initial_family: Name | None = None


class Family(Record):
    """A recipe: its jobs may share a batch."""

    name: Name
    duration: Duration | None = None
    capacity: Positive | None = None
    carrier_size: Positive = 1
    min_load: Amount = 0


class Job(Record):
    """A lot, or with `quantity` an order for several identical carriers."""

    name: Name
    family: Name | None = None
    duration: Duration | None = None
    size: Amount = 1
    weight: Amount = 1
    release: Time = 0
    due: Time | None = None
    machines: tuple[Name, ...] | None = None
    quantity: Positive | None = None
    deadline: Time | None = None
    max_duration: Count | None = None
    max_wait: Period | None = None


class Setup(Record):
    """What it takes to change from one family to another. In Python, `from` is `from_`."""

    model_config = ConfigDict(populate_by_name=True)

    from_: Name = Field(alias="from")
    to: Name
    duration: Period = 0
    cost: Amount = 0
    machines: tuple[Name, ...] | None = None


class Fixed(Record):
    """A batch that stays as it is. With a negative start it is running already."""

    machine: Name
    start: Time
    jobs: Annotated[tuple[Name, ...], Field(min_length=1)]


class Problem(Record):
    """Machines, jobs and prices. Raises `InputError` for anything that does not add up."""

    format: Literal[1] = 1
    clock: Clock | None = None
    horizon: Period | None = None
    idle_until: Literal["horizon", "makespan"] | None = None
    power_limit: Amount | None = None
    stages: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    machines: Annotated[tuple[Machine, ...], Field(min_length=1)]
    families: tuple[Family, ...] = ()
    jobs: Annotated[tuple[Job, ...], Field(min_length=1)]
    setups: tuple[Setup, ...] = ()
    fixed: tuple[Fixed, ...] = ()
    prices: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None

    def __init__(self, /, **fields: Any) -> None:
        if faults := overlong_lists(fields):
            raise InputError(list_faults(faults))
        super().__init__(**fields)
        if faults := find_inconsistencies(self):
            raise InputError(list_faults(faults))

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def from_frames(cls, jobs: Any, machines: Any, **more: Any) -> "Problem":
        """From data frames with the columns of the CSV tables.

        `more` takes the frames `families`, `prices`, `setups`, `fixed`, `available`, `downtime` and
        `settings`, and any setting, such as `start` or `timezone`. `prices` may also be a file.
        """
        from cpbatch.io.reading import read_frames  # The one import that points up.

        return read_frames({"jobs": jobs, "machines": machines} | more)

    @property
    def end(self) -> int | None:
        """The time by which every batch ends: `horizon`, or else the length of `prices`."""
        if self.horizon is None and self.prices is not None:
            return len(self.prices)
        return self.horizon

    @property
    def has_due_dates(self) -> bool:
        return any(job.due is not None for job in self.jobs)

    def when(self, period: int) -> str:
        """A time as messages give it: by the clock, if there is one."""
        return f"{self.clock.time_of(int(period)):%Y-%m-%d %H:%M}" if self.clock else str(period)

    def lasting(self, periods: int) -> str:
        return f"{periods * self.clock.period_minutes} min" if self.clock else str(periods)

    def family_of(self, job: Job) -> Family | None:
        """The job's entry in `families`, if it has one."""
        return self._families.get(job.family)

    def duration_of(self, job: Job, machine: Machine) -> int | None:
        """What the job or its family gives for this machine, whether or not it may run there."""
        family = self.family_of(job)
        given = family.duration if family and job.duration is None else job.duration
        if isinstance(given, dict):
            return given.get(machine.name, given.get(machine.stage or ""))
        return given

    def route_of(self, job: Job) -> list[str | None]:
        """The stages that a job visits, in order."""
        if self.stages is None:
            return [None]
        if job.name not in self._routes:
            visited = {m.stage for m in self.machines if self.duration_of(job, m) is not None}
            self._routes[job.name] = [stage for stage in self.stages if stage in visited]
        return self._routes[job.name]

    def setup_between(
        self, machine: Machine, before: str | None, after: str | None
    ) -> Setup | None:
        listed = self._setups.get((before, after), ())
        return next((s for s in listed if s.machines is None or machine.name in s.machines), None)

    def carriers_of(self, job: Job) -> int:
        if job.quantity is None:
            return 1
        family = self.family_of(job)
        per_carrier = family.carrier_size if family else 1
        return math.ceil(Fraction(str(job.quantity)) / Fraction(str(per_carrier)))

    def names_of(self, job: Job) -> list[str]:
        """The names under which a job appears in a schedule."""
        if job.quantity is None:
            return [job.name]
        return [f"{job.name}#{number + 1}" for number in range(self.carriers_of(job))]

    @cached_property
    def lots(self) -> dict[str, Job]:
        """What a schedule must place, by name: the jobs, with each order split into carriers."""
        return {name: job for job in self.jobs for name in self.names_of(job)}

    @cached_property
    def _families(self) -> dict[str | None, Family]:
        return {family.name: family for family in self.families}

    @cached_property
    def _routes(self) -> dict[str, list[str | None]]:
        return {}

    @cached_property
    def _setups(self) -> dict[tuple[str | None, str | None], list[Setup]]:
        setups: dict[tuple[str | None, str | None], list[Setup]] = {}
        for setup in self.setups:
            setups.setdefault((setup.from_, setup.to), []).append(setup)
        return setups

    def to_dict(self) -> dict[str, Any]:
        """The content of the problem file."""
        return {
            "format": FORMAT,
            **self.model_dump(mode="json", by_alias=True, exclude_defaults=True),
        }
