"""A comparison as one page: its tables, and plots of the fronts and of convergence."""

import html
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from cpbatch.experiments.analysis import Comparison, points_of
from cpbatch.experiments.campaign import Record, Run
from cpbatch.pareto.indicators import front_of, indicators

_MAX_FRONTS = 60
_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; border: 0; display: block; overflow-x: auto }
th, td { padding: .2em .7em; border: 0; text-align: right; white-space: nowrap }
thead { border-bottom: 1px solid #999 }
"""


def comparison_page(
    comparison: Comparison, runs: Sequence[Run], records: Sequence[Record], best: Mapping[str, Any]
) -> str:
    labels = list(dict.fromkeys(run.label for run in runs))
    colours = {label: qualitative.D3[at % 10] for at, label in enumerate(labels)}
    figures = [_convergence(runs, records, best, colours)]
    if runs[0].is_front:
        figures.append(_fronts(runs, records, colours))
    parts = [
        "<h1>Comparison</h1>",
        comparison.summary.to_html(float_format="{:.4g}".format, na_rep=""),
    ]
    if not math.isnan(comparison.friedman_p):
        parts.append(f"<p>Friedman test of the ranks: p = {comparison.friedman_p:.3g}</p>")
    for at, figure in enumerate(figures):
        figure.update_layout(template="simple_white", showlegend=True, height=460)
        parts.append(
            figure.to_html(full_html=False, include_plotlyjs=at == 0, config={"displaylogo": False})
        )
    for title, table in (("By factor", comparison.by_factor), ("By problem", comparison.results)):
        if len(table):
            shown = table.to_html(
                float_format="{:.5g}".format, na_rep="", index=title == "By factor"
            )
            parts += [f"<h2>{title}</h2>", shown]
    head = f'<meta charset="utf-8"><title>cpbatch comparison</title><style>{_STYLE}</style>'
    return f"<!doctype html>{head}{''.join(parts)}"


def _convergence(
    runs: Sequence[Run],
    records: Sequence[Record],
    best: Mapping[str, Any],
    colours: Mapping[str, str],
) -> go.Figure:
    """Each method's mean over its runs, from the time at which all of them have a schedule."""
    longest = max(0.5, *(record["seconds"] for record in records))
    times, curves = np.geomspace(0.1, 1.001 * longest, 60), defaultdict(list)
    for run, record in zip(runs, records):
        reference, final = best[run.name], points_of(run, record)
        if len(final) and (run.is_front or reference > 0):
            curve = np.full(len(times), np.nan)
            for step in [*record["trace"], {"seconds": record["seconds"], "points": final}]:
                points = step["points"]
                score = (
                    indicators(points, reference)["hvr"]
                    if run.is_front
                    else points[0][0] / reference
                )
                curve[times >= step["seconds"]] = score
            curves[run.label].append(curve)
    figure = go.Figure()
    for label, rows in curves.items():
        line = {"color": colours[label], "shape": "hv"}
        figure.add_scatter(x=times, y=np.mean(rows, axis=0), name=html.escape(label), line=line)
    measure = "hypervolume ratio" if runs[0].is_front else "value / best known"
    figure.update_layout(title="Convergence", yaxis_title=f"mean {measure}")
    return figure.update_xaxes(
        type="log", tickvals=[0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000], title="seconds"
    )


def _fronts(
    runs: Sequence[Run], records: Sequence[Record], colours: Mapping[str, str]
) -> go.Figure:
    found = defaultdict(list)
    for run, record in zip(runs, records):
        found[run.name, run.label].append(points_of(run, record))
    names = list(dict.fromkeys(run.name for run in runs))[:_MAX_FRONTS]
    keys, figure = [key for key in found if key[0] in names], go.Figure()
    for name, label in keys:
        x, y = front_of(*found[name, label]).T
        at = list(colours).index(label)
        marker = {"color": colours[label], "symbol": 100 + at, "size": 8}
        shown = name == names[0]
        figure.add_scatter(
            x=x, y=y, mode="markers", marker=marker, name=html.escape(label), visible=shown
        )
    buttons = [
        {
            "label": html.escape(name),
            "method": "restyle",
            "args": [{"visible": [k[0] == name for k in keys]}],
        }
        for name in names
    ]
    menu = {"buttons": buttons, "x": 1, "y": 1.18, "xanchor": "right"}
    first, second = runs[0].objectives
    return figure.update_layout(
        title="Fronts", updatemenus=[menu], xaxis_title=first, yaxis_title=second
    )
