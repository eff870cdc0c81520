"""Schedules for batch machines that trade lateness against the power bill."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpbatch.api import check, front, read, read_result, solve, write
    from cpbatch.experiments.analysis import Comparison
    from cpbatch.experiments.comparison import compare
    from cpbatch.experiments.generation import generate
    from cpbatch.model.errors import InputError
    from cpbatch.model.problem import Clock, Family, Fixed, Job, Machine, Setup
    from cpbatch.model.result import Result
    from cpbatch.model.schedule import Batch, Schedule
    from cpbatch.pareto.indicators import indicators
    from cpbatch.problem import Problem
    from cpbatch.report.outputs import plot_front, write_report
    from cpbatch.report.plots import plot_schedule
    from cpbatch.solving.progress import Interrupted, Progress

logging.getLogger(__name__).addHandler(logging.NullHandler())

# Loaded on use, so that the command takes Ctrl-C from its start and `--help` waits for no solver.
_EXPORTS = {
    "api": "check front read read_result solve write",
    "experiments.analysis": "Comparison",
    "experiments.comparison": "compare",
    "experiments.generation": "generate",
    "model.errors": "InputError",
    "model.problem": "Clock Family Fixed Job Machine Setup",
    "model.result": "Result",
    "model.schedule": "Batch Schedule",
    "pareto.indicators": "indicators",
    "problem": "Problem",
    "report.outputs": "plot_front write_report",
    "report.plots": "plot_schedule",
    "solving.progress": "Interrupted Progress",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        for module, names in _EXPORTS.items():
            if name in names.split():
                return getattr(importlib.import_module(f"cpbatch.{module}"), name)
        raise AttributeError(f"module 'cpbatch' has no attribute '{name}'")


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
