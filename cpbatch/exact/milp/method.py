"""The `milp` method: choose a paper's mixed-integer linear program that fits, and solve it.

Each model takes only the features that its paper has. The drivers in `exact/` solve it repeatedly,
for objectives in order or for a front. It can also be written to an LP or MPS file.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import field_validator

from cpbatch.arrays.shop import Shop
from cpbatch.exact.driver import with_model
from cpbatch.exact.milp.base import Milp
from cpbatch.exact.milp.flow_shop import FlowShop
from cpbatch.exact.milp.ovens import Ovens
from cpbatch.exact.milp.positional import Positional
from cpbatch.exact.milp.time_indexed import General, SpecialCase
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.io.text import write_text
from cpbatch.model.fields import Record
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import mathopt, model_builder

# "auto" takes the first that fits.
MODELS: dict[str, type[Milp]] = {
    "ovens": Ovens,
    "special": SpecialCase,
    "positional": Positional,
    "general": General,
    "flow-shop": FlowShop,
}
_BUILD_SHARE = 0.6  # The most of the time that building a model may take.


class MilpParameters(Record):
    model: Literal["auto", "general", "special", "positional", "ovens", "flow-shop"] = "auto"
    solver: Literal["scip", "highs"] = "scip"
    write: Path | None = None  # A file for the model, with its first objective and its limits.

    @field_validator("write")
    @classmethod
    def _has_known_suffix(cls, path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in (".mps", ".lp"):
            raise ValueError("must end in .mps or .lp")
        return path


def milp_refusal(shop: Shop, goal: Goal, parameters: MilpParameters) -> str | None:
    """What the method cannot do here, worded to follow "cannot"; None if some model fits."""
    names = list(MODELS) if parameters.model == "auto" else [parameters.model]
    obstacles = {name: MODELS[name].obstacle(shop, goal.used_measures) for name in names}
    if not all(obstacles.values()):
        return None
    # Report on the model that comes nearest: one that has the objectives, and better still one
    # that is only too large.
    names = [name for name in names if goal.used_measures <= MODELS[name].MEASURES] or names
    names = [name for name in names if "this size" in str(obstacles[name])] or names
    nearest = "general" if "general" in names else names[-1]
    return f'honour {obstacles[nearest]} in its "{nearest}" model'


def run_milp(shop: Shop, goal: Goal, budget: Budget, parameters: MilpParameters) -> Outcome:
    """Solve the whole shop at once and with no warm start, as the papers do."""
    name = _first_fitting_model(shop, goal) if parameters.model == "auto" else parameters.model

    def build(shop: Shop, goal: Goal, budget: Budget) -> Milp:
        milp = MODELS[name](shop, goal.used_measures, parameters.solver, budget.share(_BUILD_SHARE))
        if parameters.write:
            _write_model(milp.with_objective(goal.objectives[0], goal.limits), parameters.write)
        return milp

    archive = Archive(goal)
    budget.report("proving", archive)
    outcome = with_model(build)(shop, archive, budget)
    return replace(outcome, notes=[f'The "{name}" model, on {parameters.solver}.', *outcome.notes])


def _first_fitting_model(shop: Shop, goal: Goal) -> str:
    return next(name for name in MODELS if not MODELS[name].obstacle(shop, goal.used_measures))


def _write_model(model: mathopt.Model, path: Path) -> None:
    """Copy the model to OR-Tools' model builder, since MathOpt in Python writes no LP files."""
    copy = model_builder.Model()
    copy_of = {
        variable: copy.new_var(
            variable.lower_bound, variable.upper_bound, variable.integer, variable.name
        )
        for variable in model.variables()
    }
    for row, constraint in enumerate(model.linear_constraints()):
        terms = sum(term.coefficient * copy_of[term.variable] for term in constraint.terms())
        copy.add_linear_constraint(terms, constraint.lower_bound, constraint.upper_bound, f"c{row}")
    objective = model.objective
    terms = sum(term.coefficient * copy_of[term.variable] for term in objective.linear_terms())
    copy.minimize(terms + objective.offset)
    is_lp = path.suffix.lower() == ".lp"
    write_text(path, copy.export_to_lp_string() if is_lp else copy.export_to_mps_string())
