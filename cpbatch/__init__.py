"""Schedules for batch machines that trade lateness against the power bill."""

from cpbatch.api import check, front, read, read_result, solve, write
from cpbatch.model.errors import InputError
from cpbatch.model.problem import Clock, Family, Job, Machine, Problem
from cpbatch.model.schedule import Batch, Result, Schedule
from cpbatch.solving.progress import Interrupted, Progress

__all__ = [
    "Batch",
    "Clock",
    "Family",
    "InputError",
    "Interrupted",
    "Job",
    "Machine",
    "Problem",
    "Progress",
    "Result",
    "Schedule",
    "check",
    "front",
    "read",
    "read_result",
    "solve",
    "write",
]
