"""The table of methods. Each is a function from (shop, goal, budget, parameters) to an outcome."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.method import CpsatParameters, cpsat_refusal
from cpbatch.exact.milp.method import MilpParameters, milp_refusal, run_milp
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.lns.method import run_lns
from cpbatch.lns.phases import LnsParameters
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import Record
from cpbatch.papers.amoead.method import AmoeadParameters, amoead_refusal, run_amoead
from cpbatch.papers.gga.method import GgaParameters, gga_refusal, run_gga
from cpbatch.papers.tardiness import method as tardiness
from cpbatch.runtime.budget import Budget
from cpbatch.solving.proving import DpParameters, refuse_dp, run_auto, run_cpsat, run_dp


class Method(NamedTuple):
    run: Callable[[Shop, Goal, Budget, Any], Outcome]
    parameters: type[Record]
    # What the method cannot honour in a request, as the end of "it cannot ...".
    refusal: Callable[[Shop, Goal, Any], str | None] = lambda *_: None


METHODS = {
    "auto": Method(run_auto, Record),
    "cpsat": Method(run_cpsat, CpsatParameters, cpsat_refusal),
    "lns": Method(run_lns, LnsParameters),
    "dp": Method(run_dp, DpParameters, refuse_dp),
    "milp": Method(run_milp, MilpParameters, milp_refusal),
    **{
        f"gga-{kind}": Method(partial(run_gga, representation=kind), GgaParameters, gga_refusal)
        for kind in ("list", "bd", "hyb")
    },
    "atc": Method(tardiness.run_atc, tardiness.AtcParameters, tardiness.refusal),
    "atc-ga": Method(tardiness.run_ga, tardiness.GaParameters, tardiness.refusal),
    "acs": Method(tardiness.run_ants, tardiness.AcsParameters, tardiness.refusal),
    "mmas": Method(tardiness.run_ants, tardiness.MmasParameters, tardiness.refusal),
    "amoead": Method(run_amoead, AmoeadParameters, amoead_refusal),
}


@dataclass(frozen=True)
class Prepared:
    """A method with its parameters, in a form that can be sent to another process."""

    name: str
    parameters: Record

    def __call__(self, shop: Shop, goal: Goal, budget: Budget) -> Outcome:
        return METHODS[self.name].run(shop, goal, budget, self.parameters)

    def refusal(self, shop: Shop, goal: Goal) -> str | None:
        return METHODS[self.name].refusal(shop, goal, self.parameters)


def prepare(name: str, given: Mapping[str, Any], shop: Shop, goal: Goal) -> Prepared:
    """The method, ready to run. Raises `InputError` if it cannot honour the request."""
    if name not in METHODS:
        raise InputError(unknown_name("method", name, METHODS))
    method = Prepared(name, parameters_of(name, given))
    if cause := method.refusal(shop, goal):
        able = [n for n, m in METHODS.items() if not m.refusal(shop, goal, m.parameters())]
        raise InputError(f'method "{name}" cannot {cause}. These can: {", ".join(able)}.')
    return method


def parameters_of(name: str, given: Mapping[str, Any]) -> Record:
    kind = METHODS[name].parameters
    for key in given:
        if key not in kind.model_fields:
            owners = [other for other, m in METHODS.items() if key in m.parameters.model_fields]
            if owners:
                others = ", ".join(owners)
                raise InputError(f'method "{name}" has no parameter "{key}"; it is for {others}.')
            raise InputError(
                f'method "{name}": {unknown_name("parameter", key, kind.model_fields)}'
            )
    try:
        return kind(**given)
    except InputError as error:
        raise InputError(f'method "{name}": {error}') from None
