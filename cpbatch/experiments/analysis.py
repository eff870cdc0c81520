"""The statistics of a comparison: quality by run, problem, method and factor.

Each problem has a reference: its best known value, or its best known front. A single schedule is
judged by its gap to that value. A front is judged by the indicators of `pareto/indicators.py`,
chiefly the hypervolume ratio ("hvr"). The methods are then ranked on each problem, and Friedman's
test says whether their ranks differ by more than chance.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpbatch.arrays.shop import Array
from cpbatch.experiments.campaign import Run, RunRecord
from cpbatch.experiments.cases import Case
from cpbatch.pareto.indicators import front_of, indicators
from cpbatch.report.formatting import currency_of

References = Mapping[str, Any]  # By problem: a value, or the points of a front.

# The columns that are averaged by method and by factor. The main one comes first.
_FRONT_INDICATORS = ["hvr", "onvgr", "dist", "coverage", "found", "igd", "spread", "onvg"]
_VALUE_INDICATORS = ["ratio", "gap"]
_GAP_TOLERANCE = 1e-9  # A value with no larger a gap agrees with the reference.


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns: pandas tables of how well each method did.

    Quality is measured against a reference for each problem: the best value or the joint front of
    all runs, or what is known from elsewhere. For single schedules the columns of quality are
    `value` (of the first objective), `gap` (relative to the reference), `ratio` (1 + gap),
    `lower_bound`, and any later objectives. For fronts they are those of `indicators`. In both
    cases `agrees` says whether the reference was reached. Where values are money, `currency` has
    the problem's.

    Attributes:
        runs: A row for each run: its `seed`, `problem`, `method`, `status`, `seconds`, quality and
            `notes`. The status is that of a `Result`, or "refused" or "failed".
        results: A row for each problem and method. Over several seeds it has the mean value, or
            the indicators of the joint front, and the status "mixed" if theirs differ.
        summary: A row for each method: how many `problems` it ran on, how many it has `proven`,
            how often it reached the reference (`best`; for fronts `agree`), its mean quality and
            `seconds`, and its `mean_rank` (1 is best) on the problems that all methods ran on.
        by_factor: The mean quality by factor, level and method. It is empty unless the problems
            lie beside a factors.csv, as `generate` writes it, and differ in a factor.
        friedman_p: The p-value of Friedman's test that the methods are equally good. NaN if fewer
            than two problems are ranked, or if the methods tie on all.
    """

    runs: pd.DataFrame
    results: pd.DataFrame
    summary: pd.DataFrame
    by_factor: pd.DataFrame
    friedman_p: float


def recorded_points(run: Run, record: RunRecord) -> Array:
    """A row for each schedule that the run found, and a column for each of its objectives."""
    rows = [
        [schedule["objectives"][name] for name in run.objectives]
        for schedule in record["schedules"]
    ]
    return np.array(rows, float).reshape(-1, len(run.objectives))


def find_references(
    cases: Sequence[Case],
    runs: Sequence[Run],
    records: Sequence[RunRecord],
    best_known: Mapping[str, float],
) -> References:
    """A value is the given one, or else the best found. A front joins the given and all found."""
    found = defaultdict(list)
    for run, record in zip(runs, records):
        found[run.problem_name].append(recorded_points(run, record))
    objectives = {run.problem_name: run.objectives for run in runs}
    references = {}
    for case in cases:
        points = np.concatenate(found[case.name])
        names = objectives[case.name]
        if not runs[0].is_front:
            references[case.name] = best_known.get(case.name, min(points[:, 0], default=math.nan))
        elif set(names) <= set(case.true_front):
            true_points = np.transpose([case.true_front[name] for name in names])
            references[case.name] = front_of(points, true_points)
        else:
            references[case.name] = front_of(points)
    return references


def analyse(
    cases: Sequence[Case], runs: Sequence[Run], records: Sequence[RunRecord], references: References
) -> Comparison:
    is_front = runs[0].is_front
    run_rows = []
    over_seeds = defaultdict(list)  # By problem and method.
    for run, record in zip(runs, records):
        row = _result_row([(run, record)], references)
        run_rows.append({"seed": run.options.seed, **row, "notes": " ".join(record["notes"])})
        over_seeds[run.problem_name, run.label].append((run, record))
    results = pd.DataFrame([_result_row(repeats, references) for repeats in over_seeds.values()])

    completed = results[~results["status"].isin(["refused", "failed"])]
    wanted = _FRONT_INDICATORS if is_front else _VALUE_INDICATORS
    columns = [name for name in wanted if name in results]
    scores = _scores(completed, is_front)
    summary = _by_method(completed, columns, is_front)
    summary["mean_rank"] = scores.rank(axis=1).mean()
    by_factor = _by_factor(cases, completed, columns)
    return Comparison(pd.DataFrame(run_rows), results, summary, by_factor, friedman_p(scores))


def _result_row(repeats: Sequence[tuple[Run, RunRecord]], references: References) -> dict[str, Any]:
    """The row for runs that differ only in their seeds."""
    run, _ = repeats[0]
    records = [record for _, record in repeats]
    statuses = {"refused" if record["refused"] else record["status"] for record in records}
    row = {
        "problem": run.problem_name,
        "method": run.label,
        "status": statuses.pop() if len(statuses) == 1 else "mixed",
        "seconds": np.mean([record["seconds"] for record in records]),
    }
    points = np.concatenate([recorded_points(run, record) for record in records])
    reference = references[run.problem_name]
    if run.is_front:
        agrees = np.array_equal(front_of(points), reference)
        return {**row, "agrees": agrees, **indicators(points, reference)}

    # The mean is undefined unless every seed found a schedule.
    has_all = len(points) == len(records)
    value, *later_values = points.mean(axis=0) if has_all else np.full(points.shape[1], np.nan)
    first_objective, *later_objectives = run.objectives
    gap = _relative_gap(value, reference)
    bounds = (record["lower_bounds"] for record in records)
    is_money = any(currency_of(run.problem, name) for name in run.objectives)
    return {
        **row,
        "value": value,
        "gap": gap,
        "ratio": 1 + gap,
        "agrees": gap <= _GAP_TOLERANCE,
        "lower_bound": max(
            (b[first_objective] for b in bounds if first_objective in b), default=math.nan
        ),
        **dict(zip(later_objectives, later_values)),
        **({"currency": run.problem.currency} if is_money else {}),
    }


def _relative_gap(value: float, reference: float) -> float:
    if value == reference:
        return 0.0
    return (value - reference) / abs(reference) if reference else math.nan


def _scores(results: pd.DataFrame, is_front: bool) -> pd.DataFrame:
    """A row for each problem that all methods ran on, and a column for each. Lower is better."""
    score = -results["hvr"] if is_front else results["value"].fillna(math.inf)
    table = results.assign(score=score).pivot(index="problem", columns="method", values="score")
    return table.dropna()


def _by_method(results: pd.DataFrame, columns: list[str], is_front: bool) -> pd.DataFrame:
    grouped = results.groupby("method", sort=False)
    proven = grouped["status"].agg(lambda status: status.isin(["optimal", "infeasible"]).sum())
    summary = grouped[[*columns, "seconds"]].mean()
    summary.insert(0, "problems", grouped.size())
    summary.insert(1, "proven", proven)
    summary.insert(2, "agree" if is_front else "best", grouped["agrees"].sum())
    return summary


def _by_factor(cases: Sequence[Case], results: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Means for each level of the factors that have more than one."""
    levels = pd.DataFrame(
        [(case.name, factor, level) for case in cases for factor, level in case.factors.items()],
        columns=["problem", "factor", "level"],
    )
    varied = levels[levels.groupby("factor")["level"].transform("nunique") > 1]
    means = varied.merge(results).groupby(["factor", "level", "method"], sort=False)[columns].mean()
    return means.sort_index(level=["factor", "level"], sort_remaining=False)


def friedman_p(scores: pd.DataFrame) -> float:
    """The p-value of Friedman's test, corrected for ties. Rows are problems and columns methods."""
    problems, methods = scores.shape
    centred_ranks = scores.rank(axis=1) - (methods + 1) / 2
    variation = float((centred_ranks**2).to_numpy().sum())
    if problems < 2 or not variation:
        return math.nan
    statistic = (methods - 1) * float((centred_ranks.sum() ** 2).sum()) / variation
    return _chi_squared_tail(statistic, degrees=methods - 1)


def _chi_squared_tail(statistic: float, degrees: int) -> float:
    """The probability of a larger value. For whole degrees of freedom it is a finite sum."""
    half = statistic / 2
    odd = degrees % 2
    powers = (term + odd / 2 for term in range(degrees // 2))
    series = sum(half**power / math.gamma(power + 1) for power in powers)
    return odd * math.erfc(math.sqrt(half)) + math.exp(-half) * series
