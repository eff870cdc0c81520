"""Validation of the arguments that `solve`, `front` and `compare` share."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field, InstanceOf

from cpbatch.model.errors import InputError
from cpbatch.model.fields import Count, Record
from cpbatch.model.objectives import default_objectives, normalise_objective
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result

DEFAULT_TIME_LIMIT = 30.0  # Seconds.


class Options(Record):
    """How to run a method.

    Its `repr` is part of the key of a comparison's saved runs. If the class or a field is renamed,
    added or moved, saved comparisons no longer resume.
    """

    method: str = "auto"  # A key of `methods.METHODS`.
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None  # Seconds.
    iterations: Count | None = None  # A limit on work that does not depend on the clock.
    workers: Annotated[int, Field(ge=1, le=1024)] | None = None  # Threads; None for all cores.
    seed: Annotated[int, Field(ge=0, lt=1 << 40)] = 0  # Workers and tasks add bits to it.
    points: Annotated[int, Field(ge=0)] = 0  # An unproven front is thinned to so many; 0 keeps all.
    initial: InstanceOf[Result] | None = None  # The warm start.
    param: dict[str, Any] = Field(default_factory=dict)  # The method's parameters, not validated.

    @property
    def deadline(self) -> float:
        """In seconds. Iterations alone set no deadline, so that such runs repeat exactly."""
        return self.time_limit or (math.inf if self.iterations else DEFAULT_TIME_LIMIT)


def objective_names(
    problem: ProblemData, given: str | Sequence[str] | None, is_front: bool
) -> list[str]:
    """The objectives as results spell them, from a list or from text with commas."""
    if given is None:
        return default_objectives(problem)
    entries = [given] if isinstance(given, str) else given
    names = [normalise_objective(name) for entry in entries for name in str(entry).split(",")]
    if not names:
        raise InputError("give at least one objective.")
    if len(set(names)) < len(names):
        raise InputError(f"an objective is named twice in {','.join(names)}.")
    if is_front and len(names) != 2:
        raise InputError(f"a front needs two objectives, not {len(names)}: {','.join(names)}.")
    return names


def exact_bounds(given: Mapping[str, Any] | None) -> dict[str, Fraction]:
    """The user's upper bounds as fractions. Of two on the same objective, the lower one holds."""
    bounds: dict[str, Fraction] = {}
    for text, value in (given or {}).items():
        try:
            # By way of its digits, so that 0.1 is a tenth and not the float nearest to it.
            bound = Fraction(value if isinstance(value, int | Fraction) else str(float(value)))
        except (TypeError, ValueError):
            raise InputError(f'the bound on "{text}" must be a number, not "{value}".') from None
        name = normalise_objective(text)
        bounds[name] = min(bound, bounds.get(name, bound))
    return bounds
