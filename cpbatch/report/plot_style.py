"""The colours and the layout that all of the report's plots share."""

from typing import Any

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
