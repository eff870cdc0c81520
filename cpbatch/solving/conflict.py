"""Why a problem has no schedule: small infeasible sets of rules and of lots, by a deletion filter.

Each release, deadline, calendar and so on is an assumption. Assumptions are dropped, in ever
smaller chunks, for as long as CP-SAT proves that the rest still has no schedule. Then lots are made
optional in the same way. They are not dropped, since fewer can make a minimum load harder to reach.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from cpbatch.bounds.infeasibility import Cause, infeasibility_causes
from cpbatch.bounds.simple import is_infeasible
from cpbatch.checking.validation import validated
from cpbatch.constraints.base import Assumption, field_assumptions
from cpbatch.constraints.registry import SIDE_CONSTRAINTS, constraint_properties
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.exact.formulation import Answer, TooLargeError, minimise_checked
from cpbatch.instance.builder import Instance, build_instance, serial_time
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.request import formulate
from cpbatch.io.notes import listed
from cpbatch.model import measures
from cpbatch.model.batchable import batchable_sets, of_recipes
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_TIME
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData, provenance_of, with_provenance
from cpbatch.model.routes import fixed_batches
from cpbatch.runtime.budget import Budget
from cpbatch.solving.assumed_horizon import later_bounds, relaxed
from cpbatch.solving.baseline import dispatched_makespan
from cpbatch.solving.left_out_reasons import LeftOutReasons

_Content = dict[str, Any]  # The problem file's fields, and those below.
_BESIDE_FIELDS = ("bounds", "in_force")
_Item = TypeVar("_Item")

_MAX_SECONDS = 10
# A conflict among many lots takes a solve for each, and is no clearer for having a few less.
_MAX_LOT_SECONDS = 3
_MAX_LOT_SOLVES = 60
_MAX_CAUSES = 5  # From the quick tests, in a result's notes.
_MAX_SHOWN = 12  # Assumptions in the explanation.
_MAX_NAMED = 8  # Lots of one recipe.
_TABLE_ORDER = {"jobs": 0, "families": 1, "machines": 2}  # Other assumptions follow these.
_HORIZON = ("horizon",)
# A job that is left out ends at the horizon, so a later one can make a bound on these harder.
_COUNT_TO_HORIZON = {*measures.BY_OPERATION, measures.MAX_LATENESS}
# Shares of the time that remains.
_ASSUMED_SHARE = 0.7  # For solving without an assumed horizon.
_FILTER_SHARE = 0.55  # For the filter of rules.
_HORIZON_SHARE = 0.6  # For finding a horizon that would do. The rest is for the filter of lots.
_SOLVE_SHARE = 0.3  # For each solve of a filter.
_BUILD_SHARE = 0.4  # Within a solve, for building the model.


def explained(
    instance: Instance,
    goal: Goal,
    bounds: Mapping[str, Fraction],
    outcome: Outcome,
    budget: Budget,
) -> Outcome:
    """An outcome without a schedule, with notes on the cause, the lots and what may help."""
    problem = instance.problem
    if budget.interrupt.is_set():
        return outcome
    budget = budget.share(1, _MAX_SECONDS)
    if outcome.complete:
        budget.report("explaining")
        causes = quick_causes(instance, goal)
        if later_bounds(instance, goal, bounds, outcome):
            outcome = without_assumed_horizon(instance, bounds, outcome, budget)
        # If the horizon is too short, the explanation adds one that would do.
        elif not causes or causes[0].is_horizon:
            notes = explain_conflict(problem, bounds, budget)
            outcome = replace(outcome, notes=[*outcome.notes, *notes])
        else:
            outcome = replace(outcome, notes=[*outcome.notes, *_hopeless_lots(problem)])
    return replace(outcome, notes=[*outcome.notes, *_offer_of_partial(problem, bounds, budget)])


def explain_conflict(
    problem: ProblemData, bounds: Mapping[str, Fraction], budget: Budget
) -> list[str]:
    """Notes for the user, on a problem that is proven to have no schedule under these bounds."""
    content, notes = _content_of(problem, bounds), []
    assumptions = _assumptions(problem, content)
    conflict = _deletion_filter(
        assumptions, partial(_without, content), budget.share(_FILTER_SHARE)
    )
    if conflict and (len(conflict) <= _MAX_SHOWN or len(conflict) < len(assumptions)):
        more = f"; and {len(conflict) - _MAX_SHOWN} more" if len(conflict) > _MAX_SHOWN else ""
        phrases = "; ".join(assumption.phrase for assumption in conflict[:_MAX_SHOWN])
        notes.append(f"These cannot all hold: {phrases}{more}.")
    if horizon := [assumption for assumption in conflict if assumption.path == _HORIZON]:
        unlimited = _without(content, horizon)
        answer, makespan = _solve(unlimited, "makespan", budget.share(_HORIZON_SHARE))
        notes += _horizon_that_would_do(problem, unlimited, answer, makespan, budget)
    if horizon and (hopeless := _hopeless_lots(problem)):
        return notes + hopeless
    # Without the other rules, so that the lots are those of this conflict and not of another.
    return notes + _lots_in_conflict(
        problem, _without(content, {*assumptions} - {*conflict}), budget
    )


def without_assumed_horizon(
    instance: Instance, bounds: Mapping[str, Fraction], outcome: Outcome, budget: Budget
) -> Outcome:
    """No schedule ends by a horizon that the user did not give. That is no proof that none exists.

    The outcome is complete only if the problem is also infeasible without that horizon.
    """
    problem, assumed = instance.problem, provenance_of(instance.problem).assumed_horizon
    unlimited, kept_bounds = relaxed(instance, bounds)
    has_made_up_windows = bool(
        assumed and assumed.machines_with_shifts | assumed.machines_with_loading_shifts
    )
    if causes := quick_causes(*formulate(unlimited, ["makespan"], kept_bounds, False)):
        sentences = [cause.sentence for cause in causes]
        return replace(outcome, notes=sentences + _hopeless_lots(unlimited))
    content = _content_of(unlimited, kept_bounds)
    answer, makespan = _solve(content, "makespan", budget.share(_ASSUMED_SHARE))
    if answer.proven and answer.plan is None:
        request = (problem, bounds) if has_made_up_windows else (unlimited, kept_bounds)
        return replace(outcome, notes=explain_conflict(*request, budget))
    is_end_of_prices = assumed and assumed.is_end_of_prices
    which = "where the prices end" if is_end_of_prices else "the horizon that was assumed"
    end = problem.when(problem.end or 0)
    notes = [f"No schedule ends by {end}, {which}; give a later --horizon."]
    if not has_made_up_windows and kept_bounds == bounds:
        notes += _horizon_that_would_do(problem, content, answer, makespan, budget)
    return Outcome(phases=outcome.phases, notes=notes, method=outcome.method)


def quick_causes(instance: Instance, goal: Goal) -> list[Cause]:
    """The first few causes of infeasibility that need no search."""
    return list(islice(infeasibility_causes(instance, goal), _MAX_CAUSES))


def _hopeless_lots(problem: ProblemData) -> list[str]:
    """A note on the lots that quick tests rule out, alone or by their sizes together."""
    short = (each for each in batchable_sets(problem) if each.rules_out_a_schedule)
    names = [name for each in short for name, _ in each.required]
    names += filter(LeftOutReasons(problem).in_any_schedule, _required_lots(problem))
    return _naming(problem, names)


def _lots_in_conflict(problem: ProblemData, content: _Content, budget: Budget) -> list[str]:
    """A note on a small set of lots of which some must be left out."""
    lots = sorted(_required_lots(problem), key=lambda name: problem.routes[name][0].family or "")
    jobs = list(dict.fromkeys(problem.lots[name].name for name in lots))
    relax = partial(_with_optional, content)
    kept = _deletion_filter(jobs, relax, budget.share(1, _MAX_LOT_SECONDS), _MAX_LOT_SOLVES)
    if len(kept) == len(jobs) > _MAX_SHOWN:
        return []
    return _naming(problem, [name for name in lots if problem.lots[name].name in kept])


def _naming(problem: ProblemData, lots: Sequence[str]) -> list[str]:
    """The note that these lots, by recipe, have no schedule."""
    by_recipes = defaultdict(list)
    for name in dict.fromkeys(lots):
        families = dict.fromkeys(step.family for step in problem.routes[name])
        by_recipes[of_recipes(list(families))].append(f'"{name}"')
    parts = [f"{listed(names, _MAX_NAMED)}{recipes}" for recipes, names in by_recipes.items()]
    if (count := len(set(lots))) < 2:
        return [f"Lot {part} cannot run." for part in parts]
    others = sum(map(len, list(by_recipes.values())[_MAX_CAUSES:]))
    more = f"; and {others:,} of other recipes" if others else ""
    return [f"These {count:,} lots cannot all run: {'; '.join(parts[:_MAX_CAUSES])}{more}."]


def _offer_of_partial(
    problem: ProblemData, bounds: Mapping[str, Fraction], budget: Budget
) -> list[str]:
    """A note, unless no further lot could be left out, or that is proven not to help."""
    lots = _required_lots(problem)
    if not lots:
        return []
    # Without these, to run no lot at all would do.
    if (problem.fixed or bounds or problem.power_limit is not None) and not budget.expired():
        content = _with_optional(_content_of(problem, bounds), [job.name for job in problem.jobs])
        if _is_proven_infeasible(content, budget):
            return []
    return ["With --partial, the plan runs the lots that it can, and says why others are left out."]


def _required_lots(problem: ProblemData) -> list[str]:
    """Those that `--partial` would make optional. One in a fixed batch stays in the plan."""
    fixed = {name for batch in problem.fixed for name in batch.jobs}
    return [name for name, job in problem.lots.items() if not job.optional and name not in fixed]


def _content_of(problem: ProblemData, bounds: Mapping[str, Fraction]) -> _Content:
    content: _Content = problem.to_dict() | {"bounds": dict(bounds)}
    for entry, batch in zip(content.get("fixed", ()), fixed_batches(problem)):
        entry["steps"] = list(batch.steps)  # By default they depend on the other fixed batches.
    in_force = provenance_of(problem).in_force
    return content if in_force is None else content | {"in_force": dict(in_force)}


def _problem_of(content: _Content) -> ProblemData:
    """Optional jobs need a horizon. Without one, they get one that no schedule need outlast."""
    fields = {name: value for name, value in content.items() if name not in _BESIDE_FIELDS}
    if _lacks_horizon(content):
        endless = _problem_of(content | {"horizon": MAX_TIME, "clock": None, "power_limit": None})
        shop = build_instance(endless, ["changes"]).shop
        waits = [properties.added_time.wait_until for properties in constraint_properties(shop)]
        last_event = int(max([shop.operations["release"].max(), *waits]))
        fields |= {"horizon": last_event + serial_time(shop), "idle_until": "makespan"}
    return with_provenance(validated(fields), in_force=content.get("in_force"))


def _lacks_horizon(content: _Content) -> bool:
    has_horizon = "horizon" in content or "prices" in content
    return not has_horizon and any(job.get("optional") for job in content["jobs"])


def _horizon_that_would_do(
    problem: ProblemData, unlimited: _Content, answer: Answer, makespan: int | None, budget: Budget
) -> list[str]:
    """A note, from CP-SAT's answer without the horizon or else from dispatching."""
    if makespan is None and not unlimited["bounds"]:
        with suppress(InputError):  # Without its horizon, the problem may be over a limit.
            makespan = dispatched_makespan(_problem_of(unlimited), budget)
    if not makespan:  # With 0, no lot would run.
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
    items: Sequence[_Item],
    relax: Callable[[set[_Item]], _Content],
    budget: Budget,
    max_solves: float = math.inf,
) -> list[_Item]:
    """Those that the conflict needs. `relax` gives the problem without some of them."""
    dropped: set[_Item] = set()
    kept, size = list(items), max(1, len(items) // 2)
    while size:
        for chunk in [kept[first : first + size] for first in range(0, len(kept), size)]:
            if budget.expired() or max_solves <= 0:
                break
            max_solves -= 1
            if _is_proven_infeasible(relax(dropped.union(chunk)), budget.share(_SOLVE_SHARE)):
                dropped.update(chunk)
        kept, size = [item for item in kept if item not in dropped], size // 2
    return kept


def _with_optional(content: _Content, jobs: Collection[str]) -> _Content:
    chosen = set(jobs)
    entries = [
        job | {"optional": True} if job["name"] in chosen else job for job in content["jobs"]
    ]
    return content | {"jobs": entries}


def _without(content: _Content, assumptions: Collection[Assumption]) -> _Content:
    rest = copy.deepcopy(content)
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


def _is_proven_infeasible(content: _Content, budget: Budget) -> bool:
    answer, _ = _solve(content, "0*makespan", budget)
    return answer.proven and answer.plan is None


def _solve(content: _Content, objective: str, budget: Budget) -> tuple[Answer, int | None]:
    """CP-SAT's answer, and the makespan of its schedule."""
    try:
        instance, goal = formulate(_problem_of(content), [objective], content["bounds"], False)
        limited = {measure for limit in goal.limits for measure in limit.objective.used_measures}
        if _lacks_horizon(content) and limited & _COUNT_TO_HORIZON:
            return Answer(), None
        if is_infeasible(instance.shop, goal) or quick_causes(instance, goal):
            return Answer(proven=True), None
        whole = Fragment.whole(instance.shop, goal.used_measures)
        model = IntervalModel(whole, budget.share(_BUILD_SHARE))
    except (InputError, TooLargeError):  # A bound on the cost, say, needs the prices.
        return Answer(), None
    answer = minimise_checked(instance.shop, model, goal.objectives[0], goal.limits, None, budget)
    return answer, answer.plan and int(plan_totals(instance.shop, answer.plan)[measures.MAKESPAN])
