"""Numbers, units and the names of objectives, as the report and the terminal show them."""

from cpbatch.model.problem import ProblemData

_UNITS = {  # By objective, if the problem has a clock. Counts and weighted sums have none.
    "weighted_tardiness": "h",
    "weighted_completion": "h",
    "makespan": "h",
    "max_lateness": "h",
    "busy_time": "h",
    "family_finish": "h",
    "energy": "kWh",
    "peak_power": "kW",
}
_COSTS = ("energy_cost", "setup_cost")  # In the problem's currency, if it names one.
_LEFT_OUT = "left_out"  # A weight, which without a label would pass for a count.
_NO_DECIMALS_FROM = 1000


def format_number(value: float) -> str:
    """As in 12,346 or 12.35 or 0.0123."""
    if value == int(value) or abs(value) >= _NO_DECIMALS_FROM:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"


def plain_name(objective: str) -> str:
    return "weight left out" if objective == _LEFT_OUT else objective.replace("_", " ")


def value_with_unit(problem: ProblemData, objective: str, value: float) -> str:
    """As in "240 kWh"."""
    unit = _unit(problem, objective)
    return f"{format_number(value)} {unit}" if unit else format_number(value)


def name_with_unit(problem: ProblemData, objective: str) -> str:
    """As in "energy (kWh)"."""
    unit = "weight" if objective == _LEFT_OUT else _unit(problem, objective)
    return f"{objective} ({unit})" if unit else objective


def _unit(problem: ProblemData, objective: str) -> str | None:
    if objective in _COSTS:
        return problem.currency
    return _UNITS.get(objective) if problem.clock else None
