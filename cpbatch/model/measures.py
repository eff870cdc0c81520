"""The columns of a schedule's totals. Every objective is a weighted sum of them."""

TARDINESS = 0
COMPLETION = 1
LATE_JOBS = 2
BUSY_TIME = 3
ENERGY = 4
COST = 5
FAMILY_FINISH = 6
MAKESPAN = 7
MAX_LATENESS = 8
VIOLATION = 9  # Periods by which machines run past the horizon; 0 in a feasible schedule.
MEASURES = 10

MEASURE_OF = {
    "weighted_tardiness": TARDINESS,
    "weighted_completion": COMPLETION,
    "makespan": MAKESPAN,
    "max_lateness": MAX_LATENESS,
    "late_jobs": LATE_JOBS,
    "energy": ENERGY,
    "energy_cost": COST,
    "busy_time": BUSY_TIME,
    "family_finish": FAMILY_FINISH,
}
