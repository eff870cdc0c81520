"""One side's plans: each for what remains of the known lots, and eased until there is one."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cpbatch.model.entries import Job
from cpbatch.model.errors import InputError
from cpbatch.model.objectives import default_objectives
from cpbatch.model.problem import ProblemData, with_provenance
from cpbatch.model.result import Result
from cpbatch.model.routes import by_operation
from cpbatch.model.schedule import Batch, Rest, Schedule
from cpbatch.replanning.freezing import frozen
from cpbatch.replanning.remaining import Remaining, changed, remaining_problem
from cpbatch.replaying import relaxation
from cpbatch.replaying.floor import Floor
from cpbatch.replaying.knowledge import Knowledge
from cpbatch.replaying.request import DISPATCH, Request
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.clock_conversion import clock_fields
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Progress
from cpbatch.solving.run import run

log = logging.getLogger(__name__)

_LONGER = 4  # The factor on a horizon in which no schedule was found.


class _Plan(NamedTuple):
    """In the stream's periods and step numbers."""

    batches: Sequence[Batch]
    rests: Sequence[Rest]  # Open ones.


@dataclass
class Planner:
    knowledge: Knowledge
    floor: Floor
    request: Request
    progress: Callable[[Progress], object] | None = None
    plan: Sequence[Batch] = ()  # The one in force, in the stream's periods and step numbers.
    rests: Sequence[Rest] = ()  # Its rests, as open ones.
    rests_due: int = 0  # From when they should be planned anew, since the plan's horizon nears.
    changes: dict[int, int] = field(default_factory=dict)  # By the time of each plan.
    eased: Counter[str] = field(default_factory=Counter)  # Plans, by what was given up in them.
    is_last_word: bool = False  # Whether nothing but news could improve on the plan.

    def replan(self, now: int, arrivals: Mapping[str, int]) -> None:
        """`arrivals` holds the known lots that have steps left. Without any, it plans rests."""
        stopwatch, old = Stopwatch(), self.floor.pending(self.plan)
        decision = _Decision(self, self.request, now, arrivals, old)
        try:
            found = decision.plan(stopwatch)
        except InputError as refusal:
            if not self.changes:
                raise
            log.warning("At %s: %s", self.knowledge.stream.when(now), refusal)
            found = None
        if found is None and self.request.options.method != DISPATCH.method:
            self.eased["dispatch"] += 1
            found = replace(decision, request=self.request.for_dispatch()).plan(Stopwatch())
        stream = self.knowledge.stream
        if found is None:
            self.eased["no plan"] += 1
            self.is_last_word = stream.end is None  # Or it would try for ever.
            plan = old if self.changes else []  # An initial plan may break any rule.
            new = by_operation(plan)
        else:
            plan, self.rests, horizon = [*found.batches], found.rests, decision.horizon(1)
            new, is_last = by_operation(plan), horizon == stream.end
            self.rests_due = (horizon or 0) if is_last else (now + (horizon or 0)) // 2
            # A lot that has to wait may find a place once others are out of the way.
            required = (
                name for name in arrivals if not stream.lots[name].optional or (name, 1) in new
            )
            is_whole = all((name, len(stream.routes[name])) in new for name in required)
            self.is_last_word = (is_whole or not plan) and is_last
        self.changes[now] = sum(
            (now_in := new.get(op)) is None
            or (now_in.machine, now_in.start) != (b.machine, b.start)
            for op, b in by_operation(old).items()
            if op[0] in arrivals
        )
        self.plan = plan


@dataclass(frozen=True)
class _Decision:
    planner: Planner
    request: Request
    now: int
    arrivals: Mapping[str, int]
    in_force: Sequence[Batch]

    def plan(self, stopwatch: Stopwatch) -> _Plan | None:
        """The `stopwatch` is for the first attempt. Each further one has its own time limit."""
        eased, bounds = self.planner.eased, self.request.bounds
        rest = self._remaining(stretch=1)
        plan = self._solved(self._frozen(rest), stopwatch, has_bounds=True)
        if plan is None and (bounds or self.request.freeze):
            plan = self._solved(rest)
            eased["bounds"] += 1
        if plan is not None or not (rest := self._remaining(stretch=_LONGER)) or not rest.problem:
            return plan
        eased["limits"] += 1
        required = [job.name for job in rest.problem.jobs if not job.optional]
        easier = relaxation.letting_wait(rest.problem, required)
        if (plan := self._solved(replace(rest, problem=easier), is_eased=True)) is None:
            easier = relaxation.cut_short(relaxation.without_limits(easier, required), required)
            return self._solved(replace(rest, problem=easier), is_eased=True)
        # The lots that had to be left out are those whose limits must give way.
        planned = {name for batch in plan.batches for name in batch.jobs}
        blocked = [n for n in required if n not in planned and relaxation.has_limits(easier, n)]
        if blocked:
            easier = relaxation.without_limits(easier, blocked)
            return self._solved(replace(rest, problem=easier), is_eased=True) or plan
        return plan

    def horizon(self, stretch: int) -> int | None:
        stream, batch_of = self.planner.knowledge.stream, self.planner.floor.batch_of
        work = {}
        for name, ready in self.arrivals.items():
            numbers = range(1, len(stream.routes[name]) + 1)
            ends = [batch_of[name, n].end for n in numbers if (name, n) in batch_of]
            work[name] = max([ready, *ends]), len(ends)
        return self.planner.knowledge.horizon(self.now, work, stretch)

    def _remaining(self, stretch: int) -> Remaining | None:
        """None if a lot can no longer be in time for a fixed batch."""
        knowledge, floor = self.planner.knowledge, self.planner.floor
        # A machine's last batch tells what it is set up for.
        earlier = {name for batch in floor.last_batches(self.now).values() for name in batch.jobs}
        arrivals = {name: knowledge.stream.lots[name].release for name in sorted(earlier)}
        arrivals |= self.arrivals
        known = knowledge.problem(self.now, arrivals, self.horizon(stretch))
        charges = floor.metering.charges_at(floor.batches, floor.rests, self.now)
        if charges:
            known = changed(known, demand_charges=charges)
        if not self.arrivals:
            known = _with_idle_job(known)
        if self.request.names("changes"):
            places = {op: (b.machine, b.start) for op, b in by_operation(self.in_force).items()}
            with_provenance(known, in_force=places)
        begun = [batch for batch in floor.batches if not arrivals.keys().isdisjoint(batch.jobs)]
        try:
            rest = remaining_problem(known, begun, self.now, floor.rests)
        except InputError:
            return None
        assert rest.problem
        return replace(
            rest, problem=relaxation.without_lost_limits(rest.problem, knowledge.machines_for)
        )

    def _frozen(self, rest: Remaining | None) -> Remaining | None:
        if not (rest and rest.problem and self.request.freeze):
            return rest
        batches, rests = rest.from_whole(self.in_force), rest.rests_from_whole(self.planner.rests)
        problem, _ = frozen(rest.problem, batches, self.request.freeze, rests)
        return replace(rest, problem=problem)

    def _solved(
        self,
        rest: Remaining | None,
        stopwatch: Stopwatch | None = None,
        has_bounds: bool = False,
        is_eased: bool = False,
    ) -> _Plan | None:
        if rest is None or rest.problem is None:
            return None
        problem = relaxation.awaiting_mates(rest.problem)
        request = self.request if problem.has_due_dates else self.request.without("max_lateness")
        names = [*request.objectives] or default_objectives(problem)
        if is_eased or problem is not rest.problem:  # Whatever price the user has put on it.
            names = ["left_out", *(name for name in names if name != "left_out")]
        result = run(
            problem,
            names,
            {text: most for text, (_, most) in request.bounds.items() if has_bounds},
            is_front=False,
            options=self._options(rest, problem),
            progress=self.planner.progress,
            stopwatch=stopwatch,
            cluster=request.cluster,
            needs_explanation=False,
        )
        if not result.schedules:
            return None
        schedule = result.schedules[0]
        return _Plan(rest.to_whole(schedule.batches), rest.rests_to_whole(schedule.rests))

    def _options(self, rest: Remaining, problem: ProblemData) -> Options:
        """A search starts from the plan in force."""
        options = self.request.options
        if not self.in_force or options.method == DISPATCH.method:
            return options
        running = (batch for batch in self.planner.floor.batches if batch.end > self.now)
        batches = tuple(rest.from_whole([*running, *self.in_force]))
        schedule = Schedule(batches, rests=rest.rests_from_whole(self.planner.rests))
        initial = Result(schedules=(schedule,), **clock_fields(problem.clock))
        return options.model_copy(update={"initial": initial})


def _with_idle_job(problem: ProblemData) -> ProblemData:
    """A problem needs a job, even if only rests are to be planned. This one comes too late."""
    name = "+" * (1 + max((len(job.name) for job in problem.jobs), default=0))
    job = Job(name=name, duration=1, release=problem.end or 0, weight=0, optional=True)
    return changed(problem, jobs=(*problem.jobs, job))
