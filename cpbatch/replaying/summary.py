"""From the two sides of a replay to its result: checked, counted, and put in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.schedule import Rest, Schedule, left_out_jobs
from cpbatch.replanning.resting import closed
from cpbatch.replaying.figures import Days, Tally, as_figures, broken_limits, faults_but_limits
from cpbatch.replaying.planner import Planner
from cpbatch.replaying.record import Replay, Side
from cpbatch.replaying.request import Request
from cpbatch.replaying.wording import SIDE_NAMES, describe_limit
from cpbatch.report.formatting import format_number, plain_name
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.clock_conversion import clock_fields
from cpbatch.solving.left_out_reasons import LeftOutReasons

_MAX_NAMED = 5  # Lots or limits in one note.
_EASED = {  # By key of `Planner.eased`.
    "bounds": "no schedule was found within the bounds and the freeze, so they were set aside",
    "limits": "no schedule was found with every lot and limit, so lots waited or limits gave way",
    "dispatch": "the method found no schedule, so dispatching stood in",
    "no plan": "no schedule was found at all, so the last plan went on",
}
_LEFT_OUT = "No plan that was carried out had a place for it."


def summarise(
    problem: ProblemData,
    planned: Planner,
    dispatch: Planner,
    stopwatch: Stopwatch,
    now: int,
    is_interrupted: bool,
) -> Replay:
    """`now` is the last decision. After Ctrl-C, only what began before it counts."""
    stream, settings, request = (
        planned.knowledge.stream,
        planned.knowledge.settings,
        planned.request,
    )
    planners = {"planned": planned, "dispatch": dispatch}
    order = {machine.name: index for index, machine in enumerate(stream.machines)}
    done = {
        name: sorted(
            (b for b in planner.floor.batches if b.start < now or not is_interrupted),
            key=lambda batch: (order[batch.machine], batch.start),
        )
        for name, planner in planners.items()
    }
    until = now
    if not is_interrupted:
        until = stream.end or max([now, *(b.end for batches in done.values() for b in batches)])
    days = Days(stream, until, settings.every, request.objectives)
    notes = [*_assumptions(problem, planned)]
    if is_interrupted:
        notes.append(f"The replay was stopped at {stream.when(now)}. Both sides count until then.")
    sides = {}
    for name, planner in planners.items():
        rests = [rest for rest in planner.floor.rests if rest.start < now or not is_interrupted]
        schedule = Schedule(tuple(done[name]), rests=closed(stream, rests))
        faults = [] if is_interrupted else faults_but_limits(stream, schedule)
        is_whole = not (is_interrupted or faults)
        sides[name] = _side(planner, request, schedule, rests, days, is_whole)
        notes += _troubles(planner, name, sides[name], faults)
    names = list(sides["planned"].days)
    while len(names) > 1 and not any(v for s in sides.values() for v in s.days[names[-1]].values()):
        names.pop()
    sides = {key: replace(s, days={day: s.days[day] for day in names}) for key, s in sides.items()}
    schedules: tuple[Schedule, ...] = ()
    if sides["planned"].is_whole:
        schedules = (_schedule(problem, request, sides["planned"]),)
        notes += _left_out_notes(schedules[0])
    return Replay(
        status="feasible" if sides["planned"].is_whole else "unknown",
        method=request.options.method,
        seconds=round(stopwatch.seconds(), 3),
        minimised=tuple(request.objectives),
        notes=tuple(notes),
        schedules=schedules,
        currency=problem.currency or "",
        settings=settings.to_dict(),
        until=until,
        planned=sides["planned"],
        dispatch=sides["dispatch"],
        **clock_fields(problem.clock),
    )


def _side(
    planner: Planner,
    request: Request,
    schedule: Schedule,
    open_rests: Sequence[Rest],
    days: Days,
    is_whole: bool,
) -> Side:
    stream, batches = planner.knowledge.stream, schedule.batches
    broken = broken_limits(stream, batches, days.until)
    tallies = days.tallies(batches, open_rests, broken, planner.changes)
    totals: Tally = {name: sum((day[name] for day in tallies), Fraction()) for name in tallies[0]}
    if is_whole:
        totals |= {"left_out": Fraction()} if request.names("left_out") else {}
        totals |= days.scorer.objectives(schedule)
    # Dispatching was not asked to be steady, so a price on its changes would flatter the saving.
    priced = totals if planner.request.names("changes") else totals | {"changes": Fraction()}
    for text, terms in request.objectives.items():
        if terms.keys() <= totals.keys():
            values = priced if len(terms) > 1 else totals
            totals[text] = sum((f * values[name] for name, f in terms.items()), Fraction())
    return Side(
        tuple(batches if stream.has_routes else (replace(batch, steps=()) for batch in batches)),
        as_figures(totals),
        dict(zip(days.names, map(as_figures, tallies))),
        tuple(broken),
        plans=sum(time < days.until for time in planner.changes),
        is_whole=is_whole,
        rests=schedule.rests,
    )


def _schedule(problem: ProblemData, request: Request, side: Side) -> Schedule:
    """The checker sees it once more, with the user's own problem and all its limits."""
    schedule = Schedule(side.batches, rests=side.rests)
    if bool(faults := broken_rules(problem, schedule)) != bool(side.broken_limits):
        raise RuntimeError(f"a bug in cpbatch: the checker and the replay disagree: {faults[:1]}")
    names = [
        *Scorer(problem, request.objectives).objectives(schedule),
        "changes",
        *request.objectives,
    ]
    left_out = left_out_jobs(problem, side.batches)
    objectives = {name: side.totals[name] for name in names}
    # The other reasons speak of one plan, made with all lots in view.
    in_any_schedule = LeftOutReasons(problem).in_any_schedule
    reasons = {name: in_any_schedule(name) or _LEFT_OUT for name in left_out}
    return replace(schedule, objectives=objectives, left_out=left_out, reasons=reasons)


def _left_out_notes(schedule: Schedule) -> Iterator[str]:
    for name in schedule.left_out[:_MAX_NAMED]:
        yield f'Planning left out lot "{name}". {schedule.reasons[name]}'
    if (rest := len(schedule.left_out) - _MAX_NAMED) > 0:
        yield f"It left out {rest:,} more; the result file gives each reason."


def _assumptions(problem: ProblemData, planner: Planner) -> Iterator[str]:
    settings, clock = planner.knowledge.settings, problem.clock

    def lasting(periods: int) -> str:
        if clock is None:
            return f"{periods} period{'s' * (periods != 1)}"
        hours, minutes = divmod(periods * clock.period_minutes, 60)
        return problem.lasting(periods) if minutes else f"{format_number(hours)} h"

    error = settings.arrival_error
    yield (
        f"Each side planned every {lasting(settings.every)}, knowing the arrivals of the next "
        f"{lasting(settings.look_ahead)} {f'to within {lasting(error)}' if error else 'exactly'}."
    )
    if problem.metering > 1:
        yield f"--every counts in whole metering intervals of {lasting(problem.metering)}."
    if problem.prices and planner.knowledge.knows_all_prices:
        cause = "the tariff repeats" if clock else "there is no clock to publish them by"
        yield f"All prices were known throughout, since {cause}."
    elif problem.prices:
        yield (
            f"Each day's prices were known from {settings.prices_published:%H:%M} the day before. "
            "Later ones were estimated from the same hours of earlier days."
        )
    if series := ", ".join(plain_name(name) for name in planner.knowledge.series):
        since = f"from {settings.prices_published:%H:%M} the day before, and estimated until then"
        yield f"These were known exactly {since if clock else 'throughout'}: {series}."
    if (first := provenance_of(problem).estimated_from) is not None:
        yield f"No prices are given from {problem.when(first)} on, so that bill is an estimate."
    if planner.request.bounds:
        yield "The bounds were for each plan, and not for the totals."


def _troubles(planner: Planner, name: str, side: Side, faults: Sequence[str]) -> Iterator[str]:
    stream, who = planner.knowledge.stream, SIDE_NAMES[name].capitalize()
    for key, cause in _EASED.items():
        if count := planner.eased[key]:
            yield f"{who}: at {count} of {len(planner.changes)} decisions {cause}."
    if count := len(side.broken_limits):
        named = [describe_limit(stream, limit) for limit in side.broken_limits[:_MAX_NAMED]]
        named += [f"and {count - _MAX_NAMED} more"] if count > _MAX_NAMED else []
        yield f"{who} broke {count} limit{'s' * (count > 1)}: {'; '.join(named)}."
    if faults:
        more = f" There are {len(faults) - _MAX_NAMED} more." if len(faults) > _MAX_NAMED else ""
        if any("in no batch" in fault for fault in faults):
            more += " Give a later --horizon, or --partial to leave out lots that find no batch."
        yield f"{who} did not complete a schedule: {' '.join(faults[:_MAX_NAMED])}{more}"
