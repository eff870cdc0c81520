"""The report: one file that needs no network."""

import base64
import gzip
import json
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule, machine_use
from cpbatch.report.advice import verdict
from cpbatch.report.plots import Gantt, front_spec
from cpbatch.report.tables import lateness
from cpbatch.report.wording import amount, plain_name

_MAX_LATE_LOTS = 200


def report_page(
    problem: ProblemData,
    result: Result,
    recommended: int,
    chosen: int,
    baseline: Mapping[str, float] | None,
) -> str:
    gantt, has_front = Gantt(problem), len(result.minimised) == 2
    content = {
        "about": f"{len(problem.lots):,} lots on {len(problem.machines)} machines."
        + f" Status: {result.status}."
        + (f" Times are in {problem.clock.timezone}." if problem.clock else ""),
        "advice": verdict(problem, result, recommended, baseline),
        "recommended": recommended,
        "chosen": chosen,
        "lateUnit": " (h)" * bool(problem.clock),
        "front": front_spec(problem, result, recommended, baseline) if has_front else None,
        "layout": gantt.layout(),
        "prices": gantt.price_traces(),
        "schedules": [_view(problem, result, gantt, schedule) for schedule in result.schedules],
    }
    # Packed, users' text cannot end the script that holds it.
    packed = base64.b64encode(gzip.compress(json.dumps(content).encode(), 1, mtime=0)).decode()
    library = (files("plotly") / "package_data/plotly.min.js").read_text(encoding="utf-8")
    before, middle, after = (
        (files("cpbatch.report") / "page.html").read_text(encoding="utf-8").split("/*FILL*/")
    )
    return before + library + middle + packed + after


def _view(problem: ProblemData, result: Result, gantt: Gantt, schedule: Schedule) -> dict[str, Any]:
    values, late = schedule.objectives, list(lateness(problem, schedule).items())
    names = [
        name
        for name in dict.fromkeys([*result.minimised, "late_jobs", "energy", "peak_power"])
        if name in values
    ]
    return {
        "figures": [[plain_name(name), amount(problem, name, values[name])] for name in names],
        "traces": gantt.traces(schedule),
        "lateCount": len(late),
        "late": [[name, problem.lots[name].family or "", by] for name, by in late[:_MAX_LATE_LOTS]],
        "machines": [[*use[:3], f"{use.occupancy:.0%}"] for use in machine_use(problem, schedule)],
    }
