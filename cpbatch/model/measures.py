"""The measures of a schedule, as indices into its array of totals.

Every objective is a weighted sum of measures, so a method never handles an objective's name. Times
are in periods. Weights, powers, prices and costs are the scaled integers of `arrays/scaling.py`.
"""

TARDINESS = 0  # Sum of weight x max(0, completion - due).
COMPLETION = 1  # Sum of weight x completion.
LATE_JOBS = 2  # How many jobs complete after their due date.
BUSY_TIME = 3  # Sum of the batches' durations.
ENERGY = 4  # Sum of power over periods.
COST = 5  # Sum of power x price over periods.
SETUP_COST = 6
LEFT_OUT = 7  # Sum of the weights of the jobs that are left out.
CHANGES = 8  # How many operations of the schedule in force are elsewhere, or left out.
FAMILY_FINISH = 9  # Sum, over machines and the families that each runs, of the last end.
MAKESPAN = 10
MAX_LATENESS = 11
PEAK_POWER = 12  # The highest power of all machines together.
VIOLATION = 13  # About how many periods the rules are broken by; 0 in a feasible schedule.
MEASURES = 14  # How many there are.

BY_OPERATION = [TARDINESS, COMPLETION, LATE_JOBS]  # Each operation adds a term, by when it ends.
BY_BATCH = [BUSY_TIME, ENERGY, COST]  # Each batch adds a term, by when it runs.
OF_SIDE_CONSTRAINTS = [SETUP_COST, LEFT_OUT, CHANGES]  # These are 0 in a textbook problem.
MAXIMUM_MEASURES = [FAMILY_FINISH, MAKESPAN, MAX_LATENESS, PEAK_POWER]  # Maxima, or sums of them.

MEASURE_OF = {
    "weighted_tardiness": TARDINESS,
    "weighted_completion": COMPLETION,
    "makespan": MAKESPAN,
    "max_lateness": MAX_LATENESS,
    "late_jobs": LATE_JOBS,
    "energy": ENERGY,
    "energy_cost": COST,
    "busy_time": BUSY_TIME,
    "setup_cost": SETUP_COST,
    "peak_power": PEAK_POWER,
    "family_finish": FAMILY_FINISH,
    "left_out": LEFT_OUT,
    "changes": CHANGES,
}
