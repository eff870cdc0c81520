"""AMOEA/D's encoding of a schedule (Liu et al., section IV.B), and the ways to edit it.

An encoding is an integer array with one column, or position, for each operation. The operations
are listed machine by machine, with the machines in order of stage, and on each machine batch by
batch. So a batch is a range of positions `[first, stop)`. The encoding holds no times: `graph.py`
derives them.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.runtime.jit import inner

# The rows: the operation, its machine, and 1 if it is the first of its batch.
ROW_COUNT = 3
OP, MACHINE, OPENS_BATCH = range(ROW_COUNT)


@inner
def batch_first(encoding: Array, position: int) -> int:
    """The first position of the batch that holds this position."""
    while not encoding[OPENS_BATCH, position]:
        position -= 1
    return position


@inner
def batch_stop(encoding: Array, first: int, stop: int) -> int:
    """The position after the batch that begins at `first`, looking no further than `stop`."""
    position = first + 1
    while position < stop and not encoding[OPENS_BATCH, position]:
        position += 1
    return position


@inner
def copy_encoding(source: Array, target: Array) -> None:
    for row in range(ROW_COUNT):
        for position in range(source.shape[1]):
            target[row, position] = source[row, position]


@inner
def remove(encoding: Array, position: int) -> int:
    """Take out the operation at this position and return it. The last column is then unused."""
    op, last = encoding[OP, position], encoding.shape[1] - 1
    if position < last:
        # If the operation opened its batch, the next one does now.
        encoding[OPENS_BATCH, position + 1] |= encoding[OPENS_BATCH, position]
    for row in range(ROW_COUNT):
        for shifted in range(position, last):
            encoding[row, shifted] = encoding[row, shifted + 1]
    return op


@inner
def insert(encoding: Array, position: int, op: int, machine: int, opens_batch: bool) -> None:
    """Put back a removed operation. Unless it opens a batch, it joins the one before it."""
    for row in range(ROW_COUNT):
        for shifted in range(encoding.shape[1] - 1, position, -1):
            encoding[row, shifted] = encoding[row, shifted - 1]
    encoding[OP, position] = op
    encoding[MACHINE, position] = machine
    encoding[OPENS_BATCH, position] = opens_batch


@inner
def copy_rotated(source: Array, target: Array, first: int, middle: int, stop: int) -> None:
    """Copy an encoding, with the positions `[middle, stop)` moved before `[first, middle)`."""
    copy_encoding(source, target)
    length = stop - first
    for row in range(ROW_COUNT):
        for offset in range(length):
            target[row, first + offset] = source[row, first + (middle - first + offset) % length]


@inner
def can_join(shop: Shop, encoding: Array, first: int, stop: int, op: int) -> bool:
    """Whether families and capacities let the operation join the batch `[first, stop)`."""
    machine_row, operation = shop.machines[encoding[MACHINE, first]], shop.operations[op]
    load = operation["size"]
    capacity = min(machine_row.capacity, operation.capacity)
    for position in range(first, stop):
        member = shop.operations[encoding[OP, position]]
        load += member["size"]
        capacity = min(capacity, member.capacity)
        if member.family != operation.family and not machine_row.mix_families:
            return False
    return load <= capacity and stop - first < machine_row.max_jobs
