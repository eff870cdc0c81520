"""The ant colony system (ACS) and MAX-MIN ant system (MMAS) of Mönch and Almeder (3.2 and 3.3).

A schedule is seen as a permutation of the operations, and pheromone lies on each pair of a position
and an operation. An ant builds a schedule batch by batch. Whenever a machine is free, every family
proposes a batch, and the best proposal runs. Operations are rated by their pheromone, summed up to
the present position, times their desirability, which is the ATC dispatching index to the power
beta. Local search then improves the schedule. After each iteration of a few ants, pheromone is
laid along the best permutation.

ACS mostly takes the best-rated operations, and wears off the pheromone that an ant uses, so that
the next ant tries something else. MMAS always draws at random, and keeps pheromone between bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import NEVER, Array, Shop, record_type
from cpbatch.local_search.dispatching import log_urgency
from cpbatch.local_search.rng import uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.papers.tardiness.local_search import LocalSearch, improve
from cpbatch.papers.tardiness.sequences import (
    Sequences,
    append_batch,
    clear_machines,
    free_at,
    write_plan,
)
from cpbatch.runtime.jit import by_reference, inner, kernel

# Which permutation lays pheromone. MIXED alternates between the other two.
GLOBAL_BEST, ITERATION_BEST, MIXED = range(3)

_STAGNATION_ITERATIONS = 250  # Without a new best, after which MMAS smooths its pheromone.
_SMOOTHING = 0.5  # The share of the way to the upper bound by which smoothing raises each value.
_MIN_LOG_DESIRABILITY = -600.0  # Keeps a desirability above 0 in floating point.
_MIN_P_BEST = 1e-300  # Keeps the formula of the lower bound of MMAS finite.

# A family's unscheduled operations are `unscheduled[first : first + remaining]`.
_FAMILY = record_type(
    first=int,  # Where its operations begin in `Colony.unscheduled`.
    op_count=int,  # How many operations it has.
    remaining=int,  # How many of them the present ant has yet to schedule.
)
_PROGRESS = record_type(
    ants=int,  # How many ants have finished, in all iterations.
    iteration_tardiness=int,  # The least tardiness in this iteration.
    stagnant_iterations=int,  # Iterations since the global best improved.
)


class Settings(NamedTuple):
    ants: int  # In each iteration.
    greed: float  # The paper's q: the probability of choosing a batch without a random draw.
    local_evaporation: float  # Theta in (15).
    evaporation: float  # Rho in (16).
    beta: float  # The exponent of the ATC index, which weighs it against the pheromone.
    initial_pheromone: float  # Tau_0.
    look_ahead: float  # Kappa in the ATC index (11).
    update: int  # GLOBAL_BEST, ITERATION_BEST or MIXED.
    p_best: float  # MMAS: the chance that a converged colony rebuilds its best. 0 means ACS.
    tardiness_unit: float  # One integer of tardiness, in the user's units.


class Colony(NamedTuple):
    """What the ants have learnt, and scratch space for the present ant."""

    settings: Settings  # Of ACS or MMAS.
    pheromone: Array  # By position and operation.
    permutations: Array  # Rows GLOBAL_BEST and ITERATION_BEST, by position: an operation.
    progress: Array  # One _PROGRESS record.
    families: Array  # _FAMILY records.
    unscheduled: Array  # The operations, family by family.
    pheromone_sum: Array  # By operation: its pheromone, summed up to the present position.
    desirability: Array  # By operation: its ATC index to the power beta, relative to the highest.
    rating: Array  # By operation: the product of those two.
    batch_order: Array  # Scratch: the batches in order of start.
    batch_start: Array  # Scratch, by batch: the period at which it starts.


def new_colony(shop: Shop, sequences: Sequences, plan: Plan, settings: Settings) -> Colony:
    """The plan is the best one so far, and `sequences` is the same schedule."""
    op_count, batch_count = len(shop.operations), len(sequences.batches)
    family_counts = np.bincount(shop.operations["family"])
    families = np.zeros(len(family_counts), _FAMILY)
    families["first"] = np.cumsum(family_counts) - family_counts
    families["op_count"] = family_counts
    return Colony(
        settings=settings,
        pheromone=np.full((op_count, op_count), settings.initial_pheromone),
        permutations=np.tile(np.lexsort((plan.machine, plan.start)), (2, 1)),
        progress=np.zeros(1, _PROGRESS),
        families=families,
        unscheduled=np.argsort(shop.operations["family"], kind="stable"),
        pheromone_sum=np.zeros(op_count),
        desirability=np.zeros(op_count),
        rating=np.zeros(op_count),
        batch_order=np.zeros(batch_count, np.int64),
        batch_start=np.zeros(batch_count, np.int64),
    )


@kernel
def send_ants(
    shop: Shop,
    sequences: Sequences,
    search: LocalSearch,
    colony: Colony,
    rng: Array,
    best_plan: Plan,
    best_tardiness: int,
    count: int,
) -> int:
    """Let `count` more ants build a schedule each, and update the pheromone after each iteration.

    A schedule that beats `best_tardiness` is written to `best_plan`. Returns the best tardiness.
    """
    shop, sequences = by_reference(shop), by_reference(sequences)
    search, colony = by_reference(search), by_reference(colony)
    progress = colony.progress[0]
    for _ in range(count):
        _construct(shop, sequences, colony, rng)
        tardiness = improve(shop, sequences, search)
        begins_iteration = progress.ants % colony.settings.ants == 0
        if begins_iteration or tardiness < progress.iteration_tardiness:
            progress.iteration_tardiness = tardiness
            _write_permutation(sequences, colony, colony.permutations[ITERATION_BEST])
        if tardiness < best_tardiness:
            best_tardiness = tardiness
            progress.stagnant_iterations = 0
            _write_permutation(sequences, colony, colony.permutations[GLOBAL_BEST])
            write_plan(sequences, best_plan)
        progress.ants += 1
        if progress.ants % colony.settings.ants == 0:
            update_pheromone(colony, best_tardiness, sequences.members.shape[1])
    return best_tardiness


@inner
def _construct(shop: Shop, sequences: Sequences, colony: Colony, rng: Array) -> None:
    """Build one ant's schedule. The machines are identical, so machine 0 gives all durations."""
    op_count, batch_size = len(shop.operations), sequences.members.shape[1]
    clear_machines(sequences)
    for family_row in colony.families:
        family_row.remaining = family_row.op_count
    remaining_work = 0
    for op in range(op_count):
        colony.pheromone_sum[op] = colony.pheromone[0, op]
        remaining_work += shop.duration[op, 0]

    position = 0
    for batch in range(len(sequences.batches)):
        machine = _first_free_machine(sequences)
        mean_duration = remaining_work / (op_count - position)
        _rate_operations(shop, colony, free_at(sequences, machine), mean_duration)
        family = _choose_family(colony, rng, position, batch_size)
        batch_row, family_row = sequences.batches[batch], colony.families[family]
        batch_row.family = family
        batch_row.op_count = min(family_row.remaining, batch_size)
        for slot in range(batch_row.op_count):
            family_row.remaining -= 1
            op = colony.unscheduled[family_row.first + family_row.remaining]
            sequences.members[batch, slot] = op
            batch_row.duration = shop.duration[op, 0]
            remaining_work -= shop.duration[op, 0]
            _leave_position(colony, position, op)
            position += 1
        append_batch(sequences, batch, machine)


@inner
def _first_free_machine(sequences: Sequences) -> int:
    earliest = 0
    for machine in range(len(sequences.length)):
        if free_at(sequences, machine) < free_at(sequences, earliest):
            earliest = machine
    return earliest


@inner
def _leave_position(colony: Colony, position: int, op: int) -> None:
    """Apply the local update (15) where `op` was placed, and extend the sums by one position."""
    pheromone, settings = colony.pheromone, colony.settings
    change = settings.initial_pheromone - pheromone[position, op]
    pheromone[position, op] += settings.local_evaporation * change
    if position + 1 < len(pheromone):
        for other in range(len(pheromone)):
            colony.pheromone_sum[other] += pheromone[position + 1, other]


@inner
def _rate_operations(shop: Shop, colony: Colony, time: int, mean_duration: float) -> None:
    """Set the desirability and rating of the unscheduled operations, for a batch at this time.

    ATC indices underflow for distant due dates, so they are taken relative to the highest.
    """
    slack_scale = colony.settings.look_ahead * mean_duration
    log_index = colony.desirability  # The first pass borrows this array.
    highest = -float(NEVER)
    for family_row in colony.families:
        for op in colony.unscheduled[family_row.first : family_row.first + family_row.remaining]:
            log_index[op] = log_urgency(shop, op, shop.duration[op, 0], time, slack_scale)
            highest = max(highest, log_index[op])
    for family_row in colony.families:
        for op in colony.unscheduled[family_row.first : family_row.first + family_row.remaining]:
            exponent = colony.settings.beta * (log_index[op] - highest)
            colony.desirability[op] = math.exp(max(_MIN_LOG_DESIRABILITY, exponent))
            colony.rating[op] = colony.pheromone_sum[op] * colony.desirability[op]


@inner
def _choose_family(colony: Colony, rng: Array, position: int, batch_size: int) -> int:
    """Let every family propose a batch, and return the one whose batch scores highest."""
    explore = uniform(rng) > colony.settings.greed
    best_family, best_score = 0, -1.0
    for family in range(len(colony.families)):
        if colony.families[family].remaining:
            score = _propose_batch(colony, rng, family, position, batch_size, explore)
            if score > best_score:
                best_family, best_score = family, score
    return best_family


@inner
def _propose_batch(
    colony: Colony, rng: Array, family: int, position: int, batch_size: int, explore: bool
) -> float:
    """Move a batch to the end of the family's unscheduled operations, and return its score (13).

    The batch has the best-rated operations. An exploring ant instead draws the first one, and adds
    those that follow it in order of rating.
    """
    family_row = colony.families[family]
    ops = colony.unscheduled[family_row.first : family_row.first + family_row.remaining]
    op_count = min(batch_size, len(ops))
    score, max_rating = 0.0, math.inf
    for slot in range(op_count):
        last = len(ops) - 1 - slot
        if explore and slot == 0:
            index = _draw_by_rating(colony, rng, ops)
            max_rating = colony.rating[ops[index]]
        else:
            index = _best_rated(colony, ops[: last + 1], max_rating)
        op = ops[index]
        ops[index], ops[last] = ops[last], op
        pheromone_sum = colony.pheromone_sum[op]
        for later in range(position + 1, position + slot + 1):
            pheromone_sum += colony.pheromone[later, op]
        score += pheromone_sum * colony.desirability[op]
    return score / op_count


@inner
def _best_rated(colony: Colony, ops: Array, max_rating: float) -> int:
    """The index in `ops` of the best rating up to `max_rating`, or else of the best of all."""
    best, best_allowed = 0, -1
    for index in range(len(ops)):
        rating = colony.rating[ops[index]]
        if rating > colony.rating[ops[best]]:
            best = index
        if rating <= max_rating and (best_allowed < 0 or rating > colony.rating[ops[best_allowed]]):
            best_allowed = index
    return best if best_allowed < 0 else best_allowed


@inner
def _draw_by_rating(colony: Colony, rng: Array, ops: Array) -> int:
    """(14): an index in `ops`, with a probability in proportion to its rating."""
    total = 0.0
    for op in ops:
        total += colony.rating[op]
    threshold = total * uniform(rng)
    for index in range(len(ops)):
        threshold -= colony.rating[ops[index]]
        if threshold <= 0:
            return index
    return len(ops) - 1


@inner
def _write_permutation(sequences: Sequences, colony: Colony, permutation: Array) -> None:
    """(12): list the operations batch by batch, with the batches in order of start."""
    for batch in range(len(sequences.batches)):
        colony.batch_order[batch] = batch
        colony.batch_start[batch] = sequences.batches[batch].end - sequences.batches[batch].duration
    sort_by(colony.batch_order, len(colony.batch_order), colony.batch_start)
    position = 0
    for batch in colony.batch_order:
        for slot in range(sequences.batches[batch].op_count):
            permutation[position] = sequences.members[batch, slot]
            position += 1


@inner
def update_pheromone(colony: Colony, best_tardiness: int, batch_size: int) -> None:
    """The global update (16): move the pheromone of a best permutation towards 1 / tardiness."""
    settings, progress, pheromone = colony.settings, colony.progress[0], colony.pheromone
    progress.stagnant_iterations += 1
    source = settings.update
    if source == MIXED:
        iteration = progress.ants // settings.ants
        source = ITERATION_BEST if iteration % 2 else GLOBAL_BEST
    permutation = colony.permutations[source]
    tardiness = progress.iteration_tardiness if source == ITERATION_BEST else best_tardiness
    deposit = 1 / (settings.tardiness_unit * max(1, tardiness))
    if settings.p_best:
        _update_within_bounds(colony, permutation, deposit, batch_size)
    else:
        for position in range(len(permutation)):
            op = permutation[position]
            pheromone[position, op] += settings.evaporation * (deposit - pheromone[position, op])


@inner
def _update_within_bounds(
    colony: Colony, permutation: Array, deposit: float, batch_size: int
) -> None:
    """The update of MMAS: all pheromone evaporates, and stays within the bounds of section 3.3."""
    settings, op_count = colony.settings, len(permutation)
    tau_max = deposit / (1 - settings.evaporation)
    # The probability of making the best choice at one position.
    p_choice = max(settings.p_best, _MIN_P_BEST) ** (1 / op_count)
    min_share = 2 * batch_size * (1 - p_choice) / (max(1, op_count - 2 * batch_size) * p_choice)
    tau_min = tau_max * min(1.0, min_share)
    is_stagnant = colony.progress[0].stagnant_iterations % _STAGNATION_ITERATIONS == 0
    smoothing = _SMOOTHING if is_stagnant else 0.0
    for position in range(op_count):
        best_op = permutation[position]
        for op in range(op_count):
            tau = colony.pheromone[position, op]
            tau += settings.evaporation * ((deposit if op == best_op else 0.0) - tau)
            tau += smoothing * (tau_max - tau)
            colony.pheromone[position, op] = min(tau_max, max(tau_min, tau))
