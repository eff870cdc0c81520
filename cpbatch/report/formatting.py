"""Numbers, units and the names of objectives, as the report and the terminal show them."""

import html

from cpbatch.model.problem import ProblemData

_UNITS = {  # By objective, if the problem has a clock. Counts and mixed sums have none.
    "weighted_tardiness": "h",
    "weighted_completion": "h",
    "makespan": "h",
    "max_lateness": "h",
    "busy_time": "h",
    "family_finish": "h",
    "energy": "kWh",
    "peak_power": "kW",
}
_COSTS = {"energy_cost", "demand_cost", "bill", "setup_cost"}  # In the currency, if one is named.
_LEFT_OUT = "left_out"  # A weight, which without a label would pass for a count.
_NO_DECIMALS_FROM = 1000


def format_number(value: float) -> str:
    """As in 12,346 or 12.35 or 0.0123."""
    if value == int(value) or abs(value) >= _NO_DECIMALS_FROM:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"


def plain_name(objective: str) -> str:
    """In words. A weighted sum stays as the user wrote it."""
    if objective == _LEFT_OUT:
        return "weight left out"
    is_sum = "+" in objective or "*" in objective
    return objective if is_sum else objective.replace("_jobs", " lots").replace("_", " ")


def value_with_unit(problem: ProblemData, objective: str, value: float) -> str:
    """As in "240 kWh"."""
    unit = _unit(problem, objective)
    return f"{format_number(value)} {unit}" if unit else format_number(value)


def name_with_unit(problem: ProblemData, objective: str) -> str:
    """As in "energy (kWh)"."""
    unit = "weight" if objective == _LEFT_OUT else _unit(problem, objective)
    return f"{objective} ({unit})" if unit else objective


def axis_title(problem: ProblemData, objective: str) -> str:
    """For Plotly, which reads text as HTML. The currency is the user's text."""
    return html.escape(plain_name(name_with_unit(problem, objective)))


def currency_of(problem: ProblemData, objective: str) -> str | None:
    return problem.currency if is_money(objective) else None


def is_money(objective: str) -> bool:
    """Whether it is a cost, or a plain sum of costs."""
    return _COSTS.issuperset(objective.split("+"))


def price_title(problem: ProblemData) -> str:
    """As in "price (EUR/kWh)"."""
    if problem.currency:
        return f"price ({problem.currency}{'/kWh' if problem.clock else ''})"
    return "price per kWh" if problem.clock else "price"


def _unit(problem: ProblemData, objective: str) -> str | None:
    if currency := currency_of(problem, objective):
        return currency
    if objective == "emissions":
        return "kg CO2"
    return _UNITS.get(objective) if problem.clock else None
