"""The `milp` method: which paper's model fits, and writing it to a file."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt
from pydantic import field_validator

from cpbatch.arrays.shop import Shop
from cpbatch.exact.driver import with_model
from cpbatch.exact.milp.flow_shop import FlowShop
from cpbatch.exact.milp.ovens import Ovens
from cpbatch.exact.milp.positional import Positional
from cpbatch.exact.milp.program import Program
from cpbatch.exact.milp.rocholl import General, SpecialCase
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.io.text import write_text
from cpbatch.model.fields import Record
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget

# The first that fits is taken.
MODELS: dict[str, type[Program]] = {
    "ovens": Ovens,
    "special": SpecialCase,
    "positional": Positional,
    "general": General,
    "flow-shop": FlowShop,
}


class MilpParameters(Record):
    model: Literal["auto", "general", "special", "positional", "ovens", "flow-shop"] = "auto"
    solver: Literal["scip", "highs"] = "scip"
    write: Path | None = None

    @field_validator("write")
    @classmethod
    def _has_known_suffix(cls, path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in (".mps", ".lp"):
            raise ValueError("must end in .mps or .lp")
        return path


def milp_refusal(shop: Shop, goal: Goal, parameters: MilpParameters) -> str | None:
    names = list(MODELS) if parameters.model == "auto" else [parameters.model]
    infeasibility_causes = {name: MODELS[name].obstacle(shop, goal.used_measures) for name in names}
    if not all(infeasibility_causes.values()):
        return None
    able = [name for name in names if goal.used_measures <= MODELS[name].MEASURES] or names
    able = [name for name in able if "this size" in str(infeasibility_causes[name])] or able
    nearest = "general" if "general" in able else able[-1]
    return f'honour {infeasibility_causes[nearest]} in its "{nearest}" model'


def run_milp(shop: Shop, goal: Goal, budget: Budget, parameters: MilpParameters) -> Outcome:
    """The whole shop at once and with no heuristic start, as in the papers."""
    name: str = parameters.model
    if name == "auto":
        name = next(
            name for name, model in MODELS.items() if not model.obstacle(shop, goal.used_measures)
        )

    def build(shop: Shop, goal: Goal, budget: Budget) -> Program:
        program = MODELS[name](shop, goal.used_measures, parameters.solver, budget.share(0.6))
        if parameters.write:
            _write(program.posed(goal.objectives[0], goal.limits), parameters.write)
        return program

    archive = Archive(goal)
    budget.report("proving", archive)
    outcome = with_model(build)(shop, archive, budget)
    return replace(outcome, notes=[f'The "{name}" model, on {parameters.solver}.', *outcome.notes])


def _write(model: mathopt.Model, path: Path) -> None:
    """MathOpt's Python interface writes no LP files, and the model builder writes both kinds."""
    copy = model_builder.Model()
    variables = {
        v: copy.new_var(v.lower_bound, v.upper_bound, v.integer, v.name) for v in model.variables()
    }
    for number, row in enumerate(model.linear_constraints()):
        terms = sum(term.coefficient * variables[term.variable] for term in row.terms())
        copy.add_linear_constraint(terms, row.lower_bound, row.upper_bound, f"c{number}")
    terms = sum(
        term.coefficient * variables[term.variable] for term in model.objective.linear_terms()
    )
    copy.minimize(terms + model.objective.offset)
    is_lp = path.suffix.lower() == ".lp"
    write_text(path, copy.export_to_lp_string() if is_lp else copy.export_to_mps_string())
