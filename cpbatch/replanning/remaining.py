"""The problem as it stands at a later period, once some of its batches have begun.

Time 0 moves to that period. What is finished drops out, and leaves its mark as releases, latest
starts, the families that machines are set up for and the states that they rest in. So a schedule of
the remaining problem, together with what is over, is a schedule of the whole.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from cpbatch.checking.timelines import exact, timelines, with_their_setups
from cpbatch.checking.validation import validated
from cpbatch.model.entries import Family, Fixed, Job, Machine, Standby, Step, Window
from cpbatch.model.errors import InputError
from cpbatch.model.fields import Record
from cpbatch.model.limits import MAX_TIME
from cpbatch.model.problem import SERIES, ProblemData, provenance_of, with_provenance
from cpbatch.model.routes import by_operation, fixed_batches, holding, operations_of, with_steps
from cpbatch.model.schedule import Batch, Rest
from cpbatch.replanning import resting

AnyRecord = TypeVar("AnyRecord", bound=Record)

_NO_STEP = {name: info.default for name, info in Step.model_fields.items()}


@dataclass(frozen=True)
class Remaining:
    problem: ProblemData | None  # None if every job is finished.
    now: int  # The period of the whole problem that is its time 0.
    finished: Mapping[str, int]  # By job that remains: its step n was step n + this of the whole.
    under_way: Mapping[str, Rest] = field(default_factory=dict)  # By machine, as in the whole.

    def to_whole(self, batches: Iterable[Batch]) -> list[Batch]:
        """Batches of the remaining problem, in the periods and step numbers of the whole."""
        return [
            Batch(
                batch.machine,
                batch.start + self.now,
                batch.end + self.now,
                batch.jobs,
                tuple(number + self.finished[name] for name, number in operations_of(batch)),
            )
            for batch in batches
        ]

    def from_whole(self, batches: Iterable[Batch]) -> list[Batch]:
        """The reverse of `to_whole`, without the steps and jobs that have dropped out."""
        moved = []
        for batch in batches:
            steps = {
                name: number - self.finished[name]
                for name, number in operations_of(batch)
                if number > self.finished.get(name, number)
            }
            if steps:
                start, end = batch.start - self.now, batch.end - self.now
                moved.append(Batch(batch.machine, start, end, (*steps,), (*steps.values(),)))
        return moved

    def rests_to_whole(self, rests: Iterable[Rest]) -> list[Rest]:
        """A schedule's rests as open ones of the whole, with those that were under way."""
        assert self.problem
        planned = resting.shifted(resting.with_open_ends(self.problem, rests), self.now)
        return resting.continued(resting.states_of(self.problem), self.under_way.values(), planned)

    def rests_from_whole(self, rests: Iterable[Rest]) -> tuple[Rest, ...]:
        """The reverse, without the rests that are over or that the machines cannot take."""
        assert self.problem
        states, later = resting.states_of(self.problem), []
        for machine in self.problem.machines:
            if (rest := self.under_way.get(machine.name)) and machine.initial_state:
                later.append(replace(rest, state=machine.initial_state))
        later += (r for r in rests if r.start >= self.now and (r.machine, r.state) in states)
        return resting.closed(self.problem, resting.shifted(later, -self.now))


def remaining_problem(
    problem: ProblemData, begun: Sequence[Batch], now: int, rests: Iterable[Rest] | None = None
) -> Remaining:
    """What is left to plan at period `now`, which may be 0 if batches began before that.

    `begun` is in the problem's periods and step numbers. Those of its batches that are not over
    become fixed, even any that start later. The problem's own fixed batches need not be listed,
    and have the last word on their steps. Unknown jobs are ignored. The open `rests` tell what
    state each machine is in; without them it keeps its `initial_state`. A metering interval should
    begin at `now`.

    An order becomes its carriers. Once a job has finished a stage, `stages` become `steps`. A
    deadline or a latest start that a fixed batch breaks is dropped, since no plan can mend it.
    Raises `InputError` if the batches do not fit the problem, or no time is left.
    """
    batches = _with_fixed(problem, begun)
    ends: dict[str, dict[int, int]] = defaultdict(dict)  # Of finished steps, by job and number.
    for batch in batches:
        for name, number in operations_of(batch) if batch.end <= now else ():
            ends[name][number] = batch.end
    finished = {name: max(ends.get(name, [0])) for name in problem.lots}
    finished = {name: n for name, n in finished.items() if n < len(problem.routes[name])}
    remaining = Remaining(None, now, finished)
    if not finished:
        return remaining
    if problem.end is not None and problem.end <= now:
        raise InputError(f"the horizon ends at {problem.when(problem.end)}, so no time is left.")

    provenance = provenance_of(problem)
    if any(finished.values()):
        problem = without_stages(problem)
    fixed = remaining.from_whole(batch for batch in batches if batch.end > now)
    held: dict[str, dict[int, Batch]] = defaultdict(dict)  # By job and new step number.
    for batch in fixed:
        for name, number in operations_of(batch):
            held[name][number] = batch
    by_machine = timelines(batches)
    machines = [_machine(problem, m, by_machine[m.name], now) for m in problem.machines]
    fields = fields_of(problem) | _moved_site(problem, now)
    if rests is not None:
        remaining = replace(remaining, under_way=resting.under_way(rests, now))
        moved_rests = resting.under_way(resting.shifted(remaining.under_way.values(), -now), 0)
        length = (problem.end or now) - now
        machines = [_in_state(m, moved_rests.get(m.name), length) for m in machines]
        fields["base_load"] = _with_cooling(
            problem, fields["base_load"], moved_rests.values(), length
        )
    fields |= {
        "machines": machines,
        "families": declared_families(problem),
        "jobs": [_job(problem, name, ends[name], held[name], now) for name in finished],
        "fixed": [
            Fixed(machine=b.machine, start=b.start, end=b.end, jobs=b.jobs, steps=b.steps)
            for b in fixed
        ],
        "horizon": _moved(problem.horizon, now),
    }
    if problem.clock and now:
        fields["clock"] = changed(problem.clock, start=problem.clock.time_of(now))
    moved = with_provenance(validated(fields), **vars(provenance))
    with_provenance(moved, lead_in=max(0, provenance.lead_in - now))
    if provenance.estimated_from is not None:
        with_provenance(moved, estimated_from=max(0, provenance.estimated_from - now))
    if provenance.in_force is not None:
        in_force = {
            (name, number - finished[name]): (machine, start - now)
            for (name, number), (machine, start) in provenance.in_force.items()
            if number > finished.get(name, number)
        }
        with_provenance(moved, in_force=in_force)
    return replace(remaining, problem=moved)


def changed(record: AnyRecord, **changes: Any) -> AnyRecord:
    """A copy without validation, which is quick, for changes that cannot make it invalid."""
    return record.model_construct(**fields_of(record) | changes)


def fields_of(record: Record) -> dict[str, Any]:
    return {name: getattr(record, name) for name in type(record).model_fields}


def declared_families(problem: ProblemData) -> tuple[Family, ...]:
    """The problem's `families`, or else those that its jobs name, which then outlast the jobs."""
    named = (step.family for route in problem.routes.values() for step in route)
    return problem.families or tuple(Family(name=name) for name in dict.fromkeys(named) if name)


def without_stages(problem: ProblemData) -> ProblemData:
    """The same problem with `steps`, which can state what is left of any route."""
    if not problem.stages:
        return problem

    def by_machine(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        found = {m.name: value.get(m.name, value.get(m.stage)) for m in problem.machines}
        return {name: entry for name, entry in found.items() if entry is not None}

    def with_route(job: Job) -> Job:
        route = problem.routes[problem.names_of(job)[0]]
        steps = tuple(changed(step, duration=by_machine(step.duration)) for step in route)
        return changed(job, **_NO_STEP, steps=steps)

    return changed(
        problem,
        stages=None,
        machines=tuple(changed(machine, stage=None) for machine in problem.machines),
        families=tuple(
            changed(f, **{n: by_machine(getattr(f, n)) for n in ("duration", "capacity", "power")})
            for f in problem.families
        ),
        jobs=tuple(map(with_route, problem.jobs)),
    )


def _with_fixed(problem: ProblemData, begun: Sequence[Batch]) -> list[Batch]:
    batches = fixed_batches(problem)
    taken = by_operation(batches)
    for batch in with_steps(problem, begun):
        own = [op for op in operations_of(batch) if op[0] in problem.lots and op not in taken]
        if own:
            batches.append(holding(batch, own))
    return batches


def _moved(time: int | None, now: int) -> int | None:
    return None if time is None else time - now


def _moved_windows(windows: Iterable[Window] | None, now: int) -> tuple[Window, ...] | None:
    if windows is None:
        return None
    return tuple((start - now, end - now) for start, end in windows if end > now)


def _moved_site(problem: ProblemData, now: int) -> dict[str, Any]:
    """The lists by period, and the demand charges."""
    series = {name: getattr(problem, name) for name in SERIES}
    charges = [changed(c, windows=_moved_windows(c.windows, now)) for c in problem.demand_charges]
    lists = {name: values[now:] for name, values in series.items() if isinstance(values, tuple)}
    return lists | {"demand_charges": charges}


def _in_state(machine: Machine, rest: Rest | None, horizon: int) -> Machine:
    """The machine at time 0, when that rest is under way."""
    if rest is None:
        return changed(machine, initial_state=None) if machine.initial_state else machine
    (state,) = (state for state in machine.standby if state.name == rest.state)
    periods, power = state.leave
    if rest.end < periods:  # It is heating: a state of its own, which it cannot enter again.
        name = resting.heating_name(state.name)
        heating = Standby(
            name=name,
            power=max(power, machine.idle_power),  # Staying in it must not pay.
            enter=(min(horizon + 1, MAX_TIME), power),
            leave=(rest.end, power),
        )
        others = (state for state in machine.standby if state.name != name)
        return changed(machine, standby=(*others, heating), initial_state=name)
    if (warm_from := resting.earliest_end(state, rest.start)) > periods:  # It is cooling.
        machine = changed(machine, downtime=(*machine.downtime, (0, warm_from)))
    return changed(machine, initial_state=state.name)


def _with_cooling(problem: ProblemData, base_load: Any, rests: Iterable[Rest], length: int) -> Any:
    """An initial state is not entered, so what entering it still adds counts as base load."""
    if problem.power_limit is None and not problem.demand_charges:
        return base_load
    states, downtime = resting.states_of(problem), {m.name: m.downtime for m in problem.machines}
    for rest in rests:
        state = states[rest.machine, rest.state]
        periods, extra = rest.start + state.enter[0], exact(state.enter[1]) - exact(state.power)
        # `report` derives a problem twice. The downtime shows that this has been done.
        is_new = (0, resting.earliest_end(state, rest.start)) not in downtime[rest.machine]
        if periods > 0 and extra > 0 and is_new:
            loads = base_load if isinstance(base_load, tuple) else (base_load,) * length
            base_load = (*(float(exact(x) + extra) for x in loads[:periods]), *loads[periods:])
    return base_load


def _machine(problem: ProblemData, machine: Machine, timeline: list[Batch], now: int) -> Machine:
    family, downtime, free_at = machine.initial_family, machine.downtime, -math.inf
    for batch, setup in with_their_setups(problem, machine, timeline):
        if batch.start < now:
            family = problem.routes[batch.jobs[0]][batch.steps[0] - 1].family
        elif setup and free_at <= batch.start - setup.duration < now:
            # Its setup is under way: the machine is taken until then, and needs no second one.
            family, downtime = None, (*downtime, (now, batch.start))
        free_at = batch.end
    return changed(
        machine,
        initial_family=family,
        available=_moved_windows(machine.available, now),
        loading=_moved_windows(machine.loading, now),
        downtime=_moved_windows(downtime, now),
    )


def _job(
    problem: ProblemData, name: str, ends: Mapping[int, int], held: Mapping[int, Batch], now: int
) -> Job:
    job, route, done = problem.lots[name], problem.routes[name], max(ends, default=0)
    is_running = 1 in held and held[1].start < 0
    release = ends[done] + route[done].min_wait if done else job.release
    deadline = _moved(job.deadline, now)
    if deadline is not None and any(batch.end > deadline for batch in held.values()):
        deadline = None
    fields = {
        "name": name,
        "quantity": None,
        "optional": job.optional and not (done or is_running),
        "release": release - now,
        "due": _moved(job.due, now),
        "deadline": deadline,
    }
    steps = tuple(
        _step(step, number, ends, held.get(number - done), now)
        for number, step in enumerate(route[done:], done + 1)
    )
    if job.steps:
        return changed(job, **fields, steps=steps)
    return changed(job, **fields, start_by=steps[0].start_by)


def _step(step: Step, number: int, ends: Mapping[int, int], fixed: Batch | None, now: int) -> Step:
    """A queue time that a finished step has opened becomes a latest start."""
    done, opener = max(ends, default=0), step.since or number - 1
    if not done and step.start_by is None:
        return step
    latest = [] if step.start_by is None else [step.start_by - now]
    fields: dict[str, Any] = {"since": step.since and step.since - done}
    if opener <= done:
        fields = {"since": None, "max_wait": None}
        if step.max_wait is not None and opener in ends:
            latest.append(ends[opener] + step.max_wait - now)
    if number == done + 1:
        fields["min_wait"] = 0
    start_by = min((time for time in latest if not fixed or fixed.start <= time), default=None)
    return changed(step, **fields, start_by=start_by)
