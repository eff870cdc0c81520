"""The variables of CP-SAT's interval model, as a side constraint sees them.

`exact/cpsat/intervals.py` makes them. In a neighbourhood only some operations are free; the others
are in frozen batches, whose times are constants.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from ortools.sat.python import cp_model

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Array, Shop

Model: TypeAlias = cp_model.CpModel
Literal: TypeAlias = cp_model.IntVar  # A Boolean variable.
Expression = Any  # A linear expression of CP-SAT's, or an integer.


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


class BatchInterval(NamedTuple):
    """An optional or a frozen batch, for the rules that treat both alike."""

    start: Expression
    duration: int  # Periods.
    present: Literal
    op: int  # One of its operations.
    member_count: Expression


@dataclass
class IntervalVariables:
    model: Model
    shop: Shop
    window_start: int  # Free operations start at or after this period,
    window_end: int  # and end by this one.
    pools: Sequence[Array]  # The machines of each pool.
    frozen: Timetable
    batches: Sequence[OptionalBatch]
    end: Mapping[int, cp_model.IntVar]  # By free operation.
    makespan: Callable[[], Expression]  # Its variable is made on the first call.
    check_budget: Callable[[], None]  # Call it often. It raises if time or memory has run out.

    # Rules add to these, for later rules and for the objective.
    start: dict[int, Expression] = field(default_factory=dict)  # By free operation with a previous.
    # By machine with setups: each batch whose predecessor may change, and its setup time.
    setup_times: dict[int, list[tuple[BatchInterval, Expression]]] = field(default_factory=dict)
    measures: dict[int, Expression] = field(default_factory=dict)  # Those that only a rule knows.

    def lag(self, op: int) -> Expression | None:
        """The wait from the end of the job's previous operation; None if both are frozen."""
        previous = int(self.shop.operations["previous"][op])
        if op not in self.end and previous not in self.end:
            return None
        starts, ends = self._frozen_times
        return self.start.get(op, starts[op]) - self.end.get(previous, ends[previous])

    @cached_property
    def intervals(self) -> Mapping[int, Sequence[BatchInterval]]:
        """The optional batches, by the first machine of their pool."""
        intervals = defaultdict(list)
        for batch in self.batches:
            leader, count = next(iter(batch.members)), sum(batch.members.values())
            interval = BatchInterval(batch.start, batch.duration, batch.present, leader, count)
            intervals[int(self.pools[batch.pool][0])].append(interval)
        return intervals

    def frozen_interval(self, batch: int) -> BatchInterval:
        frozen, always = self.frozen, self.model.new_constant(1)
        start, duration = int(frozen.start[batch]), int(frozen.end[batch] - frozen.start[batch])
        op, count = frozen.first_ops[batch], len(frozen.members(batch))
        return BatchInterval(start, duration, always, op, count)

    @cached_property
    def _frozen_times(self) -> list[list[int]]:
        """The starts and the ends, by operation."""
        frozen, count = self.frozen, len(self.shop.operations)
        return [frozen.by_operation(times, count).tolist() for times in (frozen.start, frozen.end)]
