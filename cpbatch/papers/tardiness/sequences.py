"""The schedule that the tardiness heuristics work on: a sequence of batches for each machine.

The machines are identical and every operation is ready at time 0, so waiting never pays: a batch
starts as the one before it ends. The number of batches never changes, which lets the kernels of
the genetic algorithm, the ant colonies and the local search rebuild a schedule in place.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan, to_timetable
from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.runtime.jit import inner

BATCH = record_type(
    op_count=int,  # How many slots of its row in `members` are in use.
    family=int,  # Index.
    duration=int,  # Periods.
    machine=int,  # Index.
    end=int,  # Period.
)


class Sequences(NamedTuple):
    batches: Array  # BATCH records.
    members: Array  # By batch and slot: an operation. A row is as long as a full batch.
    batch_at: Array  # By machine and position in its sequence: a batch.
    length: Array  # By machine: how many batches it runs.


def to_sequences(shop: Shop, plan: Plan) -> Sequences:
    """The plan's batches, numbered in order of start."""
    timetable = to_timetable(shop, plan)
    batch_count, machine_count = len(timetable.start), len(shop.machines)
    sequences = Sequences(
        batches=np.zeros(batch_count, BATCH),
        members=np.zeros((batch_count, np.diff(timetable.offsets).max()), np.int64),
        batch_at=np.zeros((machine_count, batch_count), np.int64),
        length=np.zeros(machine_count, np.int64),
    )
    for batch, timetable_batch in enumerate(np.argsort(timetable.start, kind="stable")):
        ops, batch_row = timetable.members(timetable_batch), sequences.batches[batch]
        sequences.members[batch, : len(ops)] = ops
        batch_row.op_count = len(ops)
        batch_row.family = shop.operations["family"][ops[0]]
        batch_row.duration = timetable.end[timetable_batch] - timetable.start[timetable_batch]
        append_batch(sequences, batch, timetable.machine[timetable_batch])
    return sequences


def to_plan(shop: Shop, sequences: Sequences) -> Plan:
    plan = empty_plan(shop)
    write_plan(sequences, plan)
    return plan


@inner
def write_plan(sequences: Sequences, plan: Plan) -> None:
    for batch in range(len(sequences.batches)):
        batch_row = sequences.batches[batch]
        for slot in range(batch_row.op_count):
            op = sequences.members[batch, slot]
            plan.machine[op] = batch_row.machine
            plan.start[op] = batch_row.end - batch_row.duration


@inner
def free_at(sequences: Sequences, machine: int) -> int:
    """The period at which the machine's last batch ends, or 0."""
    length = sequences.length[machine]
    return sequences.batches[sequences.batch_at[machine, length - 1]].end if length else 0


@inner
def clear_machines(sequences: Sequences) -> None:
    """Take every batch off its machine. The batches keep their operations."""
    for machine in range(len(sequences.length)):
        sequences.length[machine] = 0


@inner
def append_batch(sequences: Sequences, batch: int, machine: int) -> None:
    """Run the batch last on this machine. Its duration must be set."""
    batch_row = sequences.batches[batch]
    batch_row.machine = machine
    batch_row.end = free_at(sequences, machine) + batch_row.duration
    sequences.batch_at[machine, sequences.length[machine]] = batch
    sequences.length[machine] += 1


@inner
def operation_tardiness(shop: Shop, op: int, end: int) -> int:
    """Weighted, in scaled weight x periods, as is every tardiness in this package."""
    return shop.operations[op].weight * max(0, end - shop.operations[op].due)


@inner
def batch_tardiness(shop: Shop, sequences: Sequences, batch: int, end: int) -> int:
    """The tardiness of the batch's operations, if it ended then."""
    tardiness = 0
    for slot in range(sequences.batches[batch].op_count):
        tardiness += operation_tardiness(shop, sequences.members[batch, slot], end)
    return tardiness


@inner
def total_tardiness(shop: Shop, sequences: Sequences) -> int:
    tardiness = 0
    for batch in range(len(sequences.batches)):
        tardiness += batch_tardiness(shop, sequences, batch, sequences.batches[batch].end)
    return tardiness
