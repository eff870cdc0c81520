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
from cpbatch.exact.formulation import Answer, TooLargeError, ask
from cpbatch.model import measures
from cpbatch.model.bounds import is_hopeless
from cpbatch.model.errors import InputError
from cpbatch.model.goal import formulate
from cpbatch.model.problem import Problem
from cpbatch.model.scoring import as_number
from cpbatch.model.totals import plan_totals
from cpbatch.runtime.budget import Budget
from cpbatch.solving.baseline import plain_dispatching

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
    rules = list(_rules(problem, fields))
    kept, notes = _core(fields, rules, budget.share(0.7)), []
    if kept and (len(kept) <= _MOST_SHOWN or len(kept) < len(rules)):
        more = f"; and {len(kept) - _MOST_SHOWN} more" if len(kept) > _MOST_SHOWN else ""
        phrases = "; ".join(rule.phrase for rule in kept[:_MOST_SHOWN])
        notes.append(f"These cannot all hold: {phrases}{more}.")
    if horizon := [rule for rule in kept if rule.path == ("horizon",)]:
        endless = _without(fields, horizon)
        answer, makespan = _solve(dict(endless), "makespan", budget)
        if makespan is None and not endless.pop("bounds"):
            found = plain_dispatching(Problem(**endless | {"clock": None}), ())
            makespan = int(found["makespan"]) if found else None
        if makespan is not None:
            least = ", and no less" * answer.proven
            notes.append(f"A horizon of {problem.when(makespan)} would do{least}.")
    return notes


def _core(fields: Mapping[str, Any], rules: Sequence[_Rule], budget: Budget) -> list[_Rule]:
    dropped: set[_Rule] = set()
    kept, size = list(rules), max(1, len(rules) // 2)
    while size:
        for chunk in [kept[first : first + size] for first in range(0, len(kept), size)]:
            if budget.expired():
                break
            fewer = _without(fields, dropped.union(chunk))
            answer, _ = _solve(fewer, "0*makespan", budget.share(0.3))
            dropped.update(chunk if answer.proven and answer.plan is None else ())
        kept, size = [rule for rule in kept if rule not in dropped], size // 2
    return kept


def _worded(problem: Problem, field: str, value: Any) -> str:
    if field in ("downtime", "available"):
        return ", ".join(f"{problem.when(start)} to {problem.when(end)}" for start, end in value)
    if field in ("release", "deadline"):
        return problem.when(value)
    return str(value) if field == "min_load" else problem.lasting(value)


def _rules(problem: Problem, fields: Mapping[str, Any]) -> Iterator[_Rule]:
    for table, phrases in _PHRASES.items():
        for at, entry in enumerate(fields.get(table, ())):
            for field in sorted(phrases.keys() & entry.keys()):
                yield _Rule(
                    phrases[field].format(
                        name=entry["name"], value=_worded(problem, field, entry[field])
                    ),
                    (table, at, field),
                )
    for at, batch in enumerate(problem.fixed):
        yield _Rule(
            f'the batch on "{batch.machine}" at {problem.when(batch.start)} is fixed', ("fixed", at)
        )
    if problem.setups:
        yield _Rule("the setups take their time", ("setups",))
    if "power_limit" in fields:
        yield _Rule(f"the power limit is {fields['power_limit']}", ("power_limit",))
    for name, bound in fields["bounds"].items():
        yield _Rule(f"{name} is at most {as_number(bound)}", ("bounds", name))
    if problem.end is not None:
        yield _Rule(f"the horizon is {problem.when(problem.end)}", ("horizon",))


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
    answer = ask(instance.shop, model, goal.objectives[0], goal.limits, None, budget)
    return answer, answer.plan and int(plan_totals(instance.shop, answer.plan)[measures.MAKESPAN])
