"""What machines draw above their idle power, as pieces of constant power: batches and rests."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import REST, Timetable
from cpbatch.arrays.shop import NEVER, WARM, Array, Shop, carbon_until, has_curves, price_until
from cpbatch.model import measures
from cpbatch.runtime.jit import inner


class Pieces(NamedTuple):
    """By piece. Some may be empty."""

    owner: Array  # The index of its batch or its rest.
    start: Array
    end: Array
    power: Array


def batch_pieces(shop: Shop, timetable: Timetable) -> Pieces:
    """A mixed batch draws the highest of its families' curves in each period."""
    machines, batches = shop.machines[timetable.machine], np.arange(len(timetable.machine))
    power = machines["added_power"] + machines["power_per_job"] * np.diff(timetable.offsets)
    if not (has_curves(shop) and len(batches)):
        return Pieces(batches, timetable.start, timetable.end, power)
    firsts, families = timetable.offsets[:-1], shop.operations["family"][timetable.ops]
    row = shop.first_piece[timetable.by_member(machines["curve_table"]), families]  # By member.
    began = timetable.start - shop.operations["elapsed"][timetable.first_ops]
    parts, start = [], timetable.start
    while (start < timetable.end).any():
        until = np.minimum.reduceat(shop.curves[row, 0], firsts)
        end = np.clip(began + until, start, timetable.end)
        parts.append(
            (batches, start, end, power + np.maximum.reduceat(shop.curves[row, 1], firsts))
        )
        row = row + (shop.curves[row, 0] == timetable.by_member(np.minimum(until, NEVER - 1)))
        start = end
    return Pieces(*map(np.concatenate, zip(*parts)))


@inner
def curve_at(shop: Shop, machine: int, ops: Array, offset: int) -> tuple[int, int]:
    """What the families of a batch add to its power, so long after it began; and until when."""
    table, power, until = shop.machines[machine].curve_table, -NEVER, NEVER
    if table == 0:
        return 0, NEVER
    for slot in range(len(ops) if shop.machines[machine].mix_families else 1):
        row = shop.first_piece[table, shop.operations[ops[slot]].family]
        while shop.curves[row, 0] <= offset:
            row += 1
        power, until = max(power, shop.curves[row, 1]), min(until, shop.curves[row, 0])
    return power, until


def rest_pieces(shop: Shop, rests: Array) -> Pieces:
    """Three for each rest. An initial state is not entered, and a final one is not left."""
    states, machines = shop.states[rests["state"]], shop.machines[rests["machine"]]
    is_first = np.diff(rests["machine"], prepend=-1) != 0
    is_last = np.diff(rests["machine"], append=-1) != 0
    enter_time = states["enter_time"] * ~(is_first & (machines["initial_state"] != WARM))
    leave_time = states["leave_time"] * ~(is_last & (machines["final_state"] != WARM))
    entered, leaving = rests["start"] + enter_time, rests["end"] - leave_time
    # They are clipped for a plan that leaves no room for the transitions, which is not feasible.
    entered = np.minimum(entered, rests["end"])
    leaving = np.maximum(leaving, entered)
    return Pieces(
        np.tile(np.arange(len(rests)), 3),
        np.concatenate([rests["start"], entered, leaving]),
        np.concatenate([entered, leaving, rests["end"]]),
        np.concatenate([states["enter_power"], states["power"], states["leave_power"]]),
    )


def required_rests(shop: Shop, timetable: Timetable) -> Array:
    """The shortest that the initial and final states demand. A machine that is not used stays."""
    rests, horizon = [], shop.horizon
    for machine, row in enumerate(shop.machines):
        initial, final = row["initial_state"], row["final_state"]
        if initial == final != WARM and machine not in timetable.machine:
            rests.append((machine, initial, 0, horizon))
            continue
        if initial != WARM:
            rests.append((machine, initial, 0, shop.states[initial]["leave_time"]))
        if final != WARM:
            rests.append(
                (machine, final, max(0, horizon - shop.states[final]["enter_time"]), horizon)
            )
    return np.array(rests, REST)


def rate_until(shop: Shop, measure: int, time: Array | int) -> Array:
    """What a unit of power that is bought over [0, time) adds to one of `measures.OF_ENERGY`."""
    if measure == measures.ENERGY:
        return np.asarray(time)
    return price_until(shop, time) if measure == measures.COST else carbon_until(shop, time)


def energy_totals(shop: Shop, pieces: Pieces) -> Array:
    """By measure: the pieces' energy, and their cost and emissions if all of it is bought."""
    _, start, end, power = pieces
    totals = np.zeros(measures.MEASURES, np.int64)
    totals[measures.ENERGY] = power @ (end - start)
    totals[measures.COST] = power @ (price_until(shop, end) - price_until(shop, start))
    totals[measures.EMISSIONS] = power @ (carbon_until(shop, end) - carbon_until(shop, start))
    return totals
