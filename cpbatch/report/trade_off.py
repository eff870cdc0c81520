"""Sentences on what a schedule saves and costs against dispatching, and on the lower bounds."""

import re
from collections.abc import Sequence

from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.report.formatting import format_number, plain_name, value_with_unit
from cpbatch.solving.recommendation import is_comparable, recommend


def advice(problem: ProblemData, result: Result) -> str:
    """Which schedule of a front is recommended, and its trade-off."""
    index = recommend(result)
    choice = f"Schedule {index} is recommended. " if len(result.schedules) > 1 else ""
    return (choice + describe_trade_off(problem, result, index)).strip()


def describe_trade_off(problem: ProblemData, result: Result, index: int) -> str:
    """Compare the schedule at `index` with the baseline or, failing that, with schedule 0."""
    schedule, baseline = result.schedules[index], result.baseline
    subject = f"schedule {index}" if len(result.schedules) > 1 else "this schedule"

    def against(name: str, reference: dict[str, int | float]) -> str:
        def changes(objectives: Sequence[str]) -> str:
            return " and ".join(
                _describe_change(problem, each, reference[each], schedule.objectives[each])
                for each in reversed(objectives)
            )

        named = result.minimised[:2]
        terms = re.findall(r"[a-z_]+", " ".join(named))  # Those of any weighted sum.
        parts = [term for term in dict.fromkeys(terms) if term in reference and term not in named]
        if not parts:
            return f"Against {name}, {subject} {changes(named)}."
        return f"Against {name}, {subject} {changes(parts)}. In all, it {changes(named)}."

    if baseline and is_comparable(result, schedule):
        return against("dispatching", baseline)
    sentences = [against("schedule 0", result.schedules[0].objectives)] if index else []
    if baseline:
        theirs, ours = (
            format_number(v.get("left_out", 0)) for v in (baseline, schedule.objectives)
        )
        sentences.append(
            f"Dispatching leaves out lots of weight {theirs} and {subject} of weight {ours}, "
            "so the two are not compared."
        )
    elif baseline is not None:
        sentences.append("Dispatching found no schedule to compare with, or not in time.")
    return " ".join(sentences)


def describe_bounds(problem: ProblemData, result: Result) -> list[str]:
    """A sentence for each objective whose best value is not proven, if its bound says anything."""
    return [
        f"The least {plain_name(name)} found is "
        f"{value_with_unit(problem, name, min(s.objectives[name] for s in result.schedules))}. "
        f"No schedule can be under {value_with_unit(problem, name, result.lower_bounds[name])}: "
        f"a gap of {gap:.1%}."
        for name, gap in result.gaps.items()
        if 0 < gap < 1 and result.status != "optimal"
    ]


def _describe_change(problem: ProblemData, objective: str, before: float, after: float) -> str:
    change = after - before
    if not change:
        return f"has the same {plain_name(objective)}"
    verb = "lowers" if change < 0 else "raises"
    amount = value_with_unit(problem, objective, abs(change))
    percentage = f" ({abs(change / before):.0%})" if before else ""
    return f"{verb} {plain_name(objective)} by {amount}{percentage}"
