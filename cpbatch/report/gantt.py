"""The Gantt chart of a schedule as a Plotly figure, for notebooks. The page draws its own.

The upper panel has a row for each machine and a bar for each batch, coloured by family, and a
thinner one for each setup and rest. The lower one has the power and the price. Plotly reads text as
HTML, so users' names are escaped.
"""

from __future__ import annotations

import functools
import html
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from cpbatch.checking.draw import power_profile, rest_draws
from cpbatch.checking.meter import SiteMeter
from cpbatch.checking.timelines import rests_by_machine, setup_times
from cpbatch.io.tables.schedules import numbered_batches
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.routes import operations_of, steps_in
from cpbatch.model.schedule import Batch, Rest, Schedule, fill_of
from cpbatch.problem import Problem
from cpbatch.report.formatting import price_title
from cpbatch.report.lines import limit_lines, power_lines, price_lines
from cpbatch.report.plot_style import (
    BASE_AXIS,
    BASE_LAYOUT,
    PALETTE,
    WARNING_COLOUR,
    Spec,
    line_trace,
)
from cpbatch.report.tables import families_of

if TYPE_CHECKING:
    import plotly.graph_objects as go

# Heights, in pixels.
_ROW_HEIGHT = 28
_COMPACT_ROW_HEIGHT = 13
_POWER_PANEL_HEIGHT = 170
_PADDING = 20  # Added to the rows, and left free above the power.
_TOP_MARGIN = 60
_BOTTOM_MARGIN = 50

_MAX_FULL_ROWS = 20  # With more machines the rows are compact.
_BAR_THICKNESS = 0.8  # Of a row.
_HOVER_WIDTH = 60  # Characters.
_PARTS_OF_REST = 3
_DOWNTIME_COLOUR = "#dee2e6"
_ESTIMATE_COLOUR = "#fff3cd"
_THIN_BARS = {  # By kind: its name and its colour.
    "setup": ("setup", "#495057"),
    "entering": ("turning down", "#5dade2"),
    "resting": ("resting", "#cfe0ee"),
    "leaving": ("heating", "#e8590c"),
}


def plot_schedule(problem: Problem, schedule: Schedule) -> go.Figure:
    """Plot a schedule as a Gantt chart.

    Args:
        problem: The problem that the schedule is for.
        schedule: The schedule, such as `result.schedules[0]`. It is not checked.

    Returns:
        A Plotly figure with a row for each machine and a bar for each batch, coloured by recipe.
        Setups, rests, downtime and batches that finish a late lot are marked. Below are the
        machines' power and, where the problem has them, the site's metered draw, its limit, the
        peak that is paid for, and the prices, with estimated ones marked.

    Raises:
        KeyError: If the schedule names a machine, a job or a state that the problem does not have.
    """
    import plotly.graph_objects as go

    gantt = _Gantt(problem)
    return go.Figure({"data": gantt.traces(schedule), "layout": gantt.layout()})


class _Bar(NamedTuple):
    machine: str
    start: int
    end: int
    title: str
    details: Sequence[str] = ()  # Further lines of its hover text.


class _Gantt:
    def __init__(self, problem: ProblemData) -> None:
        self._problem = problem
        self._estimated_from = provenance_of(problem).estimated_from
        self._row_of = {machine.name: row for row, machine in enumerate(problem.machines)}
        steps = (step for route in problem.routes.values() for step in route)
        self._families = list(dict.fromkeys(step.family for step in steps))
        self._colour_of = {  # By family: an index into the palette.
            family: index % len(PALETTE) for index, family in enumerate(self._families)
        }
        self._x = functools.cache(self._axis_position)
        self._when = functools.cache(problem.when)

    def traces(self, schedule: Schedule) -> list[Spec]:
        batches = numbered_batches(self._problem, schedule.batches)
        bars = [*self._batch_traces(batches), *self._thin_traces(batches, schedule.rests)]
        return [*bars, self._late_trace(batches), *self._line_traces(schedule)]

    def layout(self) -> Spec:
        has_clock = self._problem.clock is not None
        rows = len(self._row_of)
        is_compact = rows > _MAX_FULL_ROWS
        rows_height = rows * (_COMPACT_ROW_HEIGHT if is_compact else _ROW_HEIGHT) + _PADDING
        height = rows_height + _POWER_PANEL_HEIGHT
        return {
            **BASE_LAYOUT,
            "height": _TOP_MARGIN + height + _BOTTOM_MARGIN,
            "margin": {"t": _TOP_MARGIN, "r": 60, "b": _BOTTOM_MARGIN, "l": 70},
            "barmode": "overlay",
            "shapes": self._downtime_shapes() + self._estimate_shapes(),
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
            "xaxis": {**BASE_AXIS, "anchor": "y2", "type": "date" if has_clock else "linear"},
            "yaxis": {
                **BASE_AXIS,
                "tickvals": list(range(rows)),
                "ticktext": [html.escape(name) for name in self._row_of],
                "range": [rows - 0.5, -0.5],  # The first machine is at the top.
                "tickfont": {"size": 10 if is_compact else 12},
                "domain": [_POWER_PANEL_HEIGHT / height, 1],
                "showgrid": False,
            },
            "yaxis2": {
                **BASE_AXIS,
                "domain": [0, (_POWER_PANEL_HEIGHT - _PADDING) / height],
                "title": {"text": "power (kW)" if has_clock else "power"},
            },
            "yaxis3": {
                **BASE_AXIS,
                "overlaying": "y2",
                "tickmode": "auto",
                "side": "right",
                "showgrid": False,
                "title": {"text": html.escape(price_title(self._problem))},
            },
        }

    def _bars(self, name: str, bars: Sequence[_Bar], colour: str, thickness: float) -> Spec:
        return {
            "y": [self._row_of[bar.machine] for bar in bars],
            "base": [self._x(bar.start) for bar in bars],
            "x": [self._x(bar.end) - self._x(bar.start) for bar in bars],
            "hovertext": [
                f"<b>{html.escape(bar.title)}</b> on {html.escape(bar.machine)}<br>"
                f"{self._when(bar.start)} to {self._when(bar.end)}"
                + "".join(f"<br>{html.escape(line)}" for line in bar.details)
                for bar in bars
            ],
            "hoverinfo": "text",
            "type": "bar",
            "orientation": "h",
            "width": thickness,
            "name": html.escape(name),
            "marker": {"color": colour, "line": {"color": "white", "width": 1}},
        }

    def _batch_traces(self, batches: Sequence[Batch]) -> list[Spec]:
        """One for each colour. There is no legend if families share colours."""
        problem, by_colour = self._problem, defaultdict(list)
        for batch in batches:
            machine = problem.machines[self._row_of[batch.machine]]
            lots = [f"{job} (step {step})" for job, step in zip(batch.jobs, batch.steps)]
            names = textwrap.wrap(" | ".join(lots or batch.jobs), _HOVER_WIDTH)
            details = f"{fill_of(problem, machine, [batch]):.0%} full", *names
            bar = _Bar(batch.machine, batch.start, batch.end, families_of(problem, batch), details)
            by_colour[self._colour_of[steps_in(problem, batch)[batch.jobs[0]].family]].append(bar)
        return [
            self._bars(self._families[colour] or "batches", bars, PALETTE[colour], _BAR_THICKNESS)
            | {"showlegend": len(self._families) <= len(PALETTE)}
            for colour, bars in sorted(by_colour.items())
        ]

    def _late_trace(self, batches: Sequence[Batch]) -> Spec:
        late = [batch for batch in batches if self._finishes_late_job(batch)]
        return {
            "name": "finishes a late lot",
            "mode": "markers",
            "hoverinfo": "skip",
            "marker": {"color": WARNING_COLOUR, "size": 6, "symbol": "diamond"},
            "x": [self._x(batch.end) for batch in late],
            "y": [self._row_of[batch.machine] for batch in late],
        }

    def _finishes_late_job(self, batch: Batch) -> bool:
        jobs, routes = self._problem.lots, self._problem.routes
        return any(
            (due := jobs[name].due) is not None and batch.end > due and step == len(routes[name])
            for name, step in operations_of(batch)
        )

    def _thin_traces(self, batches: Sequence[Batch], rests: Sequence[Rest]) -> list[Spec]:
        """One for the setups, and one for each of a rest's three parts."""
        bars = defaultdict(list)
        for (name, start), length in setup_times(self._problem, batches).items():
            bars["setup"].append(_Bar(name, start - length, start, "setup"))
        for name, own in rests_by_machine(rests).items():
            parts = rest_draws(self._problem.machines[self._row_of[name]], own)
            for index, (_, kind, start, end, _) in enumerate(parts):
                if start < end:
                    title = f"{_THIN_BARS[kind][0]} ({own[index // _PARTS_OF_REST].state})"
                    bars[kind].append(_Bar(name, start, end, title))
        return [
            self._bars(name, bars[kind], colour, _BAR_THICKNESS / 2)
            for kind, (name, colour) in _THIN_BARS.items()
            if bars[kind]
        ]

    def _line_traces(self, schedule: Schedule) -> list[Spec]:
        problem, power = self._problem, power_profile(self._problem, schedule)
        until = problem.end or (power[-1][1] if power else 0)
        by_axis = {
            "y2": [*power_lines(SiteMeter(problem), power), *limit_lines(problem, until)],
            "y3": price_lines(problem),
        }
        return [
            line_trace(line, self._x) | {"yaxis": axis}
            for axis, lines in by_axis.items()
            for line in lines
        ]

    def _downtime_shapes(self) -> list[Spec]:
        """A rectangle for each downtime between time 0 and the horizon."""
        return [
            {
                "type": "rect",
                "x0": self._x(start),
                "x1": self._x(end),
                "y0": row - _BAR_THICKNESS / 2,
                "y1": row + _BAR_THICKNESS / 2,
                "fillcolor": _DOWNTIME_COLOUR,
                "line": {"width": 0},
                "layer": "below",
            }
            for row, machine in enumerate(self._problem.machines)
            for start, end in machine.downtime
            if start < (self._problem.end or end) and end > 0
        ]

    def _estimate_shapes(self) -> list[Spec]:
        """A tint on the lower panel where prices are estimated."""
        if self._estimated_from is None:
            return []
        span = {"x0": self._x(self._estimated_from), "x1": self._x(self._problem.end or 0)}
        panel = {"yref": "y2 domain", "y0": 0, "y1": 1}
        style = {"fillcolor": _ESTIMATE_COLOUR, "line": {"width": 0}, "layer": "below"}
        return [{"type": "rect", **span, **panel, **style}]

    def _axis_position(self, period: int) -> int:
        """With a clock, local time in milliseconds from 1970: Plotly's dates have no zone."""
        if self._problem.clock is None:
            return period
        local_time = self._problem.clock.time_of(period).replace(tzinfo=None)
        return round((local_time - datetime(1970, 1, 1)).total_seconds() * 1000)
