"""The lots that a schedule leaves out and the steps that it changes, as people read them.

The terminal, the page and the workbook show the same rows. The first holds the titles.
"""

from collections.abc import Callable
from typing import Any

from cpbatch.checking.changes import changed_steps
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.schedule import Schedule

Listing = list[list[Any]]


def left_out_listing(problem: ProblemData, schedule: Schedule) -> Listing:
    rows = [
        [name, problem.lots[name].weight, schedule.reasons.get(name, "")]
        for name in schedule.left_out
    ]
    return [["Lot", "Weight", "Reason"], *rows]


def change_listing(
    problem: ProblemData, schedule: Schedule, time_of: Callable[[int], object]
) -> Listing:
    """Against the schedule in force. A step that is left out has no new machine."""
    step_titles = ["Step"] if problem.has_routes else []
    rows: Listing = [["Lot", *step_titles, "Old machine", "Old start", "New machine", "New start"]]
    for job, step, (machine, start), after in changed_steps(problem, schedule):
        new_place = [after[0], time_of(after[1])] if after else ["", "left out"]
        rows.append([job, *[step] * len(step_titles), machine, time_of(start), *new_place])
    return rows


def is_replan(problem: ProblemData) -> bool:
    return provenance_of(problem).in_force is not None
