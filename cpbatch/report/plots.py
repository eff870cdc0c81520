"""The plots. The page draws the same traces and layouts, which are plain dictionaries."""

from __future__ import annotations

import functools
import html
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from itertools import groupby
from typing import TYPE_CHECKING, Any

from cpbatch.checking.timelines import power_profile
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule, fill_of
from cpbatch.report.wording import plain_name, titled

if TYPE_CHECKING:
    import plotly.graph_objects as go

Spec = dict[str, Any]

_COLOURS = (
    "#4e79a7 #f28e2b #59a14f #b07aa1 #76b7b2 #edc948 "
    "#9c755f #ff9da7 #79706e #a0cbe8 #8cd17d #d4a6c8"
).split()
_LATE, _INK = "#c1121f", "#22303c"
_LOOK = {
    "font": {"family": "system-ui, sans-serif", "color": _INK},
    "plot_bgcolor": "white",
    "hovermode": "closest",
}
_AXIS = {"gridcolor": "#e9ecef", "zeroline": False, "automargin": True}


def front_spec(
    problem: ProblemData, result: Result, chosen: int, baseline: Mapping[str, float] | None
) -> Spec:
    first, second = result.minimised
    x, y = (
        [schedule.objectives[name] for schedule in result.schedules] for name in (first, second)
    )
    hover = f"{plain_name(first)} %{{x:,.6~r}}<br>{plain_name(second)} %{{y:,.6~r}}<extra></extra>"
    traces: list[Spec] = [
        {
            "name": "schedules",
            "x": x,
            "y": y,
            "mode": "lines+markers",
            "marker": {"color": _COLOURS[0], "size": 8},
        }
        | {"line": {"width": 1}, "hovertemplate": "schedule %{pointNumber}<br>" + hover},
        {
            "name": "recommended",
            "x": [x[chosen]],
            "y": [y[chosen]],
            "mode": "markers",
            "hoverinfo": "skip",
        }
        | {"marker": {"color": _COLOURS[1], "size": 17, "symbol": "star"}},
    ]
    if baseline:
        traces.append(
            {
                "name": "plain dispatching",
                "x": [baseline[first]],
                "y": [baseline[second]],
                "mode": "markers",
            }
            | {"marker": {"color": _LATE, "size": 12, "symbol": "x"}, "hovertemplate": hover}
        )
    axes = {
        f"{a}axis": _AXIS | {"title": {"text": plain_name(titled(problem, n))}}
        for a, n in zip("xy", (first, second))
    }
    if x[0] > 0 and x[-1] > 20 * x[0]:
        ticks = [digit * 10.0**power for power in range(-3, 13) for digit in (1, 2, 5)]
        axes["xaxis"] |= {"type": "log", "tickvals": ticks, "tickformat": ",~r"}
    frame = {
        "height": 380,
        "margin": {"t": 30, "r": 10, "b": 50, "l": 70},
        "legend": {"orientation": "h", "y": 1.1},
    }
    return {"data": traces, "layout": _LOOK | axes | frame}


class Gantt:
    """Batches by machine, over the power that they draw and the price."""

    def __init__(self, problem: ProblemData) -> None:
        self.problem = problem
        self.machines = {
            machine.name: (row, machine) for row, machine in enumerate(problem.machines)
        }
        self.families = {
            name: at for at, name in enumerate(dict.fromkeys(job.family for job in problem.jobs))
        }
        self.safe = functools.cache(html.escape)
        self.time = functools.cache(self._time)

    def _time(self, period: int) -> tuple[int, str]:
        """Its place on the axis, and its label."""
        if self.problem.clock is None:
            return period, str(period)
        time = self.problem.clock.time_of(period).replace(tzinfo=None)
        return round((time - datetime(1970, 1, 1)).total_seconds() * 1000), f"{time:%Y-%m-%d %H:%M}"

    def traces(self, schedule: Schedule) -> list[Spec]:
        """A batch's `customdata` is its machine, recipe, start, end, fill and lots."""
        lots, bars, late = self.problem.lots, defaultdict(list), []
        for batch in schedule.batches:
            row, machine = self.machines[batch.machine]
            (start, begins), (end, ends) = self.time(batch.start), self.time(batch.end)
            family = lots[batch.jobs[0]].family
            recipes = " + ".join(dict.fromkeys(lots[name].family or "" for name in batch.jobs))
            names = [
                self.safe(name) + ("<br>" if at % 4 == 3 else " | ")
                for at, name in enumerate(batch.jobs)
            ]
            words = [
                self.safe(batch.machine),
                self.safe(recipes),
                begins,
                ends,
                f"{fill_of(self.problem, machine, [batch]):.0%}",
            ]
            colour = self.families[family] % len(_COLOURS)
            bars[colour].append(
                (
                    row,
                    start,
                    end - start,
                    [*words, "".join(names).removesuffix(" | ").removesuffix("<br>")],
                )
            )
            if any((due := lots[name].due) is not None and batch.end > due for name in batch.jobs):
                late.append((end, row))
        hover = (
            "<b>%{customdata[1]}</b> on %{customdata[0]}<br>%{customdata[2]} to %{customdata[3]}"
        )
        hover += "<br>%{customdata[4]} full<br>%{customdata[5]}<extra></extra>"
        names, is_keyed = (
            [self.safe(name or "batches") for name in self.families],
            len(self.families) <= len(_COLOURS),
        )
        traces = [
            dict(zip(("y", "base", "x", "customdata"), map(list, zip(*bars[colour]))))
            | {
                "type": "bar",
                "orientation": "h",
                "width": 0.8,
                "name": names[colour],
                "showlegend": is_keyed,
            }
            | {
                "marker": {"color": _COLOURS[colour], "line": {"color": "white", "width": 1}},
                "hovertemplate": hover,
            }
            for colour in sorted(bars)
        ]
        marks = {
            "name": "holds a late lot",
            "mode": "markers",
            "hoverinfo": "skip",
            "marker": {"color": _LATE, "size": 6, "symbol": "diamond"},
        }
        profile = power_profile(self.problem, schedule)
        draw = self._steps([(start, float(draw)) for start, _, draw in profile], profile[-1][1])
        return [
            *traces,
            marks | {"x": [end for end, _ in late], "y": [row for _, row in late]},
            draw
            | {
                "name": "power",
                "yaxis": "y2",
                "fill": "tozeroy",
                "line": {"shape": "hv", "color": "#8d99ae", "width": 1},
            },
        ]

    def price_traces(self) -> list[Spec]:
        runs = groupby(
            enumerate((self.problem.prices or ())[: self.problem.end]), key=lambda entry: entry[1]
        )
        steps = [next(run) for _, run in runs]
        look = {
            "name": "price",
            "yaxis": "y3",
            "line": {"shape": "hv", "color": _INK, "width": 1.5},
        }
        return [self._steps(steps, self.problem.end or 0) | look] if steps else []

    def _steps(self, steps: list[tuple[int, float]], end: int) -> Spec:
        steps = [*steps, (end, steps[-1][1])]
        return {
            "x": [self.time(time)[0] for time, _ in steps],
            "y": [value for _, value in steps],
            "mode": "lines",
        }

    def layout(self) -> Spec:
        count, has_clock = len(self.machines), self.problem.clock is not None
        upper, lower = count * (28 if count <= 20 else 13) + 20, 170
        rows = {
            "tickvals": list(range(count)),
            "ticktext": [self.safe(name) for name in self.machines],
        }
        rows |= {"range": [count - 0.5, -0.5], "tickfont": {"size": 12 if count <= 20 else 10}}
        downtime = [
            {
                "type": "rect",
                "x0": self.time(start)[0],
                "x1": self.time(end)[0],
                "y0": row - 0.4,
                "y1": row + 0.4,
            }
            | {"fillcolor": "#dee2e6", "line": {"width": 0}, "layer": "below"}
            for row, machine in self.machines.values()
            for start, end in machine.downtime
            if start < (self.problem.end or end) and end > 0
        ]
        return _LOOK | {
            "height": upper + lower + 110,
            "margin": {"t": 60, "r": 60, "b": 50, "l": 70},
            "barmode": "overlay",
            "shapes": downtime,
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
            "xaxis": _AXIS | {"anchor": "y2", "type": "date" if has_clock else "linear"},
            "yaxis": _AXIS | rows | {"domain": [lower / (upper + lower), 1], "showgrid": False},
            "yaxis2": _AXIS
            | {
                "domain": [0, (lower - 20) / (upper + lower)],
                "title": {"text": "power" + " (kW)" * has_clock},
            },
            "yaxis3": _AXIS
            | {
                "overlaying": "y2",
                "tickmode": "auto",
                "side": "right",
                "showgrid": False,
                "title": {"text": "price" + " per kWh" * has_clock},
            },
        }


def plot_schedule(problem: ProblemData, schedule: Schedule) -> go.Figure:
    """A Gantt chart over the power draw and the price."""
    import plotly.graph_objects as go

    gantt = Gantt(problem)
    return go.Figure(
        {"data": gantt.traces(schedule) + gantt.price_traces(), "layout": gantt.layout()}
    )
