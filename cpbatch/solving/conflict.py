"""Why a problem has no schedule: a small infeasible subset of its rules, by a deletion filter.

Each release, deadline, calendar and so on is an assumption. Assumptions are dropped, in ever
smaller chunks, for as long as CP-SAT proves that the rest still has no schedule. Jobs are never
dropped, since fewer jobs can make a minimum load harder to reach.
"""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Any

from cpbatch.bounds.infeasibility import Cause, infeasibility_causes
from cpbatch.bounds.simple import is_infeasible
from cpbatch.checking.validation import validated
from cpbatch.constraints.base import Assumption, field_assumptions
from cpbatch.constraints.registry import SIDE_CONSTRAINTS
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.exact.formulation import Answer, TooLargeError, minimise_checked
from cpbatch.instance.builder import Instance
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.request import formulate
from cpbatch.model import measures
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.routes import fixed_batches
from cpbatch.runtime.budget import Budget
from cpbatch.solving.assumed_horizon import relaxed
from cpbatch.solving.baseline import plain_dispatching

_MAX_CAUSES = 5  # From the quick tests, in a result's notes.
_MAX_SHOWN = 12  # Assumptions in the explanation.
_TABLE_ORDER = {"jobs": 0, "families": 1, "machines": 2}  # Other assumptions follow these.
_HORIZON = ("horizon",)
# Shares of the time that remains.
_FILTER_SHARE = 0.7  # For the whole filter. The rest is for finding a horizon that would do.
_SOLVE_SHARE = 0.3  # For each of its solves.
_BUILD_SHARE = 0.4  # Within a solve, for building the model.


def explain_conflict(
    problem: ProblemData, bounds: Mapping[str, Fraction], budget: Budget
) -> list[str]:
    """Notes for the user, on a problem that is proven to have no schedule under these bounds."""
    content = _content_of(problem, bounds)
    assumptions = _assumptions(problem, content)
    conflict, notes = _deletion_filter(content, assumptions, budget.share(_FILTER_SHARE)), []
    if conflict and (len(conflict) <= _MAX_SHOWN or len(conflict) < len(assumptions)):
        more = f"; and {len(conflict) - _MAX_SHOWN} more" if len(conflict) > _MAX_SHOWN else ""
        phrases = "; ".join(assumption.phrase for assumption in conflict[:_MAX_SHOWN])
        notes.append(f"These cannot all hold: {phrases}{more}.")
    if horizon := [assumption for assumption in conflict if assumption.path == _HORIZON]:
        unlimited = _without(content, horizon)
        answer, makespan = _solve(dict(unlimited), "makespan", budget)
        notes += _horizon_that_would_do(problem, unlimited, answer, makespan)
    return notes


def without_assumed_horizon(
    instance: Instance, bounds: Mapping[str, Fraction], outcome: Outcome, budget: Budget
) -> Outcome:
    """No schedule ends by a horizon that the user did not give. That is no proof that none exists.

    The outcome is complete only if the problem is also infeasible without that horizon.
    """
    problem, assumed = instance.problem, provenance_of(instance.problem).assumed_horizon
    unlimited, kept_bounds = relaxed(instance, bounds)
    has_made_up_windows = bool(assumed and assumed.machines_with_shifts)
    if causes := quick_causes(*formulate(unlimited, ["makespan"], kept_bounds, False)):
        return replace(outcome, notes=[cause.sentence for cause in causes])
    content = _content_of(unlimited, kept_bounds)
    answer, makespan = _solve(dict(content), "makespan", budget.share(_FILTER_SHARE))
    if answer.proven and answer.plan is None:
        explained = (problem, bounds) if has_made_up_windows else (unlimited, kept_bounds)
        return replace(outcome, notes=explain_conflict(*explained, budget))
    if assumed and assumed.is_end_of_prices:
        advice = "where the prices end; give prices that reach further"
    else:
        advice = "the horizon that was assumed; give a later --horizon"
    notes = [f"No schedule ends by {problem.when(problem.end or 0)}, {advice}."]
    if not has_made_up_windows and kept_bounds == bounds:
        notes += _horizon_that_would_do(problem, content, answer, makespan)
    return Outcome(phases=outcome.phases, notes=notes, method=outcome.method)


def quick_causes(instance: Instance, goal: Goal) -> list[Cause]:
    """The first few causes of infeasibility that need no search."""
    return list(islice(infeasibility_causes(instance, goal), _MAX_CAUSES))


def _content_of(problem: ProblemData, bounds: Mapping[str, Fraction]) -> dict[str, Any]:
    """The problem file's fields, and "bounds"."""
    content: dict[str, Any] = problem.to_dict() | {"bounds": dict(bounds)}
    for entry, batch in zip(content.get("fixed", ()), fixed_batches(problem)):
        entry["steps"] = list(batch.steps)  # By default they depend on the other fixed batches.
    return content


def _horizon_that_would_do(
    problem: ProblemData, unlimited: dict[str, Any], answer: Answer, makespan: int | None
) -> list[str]:
    """A note, from CP-SAT's answer without the horizon or else from dispatching."""
    if makespan is None and not unlimited.pop("bounds"):
        # Without the clock, the makespan is in periods.
        objectives = plain_dispatching(validated(unlimited | {"clock": None}), ())
        makespan = int(objectives["makespan"]) if objectives else None
    if makespan is None:
        return []
    return [f"A horizon of {problem.when(makespan)} would do{', and no less' * answer.proven}."]


def _assumptions(problem: ProblemData, content: Mapping[str, Any]) -> list[Assumption]:
    """Those of one job, family or machine stand together."""
    found = list(
        field_assumptions(content, "jobs", "release", lambda t: f"is released at {problem.when(t)}")
    )
    for constraint in SIDE_CONSTRAINTS:
        found += constraint.assumptions(problem, content)
    for name, bound in content["bounds"].items():
        found.append(Assumption(f"{name} is at most {as_number(bound)}", ("bounds", name)))
    if problem.end is not None:
        found.append(Assumption(f"the horizon is {problem.when(problem.end)}", _HORIZON))

    def position(assumption: Assumption) -> tuple[Any, ...]:
        table, *keys = assumption.path
        return (_TABLE_ORDER[table], *keys) if table in _TABLE_ORDER else (len(_TABLE_ORDER),)

    return sorted(found, key=position)


def _deletion_filter(
    content: Mapping[str, Any], assumptions: Sequence[Assumption], budget: Budget
) -> list[Assumption]:
    dropped: set[Assumption] = set()
    kept, size = list(assumptions), max(1, len(assumptions) // 2)
    while size:
        for chunk in [kept[first : first + size] for first in range(0, len(kept), size)]:
            if budget.expired():
                break
            rest = _without(content, dropped.union(chunk))
            answer, _ = _solve(rest, "0*makespan", budget.share(_SOLVE_SHARE))
            if answer.proven and answer.plan is None:
                dropped.update(chunk)
        kept, size = [assumption for assumption in kept if assumption not in dropped], size // 2
    return kept


def _without(content: Mapping[str, Any], assumptions: Collection[Assumption]) -> dict[str, Any]:
    rest = copy.deepcopy(dict(content))
    for *keys, last in (assumption.path for assumption in assumptions):
        holder = rest
        for key in keys:
            holder = holder[key]
        holder[last] = None  # Deleting it now would shift the indices of other paths.
        if last == "max_wait":
            holder["since"] = None
        if last == "horizon":
            rest["prices"] = rest["idle_until"] = None
    return _without_nones(rest)


def _without_nones(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nones(entry) for name, entry in value.items() if entry is not None}
    if isinstance(value, list):
        return [_without_nones(entry) for entry in value if entry is not None]
    return value


def _solve(content: dict[str, Any], objective: str, budget: Budget) -> tuple[Answer, int | None]:
    """CP-SAT's answer, and the makespan of its schedule. This takes the bounds out of `content`."""
    bounds = content.pop("bounds")
    try:
        instance, goal = formulate(validated(content), [objective], bounds, False)
        if is_infeasible(instance.shop, goal):
            return Answer(proven=True), None
        whole = Fragment.whole(instance.shop, goal.used_measures)
        model = IntervalModel(whole, budget.share(_BUILD_SHARE))
    except (InputError, TooLargeError):  # A bound on the cost, say, needs the prices.
        return Answer(), None
    answer = minimise_checked(instance.shop, model, goal.objectives[0], goal.limits, None, budget)
    return answer, answer.plan and int(plan_totals(instance.shop, answer.plan)[measures.MAKESPAN])
