"""Why a problem has no schedule: a small set of its rules that CP-SAT proves to conflict.

Rules are dropped, in ever smaller chunks, for as long as the rest still has no schedule. Jobs are
never dropped, since fewer jobs can make a minimum load harder to reach.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.formulation import Answer, TooLargeError
from cpbatch.model import measures
from cpbatch.model.bounds import is_hopeless
from cpbatch.model.errors import InputError
from cpbatch.model.goal import formulate
from cpbatch.model.problem import Problem
from cpbatch.model.scoring import as_number
from cpbatch.model.totals import plan_totals
from cpbatch.runtime.budget import Budget

_MOST_SHOWN = 12
_PHRASES = {
    "jobs": {
        "release": 'job "{name}" is released at {value}',
        "deadline": 'job "{name}" has a deadline of {value}',
        "max_wait": 'job "{name}" may wait {value} at most',
        "max_duration": 'job "{name}" may stay {value} at most',
    },
    "families": {"min_load": 'family "{name}" has a minimum load of {value}'},
    "machines": {
        "min_load": 'machine "{name}" has a minimum load of {value}',
        "downtime": 'machine "{name}" is down during {value}',
        "available": 'machine "{name}" is available only during {value}',
    },
}


class _Rule(NamedTuple):
    phrase: str
    path: tuple[Any, ...]  # To its field in the problem file.


def explain_conflict(problem: Problem, bounds: Mapping[str, Fraction], budget: Budget) -> list[str]:
    """For a problem that is proven to have no schedule."""
    fields = problem.to_dict() | {"bounds": dict(bounds)}
    rules = kept = list(_rules(problem, fields))
    size = max(1, len(kept) // 2)
    while size and not budget.expired():
        for chunk in [kept[first : first + size] for first in range(0, len(kept), size)]:
            rest = [rule for rule in kept if rule not in set(chunk)]
            if budget.expired():
                break
            answer, _ = _solve(
                _without(fields, set(rules) - set(rest)), "0*makespan", budget.share(0.3)
            )
            kept = rest if answer.proven and answer.plan is None else kept
        size //= 2
    notes = []
    if 0 < len(kept) <= _MOST_SHOWN:
        notes.append(f"These cannot all hold: {'; '.join(rule.phrase for rule in kept)}.")
    if horizon := [rule for rule in kept if rule.path == ("horizon",)]:
        answer, makespan = _solve(_without(fields, horizon), "makespan", budget)
        if makespan is not None:
            notes.append(
                f"A horizon of {makespan} would do" + (", and no less." if answer.proven else ".")
            )
    return notes


def _rules(problem: Problem, fields: Mapping[str, Any]) -> Iterator[_Rule]:
    for table, phrases in _PHRASES.items():
        for at, entry in enumerate(fields.get(table, ())):
            for field in sorted(phrases.keys() & entry.keys()):
                yield _Rule(
                    phrases[field].format(name=entry["name"], value=entry[field]),
                    (table, at, field),
                )
    for at, batch in enumerate(problem.fixed):
        yield _Rule(f'the batch on "{batch.machine}" at {batch.start} is fixed', ("fixed", at))
    if problem.setups:
        yield _Rule("the setups take their time", ("setups",))
    if "power_limit" in fields:
        yield _Rule(f"the power limit is {fields['power_limit']}", ("power_limit",))
    for name, bound in fields["bounds"].items():
        yield _Rule(f"{name} is at most {as_number(bound)}", ("bounds", name))
    if problem.end is not None:
        yield _Rule(f"the horizon is {problem.end}", ("horizon",))


def _without(fields: Mapping[str, Any], rules: Sequence[_Rule] | set[_Rule]) -> dict[str, Any]:
    left = copy.deepcopy(dict(fields))
    for *steps, last in (rule.path for rule in rules):
        holder = left
        for step in steps:
            holder = holder[step]
        holder[last] = None
        if last == "horizon":
            left["prices"] = left["idle_until"] = None
    return _pruned(left)


def _pruned(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _pruned(entry) for name, entry in value.items() if entry is not None}
    return (
        [_pruned(entry) for entry in value if entry is not None]
        if isinstance(value, list)
        else value
    )


def _solve(fields: dict[str, Any], objective: str, budget: Budget) -> tuple[Answer, int | None]:
    """CP-SAT's answer, and the makespan of its schedule."""
    bounds = fields.pop("bounds")
    try:
        instance, goal = formulate(Problem(**fields), [objective], bounds, False)
        if is_hopeless(instance.shop, goal):
            return Answer(proven=True), None
        model = Intervals(Part.whole(instance.shop, goal.uses), budget.share(0.4))
    except (InputError, TooLargeError):  # A bound on the cost, say, needs the prices.
        return Answer(), None
    answer = model.minimise(goal.objectives[0], goal.limits, None, budget)
    return answer, answer.plan and int(plan_totals(instance.shop, answer.plan)[measures.MAKESPAN])
