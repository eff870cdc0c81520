"""The `cpsat` method: which model to build."""

from collections.abc import Sequence
from typing import Literal

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.slots import Slots
from cpbatch.exact.driver import prove, with_model
from cpbatch.model.fields import Record
from cpbatch.model.goal import Goal, Outcome, Solution
from cpbatch.model.shop import Shop
from cpbatch.runtime.budget import Budget

MODELS: dict[str, type[BatchModel]] = {"intervals": Intervals, "slots": Slots}


class CpsatParameters(Record):
    model: Literal["auto", "intervals", "slots"] = "auto"
    warm_start: bool = True


def run_cpsat(
    shop: Shop, goal: Goal, budget: Budget, parameters: CpsatParameters, known: Sequence[Solution]
) -> Outcome:
    def build(shop: Shop, goal: Goal, budget: Budget) -> BatchModel:
        part = Part.whole(shop, goal.uses)
        name = "intervals" if parameters.model == "auto" else parameters.model
        # Loading a model takes about as long as building it, and cannot be stopped.
        return MODELS[name](part, budget.share(0.4))

    return prove(shop, goal, budget, with_model(build), known)
