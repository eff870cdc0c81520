"""The arguments of `solve` and `front`, checked."""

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

DEFAULT_TIME_LIMIT = 30.0


class Options(Record):
    method: str = "auto"
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    iterations: Count | None = None
    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    seed: Annotated[int, Field(ge=0, lt=1 << 40)] = 0
    points: Annotated[int, Field(ge=0)] = 0
    initial: InstanceOf[Result] | None = None
    param: dict[str, Any] = Field(default_factory=dict)

    @property
    def deadline(self) -> float:
        """Iterations alone set no deadline, so that such runs repeat exactly."""
        return self.time_limit or (math.inf if self.iterations else DEFAULT_TIME_LIMIT)


def objective_names(
    problem: ProblemData, given: str | Sequence[str] | None, is_front: bool
) -> list[str]:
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
    bounds: dict[str, Fraction] = {}
    for name, value in (given or {}).items():
        try:
            bound = value if isinstance(value, int | Fraction) else Fraction(str(float(value)))
        except (TypeError, ValueError):
            raise InputError(f'the bound on "{name}" must be a number, not "{value}".') from None
        bounds[normalise_objective(name)] = min(
            Fraction(bound), bounds.get(normalise_objective(name), Fraction(bound))
        )
    return bounds
