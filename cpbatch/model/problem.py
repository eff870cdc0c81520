"""A whole problem: its entries, and look-ups in them."""

import math
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field, PrivateAttr

from cpbatch.model.entries import Clock, DemandCharge, Family, Fixed, Job, Machine, Setup, Step
from cpbatch.model.fields import (
    AmountSeries,
    Count,
    Name,
    Number,
    Period,
    Record,
    Series,
)
from cpbatch.model.numbers import as_written
from cpbatch.model.provenance import Provenance

FORMAT = 1

_STEP_FIELDS_OF = attrgetter(*Step.model_fields)
Value = TypeVar("Value")
Curve = tuple[tuple[int, float], ...]  # So many periods at each power. The last holds to the end.
SERIES = ("prices", "export_prices", "base_load", "carbon", "power_limit")  # Fields by period.


def _on_machine(given: Value | dict[str, Value] | None, machine: Machine) -> Value | None:
    """In a map, the machine's entry wins over its stage's."""
    if isinstance(given, dict):
        return given.get(machine.name, given.get(machine.stage or ""))
    return given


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
    power_limit: AmountSeries | None = None
    stages: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    machines: Annotated[tuple[Machine, ...], Field(min_length=1)]
    families: tuple[Family, ...] = ()
    jobs: Annotated[tuple[Job, ...], Field(min_length=1)]
    setups: tuple[Setup, ...] = ()
    fixed: tuple[Fixed, ...] = ()
    prices: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    currency: Name | None = None
    base_load: Series = 0
    export_prices: Series = 0
    carbon: AmountSeries | None = None
    metering: Count = 1
    demand_charges: tuple[DemandCharge, ...] = ()
    _provenance: Provenance = PrivateAttr(Provenance())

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

    @cached_property
    def has_optional_jobs(self) -> bool:
        """Whether any job may be left out."""
        return any(job.optional for job in self.jobs)

    def by_period(self, field: str, length: int) -> tuple[float, ...]:
        """The first values of a field that is a number or a list by period; 0 if it is absent."""
        given = getattr(self, field)
        return given[:length] if isinstance(given, tuple) else (given or 0,) * length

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
        return _on_machine(given, machine)

    def capacity_of(self, family: Family | None, machine: Machine) -> float | None:
        """The family's own limit on the size of a batch on `machine`, or None."""
        return _on_machine(family.capacity, machine) if family else None

    def curve_of(self, family: Family | None, machine: Machine) -> Curve:
        """What a batch of the family draws on `machine`, without its `power_per_job`."""
        given: Any = _on_machine(family.power, machine) if family else None
        if isinstance(given, tuple):
            return given
        return ((1, machine.power if given is None else given),)

    def fits(self, job: Job, step: Step, machine: Machine) -> bool:
        """Whether the job alone keeps the capacities of `machine` and of its step's family."""
        limits = machine.capacity, self.capacity_of(self.family_of(step), machine)
        return all(limit is None or job.size <= limit for limit in limits)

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
        return math.ceil(as_written(job.quantity) / as_written(per_carrier))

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


AnyProblem = TypeVar("AnyProblem", bound=ProblemData)


def has_standby_states(problem: ProblemData) -> bool:
    return any(machine.standby for machine in problem.machines)


def estimate_caption(problem: ProblemData) -> str:
    """Empty unless some prices are estimates."""
    if (first := provenance_of(problem).estimated_from) is None:
        return ""
    time = problem.when(first)
    return f"Prices from {time} on are estimated from the same hours of earlier days."


def provenance_of(problem: ProblemData) -> Provenance:
    return problem._provenance


def with_provenance(problem: AnyProblem, **changes: Any) -> AnyProblem:
    """Set fields of the `Provenance`, on a problem that has just been built."""
    problem._provenance = replace(problem._provenance, **changes)
    return problem
