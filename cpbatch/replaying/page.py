"""`replay.html`: both sides' totals, their power beside the price, and their figures by day.

It is assembled as the report is, so it needs no network, and users' text stays text.
"""

import html
import math
from importlib.resources import files

import numpy as np

from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.replanning.metering import Metering, before
from cpbatch.replanning.resting import with_open_ends, with_open_starts
from cpbatch.replaying.figures import power_until
from cpbatch.replaying.record import Replay, Side
from cpbatch.replaying.wording import SIDE_NAMES, describe_limit, total_rows, verdict
from cpbatch.report.formatting import axis_title, plain_name, price_title
from cpbatch.report.lines import limit_lines
from cpbatch.report.page.assembly import ASSETS, assembled
from cpbatch.report.plot_style import BASE_AXIS, BASE_LAYOUT, PALETTE, TEXT_COLOUR, Spec, line_trace

# Dispatching is hatched or filled, so that colour is not the only sign.
_BARS: Spec = {
    "planned": {"color": PALETTE[0]},
    "dispatch": {"color": PALETTE[1], "pattern": {"shape": "/", "fillmode": "overlay"}},
}
_LINES: Spec = {
    "planned": {"line": {"color": PALETTE[0]}, "zorder": 1},
    "dispatch": {"line": {"color": PALETTE[1], "width": 0}, "fill": "tozeroy"},
}
_MAX_POINTS = 1000  # Of a line. With more periods, each point is a mean.
_LAYOUT: Spec = {
    **BASE_LAYOUT,
    "hovermode": "x unified",
    "margin": {"t": 30, "r": 20, "b": 40, "l": 60},
    "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
}


def replay_page(problem: ProblemData, replay: Replay) -> str:
    about = f"{len(problem.lots):,} lots on {len(problem.machines)} machines."
    if problem.clock:
        about += f" Times are in {problem.clock.timezone}."
    content = {
        "about": about,
        "verdict": verdict(problem, replay),
        "notes": replay.notes,
        "inputs": provenance_of(problem).notes,
        "totals": total_rows(problem, replay),
        "power": _power_plot(problem, replay),
        "days": [
            [plain_name(name).capitalize(), _daily_plot(problem, replay, name)]
            for name in replay.daily_names
            if any(day[name] for side in replay.sides.values() for day in side.days.values())
        ],
        "limits": [
            [SIDE_NAMES[name], problem.when(limit.at), describe_limit(problem, limit)]
            for name, side in replay.sides.items()
            for limit in side.broken_limits
        ],
    }
    return assembled(files("cpbatch.replaying") / "page.html", [ASSETS / "dom.js"], content)


def _daily_plot(problem: ProblemData, replay: Replay, figure: str) -> Spec:
    bars = [
        {
            "type": "bar",
            "name": SIDE_NAMES[name],
            "x": list(side.days),
            "y": [day[figure] for day in side.days.values()],
            "marker": _BARS[name],
        }
        for name, side in replay.sides.items()
    ]
    title = axis_title(problem, figure)
    days = {"tickformat": "%b %d"} if problem.clock else {"title": {"text": "from period"}}
    axes = {"xaxis": BASE_AXIS | days, "yaxis": {**BASE_AXIS, "title": {"text": title}}}
    return {"data": bars, "layout": _LAYOUT | axes | {"height": 260}}


def _power_plot(problem: ProblemData, replay: Replay) -> Spec:
    """With a base load or a meter's intervals, the site's draw; and otherwise the machines'."""
    ends = [batch.end for side in replay.sides.values() for batch in side.batches]
    ends += (rest.end for side in replay.sides.values() for rest in side.rests)
    until = max(1, min(replay.until, max(ends, default=replay.until)))
    step = math.ceil(until / _MAX_POINTS)
    if problem.clock and (hour := 60 // problem.clock.period_minutes) and step > 1:
        step = math.ceil(step / hour) * hour
    edges = np.array([*range(0, until, step), until])
    metering = Metering(problem)
    # Means over longer stretches would hide the peaks that are limited or charged for.
    shows_readings = bool(problem.demand_charges) or problem.power_limit is not None
    is_site = bool(problem.base_load) or problem.metering > 1

    def x_of(period: int) -> str | int:
        return problem.when(period) if problem.clock else int(period)

    def line(name: str, style: Spec, times: np.ndarray, totals: np.ndarray) -> Spec:
        """`totals` are sums up to each of the times."""
        means = (np.diff(totals) / np.diff(times)).round(6).tolist()
        steps = {"shape": "hv", "width": 1.5, **style["line"]}
        x = [x_of(time) for time in times]
        y = [*means, means[-1]]
        return style | {"name": name, "x": x, "y": y, "mode": "lines", "line": steps}

    def energy(side: Side) -> tuple[np.ndarray, np.ndarray]:
        rests = with_open_ends(problem, with_open_starts(problem, side.rests), problem.end or 0)
        power = power_until(metering, side.batches, rests, max(until, replay.until))
        readings = before(metering.meter.readings(power), until)
        own_edges = np.array([0, *(end for _, end, _ in readings)])
        totals = np.cumsum([0, *(float(e) * (b - a) / problem.metering for a, b, e in readings)])
        times = own_edges if shows_readings else edges
        return times, np.interp(times, own_edges, totals)

    lines = [line(SIDE_NAMES[n], _LINES[n], *energy(side)) for n, side in replay.sides.items()]
    lines += (line_trace(each, x_of) for each in limit_lines(problem, until))
    label = ("site, as metered" if is_site else "power") + (" (kW)" if problem.clock else "")
    power: Spec = {**BASE_AXIS, "title": {"text": label}}
    layout: Spec = _LAYOUT | {
        "height": 300,
        "xaxis": BASE_AXIS,
        "yaxis": power | {"rangemode": "tozero"},
    }
    if problem.prices:
        paid = np.cumsum([0, *problem.prices[:until]])
        lines.append(
            line("price", {"line": {"color": TEXT_COLOUR}, "yaxis": "y2"}, edges, paid[edges])
        )
        title = {"text": html.escape(price_title(problem))}
        layout |= {
            "height": 440,
            "xaxis": BASE_AXIS | {"anchor": "y2"},
            "yaxis": layout["yaxis"] | {"domain": [0.38, 1]},
            "yaxis2": {**BASE_AXIS, "domain": [0, 0.32], "title": title},
        }
    return {"data": lines, "layout": layout}
