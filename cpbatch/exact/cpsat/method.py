"""The `cpsat` method: which model to build."""

from typing import Literal

from cpbatch.arrays.shop import Shop, max_batch_size
from cpbatch.constraints.registry import constraint_names
from cpbatch.exact.cpsat.due_order import DueOrderModel
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.exact.cpsat.slots import SlotModel
from cpbatch.exact.driver import Prover, with_model
from cpbatch.instance.goal import Goal
from cpbatch.model.fields import Record
from cpbatch.runtime.budget import Budget

MODELS: dict[str, type[BatchModel]] = {
    "intervals": IntervalModel,
    "patterns": PatternModel,
    "slots": SlotModel,
    "due-order": DueOrderModel,
}
_MAX_TIME_INDEXED = 60_000  # Variables. Past this, the interval model is the better bet.
_MAX_TO_SURVEY = 2000  # Jobs.


class CpsatParameters(Record):
    model: Literal["auto", "intervals", "patterns", "slots", "due-order"] = "auto"
    warm_start: bool = True


def best_model(shop: Shop, goal: Goal) -> tuple[str, int]:
    """The model to use, and about how many variables it has."""
    pairs = len(shop.operations) ** 2 // 2
    if shop.has_side_constraints:
        return "intervals", pairs if max_batch_size(shop) > 1 else len(shop.operations)
    if DueOrderModel.suits(shop, goal.used_measures):
        return "due-order", pairs
    if len(shop.operations) <= _MAX_TO_SURVEY:
        fragment = Fragment.whole(shop, goal.used_measures)
        patterns, slots = PatternModel.size(fragment), SlotModel.size(fragment)
        # Patterns bound more tightly, which is worth some more variables.
        if patterns <= min(3 * slots, _MAX_TIME_INDEXED):
            return "patterns", patterns
        if slots <= _MAX_TIME_INDEXED:
            return "slots", slots
    return "intervals", pairs


def cpsat_prover(model: str, patient: bool = True) -> Prover:
    def build(shop: Shop, goal: Goal, budget: Budget) -> BatchModel:
        name = best_model(shop, goal)[0] if model == "auto" else model
        # Loading a model takes about as long as building it, and cannot be stopped.
        return MODELS[name](Fragment.whole(shop, goal.used_measures), budget.share(0.4))

    return with_model(build, patient)


def cpsat_refusal(shop: Shop, goal: Goal, parameters: CpsatParameters) -> str | None:
    if shop.has_side_constraints and parameters.model not in ("auto", "intervals"):
        return f'honour {constraint_names(shop)[0]} in its "{parameters.model}" model'
    if parameters.model == "due-order" and not DueOrderModel.suits(shop, goal.used_measures):
        return (
            'use "due-order" here: it takes one machine, no "release", and max_lateness, '
            "makespan, busy_time or energy"
        )
    return None
