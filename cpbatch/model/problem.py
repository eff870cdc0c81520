"""The records of a scheduling problem, field for field as in the problem file."""

import math
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import ConfigDict, Field, field_validator

from cpbatch.model.errors import InputError, printable, unknown_name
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
)

FORMAT = 1

Window = tuple[Time, Time]  # [from, to), in periods.


class Clock(Record):
    """Ties periods to real time. Objectives are then in hours, kW and kWh.

    Args:
        start: When period 0 begins: a `datetime` or ISO 8601 text. Without an offset it is local.
        timezone: An IANA name such as "Europe/Berlin".
        period_minutes: The length of one period.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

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
            raise ValueError(
                f"is an {unknown_name('time zone', name, available_timezones())}"
            ) from None
        return name

    def time_of(self, period: int) -> datetime:
        """Convert a period to local time, across changes to daylight saving.

        Args:
            period: Counted from 0. It may be negative.

        Returns:
            The aware time at which the period begins.

        Raises:
            InputError: If that lies outside the years 1 to 9999.
        """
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
    """A batch machine, such as a furnace or an oven. It needs `capacity`, `max_jobs` or both.

    Args:
        name: Unique among the machines.
        capacity: The largest total size of a batch.
        max_jobs: The most jobs in a batch. With 1 it is an ordinary machine.
        families: The families that it may run. By default, all.
        mix_families: Whether one batch may hold several families. Not together with setups.
        power: What it draws while a batch runs (kW with a clock).
        power_per_job: What each job in the batch adds to that.
        idle_power: What it draws at all other times, setups included.
        stage: Its stage, if the problem has `stages`.
        min_load: The smallest total size of a batch.
        available: Windows `(from, to)` in periods. A batch and its setup lie inside one of them.
            By default the machine is always available.
        downtime: Windows `(from, to)` that no batch or setup may meet.
        initial_family: What it is set up for at time 0. Without it the first batch has no setup.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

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
    """A recipe: its jobs may share a batch.

    Args:
        name: Unique among the families.
        duration: The default for its jobs, in periods: a number, or a map by machine or stage.
        capacity: The largest total size of a batch. The machine's limit holds too.
        carrier_size: How many units of a job's `quantity` one carrier holds.
        min_load: The smallest total size of a batch. The machine's limit holds too.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

    name: Name
    duration: Duration | None = None
    capacity: Positive | None = None
    carrier_size: Positive = 1
    min_load: Amount = 0


class Step(Record):
    """One step of a job's route. Times are in periods.

    Args:
        family: Its recipe. Steps without one can all share a batch.
        duration: A number, or a map by machine; by default its family's. The step runs only on
            machines that have one.
        machines: The machines that it may use. By default, all.
        max_duration: The longest that its batch may last.
        min_wait: The least time from the end of the step before to its start.
        max_wait: Its queue-time limit: the most time from the end of step `since` to its start.
        since: The number, from 1, of the earlier step that opens that limit. By default, the one
            before.
        start_by: Its latest start, as when a queue time is running already.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

    family: Name | None = None
    duration: Duration | None = None
    machines: tuple[Name, ...] | None = None
    max_duration: Count | None = None
    min_wait: Period = 0
    max_wait: Period | None = None
    since: Count | None = None
    start_by: Time | None = None


class Job(Record):
    """A lot, or with `quantity` an order for several identical lots. Times are in periods.

    A job has either `steps`, or the fields of a `Step` itself. With `stages`, those fields stand
    for a step in each stage that it visits.

    Args:
        name: Unique among the jobs.
        family: Its recipe. Jobs without one can all share a batch.
        duration: A number, or a map by machine or stage; by default its family's. The job runs
            only on machines that have one, and visits each stage where some machine does.
        size: How much of a batch's capacity it takes.
        weight: Its factor in `weighted_tardiness` and `weighted_completion`.
        release: Its earliest start.
        due: When it should be complete. Without it the job is never late.
        machines: The machines that it may use. By default, all.
        quantity: Units ordered. The job then stands for `ceil(quantity / carrier_size)` jobs,
            named `NAME#1`, `NAME#2` and so on.
        deadline: When it must be complete.
        max_duration: The longest that its batch may last.
        max_wait: Its queue-time limit: the longest wait between one stage and the next.
        min_wait: The shortest wait between one stage and the next.
        since: If given, `max_wait` counts from the end of the job's stage of this number.
        start_by: The latest start of its first step.
        steps: Its route: the `Step`s, in order. Any two may use the same machine or family.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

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
    min_wait: Period = 0
    since: Count | None = None
    start_by: Time | None = None
    steps: Annotated[tuple[Step, ...], Field(min_length=1)] | None = None


class Setup(Record):
    """A sequence-dependent setup, directly before a batch. The first listed match counts.

    Args:
        from_: The family of the batch before. In a file or a dictionary this is `from`.
        to: The family of the batch that follows. It may be the same one.
        duration: In periods.
        cost: What it adds to `setup_cost`.
        machines: The machines that need it. By default, all.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

    model_config = ConfigDict(populate_by_name=True)

    from_: Name = Field(alias="from")
    to: Name
    duration: Period = 0
    cost: Amount = 0
    machines: tuple[Name, ...] | None = None


class Fixed(Record):
    """A batch that is running or promised, and stays as it is.

    Args:
        machine: The name of its machine.
        start: In periods. A batch that began before 0 has a negative start, needs no setup, and
            ignores releases and calendars.
        jobs: The names of its jobs.
        steps: For each job, which of its steps this is, from 1. By default, the first that the
            machine can run and that no earlier fixed batch holds.

    Raises:
        InputError: If a field is missing, unknown or not valid.
    """

    machine: Name
    start: Time
    jobs: Annotated[tuple[Name, ...], Field(min_length=1)]
    steps: tuple[Count, ...] | None = None


_STEP_FIELDS_OF = attrgetter(*Step.model_fields)


class ProblemData(Record):
    """The fields of a problem, and look-ups in them.

    Each field is validated here, but not whether the fields agree with one another. So build one
    with `checking.validation.validated`, or as the public subclass `Problem`, which documents them.
    """

    entry_name: ClassVar[str] = "problem"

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
    currency: Name | None = None

    @property
    def end(self) -> int | None:
        """The time by which every batch ends: `horizon`, or else the length of `prices`."""
        if self.horizon is None and self.prices is not None:
            return len(self.prices)
        return self.horizon

    @property
    def has_due_dates(self) -> bool:
        """Whether any job has a due date."""
        return any(job.due is not None for job in self.jobs)

    @cached_property
    def has_routes(self) -> bool:
        """Whether any job has more than one step."""
        return any(len(steps) > 1 for steps in self.routes.values())

    def when(self, period: int) -> str:
        """Word the time `period` for a message: by the clock if there is one, else as a number."""
        return f"{self.clock.time_of(int(period)):%Y-%m-%d %H:%M}" if self.clock else str(period)

    def lasting(self, periods: int) -> str:
        """Word a length of `periods` for a message: in minutes if there is a clock."""
        return f"{periods * self.clock.period_minutes} min" if self.clock else str(periods)

    def family_of(self, job: Job | Step) -> Family | None:
        """The entry in `families` of a step, or of a job without `steps`; or None."""
        return self._families.get(job.family)

    def duration_of(self, job: Job | Step, machine: Machine) -> int | None:
        """The duration of a step, or of a job without `steps`, on `machine`, eligible or not."""
        family = self.family_of(job)
        given = family.duration if family and job.duration is None else job.duration
        if isinstance(given, dict):
            return given.get(machine.name, given.get(machine.stage or ""))
        return given

    def eligible_duration(self, step: Step, machine: Machine) -> int:
        """The duration of `step` on `machine`, or 0 if it may not run there at any size."""
        takes_family = machine.families is None or step.family in machine.families
        if takes_family and (step.machines is None or machine.name in step.machines):
            return self.duration_of(step, machine) or 0
        return 0

    def route_of(self, job: Job) -> list[str | None]:
        """The stages that `job` visits, in order; `[None]` if the problem has no stages."""
        if self.stages is None:
            return [None]
        if job.name not in self._stages_of:
            visited = {m.stage for m in self.machines if self.duration_of(job, m) is not None}
            self._stages_of[job.name] = [stage for stage in self.stages if stage in visited]
        return self._stages_of[job.name]

    def where(self, job: Job, number: int) -> str:
        """Word a job's step, counted from 1, for a message. Empty if it has no route."""
        if self.stages:
            return f' in stage "{self.route_of(job)[number - 1]}"'
        return f" in step {number}" if job.steps else ""

    def setup_between(
        self, machine: Machine, before: str | None, after: str | None
    ) -> Setup | None:
        """The setup on `machine` from the family `before` to the family `after`, or None."""
        listed = self._setups.get((before, after), ())
        return next((s for s in listed if s.machines is None or machine.name in s.machines), None)

    def carriers_of(self, job: Job) -> int:
        """How many identical jobs `job` stands for: 1, unless it has a `quantity`."""
        if job.quantity is None:
            return 1
        family = self.family_of(job.steps[0] if job.steps else job)
        per_carrier = family.carrier_size if family else 1
        return math.ceil(Fraction(str(job.quantity)) / Fraction(str(per_carrier)))

    def names_of(self, job: Job) -> list[str]:
        """The names under which `job` appears in a schedule."""
        if job.quantity is None:
            return [job.name]
        return [f"{job.name}#{number + 1}" for number in range(self.carriers_of(job))]

    @cached_property
    def lots(self) -> dict[str, Job]:
        """What a schedule must place, by name: the jobs, with each order split into carriers."""
        return {name: job for job in self.jobs for name in self.names_of(job)}

    @cached_property
    def routes(self) -> dict[str, tuple[Step, ...]]:
        """The steps of each of `lots`, whichever way the problem gives them."""
        known: dict[object, tuple[Step, ...]] = {}  # Jobs that are alike share their steps.
        routes = {}
        for name, job in self.lots.items():
            profile = job.steps is None and repr(_STEP_FIELDS_OF(job))
            if profile and profile not in known:
                known[profile] = self._implied_steps(job)
            routes[name] = job.steps or known[profile]
        return routes

    def _implied_steps(self, job: Job) -> tuple[Step, ...]:
        """A step for each stage that the job visits, which only that stage's machines may run."""
        steps = []
        for number, stage in enumerate(self.route_of(job), 1):
            fields = dict(zip(Step.model_fields, _STEP_FIELDS_OF(job)))
            if stage:
                in_stage = (machine.name for machine in self.machines if machine.stage == stage)
                allowed = (n for n in in_stage if job.machines is None or n in job.machines)
                fields["machines"] = tuple(allowed)
            if number <= (job.since or 1):
                fields["max_wait"] = fields["since"] = None
            fields |= {"min_wait": 0} if number == 1 else {"start_by": None}
            steps.append(Step.model_construct(**fields))
        return tuple(steps)

    @cached_property
    def _families(self) -> dict[str | None, Family]:
        return {family.name: family for family in self.families}

    @cached_property
    def _stages_of(self) -> dict[str, list[str | None]]:
        return {}

    @cached_property
    def _setups(self) -> dict[tuple[str | None, str | None], list[Setup]]:
        setups: dict[tuple[str | None, str | None], list[Setup]] = {}
        for setup in self.setups:
            setups.setdefault((setup.from_, setup.to), []).append(setup)
        return setups

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the problem file, without the fields that have their default."""
        return {
            "format": FORMAT,
            **self.model_dump(mode="json", by_alias=True, exclude_defaults=True),
        }
