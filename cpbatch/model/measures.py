"""The columns of a schedule's totals. Every objective is a weighted sum of them."""

TARDINESS = 0
COMPLETION = 1
LATE_JOBS = 2
BUSY_TIME = 3
ENERGY = 4
COST = 5
SETUP_COST = 6
FAMILY_FINISH = 7
MAKESPAN = 8
MAX_LATENESS = 9
PEAK_POWER = 10
VIOLATION = 11  # About how many periods the rules are broken by; 0 in a feasible schedule.
MEASURES = 12

BY_JOB = [TARDINESS, COMPLETION, LATE_JOBS]  # Each job adds to these by when it ends,
BY_BATCH = [BUSY_TIME, ENERGY, COST]  # and each batch to these by when it runs.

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
}
