"""The table of methods. Each is a function from (shop, goal, budget, parameters) to an outcome."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cpbatch.exact.cpsat.method import CpsatParameters, run_cpsat
from cpbatch.heuristics.gga.method import GgaParameters, run_gga
from cpbatch.lns.search import LnsParameters, run_lns
from cpbatch.model.errors import InputError, unknown
from cpbatch.model.fields import Record
from cpbatch.model.goal import Goal, Outcome
from cpbatch.model.groups import split
from cpbatch.model.instance import Instance
from cpbatch.model.shop import Shop
from cpbatch.runtime.budget import Budget

_PROOF_IN_REACH = 12  # Jobs in a group.


class Method(NamedTuple):
    run: Callable[[Shop, Goal, Budget, Any], Outcome]
    parameters: type[Record]
    # What the method cannot honour in a request, as the end of "it cannot ...".
    refusal: Callable[[Instance, Goal, Any], str | None] = lambda *_: None


def _cpsat(shop: Shop, goal: Goal, budget: Budget, parameters: CpsatParameters) -> Outcome:
    """A short search first, so that the solver mostly has to prove."""
    if not parameters.warm_start:
        return run_cpsat(shop, goal, budget, parameters, ())
    seconds = (0.004 if goal.is_front else 0.001) * len(shop.jobs) ** 2
    annealing = LnsParameters(gga=False, neighbourhoods=False)
    start = run_lns(shop, goal, budget.share(0.15, seconds), annealing)
    if start.complete:
        return start
    return replace(run_cpsat(shop, goal, budget, parameters, start.solutions), phases=start.phases)


def _auto(shop: Shop, goal: Goal, budget: Budget, _: Record) -> Outcome:
    largest = max(len(group.jobs) for group in split(shop, goal))
    name = "cpsat" if largest <= _PROOF_IN_REACH else "lns"
    method = METHODS[name]
    return replace(method.run(shop, goal, budget, method.parameters()), method=name)


def _two_objectives_at_most(_: Instance, goal: Goal, __: Record) -> str | None:
    return "take more than two objectives" if len(goal.objectives) > 2 else None


METHODS = {
    "auto": Method(_auto, Record),
    "cpsat": Method(_cpsat, CpsatParameters),
    "lns": Method(run_lns, LnsParameters),
    **{
        f"gga-{kind}": Method(
            partial(run_gga, representation=kind), GgaParameters, _two_objectives_at_most
        )
        for kind in ("list", "bd", "hyb")
    },
}


def prepare(
    name: str, given: Mapping[str, Any], instance: Instance, goal: Goal
) -> Callable[[Budget], Outcome]:
    """The method, ready to run. Raises `InputError` if it cannot honour the request."""
    if name not in METHODS:
        raise InputError(unknown("method", name, METHODS))
    method = METHODS[name]
    parameters = _parameters(name, given)
    if cause := method.refusal(instance, goal, parameters):
        able = [n for n, m in METHODS.items() if not m.refusal(instance, goal, m.parameters())]
        raise InputError(f'method "{name}" cannot {cause}. These can: {", ".join(able)}.')
    return lambda budget: method.run(instance.shop, goal, budget, parameters)


def _parameters(name: str, given: Mapping[str, Any]) -> Record:
    kind = METHODS[name].parameters
    for key in given:
        if key not in kind.model_fields:
            owners = [other for other, m in METHODS.items() if key in m.parameters.model_fields]
            if owners:
                others = ", ".join(owners)
                raise InputError(f'method "{name}" has no parameter "{key}"; it is for {others}.')
            raise InputError(f'method "{name}": {unknown("parameter", key, kind.model_fields)}')
    try:
        return kind(**given)
    except InputError as error:
        raise InputError(f'method "{name}": {error}') from None
