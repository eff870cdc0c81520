"""From one plan to the next: what remains of a problem, and the schedule in force."""
