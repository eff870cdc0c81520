"""Tables from a campaign's runs."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpbatch.arrays.shop import Array
from cpbatch.experiments.campaign import Record, Run
from cpbatch.experiments.sources import Case
from cpbatch.pareto.indicators import front_of, indicators

_FRONT_MEASURES = ["hvr", "onvgr", "dist", "coverage", "found", "igd", "spread", "onvg"]


@dataclass(frozen=True)
class Comparison:
    """Tables by run, by problem and method (`results`), by method (`summary`) and by factor.

    Over several seeds, `results` has the mean value, or the indicators of the joint front.
    """

    runs: pd.DataFrame
    results: pd.DataFrame
    summary: pd.DataFrame
    by_factor: pd.DataFrame
    friedman_p: float


def points_of(run: Run, record: Record) -> Array:
    rows = [[entry["objectives"][name] for name in run.objectives] for entry in record["schedules"]]
    return np.array(rows, float).reshape(-1, len(run.objectives))


def references(
    cases: Sequence[Case],
    runs: Sequence[Run],
    records: Sequence[Record],
    best_known: Mapping[str, float],
) -> dict[str, Any]:
    """For each problem the best front known, or the value to measure against."""
    found = defaultdict(list)
    for run, record in zip(runs, records):
        found[run.name].append(points_of(run, record))
    objectives, best = {run.name: run.objectives for run in runs}, {}
    for case in cases:
        points, names = np.concatenate(found[case.name]), objectives[case.name]
        if not runs[0].is_front:
            best[case.name] = best_known.get(case.name, min(points[:, 0], default=math.nan))
        elif set(names) <= set(case.true_front):
            best[case.name] = front_of(points, np.transpose([case.true_front[n] for n in names]))
        else:
            best[case.name] = front_of(points)
    return best


def analyse(
    cases: Sequence[Case], runs: Sequence[Run], records: Sequence[Record], best: Mapping[str, Any]
) -> Comparison:
    is_front, grouped = runs[0].is_front, defaultdict(list)
    for run, record in zip(runs, records):
        grouped[run.name, run.label].append((run, record))
    singles = [
        {"seed": run.options.seed}
        | _row([(run, record)], best)
        | {"notes": " ".join(record["notes"])}
        for run, record in zip(runs, records)
    ]
    results = pd.DataFrame([_row(group, best) for group in grouped.values()])
    measures = [
        name for name in (_FRONT_MEASURES if is_front else ["ratio", "gap"]) if name in results
    ]
    ran = results[~results["status"].isin(["refused", "failed"])]
    by_method = ran.groupby("method", sort=False)
    summary = by_method[[*measures, "seconds"]].mean()
    summary.insert(0, "problems", by_method.size())
    summary.insert(
        1, "proven", by_method["status"].agg(lambda s: s.isin(["optimal", "infeasible"]).sum())
    )
    summary.insert(2, "agree" if is_front else "best", by_method["agrees"].sum())

    scores = ran.assign(score=-ran["hvr"] if is_front else ran["value"].fillna(math.inf))
    table = scores.pivot(index="problem", columns="method", values="score").dropna()
    summary["mean_rank"] = table.rank(axis=1).mean()

    levels = [(case.name, *level) for case in cases for level in case.factors.items()]
    factors = pd.DataFrame(levels, columns=["problem", "factor", "level"])
    factors = factors[factors.groupby("factor")["level"].transform("nunique") > 1]
    by_factor = (
        factors.merge(ran).groupby(["factor", "level", "method"], sort=False)[measures].mean()
    )
    by_factor = by_factor.sort_index(level=["factor", "level"], sort_remaining=False)
    return Comparison(pd.DataFrame(singles), results, summary, by_factor, friedman_p(table))


def _row(group: Sequence[tuple[Run, Record]], best: Mapping[str, Any]) -> dict[str, Any]:
    run, records = group[0][0], [record for _, record in group]
    statuses = {"refused" if record["refused"] else record["status"] for record in records}
    row: dict[str, Any] = {"problem": run.name, "method": run.label}
    row["status"] = statuses.pop() if len(statuses) == 1 else "mixed"
    row["seconds"] = np.mean([record["seconds"] for record in records])
    points, reference = (
        np.concatenate([points_of(run, record) for record in records]),
        best[run.name],
    )
    if run.is_front:
        return (
            row
            | {"agrees": np.array_equal(front_of(points), reference)}
            | indicators(points, reference)
        )
    values = (
        points.mean(axis=0) if len(points) == len(records) else np.full(points.shape[1], np.nan)
    )
    gap = (values[0] - reference) / abs(reference) if reference else math.nan
    gap = 0.0 if values[0] == reference else gap
    row |= {"value": values[0], "gap": gap, "ratio": 1 + gap, "agrees": gap <= 1e-9}
    bounds = [record["lower_bounds"].get(run.objectives[0], math.nan) for record in records]
    return row | {"lower_bound": max(bounds)} | dict(zip(run.objectives[1:], values[1:]))


def friedman_p(scores: pd.DataFrame) -> float:
    """The chance of rankings this consistent if the methods (columns) were equally good."""
    problems, methods = scores.shape
    centred = scores.rank(axis=1) - (methods + 1) / 2
    variation = float((centred**2).to_numpy().sum())
    if problems < 2 or not variation:
        return math.nan
    half = (methods - 1) * float((centred.sum() ** 2).sum()) / variation / 2
    # The tail of the chi-squared distribution, which is a finite sum for whole degrees of freedom.
    odd = (methods - 1) % 2
    powers = (step + odd / 2 for step in range((methods - 1) // 2))
    terms = sum(half**power / math.gamma(power + 1) for power in powers)
    return odd * math.erfc(math.sqrt(half)) + math.exp(-half) * terms
