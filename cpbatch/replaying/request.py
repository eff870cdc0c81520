"""What each plan of a replay is asked for, from the arguments that it shares with `solve`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number
from cpbatch.model.objectives import parse_objective
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Batch
from cpbatch.problem import Problem
from cpbatch.replanning.freezing import periods_in
from cpbatch.replanning.in_force import index_in_force, with_in_force
from cpbatch.replanning.partial import ample_horizon, with_optional_jobs
from cpbatch.replaying.settings import Length, Settings
from cpbatch.solving.clock_conversion import convert
from cpbatch.solving.distributed.cluster import Cluster
from cpbatch.solving.methods import METHODS, validated_parameters
from cpbatch.solving.options import Options, exact_bounds, objective_names
from cpbatch.solving.step_numbers import renumbered

Terms = Mapping[str, Fraction]  # A weighted sum: the factor of each objective.

# With iterations and no time limit, nothing cuts it short.
DISPATCH = Options(method="dispatch", iterations=1, workers=1, param={"rolling": True})
_METHODS = ("auto", "lns", "cpsat", "dispatch")  # They take every rule.


@dataclass(frozen=True)
class Request:
    objectives: Mapping[str, Terms]  # In order, by their text.
    options: Options
    bounds: Mapping[str, tuple[Terms, Fraction]] = field(default_factory=dict)  # By their text.
    freeze: int = 0  # Periods for which the plan in force stays.
    cluster: Cluster | None = None

    def names(self, name: str) -> bool:
        """Whether an objective or a bound has this term."""
        sums = [*self.objectives.values(), *(terms for terms, _ in self.bounds.values())]
        return any(name in terms for terms in sums)

    def without(self, name: str) -> "Request":
        """Without that term of any objective, and without any bound that has it."""
        sums = ({n: f for n, f in terms.items() if n != name} for terms in self.objectives.values())
        return replace(
            self,
            objectives={_text(terms): terms for terms in sums if terms},
            bounds={text: each for text, each in self.bounds.items() if name not in each[0]},
        )

    def for_dispatch(self) -> "Request":
        """Nothing that would hold dispatching back: no bound, no freeze, no price on changes."""
        return Request(self.without("changes").objectives, DISPATCH)


def parse_request(
    problem: ProblemData,
    objective: str | Sequence[str] | None,
    bound: Mapping[str, Any] | None,
    freeze: Length,
    options: Options,
) -> Request:
    """Raises `InputError` now for whatever a plan would refuse later."""
    if options.method in METHODS and options.method not in _METHODS:
        raise InputError(
            f'method "{options.method}" cannot replay, since each plan has running batches in '
            f'"fixed". These can: {", ".join(_METHODS)}.'
        )
    validated_parameters(options.method, options.param)
    if options.method == DISPATCH.method:
        options = options.model_copy(update={"param": DISPATCH.param | options.param})
    problem = with_in_force(problem, ())
    names = objective_names(problem, objective, is_front=False)
    return Request(
        {name: parse_objective(name, problem) for name in names},
        options,
        {n: (parse_objective(n, problem), most) for n, most in exact_bounds(bound).items()},
        periods_in(problem, freeze),
    )


def in_force_at_first(
    problem: ProblemData, initial: Result | None, index: int | None
) -> list[Batch]:
    if initial is None or not initial.schedules:
        if index is not None:
            raise InputError("--schedule needs an earlier result with a schedule; give --initial.")
        return []
    earlier = convert(problem, initial, exactly=False).result
    return renumbered(
        problem, earlier.schedules[index_in_force(initial, index)].batches, earlier.begun
    )


def with_every_job_optional(problem: ProblemData, settings: Settings) -> Problem:
    """If a horizon is needed, it allows for a last lot that just misses a decision."""
    last_decision = max(job.release for job in problem.jobs) + 2 * settings.every
    return with_optional_jobs(problem, horizon=ample_horizon(problem, last_decision))


def _text(terms: Terms) -> str:
    return "+".join(name if f == 1 else f"{as_number(f)}*{name}" for name, f in terms.items())
