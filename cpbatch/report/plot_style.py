"""The colours and the layout that all of the report's plots share."""

from collections.abc import Callable
from typing import Any

from cpbatch.report.lines import Line

# A Plotly trace, layout or figure as a plain dictionary. The page embeds these as JSON, and the
# public plot functions wrap the same ones in a `Figure`.
Spec = dict[str, Any]

PALETTE = (
    "#4e79a7 #f28e2b #59a14f #b07aa1 #76b7b2 #edc948 "
    "#9c755f #ff9da7 #79706e #a0cbe8 #8cd17d #d4a6c8"
).split()
WARNING_COLOUR = "#c1121f"
TEXT_COLOUR = "#22303c"

BASE_LAYOUT: Spec = {
    "font": {"family": "system-ui, sans-serif", "color": TEXT_COLOUR},
    "plot_bgcolor": "white",
    "hovermode": "closest",
}
BASE_AXIS: Spec = {"gridcolor": "#e9ecef", "zeroline": False, "automargin": True}

_LINE_STYLES = {  # By kind: colour and dash. `style.css` has the same for the page's chart.
    "price": (TEXT_COLOUR, "solid"),
    "estimate": (TEXT_COLOUR, "dot"),
    "power": ("#8d99ae", "solid"),
    "site": ("#9c36b5", "solid"),
    "limit": (WARNING_COLOUR, "dash"),
    "paid": ("#2b7a3d", "dot"),
}


def line_trace(line: Line, x_of: Callable[[int], object]) -> Spec:
    """`x_of` gives a period's place on the time axis."""
    x: list[object] = []
    y: list[float | None] = []
    for (start, end, value), following in zip(line.stretches, [*line.stretches[1:], None]):
        x.append(x_of(start))
        y.append(value)
        if following is None or following[0] != end:  # None breaks the line.
            x += [x_of(end), None]
            y += [value, None]
    colour, dash = _LINE_STYLES[line.kind]
    style = {"shape": "hv", "color": colour, "width": 1.5, "dash": dash}
    trace = {"name": line.name, "x": x[:-1], "y": y[:-1], "mode": "lines", "line": style}
    return trace | {"fill": "tozeroy"} if line.kind == "power" else trace
