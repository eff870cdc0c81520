"""What was carried out, checked and counted: by day, and in all.

Everything is counted when it happens. A lot adds tardiness for as long as it is overdue, and a
limit is broken when it runs out. So two sides can be compared over any span, even with lots
unfinished.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.draw import Profile
from cpbatch.checking.scoring import Scorer
from cpbatch.model.numbers import as_number, as_written
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import by_operation
from cpbatch.model.schedule import Batch, Rest, Schedule
from cpbatch.replanning.metering import Metering, before
from cpbatch.replaying.floor import time_limits
from cpbatch.replaying.knowledge import midnight
from cpbatch.replaying.record import BrokenLimit
from cpbatch.replaying.relaxation import without_limits

_MAX_DAYS_WITHOUT_CLOCK = 30

Tally = dict[str, Fraction]  # By the name of a figure.


def faults_but_limits(stream: ProblemData, schedule: Schedule) -> list[str]:
    """What the checker finds, apart from deadlines and queue-time limits."""
    return broken_rules(without_limits(stream, stream.lots), schedule)


def broken_limits(stream: ProblemData, batches: Sequence[Batch], until: int) -> list[BrokenLimit]:
    """In order of time. An optional lot that has not begun breaks none."""
    batch_of, broken = by_operation(batches), []
    for name, route in stream.routes.items():
        if stream.lots[name].optional and (name, 1) not in batch_of:
            continue
        for number in range(1, len(route) + 1):
            batch = batch_of.get((name, number))
            for field, limit in time_limits(stream, (name, number), batch_of):
                time = (batch.end if field == "deadline" else batch.start) if batch else until
                if limit < min(time, until):
                    broken.append(BrokenLimit(name, number, field, limit, time - limit))
    return sorted(broken, key=lambda each: each.at)


def power_until(
    metering: Metering, batches: Sequence[Batch], rests: Sequence[Rest], until: int
) -> Profile:
    """The machines' draw, with open rests. A shop with work left idles to the end of the span."""
    problem, placed = metering.problem, by_operation(batches)
    unfinished = (
        name for name, route in problem.routes.items() if (name, len(route)) not in placed
    )
    has_work = not all(problem.lots[name].optional for name in unfinished)
    return metering.power(batches, rests, until, has_work)


class Days:
    """The local days up to `until`. Without a clock, a day is a whole number of intervals."""

    def __init__(
        self, stream: ProblemData, until: int, every: int, objectives: Iterable[str]
    ) -> None:
        self.stream, self.until, self.scorer = stream, until, Scorer(stream, objectives)
        self.metering = Metering(stream)
        if clock := stream.clock:
            self.starts = [0]
            while (start := midnight(clock, self.starts[-1], days_later=1)) < until:
                self.starts.append(start)
            self.names = [f"{clock.time_of(start):%Y-%m-%d}" for start in self.starts]
        else:
            length = every * math.ceil(max(1, until) / every / _MAX_DAYS_WITHOUT_CLOCK)
            self.starts = [*range(0, max(1, until), length)]
            self.names = [str(start) for start in self.starts]

    def tallies(
        self,
        batches: Sequence[Batch],
        rests: Sequence[Rest],
        broken: Sequence[BrokenLimit],
        changes: Mapping[int, int],
    ) -> list[Tally]:
        """One for each day. `changes` holds their number by the time of each plan."""
        stream, hours = self.stream, self.scorer.hours
        has_bill = stream.demand_charges or self.scorer.named & {"bill", "demand_cost"}
        names = [
            "finished_jobs",
            *(["weighted_tardiness", "late_jobs"] if stream.has_due_dates else []),
            *(["bill"] if has_bill else []),
            *(["energy_cost"] if stream.prices else []),
            *(["demand_cost"] if has_bill else []),
            "energy",
            *(["emissions"] if stream.carbon is not None else []),
            "queue_time_breaches",
            *(["missed_deadlines"] if any(j.deadline is not None for j in stream.jobs) else []),
            "changes",
        ]
        days = [dict.fromkeys(names, Fraction()) for _ in self.starts]
        batch_of = by_operation(batches)
        for name, job in stream.lots.items():
            last = batch_of.get((name, len(stream.routes[name])))
            end = min(last.end, self.until) if last else self.until
            if last and last.end <= self.until:
                days[self._index(end - 1)]["finished_jobs"] += 1
            if job.due is not None and job.due < end:
                days[self._index(job.due)]["late_jobs"] += 1
                for index, since, to in self._pieces(job.due, end):
                    days[index]["weighted_tardiness"] += (
                        as_written(job.weight) * (to - since) * hours
                    )
        self._add_power(days, power_until(self.metering, batches, rests, self.until))
        for limit in broken:
            name = "missed_deadlines" if limit.limit == "deadline" else "queue_time_breaches"
            days[self._index(limit.at)][name] += 1
        for time, count in changes.items():
            if time < self.until:
                days[self._index(time)]["changes"] += count
        return days

    def _add_power(self, days: Sequence[Tally], power: Profile) -> None:
        """A demand charge counts on the days on which its peak rises."""
        meter, hours, charged = self.metering.meter, self.scorer.hours, Fraction()
        both, alone = meter.readings(power), meter.readings([(0, self.until, Decimal(0))])
        for day, start, end in zip(days, self.starts, [*self.starts[1:], self.until]):
            own = [(max(a, start), b, draw) for a, b, draw in before(power, end) if b > start]
            day["energy"] = sum(Fraction(draw) * (b - a) for a, b, draw in own) * hours
            own.insert(0, (0, start, Decimal(0)))
            if "energy_cost" in day:
                day["energy_cost"] = meter.energy_cost(own) * hours
            if "emissions" in day:
                day["emissions"] = meter.emissions(own) * hours
            if "bill" in day:
                day["demand_cost"] = -charged
                for charge in self.stream.demand_charges:
                    high, low = (meter.charged_peak(charge, before(r, end)) for r in (both, alone))
                    day["demand_cost"] += as_written(charge.rate) * (high - low)
                charged += day["demand_cost"]
                day["bill"] = day.get("energy_cost", 0) + day["demand_cost"]

    def _index(self, time: int) -> int:
        """Time before 0 counts to the first day."""
        return max(0, bisect_right(self.starts, time) - 1)

    def _pieces(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """Each day that [start, end) meets, with its part of that."""
        for index in range(self._index(start), self._index(end - 1) + 1):
            to = min(end, self.starts[index + 1]) if index + 1 < len(self.starts) else end
            yield index, start, to
            start = to


def as_figures(tally: Mapping[str, Fraction]) -> dict[str, int | float]:
    return {name: as_number(value) for name, value in tally.items()}
