"""Delta evaluation of the power of all machines together, for the power limit and the peak.

A profile holds the draw in each period. A candidate is entered in it, and a log undoes that.
"""

from cpbatch.arrays.shop import UNTIL_MAKESPAN, Shop
from cpbatch.local_search.state import (
    CANDIDATE,
    CURRENT,
    PEAK_EXCESS,
    POWER_LIMIT_EXCESS,
    ConstrainedScope,
    Scope,
    State,
)
from cpbatch.model.measures import (
    MAKESPAN,
    PEAK_POWER,
    VIOLATION,
)
from cpbatch.runtime.jit import inner, specialise


def _evaluate_power(scope: Scope, shop: Shop, state: State, needed_saving: float) -> bool:
    """Enter the candidate in the power profile. The next call undoes that, unless it is committed.

    This is slow. So it is skipped for a candidate that needs a greater saving to be accepted, in
    periods of violation, than keeping the power limit could bring.
    """
    counters, totals, profile = state.counters[0], state.totals, state.power_profile
    if len(profile) == 0:
        return False
    # Excess energy counts as the periods in which a typical batch draws it, rounded up.
    typical_power = 1 + abs(shop.machines[0].added_power) + shop.machines[0].power_per_job
    current_violation = -(-totals[CURRENT, POWER_LIMIT_EXCESS] // typical_power)
    if not scope.peak and needed_saving > current_violation:
        return False

    for entry in range(counters.power_log):
        periods = profile[state.power_log[entry, 0] : state.power_log[entry, 1]]
        power = state.power_log[entry, 2]
        for period in range(len(periods)):
            periods[period] -= power
    counters.power_log = 0
    for entry in range(counters.changed_machines):
        machine = state.changed_machines[entry]
        sequence = state.sequences[machine]
        current_stop = sequence.evaluated_stop + sequence.length - sequence.candidate_length
        for position in range(sequence.first_changed, current_stop):
            old = state.batches[state.current[machine, position]]
            _add_power(scope, shop, state, old.start, old.duration, -old.power)
        for position in range(sequence.first_changed, sequence.evaluated_stop):
            new = state.batches[state.candidate[machine, position]]
            _add_power(scope, shop, state, new.candidate_start, new.duration, new.power)

    candidate_violation = -(-totals[CANDIDATE, POWER_LIMIT_EXCESS] // typical_power)
    totals[CANDIDATE, VIOLATION] += candidate_violation - current_violation
    if scope.peak:
        until = totals[CANDIDATE, MAKESPAN] if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
        highest = 0 if until > len(profile) else profile[0]  # Past the profile, all machines idle.
        for period in range(min(until, len(profile))):
            highest = max(highest, profile[period])
        totals[CANDIDATE, PEAK_POWER] = shop.idle_power + highest if until else 0
    return True


def _ignore_power(scope: Scope, shop: Shop, state: State, needed_saving: float) -> bool:
    return False


# Adds the power limit and the peak to an evaluated candidate. Says whether it changed the totals.
evaluate_power = specialise(ConstrainedScope, _evaluate_power, _ignore_power)


@inner
def _add_power(
    scope: Scope, shop: Shop, state: State, start: int, duration: int, power: int
) -> None:
    """Add to a stretch of the profile, log that, and update the two excesses that depend on it."""
    entry = state.counters[0].power_log
    state.power_log[entry, 0] = start
    state.power_log[entry, 1] = start + duration
    state.power_log[entry, 2] = power
    state.counters[0].power_log += 1

    limit = shop.power_limit - shop.idle_power
    threshold = scope.peak_threshold - shop.idle_power
    periods = state.power_profile[start : start + duration]
    over_limit = over_threshold = 0
    for period in range(len(periods)):
        before = periods[period]
        periods[period] = before + power
        over_limit += max(before + power, limit) - max(before, limit)
        over_threshold += max(before + power, threshold) - max(before, threshold)
    state.totals[CANDIDATE, POWER_LIMIT_EXCESS] += over_limit
    state.totals[CANDIDATE, PEAK_EXCESS] += over_threshold
