"""The `cpsat` method: which model to build."""

from typing import Literal

from cpbatch.exact.cpsat.due_order import DueOrder
from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.patterns import Patterns
from cpbatch.exact.cpsat.slots import Slots
from cpbatch.exact.driver import Prover, with_model
from cpbatch.model.fields import Record
from cpbatch.model.goal import Goal
from cpbatch.model.shop import Shop, largest_batch, rules_in
from cpbatch.runtime.budget import Budget

MODELS: dict[str, type[BatchModel]] = {
    "intervals": Intervals,
    "patterns": Patterns,
    "slots": Slots,
    "due-order": DueOrder,
}
_MOST_TIME_INDEXED = 60_000  # Variables. Past this, the interval model is the better bet.
_MOST_TO_SURVEY = 2000  # Jobs.


class CpsatParameters(Record):
    model: Literal["auto", "intervals", "patterns", "slots", "due-order"] = "auto"
    warm_start: bool = True


def best_model(shop: Shop, goal: Goal) -> tuple[str, int]:
    """The model to use, and about how many variables it has."""
    pairs = len(shop.jobs) ** 2 // 2
    if shop.ruled:
        return "intervals", pairs if largest_batch(shop) > 1 else len(shop.jobs)
    if DueOrder.suits(shop, goal.uses):
        return "due-order", pairs
    if len(shop.jobs) <= _MOST_TO_SURVEY:
        part = Part.whole(shop, goal.uses)
        patterns, slots = Patterns.size(part), Slots.size(part)
        # Patterns bound more tightly, which is worth some more variables.
        if patterns <= min(3 * slots, _MOST_TIME_INDEXED):
            return "patterns", patterns
        if slots <= _MOST_TIME_INDEXED:
            return "slots", slots
    return "intervals", pairs


def cpsat_prover(model: str, patient: bool = True) -> Prover:
    def build(shop: Shop, goal: Goal, budget: Budget) -> BatchModel:
        name = best_model(shop, goal)[0] if model == "auto" else model
        # Loading a model takes about as long as building it, and cannot be stopped.
        return MODELS[name](Part.whole(shop, goal.uses), budget.share(0.4))

    return with_model(build, patient)


def cpsat_refusal(shop: Shop, goal: Goal, parameters: CpsatParameters) -> str | None:
    if shop.ruled and parameters.model not in ("auto", "intervals"):
        return f'honour {rules_in(shop)[0]} in its "{parameters.model}" model'
    if parameters.model == "due-order" and not DueOrder.suits(shop, goal.uses):
        return (
            'use "due-order" here: it takes one machine, no "release", and max_lateness, '
            "makespan, busy_time or energy"
        )
    return None
