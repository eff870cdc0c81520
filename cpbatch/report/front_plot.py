"""The scatter plot of a front, with its lower bound, the recommended schedule and dispatching."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cpbatch.model.errors import InputError
from cpbatch.model.measures import MEASURE_OF, OF_LATENESS
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.pareto.fronts import near_part
from cpbatch.problem import Problem
from cpbatch.report.formatting import axis_title, value_with_unit
from cpbatch.report.plot_style import (
    BASE_AXIS,
    BASE_LAYOUT,
    PALETTE,
    TEXT_COLOUR,
    WARNING_COLOUR,
    Spec,
)
from cpbatch.solving.recommendation import compared, is_comparable, recommend

if TYPE_CHECKING:
    import plotly.graph_objects as go

Point = Sequence[float]

_MIN_POINTS = 12  # In the useful range.
_MARGIN = 0.07  # Of a range, on each side.
# A range grows by at most so many times itself. With more, the front would be a flat line.
_MAX_ROOM_FOR_BASELINE = 3
_MAX_ROOM_FOR_BOUND = 1.5


def plot_front(problem: Problem, result: Result) -> go.Figure:
    """Plot the trade-off between a result's two objectives, as the report does.

    Args:
        problem: The problem that the result is for.
        result: A result with two minimised objectives, usually from `front`.

    Returns:
        A Plotly figure with a point for each schedule. A star marks the recommended one, and a
        cross marks the method "dispatch", if that finds a schedule for as many lots. No schedule
        lies under the dashed line. A front of lateness opens on its punctual end; "Autoscale"
        shows it all.

    Raises:
        InputError: If the result has no schedule, or not exactly two minimised objectives.
    """
    import plotly.graph_objects as go

    if not result.schedules or len(result.minimised) != 2:
        raise InputError("a plot of a front needs a result with schedules and two objectives.")
    spec = front_spec(problem, compared(problem, result))
    return go.Figure(spec["data"], spec["layout"])


def front_spec(problem: ProblemData, result: Result) -> Spec:
    """The figure's `data` and `layout`, and the ranges of both axes: `useful` and `whole`.

    `front.js` relies on the schedules being the first trace.
    """
    names, best = result.minimised, recommend(result)
    points: list[Point] = [[s.objectives[name] for name in names] for s in result.schedules]
    first, second = (axis_title(problem, name) for name in names)
    hover = f"{first} %{{x:,.6~r}}<br>{second} %{{y:,.6~r}}<extra></extra>"
    baseline: list[Point] = []
    traces = [
        _trace("schedules", points, "lines+markers", marker={"color": PALETTE[0], "size": 7})
        | {"line": {"width": 1}, "hovertemplate": "schedule %{pointNumber}<br>" + hover},
        _trace("recommended", [points[best]], "markers", hoverinfo="skip")
        | {"marker": {"color": PALETTE[1], "size": 17, "symbol": "star"}},
    ]
    if result.baseline and is_comparable(result, result.schedules[best]):
        baseline = [[result.baseline[name] for name in names]]
        cross = {"color": WARNING_COLOUR, "size": 12, "symbol": "x"}
        traces.append(_trace("dispatching", baseline, "markers", marker=cross, hovertemplate=hover))
    if bound := _bound_line(result, points + baseline):
        dashed = {"color": TEXT_COLOUR, "width": 1.5, "dash": "dash"}
        traces.append(_trace("lower bound", bound, "lines", line=dashed, hoverinfo="skip"))
    near = [*_useful_points(names, points), points[best]]
    is_far = _is_far(baseline, near)
    useful = _ranges(near if is_far else near + baseline, bound)
    layout = {
        **BASE_LAYOUT,
        "xaxis": {**BASE_AXIS, "title": {"text": first}, "range": useful[0], "tickformat": ",~r"},
        "yaxis": {**BASE_AXIS, "title": {"text": second}, "range": useful[1], "tickformat": ",~r"},
        "height": 330,
        "margin": {"t": 30, "r": 10, "b": 45, "l": 70},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        "annotations": [_far_note(problem, result)] if is_far else [],
    }
    whole = _ranges(points + baseline, bound)
    return {"data": traces, "layout": layout, "useful": useful, "whole": whole}


def _trace(name: str, points: Sequence[Point], mode: str, **style: object) -> Spec:
    x, y = map(list, zip(*points))
    return {"name": name, "x": x, "y": y, "mode": mode, **style}


def _useful_points(names: Sequence[str], points: list[Point]) -> list[Point]:
    """Where one objective is lateness, the near part and half the points at least; else all."""
    is_lateness = [MEASURE_OF.get(name) in OF_LATENESS for name in names]
    if sum(is_lateness) != 1:
        return points
    focus = is_lateness.index(True)
    limit = near_part(np.array(sorted(map(tuple, points))), focus)[1 - focus, focus]
    near = sum(point[focus] <= limit for point in points)
    by_lateness = sorted(points, key=lambda point: point[focus])
    return by_lateness[: max(_MIN_POINTS, len(points) // 2, near)]


def _is_far(baseline: Sequence[Point], points: Sequence[Point]) -> bool:
    if not baseline or len(points) < _MIN_POINTS:
        return False
    beyond = np.subtract(baseline[0], np.max(points, axis=0))
    return bool((beyond > _MAX_ROOM_FOR_BASELINE * np.ptp(points, axis=0)).any())


def _far_note(problem: ProblemData, result: Result) -> Spec:
    """It stands in for a cross that lies outside the plot."""
    values = (value_with_unit(problem, n, (result.baseline or {})[n]) for n in result.minimised)
    text = html.escape(f"Dispatching is off the plot, at {' and '.join(values)}")
    corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "showarrow": False}
    return corner | {"text": text, "font": {"color": WARNING_COLOUR}}


def _bound_line(result: Result, points: Sequence[Point]) -> list[Point]:
    """The bound curve, led up and to the right past the points. A proven front has none."""
    least = [result.lower_bounds[name] for name in result.minimised if name in result.lower_bounds]
    if result.status == "optimal" or len(least) != 2:
        return []
    corners: list[Point] = [*result.bound_curve] or [least]
    both = np.array([*points, *corners], float)
    right, top = (both.max(axis=0) + _MARGIN * np.ptp(both, axis=0)).tolist()
    return [(corners[0][0], top), *corners, (right, corners[-1][1])]


def _ranges(points: Sequence[Point], bound: Sequence[Point]) -> list[list[float]]:
    """For each axis, a range that holds the points and, where it is near, the bound."""
    low, high = np.min(points, axis=0).astype(float), np.max(points, axis=0)
    if bound:
        x, y = np.array(bound[1:]).T
        lowest = np.array([x[0], np.interp(high[0], x, y)])
        is_near = low - lowest <= _MAX_ROOM_FOR_BOUND * (high - low)
        low = np.where(is_near, np.minimum(low, lowest), low)
    margin = _MARGIN * np.where(high > low, high - low, np.maximum(1, abs(high)))
    return np.column_stack([low - margin, high + margin]).tolist()
