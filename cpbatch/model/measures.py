"""The measures of a schedule, as indices into its array of totals.

Every objective is a weighted sum of measures, so a method never handles an objective's name. Times
are in periods. Weights, powers, prices and costs are the scaled integers of `arrays/scaling.py`.
"""

TARDINESS = 0  # Sum of weight x max(0, completion - due).
COMPLETION = 1  # Sum of weight x completion.
LATE_JOBS = 2  # How many jobs complete after their due date.
BUSY_TIME = 3  # Sum of the batches' durations.
ENERGY = 4  # Sum of power over periods.
COST = 5  # Sum of power x price over periods, or x the export price where the site sells.
SETUP_COST = 6
LEFT_OUT = 7  # Sum of the weights of the jobs that are left out.
CHANGES = 8  # How many operations of the schedule in force are elsewhere, or left out.
EMISSIONS = 9  # Sum of bought power x carbon over periods.
FAMILY_FINISH = 10  # Sum, over machines and the families that each runs, of the last end.
MAKESPAN = 11
MAX_LATENESS = 12
PEAK_POWER = 13  # The site's highest energy in a metering interval.
DEMAND_COST = 14  # What the machines add to the demand charges.
VIOLATION = 15  # About how many periods the rules are broken by; 0 in a feasible schedule.
MEASURES = 16  # How many there are.

BY_OPERATION = [TARDINESS, COMPLETION, LATE_JOBS]  # Each operation adds a term, by when it ends.
OF_LATENESS = [TARDINESS, MAX_LATENESS]  # They can grow far beyond what anyone would accept.
BY_BATCH = [BUSY_TIME, ENERGY, COST]  # Each batch adds a term, by when it runs.
OF_SIDE_CONSTRAINTS = [SETUP_COST, LEFT_OUT, CHANGES]  # These are 0 in a textbook problem.
# Maxima, or sums of them.
MAXIMUM_MEASURES = [FAMILY_FINISH, MAKESPAN, MAX_LATENESS, PEAK_POWER, DEMAND_COST]
OF_ENERGY = [ENERGY, COST, EMISSIONS]  # Sums of power over periods, each at its own rates.
OF_POWER = [*OF_ENERGY, PEAK_POWER, DEMAND_COST]  # All that depend on what machines draw.

MEASURE_OF = {
    "weighted_tardiness": TARDINESS,
    "weighted_completion": COMPLETION,
    "makespan": MAKESPAN,
    "max_lateness": MAX_LATENESS,
    "late_jobs": LATE_JOBS,
    "energy": ENERGY,
    "energy_cost": COST,
    "demand_cost": DEMAND_COST,
    "emissions": EMISSIONS,
    "busy_time": BUSY_TIME,
    "setup_cost": SETUP_COST,
    "peak_power": PEAK_POWER,
    "family_finish": FAMILY_FINISH,
    "left_out": LEFT_OUT,
    "changes": CHANGES,
}
