"""Schedules for batch machines that trade lateness against the power bill."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from cpbatch.api import check, front, read, read_result, solve, write
from cpbatch.model.errors import InputError
from cpbatch.model.problem import Clock, Family, Fixed, Job, Machine, Problem, Setup
from cpbatch.model.schedule import Batch, Result, Schedule
from cpbatch.solving.progress import Interrupted, Progress

if TYPE_CHECKING:
    from cpbatch.experiments.analysis import Comparison
    from cpbatch.experiments.comparison import compare
    from cpbatch.experiments.generation import generate
    from cpbatch.pareto.indicators import indicators
    from cpbatch.report.outputs import plot_front, write_report
    from cpbatch.report.plots import plot_schedule

logging.getLogger(__name__).addHandler(logging.NullHandler())

# These load pandas or the solvers, which `--help` should not wait for.
_LOADED_ON_USE = {
    "Comparison": "experiments.analysis",
    "compare": "experiments.comparison",
    "generate": "experiments.generation",
    "indicators": "pareto.indicators",
    "plot_front": "report.outputs",
    "plot_schedule": "report.plots",
    "write_report": "report.outputs",
}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module 'cpbatch' has no attribute '{name}'")
    return getattr(importlib.import_module(f"cpbatch.{_LOADED_ON_USE[name]}"), name)


__all__ = [
    "Batch",
    "Clock",
    "Comparison",
    "Family",
    "Fixed",
    "InputError",
    "Interrupted",
    "Job",
    "Machine",
    "Problem",
    "Progress",
    "Result",
    "Schedule",
    "Setup",
    "check",
    "compare",
    "front",
    "generate",
    "indicators",
    "plot_front",
    "plot_schedule",
    "read",
    "read_result",
    "solve",
    "write",
    "write_report",
]
