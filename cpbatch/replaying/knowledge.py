"""What a planner would know at each time: forecast arrivals, and the series that are published.

Planners see the stream only through `Knowledge`. Even the horizon of a plan follows from the lots
that are known, so that later lots and prices have no way into it. The base load, the carbon and the
export prices are published with the day-ahead prices. The power limit and the charges are known.
"""

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta

from cpbatch.io.cells.datetimes import DAY
from cpbatch.io.prices.estimates import with_estimates
from cpbatch.model.batchable import machines_for, profile_of
from cpbatch.model.entries import Clock, Job, Machine, Step
from cpbatch.model.problem import ProblemData, has_standby_states, provenance_of
from cpbatch.replanning.remaining import changed, declared_families, without_stages
from cpbatch.replaying.settings import Settings

DAY_AHEAD_SERIES = ("base_load", "carbon", "export_prices")
_MAX_DAYS_AHEAD = 7  # Known prices and due dates lengthen a plan's horizon only so far.
_WORK_MARGIN = 2  # On the time that a machine's share of the work takes in full batches.


class Knowledge:
    def __init__(self, problem: ProblemData, settings: Settings, seed: int) -> None:
        self.settings = settings
        self.stream = _as_stream(problem)  # The truth, which only execution may read.
        promised = {name for batch in problem.fixed for name in batch.jobs}
        error = settings.arrival_error
        self._forecasts = {  # By lot. The carriers of an order arrive together.
            name: job.release
            + (error and random.Random(f"{seed} {job.name}").randint(-error, error))
            for name, job in problem.lots.items()
            if name not in promised
        }
        provenance = provenance_of(problem)
        self._lead_in = provenance.lead_in
        self.knows_all_prices = provenance.has_repeating_tariff or problem.clock is None
        self._real_prices = (problem.prices or ())[: provenance.estimated_from or None]
        self.series = [n for n in DAY_AHEAD_SERIES if isinstance(getattr(problem, n), tuple)]
        self.has_standby = has_standby_states(problem)
        self._options: dict[object, list[tuple[Machine, int]]] = {}  # By profile of a step.

    def arrivals(self, now: int) -> dict[str, int]:
        """The lots that are known, each with its true or expected arrival.

        Lots of fixed batches are always known. One that is overdue is expected at once.
        """
        now = max(now, self._lead_in)
        known, last = {}, now + self.settings.look_ahead
        for job in self.stream.jobs:
            if job.release <= now or job.name not in self._forecasts:
                known[job.name] = job.release
            elif (forecast := self._forecasts[job.name]) <= last:
                known[job.name] = max(forecast, now + 1)
        return known

    def next_news(self, now: int) -> int | None:
        """When the next lot becomes known, if one is still to come. Only the loop may ask."""
        lots, ahead = self.stream.lots, self.settings.look_ahead
        times = (min(lots[name].release, at - ahead) for name, at in self._forecasts.items())
        return min((at for at in times if at > now), default=None)

    def published(self, now: int) -> int:
        """How many periods have a known price: today's and, once published, tomorrow's."""
        known = len(self._real_prices)
        return known if self.knows_all_prices else min(known, self._day_ahead(now))

    def forecast_until(self, now: int) -> int:
        """The same for the other lists by period; 0 if there are none."""
        return min(self.stream.end or 0, self._day_ahead(now)) if self.series else 0

    def _day_ahead(self, now: int) -> int:
        if (clock := self.stream.clock) is None:
            return self.stream.end or 0
        days = 2 if clock.time_of(now).time() >= self.settings.prices_published else 1
        return midnight(clock, now, days)

    def problem(self, now: int, arrivals: Mapping[str, int], horizon: int | None) -> ProblemData:
        """The problem of those lots, in the stream's periods and without its fixed batches."""
        stream, prices = self.stream, self._real_prices[: self.published(now)]
        if prices and horizon and stream.clock:
            prices = tuple(with_estimates(prices, stream.clock, horizon))

        def known(job: Job, arrival: int) -> Job:
            return job if job.release == arrival else changed(job, release=arrival)

        return changed(
            stream,
            jobs=tuple(known(stream.lots[name], at) for name, at in arrivals.items()),
            machines=tuple(_cut_off(machine, horizon) for machine in stream.machines),
            fixed=(),
            horizon=horizon,
            prices=prices[:horizon] or None,
            **self._site(now, horizon or 0),
        )

    def _site(self, now: int, horizon: int) -> dict[str, tuple[float, ...]]:
        """The other lists by period, with estimates where they are not yet published."""
        stream, known = self.stream, self.forecast_until(now)
        series = {name: getattr(stream, name)[: min(known, horizon)] for name in self.series}
        if stream.clock:
            series = {n: tuple(with_estimates(v, stream.clock, horizon)) for n, v in series.items()}
        if stream.power_limit is not None and "base_load" in series:
            # An estimate alone must not leave the idle machines over the limit.
            idle = math.ceil(sum(machine.idle_power for machine in stream.machines))
            loads, limits = series["base_load"], stream.by_period("power_limit", horizon)
            rooms = (math.floor(limit) - idle for limit in limits[known:])
            series["base_load"] = (*loads[:known], *map(min, loads[known:], rooms))
        if isinstance(stream.power_limit, tuple):
            series["power_limit"] = stream.power_limit[:horizon]
        return series

    def horizon(self, now: int, work: Mapping[str, tuple[int, int]], stretch: int) -> int | None:
        """A horizon for lots that are each ready at some time, with so many steps behind them.

        It holds the known prices, the due dates and an estimate of the work, and a day more.
        """
        stream, clock = self.stream, self.stream.clock
        if clock is None or stream.end is None:
            return stream.end
        day = math.ceil(DAY / clock.period_minutes)
        loads: Counter[str] = Counter()
        last = wanted = now
        for name, (ready, done) in work.items():
            job, end = stream.lots[name], max(now, ready)
            for step in stream.routes[name][done:]:
                options = self.machines_for(job, step)
                end += step.min_wait + max((duration for _, duration in options), default=0)
                for machine, duration in options:
                    share = max(
                        job.size / (machine.capacity or math.inf),
                        1 / (machine.max_jobs or math.inf),
                    )
                    loads[machine.name] += math.ceil(duration * share / len(options))
            last, wanted = max(last, end), max(wanted, job.due or 0)
        wanted = min(max(wanted, self.published(now)), now + _MAX_DAYS_AHEAD * day)
        needed = max(wanted, last + _WORK_MARGIN * max(loads.values(), default=0)) + day
        horizon = now + stretch * (needed - now)
        return min(stream.end, horizon + -horizon % stream.metering)

    def machines_for(self, job: Job, step: Step) -> Sequence[tuple[Machine, int]]:
        """Those that can run the step, each with its duration."""
        if (profile := profile_of(job, step)) not in self._options:
            self._options[profile] = machines_for(self.stream, job, step)
        return self._options[profile]


def midnight(clock: Clock, period: int, days_later: int) -> int:
    """The first period that begins in that local day, counted from the day of `period`."""
    local = clock.time_of(period)
    begin = datetime.combine(local.date() + timedelta(days_later), time(), local.tzinfo)
    seconds = begin.timestamp() - clock.time_of(0).timestamp()
    return math.ceil(seconds / (60 * clock.period_minutes))


def _as_stream(problem: ProblemData) -> ProblemData:
    """The same problem in a form of which any lots can be taken: no stages, and no orders."""
    problem = without_stages(problem)
    jobs = tuple(
        changed(job, name=name, quantity=None) if job.quantity else job
        for name, job in problem.lots.items()
    )
    return changed(problem, jobs=jobs, families=declared_families(problem))


def _cut_off(machine: Machine, horizon: int | None) -> Machine:
    """Readers lay shifts out up to a horizon that they choose by all the lots."""
    if horizon is None:
        return machine
    calendars = {
        field: tuple((start, min(end, horizon)) for start, end in windows if start < horizon)
        for field in ("available", "downtime", "loading")
        if (windows := getattr(machine, field))
    }
    return changed(machine, **calendars) if calendars else machine
