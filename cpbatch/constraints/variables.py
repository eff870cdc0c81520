"""The variables of CP-SAT's interval model, as a side constraint sees them.

`exact/cpsat/intervals.py` makes them. In a neighbourhood only some operations are free; the others
are in frozen batches, whose times are constants.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

from cpbatch.arrays.draw import Pieces
from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.model import measures
from cpbatch.runtime.solvers import cp_model

Model: TypeAlias = "cp_model.CpModel"
Literal: TypeAlias = "cp_model.IntVar"  # A Boolean variable.
Expression = Any  # A linear expression of CP-SAT's, or an integer.
Profile = tuple[tuple[int, int, int], ...]  # Rows (from, to, power), counted from a batch's start.


class TooManyPeriodsError(Exception):
    """A rule would pass the `allowance`."""


class DrawTerm(NamedTuple):
    """A part of what a batch draws above the idle power: the profile, for each true literal."""

    literals: Sequence[Literal]
    profile: Profile


class Arc(NamedTuple):
    """A part of a rest, whose times are fixed, and which is taken if its literal is true."""

    start: int
    end: int
    power: int
    literal: Literal


class RestVariables(Protocol):
    arcs: list[Arc]

    def assignments(self, rests: Array) -> Iterable[tuple[Literal, int]]:
        """Values that fix these REST records."""

    def read(self, solver: cp_model.CpSolver) -> Array:
        """The REST records of the solver's solution, with the frozen ones."""


@dataclass
class OptionalBatch:
    """A batch that may run. It does if its leader, its longest operation, is in it."""

    pool: int  # Index of the identical machines of which it takes one.
    machine_row: Any  # The MACHINE record of one of them.
    duration: int  # Periods: that of the leader.
    earliest: int  # The first period at which it may start.
    absent_start: int  # One past its last start. This stands for not running, and costs nothing.
    start: cp_model.IntVar
    present: Literal
    members: dict[int, Literal]  # By operation: whether it is in the batch. The leader is first.
    # The first is drawn whenever it runs, and covers all its periods. Only that may be negative.
    draw_terms: list[DrawTerm] = field(default_factory=list)
    # By start. `cpsat/batch_draw.py` makes them where they are needed.
    starts_at: list[Literal] = field(default_factory=list)
    started_by: list[Literal] = field(default_factory=list)

    @property
    def starts(self) -> range:
        return range(self.earliest, self.absent_start)

    def always_draws(self, draw_term: DrawTerm) -> bool:
        return draw_term is self.draw_terms[0]


class BatchInterval(NamedTuple):
    """An optional or a frozen batch, for the rules that treat both alike."""

    start: Expression
    duration: int  # Periods.
    present: Literal
    op: int  # One of its operations.


@dataclass
class IntervalVariables:
    model: Model
    shop: Shop
    window_start: int  # Free operations start at or after this period,
    window_end: int  # and end by this one.
    pools: Sequence[Array]  # The machines of each pool.
    frozen: Timetable
    batches: Sequence[OptionalBatch]
    end: Mapping[int, cp_model.IntVar]  # By free operation; 0 if it is left out.
    is_run: Mapping[int, Literal]  # By free operation that may be left out.
    used_measures: set[int]
    is_neighbourhood: bool  # If so, nothing is proven, and the rests' savings may be an estimate.
    rests_before: Array  # REST records: those of the plan that a neighbourhood starts from.
    allowance: int  # How many more variables may be made by period, or by metering interval.
    makespan: Callable[[], Expression]  # Its variable is made on the first call.
    check_budget: Callable[[], None]  # Call it often. It raises if time or memory has run out.

    # Rules add to these, for later rules and for the objective.
    # By machine with setups: each batch whose predecessor may change, and its setup time.
    setup_times: dict[int, list[tuple[BatchInterval, Expression]]] = field(default_factory=dict)
    # What rules add to each measure.
    measures: dict[int, Expression] = field(default_factory=lambda: defaultdict(int))
    rests: RestVariables | None = None  # None if the model does not choose them.
    frozen_rest_pieces: list[Pieces] = field(default_factory=list)
    _starts: dict[int, cp_model.IntVar] = field(default_factory=dict)

    @property
    def needs_power(self) -> bool:
        """Whether it matters what the machines draw."""
        return bool(len(self.shop.meter.limit) or self.used_measures & {*measures.OF_POWER})

    def reserve(self, variable_count: int) -> None:
        """Call this before making variables by period, so that a refusal comes at once."""
        self.allowance -= variable_count
        if self.allowance < 0:
            raise TooManyPeriodsError

    def require(self, op: int, condition: Expression) -> None:
        """Add a constraint that holds unless the operation is left out."""
        constraint = self.model.add(condition)
        if op in self.is_run:
            constraint.only_enforce_if(self.is_run[op])

    def start(self, op: int) -> Expression:
        """When an operation starts. The variable of a free one is made on the first call."""
        if op not in self.end:
            return self._frozen_times[0][op]
        if op not in self._starts:
            earliest = 0 if op in self.is_run else self.window_start
            self._starts[op] = self.model.new_int_var(earliest, self.window_end, "")
            self.model.add(self._starts[op] + sum(self._durations[op]) == self.end[op])
        return self._starts[op]

    def wait(self, earlier: int, later: int) -> Expression | None:
        """From the end of one operation to the start of another; None if both are frozen."""
        if earlier not in self.end and later not in self.end:
            return None
        return self.start(later) - self.end.get(earlier, self._frozen_times[1][earlier])

    @cached_property
    def _durations(self) -> Mapping[int, Sequence[Expression]]:
        """By free operation: terms that add up to the duration of the batch that it joins."""
        durations = defaultdict(list)
        for batch in self.batches:
            for op, is_member in batch.members.items():
                durations[op].append(batch.duration * is_member)
        return durations

    @cached_property
    def intervals(self) -> Mapping[int, Sequence[BatchInterval]]:
        """The optional batches, by the first machine of their pool."""
        intervals = defaultdict(list)
        for batch in self.batches:
            leader = next(iter(batch.members))
            interval = BatchInterval(batch.start, batch.duration, batch.present, leader)
            intervals[int(self.pools[batch.pool][0])].append(interval)
        return intervals

    def frozen_interval(self, batch: int) -> BatchInterval:
        frozen, always = self.frozen, self.model.new_constant(1)
        start, duration = int(frozen.start[batch]), int(frozen.end[batch] - frozen.start[batch])
        return BatchInterval(start, duration, always, frozen.first_ops[batch])

    @cached_property
    def _frozen_times(self) -> list[list[int]]:
        """The starts and the ends, by operation."""
        frozen, count = self.frozen, len(self.shop.operations)
        return [frozen.by_operation(times, count).tolist() for times in (frozen.start, frozen.end)]
