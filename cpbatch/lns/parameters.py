"""The settings of the LNS: the switches that a user can set, and the phases' shares of time."""

from dataclasses import dataclass

from cpbatch.model.fields import Record


class LnsParameters(Record):
    """Each part can be switched off, to see what it is worth."""

    gga: bool = True  # Seeding by the grouping genetic algorithm.
    annealing: bool = True  # The annealing phases and operators.
    relaxation: bool = True  # The Lagrangian bounds, and the guided phase and operators.
    neighbourhoods: bool = True  # The operators that call CP-SAT.


@dataclass(frozen=True)
class TimeShares:
    """Each phase's share of the time that remains when it begins, in the order of the phases.

    A phase that ends early leaves its time to the later ones, and the adaptive loop takes the rest.
    Iterations do not run down as time does: there each share is of the whole number, and the loop
    needs a share too.
    """

    # Where a meter ties groups together. Each search of the groups apart has all the phases below.
    meter_trial: float = 0.08
    meter_relaxed: float = 0.75  # If the trial has shown that the meter hardly binds.
    meter_repair: float = 0.9  # The most that the repairs after each may take.

    combining: float = 0.1  # The most that is kept back to combine the fronts of several groups.
    dispatching: float = 0.03  # With further look-aheads. The first dispatching always runs.
    gga: float = 0.03
    measuring: float = 0.02  # Annealing, to learn how fast its moves are.

    # For a front.
    front_end_annealing: float = 0.09  # Towards each objective alone.
    slow_front_end_annealing: float = 0.45  # The most that this grows to if moves are slow.
    front_guided: float = 0.85
    front_middle_annealing: float = 0.16  # Towards weighted sums of the two.
    front_bounding: float = 0.06
    front_bounding_for_masters: float = 0.12  # In its place, where the bounds guide those too.
    front_masters: float = 0.75
    single_front_masters: float = 0.25  # In its place, if there is only one group.
    front_untimed_loop: float = 0.5

    # For objectives in lexicographic order.
    objective: float = 0.85  # Each objective's part, but the last takes all the time that remains.
    # These are shares of that part.
    short_annealing: float = 0.04  # For the first objective: a good plan to start the bound from.
    bounding: float = 0.15  # For the first objective.
    bounding_with_side_constraints: float = 0.1  # Less, since it guides the search less.
    guided: float = 0.3
    first_annealing: float = 0.9  # For the first objective.
    later_annealing: float = 0.3  # For each later one.
    annealing_before_masters: float = 0.55  # In place of either, if that is less.
    masters: float = 0.6  # The most that the first call on each part takes.
    untimed_loop: float = 0.2

    guided_trial: float = 0.3  # Of a guided phase: how long beam search may try without a gain.


TIME_SHARES = TimeShares()
