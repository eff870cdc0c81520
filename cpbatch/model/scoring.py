"""The checker's exact objective values for a schedule that breaks no rule."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import accumulate, pairwise

from cpbatch.model.checker import EXACT, exact
from cpbatch.model.errors import InputError
from cpbatch.model.objectives import parse_objective
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Schedule


def as_number(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 else float(value)


class Scorer:
    """Scores any number of schedules of one problem, by its objectives and some weighted sums."""

    def __init__(self, problem: Problem, sums: Iterable[str] = ()) -> None:
        self.problem = problem
        self.sums = {}
        for text in sums:
            with suppress(InputError):  # A result from elsewhere may hold names unknown here.
                self.sums[text] = parse_objective(text, problem)
        self.machines = {machine.name: machine for machine in problem.machines}
        self.hours = Fraction(problem.clock.period_minutes, 60) if problem.clock else Fraction(1)
        with localcontext(EXACT):
            self.paid_until = [Decimal(0), *accumulate(map(exact, problem.prices or ()))]

    def objectives(self, schedule: Schedule) -> dict[str, Fraction]:
        """Every named objective that the problem defines."""
        with localcontext(EXACT):
            values = self._time_objectives(schedule) | self._power_objectives(schedule)
        for text, factors in self.sums.items():
            values[text] = sum((f * values[name] for name, f in factors.items()), Fraction(0))
        return values

    def _time_objectives(self, schedule: Schedule) -> dict[str, Fraction]:
        lots = self.problem.lots
        tardiness = completion = Decimal(0)
        lateness = []
        last_end: dict[tuple[str, str | None], int] = {}
        for batch in sorted(schedule.batches, key=lambda batch: batch.end):
            for name in batch.jobs:
                job = lots[name]
                weight = exact(job.weight)
                completion += weight * batch.end
                last_end[batch.machine, job.family] = batch.end
                if job.due is not None:
                    lateness.append(batch.end - job.due)
                    if batch.end > job.due:
                        tardiness += weight * (batch.end - job.due)
        in_periods: dict[str, Decimal | int] = {
            "weighted_tardiness": tardiness,
            "weighted_completion": completion,
            "makespan": max(last_end.values()),
            "busy_time": sum(batch.end - batch.start for batch in schedule.batches),
            "family_finish": sum(last_end.values()),
        }
        if lateness:
            in_periods["max_lateness"] = max(lateness)
        values = {name: Fraction(value) * self.hours for name, value in in_periods.items()}
        late_jobs = sum(by > 0 for by in lateness)
        return values | {"late_jobs": Fraction(late_jobs), "setup_cost": Fraction(0)}

    def _power_objectives(self, schedule: Schedule) -> dict[str, Fraction]:
        profile = self._power_profile(schedule)
        energy = sum(draw * (end - start) for start, end, draw in profile)
        values = {
            "energy": Fraction(energy) * self.hours,
            "peak_power": Fraction(max(draw for _, _, draw in profile)),
        }
        if self.problem.prices:
            paid = self.paid_until
            cost = sum(draw * (paid[end] - paid[start]) for start, end, draw in profile)
            values["energy_cost"] = Fraction(cost) * self.hours
        return values

    def _power_profile(self, schedule: Schedule) -> list[tuple[int, int, Decimal]]:
        """The draw of all machines together, as (from, to, draw)."""
        until = self.problem.end
        if until is None or self.problem.idle_until == "makespan":
            until = max(batch.end for batch in schedule.batches)
        steps = defaultdict(Decimal, {until: Decimal(0)})
        for machine in self.problem.machines:
            steps[0] += exact(machine.idle_power)
        for batch in schedule.batches:
            machine = self.machines[batch.machine]
            running = exact(machine.power) + exact(machine.power_per_job) * len(batch.jobs)
            steps[batch.start] += running - exact(machine.idle_power)
            steps[batch.end] -= running - exact(machine.idle_power)
        times = sorted(steps)
        draws = accumulate(steps[time] for time in times)
        return [(start, end, draw) for (start, end), draw in zip(pairwise(times), draws)]
