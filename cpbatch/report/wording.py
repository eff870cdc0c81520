"""Numbers and objectives as people read them."""

from cpbatch.model.problem import ProblemData

_IN_HOURS = (
    "weighted_tardiness",
    "weighted_completion",
    "makespan",
    "max_lateness",
    "busy_time",
    "family_finish",
)
_UNITS = {"energy": "kWh", "peak_power": "kW"} | dict.fromkeys(_IN_HOURS, "h")


def figure(value: float) -> str:
    if value == int(value) or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"


def plain_name(objective: str) -> str:
    return objective.replace("_", " ")


def amount(problem: ProblemData, objective: str, value: float) -> str:
    return figure(value) + (
        f" {_UNITS[objective]}" if problem.clock and objective in _UNITS else ""
    )


def titled(problem: ProblemData, objective: str) -> str:
    return objective + (f" ({_UNITS[objective]})" if problem.clock and objective in _UNITS else "")
