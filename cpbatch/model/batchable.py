"""The sets of steps that can share batches, and whether their sizes add up to minimum loads.

Only sizes count here. Times, and which steps may use which machine, can rule out more.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from cpbatch.model.entries import Job, Machine, Step
from cpbatch.model.numbers import as_number, as_written
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import Operation, by_operation, fixed_batches

_Key = tuple[str, str | None]  # A machine, and a family unless it mixes them.


@dataclass(frozen=True)
class Batchable:
    """Steps that share batches only with one another. None of them is in a fixed batch."""

    sizes: dict[Operation, Fraction]
    required: tuple[Operation, ...]  # Those that may not be left out.
    families: tuple[str | None, ...]
    min_load: Fraction  # No batch of them holds less,
    capacity: Fraction  # or more.

    @cached_property
    def total(self) -> Fraction:
        return sum(self.sizes.values(), Fraction())

    @cached_property
    def most_that_can_run(self) -> Fraction:
        """An upper bound on the total size that batches can hold."""
        if not self.min_load:
            return self.total
        if self.total < self.min_load:
            return Fraction()
        # Every load is a multiple of the sizes' greatest common divisor.
        sizes = set(self.sizes.values())
        denominator = math.lcm(*(size.denominator for size in sizes))
        unit = Fraction(math.gcd(*(int(size * denominator) for size in sizes)), denominator)
        least, most = math.ceil(self.min_load / unit) * unit, self.capacity // unit * unit
        return min(self.total, self.total // least * most) if least <= most else Fraction()

    @property
    def has_no_batch(self) -> bool:
        return bool(self.min_load) and not self.most_that_can_run

    @property
    def rules_out_a_schedule(self) -> bool:
        """Whether the steps that must run cannot all be in batches."""
        required = sum(self.sizes[operation] for operation in self.required)
        return bool(self.required) and (self.has_no_batch or required > self.most_that_can_run)

    @cached_property
    def shortfall(self) -> str:
        """A sentence, for a set whose steps cannot all run."""
        count, total = len(self.sizes), as_number(self.total)
        noun = "lots" if count == len({name for name, _ in self.sizes}) else "steps"
        recipes = of_recipes(self.families)
        if count == 1:
            subject = f"A lot{recipes} can share a batch with no other, and its size of {total}"
        else:
            subject = f"{count} {noun}{recipes} can share batches, but their total size of {total}"
        least, most = as_number(self.min_load), as_number(self.capacity)
        if self.total < self.min_load:
            return f"{subject} is under the minimum load of {least}."
        if self.capacity < self.min_load:
            return f"A batch of lots{recipes} holds {most} at most, but needs {least}."
        return (
            f"{subject} does not divide into batches between the minimum load of {least} and the "
            f"full load of {most}: at most {as_number(self.most_that_can_run)} can run."
        )


def of_recipes(families: Sequence[str | None]) -> str:
    """What follows "lots" in a sentence. It is empty if one of them has no family."""
    if None in families:
        return ""
    if len(families) == 1:
        return f' of recipe "{families[0]}"'
    others = f'"{families[1]}"' if len(families) == 2 else f"{len(families) - 1} others"
    return f' of recipes "{families[0]}" and {others}'


def machines_for(problem: ProblemData, job: Job, step: Step) -> list[tuple[Machine, int]]:
    """The machines that can run the job's step, each with its duration."""
    longest = step.max_duration or math.inf
    return [
        (machine, duration)
        for machine in problem.machines
        if 0 < (duration := problem.eligible_duration(step, machine)) <= longest
        and problem.fits(job, step, machine)
    ]


def profile_of(job: Job, step: Step) -> tuple[object, ...]:
    """Steps with the same profile can be in the same batches, but for their times."""
    return job.size, step.family, step.machines, step.max_duration, str(step.duration)


def min_load_of(problem: ProblemData, step: Step, machine: Machine) -> float:
    family = problem.family_of(step)
    return max(machine.min_load, family.min_load if family else 0)


def batchable_sets(problem: ProblemData) -> list[Batchable]:
    """Empty if there are no minimum loads."""
    if not any([m.min_load for m in problem.machines] + [f.min_load for f in problem.families]):
        return []
    fixed = by_operation(fixed_batches(problem))
    alike = defaultdict(list)
    for name, route in problem.routes.items():
        for number, step in enumerate(route, 1):
            if (name, number) not in fixed:
                alike[profile_of(problem.lots[name], step)].append((name, number))

    kinds = []
    for operations in alike.values():
        name, number = operations[0]
        job, step = problem.lots[name], problem.routes[name][number - 1]
        if machines := [machine for machine, _ in machines_for(problem, job, step)]:
            kinds.append(_Kind(operations, as_written(job.size), step, machines))
    in_fixed = {name for name, _ in fixed}
    return [_batchable(problem, connected, in_fixed) for connected in _connected(kinds)]


@dataclass
class _Kind:
    """Operations of one profile."""

    operations: list[Operation]
    size: Fraction
    step: Step
    machines: list[Machine]

    @property
    def keys(self) -> list[_Key]:
        return [(m.name, None if m.mix_families else self.step.family) for m in self.machines]


def _connected(kinds: Sequence[_Kind]) -> Iterable[list[_Kind]]:
    """The components of the graph in which kinds that can share a batch are neighbours."""
    users = defaultdict(list)
    for index, kind in enumerate(kinds):
        for key in kind.keys:
            users[key].append(index)
    seen: set[int] = set()
    for first in range(len(kinds)):
        component, waiting = [], [first]
        while waiting:
            if (index := waiting.pop()) not in seen:
                seen.add(index)
                component.append(index)
                waiting += [other for key in kinds[index].keys for other in users.pop(key, ())]
        if component:
            yield [kinds[index] for index in sorted(component)]


def _batchable(problem: ProblemData, kinds: Sequence[_Kind], in_fixed: set[str]) -> Batchable:
    sizes = {operation: kind.size for kind in kinds for operation in kind.operations}
    largest, min_loads, capacities = max(kind.size for kind in kinds), set(), set()
    for kind in kinds:
        family = problem.family_of(kind.step)
        for machine in kind.machines:
            min_loads.add(min_load_of(problem, kind.step, machine))
            capacities.add(
                (machine.max_jobs, machine.capacity, problem.capacity_of(family, machine))
            )
    capacity = max(
        min([largest * (count or len(sizes)), *map(as_written, filter(None, limits))])
        for count, *limits in capacities
    )
    return Batchable(
        sizes,
        required=tuple(op for op in sizes if op[0] in in_fixed or not problem.lots[op[0]].optional),
        families=tuple(dict.fromkeys(kind.step.family for kind in kinds)),
        min_load=as_written(min(min_loads)),
        capacity=capacity,
    )
