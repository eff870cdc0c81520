"""The registry of methods, by the name that `--method` takes.

A method is a function from (shop, goal, budget, parameters) to an outcome. To add one, enter it in
`METHODS` with the record of its parameters and, unless it takes every problem, its refusal.
`prepare` validates the user's choice before a run starts.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from cpbatch.arrays.shop import Shop
from cpbatch.dispatch.method import DispatchParameters, run_dispatch
from cpbatch.exact.cpsat.method import CpsatParameters, cpsat_refusal
from cpbatch.exact.milp.method import MilpParameters, milp_refusal, run_milp
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.lns.method import run_lns
from cpbatch.lns.parameters import LnsParameters
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import Record
from cpbatch.papers.amoead.method import AmoeadParameters, amoead_refusal, run_amoead
from cpbatch.papers.gga.method import GgaParameters, gga_refusal, run_gga
from cpbatch.papers.tardiness import method as tardiness
from cpbatch.runtime.budget import Budget
from cpbatch.solving.search_then_prove import (
    DpParameters,
    dp_refusal_by_group,
    run_auto,
    run_cpsat,
    run_dp,
)


class Method(NamedTuple):
    run: Callable[[Shop, Goal, Budget, Any], Outcome]  # The last argument is a `parameters`.
    parameters: type[Record]  # Its fields are the keys of `--param`. Each needs a default.
    # Why the method cannot take a request, as the end of "it cannot ..."; None if it can.
    refusal: Callable[[Shop, Goal, Any], str | None] = lambda *_: None


METHODS = {
    "auto": Method(run_auto, Record),  # It has no parameters.
    "cpsat": Method(run_cpsat, CpsatParameters, cpsat_refusal),
    "lns": Method(run_lns, LnsParameters),
    "dp": Method(run_dp, DpParameters, dp_refusal_by_group),
    "milp": Method(run_milp, MilpParameters, milp_refusal),
    "dispatch": Method(run_dispatch, DispatchParameters),
    # Grouping genetic algorithms (Rocholl, Mönch and Fowler), by their decoder.
    "gga-list": Method(partial(run_gga, representation="list"), GgaParameters, gga_refusal),
    "gga-bd": Method(partial(run_gga, representation="bd"), GgaParameters, gga_refusal),
    "gga-hyb": Method(partial(run_gga, representation="hyb"), GgaParameters, gga_refusal),
    # Dispatching, a genetic algorithm and two ant systems (Mönch and Almeder). The type of the
    # parameters tells the ant colony system from the MAX-MIN one.
    "atc": Method(tardiness.run_atc, tardiness.AtcParameters, tardiness.refusal),
    "atc-ga": Method(tardiness.run_ga, tardiness.GaParameters, tardiness.refusal),
    "acs": Method(tardiness.run_ants, tardiness.AcsParameters, tardiness.refusal),
    "mmas": Method(tardiness.run_ants, tardiness.MmasParameters, tardiness.refusal),
    # An evolutionary algorithm by decomposition, for flow shops (Liu, Li, Lu and Gong).
    "amoead": Method(run_amoead, AmoeadParameters, amoead_refusal),
}


@dataclass(frozen=True)
class PreparedMethod:
    """A method with its parameters, in a form that can be pickled for another process."""

    name: str  # A key of `METHODS`.
    parameters: Record  # Validated.

    def __call__(self, shop: Shop, goal: Goal, budget: Budget) -> Outcome:
        return METHODS[self.name].run(shop, goal, budget, self.parameters)

    def refusal(self, shop: Shop, goal: Goal) -> str | None:
        return METHODS[self.name].refusal(shop, goal, self.parameters)


def prepare(name: str, given: Mapping[str, Any], shop: Shop, goal: Goal) -> PreparedMethod:
    """The method, ready to run. If it refuses the request, `InputError` names those that do not."""
    prepared = PreparedMethod(name, validated_parameters(name, given))
    if cause := prepared.refusal(shop, goal):
        able = [
            other
            for other, method in METHODS.items()
            if not method.refusal(shop, goal, method.parameters())
        ]
        raise InputError(f'method "{name}" cannot {cause}. These can: {", ".join(able)}.')
    return prepared


def parameter_names(name: str) -> list[str]:
    """Raises `InputError` for an unknown method."""
    if name not in METHODS:
        raise InputError(unknown_name("method", name, METHODS))
    return list(METHODS[name].parameters.model_fields)


def validated_parameters(name: str, given: Mapping[str, Any]) -> Record:
    """The method's record of parameters. Raises `InputError` for an unknown name or a bad value."""
    known = parameter_names(name)
    for key in given:
        if key in known:
            continue
        if others := ", ".join(other for other in METHODS if key in parameter_names(other)):
            raise InputError(f'method "{name}" has no parameter "{key}"; it is for {others}.')
        raise InputError(f'method "{name}": {unknown_name("parameter", key, known)}')
    try:
        return METHODS[name].parameters(**given)
    except InputError as error:
        raise InputError(f'method "{name}": {error}') from None
