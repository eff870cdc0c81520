"""The `amoead` method: AMOEA/D of Liu, Li, Lu and Gong, for makespan against energy.

Each worker builds a population and evolves it in short calls of the kernel in `evolution.py`.
After each call, the non-dominated children go to an archive that all workers share. That archive,
and not the last population, is the outcome.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from cpbatch.arrays.plan import empty_plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.constraints.routes import FLOW_SHOP
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.local_search.rng import new_rng
from cpbatch.model import measures
from cpbatch.model.fields import Count, Proportion, Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.papers.amoead.encoding import MACHINE, OP
from cpbatch.papers.amoead.evolution import decode, evolve, new_offspring
from cpbatch.papers.amoead.graph import ENERGY, MAKESPAN
from cpbatch.papers.amoead.initialisation import initial_encoding
from cpbatch.papers.amoead.local_search import Workspace, new_workspace
from cpbatch.papers.amoead.population import new_population, update_extent
from cpbatch.papers.amoead.q_learning import greedy_probability, new_learner
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.fronts import non_dominated
from cpbatch.runtime.budget import Budget, CallSizer
from cpbatch.runtime.threads import in_parallel

# Operations x machines. One child's local search grows with this, and cannot be interrupted.
_MAX_SHOP_SIZE = 50_000
_CALL_SECONDS = 0.05  # How long one call of the kernel should take.
_CHILDREN_PER_SECOND = 20  # A first guess, until the rate is measured.


class AmoeadParameters(Record):
    """The defaults are the paper's (section V.B)."""

    population: Annotated[int, Field(ge=2, le=10_000)] = 40  # Individuals, and weight vectors.
    neighbours: Count = 5  # T: the weight vectors that share parents and children.
    patience: Count = 2  # L: updates on one side of a weight vector before it rotates.
    learning_rate: Proportion = 0.1  # Of the Q-learning that sets the local search's effort.
    discount: Proportion = 0.9  # Of that Q-learning.
    hybrid_start: bool = True  # Off gives the variant AMOEA/D1: a random first population.
    critical_path: bool = True  # Off gives AMOEA/D2: no local search.
    matching: bool = True  # Off gives AMOEA/D3: the population update of plain MOEA/D.


def amoead_refusal(shop: Shop, goal: Goal, _: AmoeadParameters) -> str | None:
    """What the method cannot do here, worded to follow "cannot"; None if it can run."""
    if rules := [rule for rule in constraint_names(shop) if rule != FLOW_SHOP]:
        return f"honour {rules[0]}"
    if not goal.used_measures <= {measures.MAKESPAN, measures.ENERGY}:
        return "minimise anything but makespan and energy"
    if shop.duration.size > _MAX_SHOP_SIZE:
        return f"take this size: jobs x stages x machines passes {_MAX_SHOP_SIZE:,}"
    return None


def run_amoead(shop: Shop, goal: Goal, budget: Budget, parameters: AmoeadParameters) -> Outcome:
    """An iteration of the budget is a generation: one child for each weight vector."""
    archive = Archive(goal)
    budget.report("evolving", archive)
    phases = in_parallel(
        lambda seed: _run_worker(shop, archive, budget.for_worker(seed), parameters),
        budget.seeds(),
        budget.workers,
    )
    return Outcome(archive.feasible, phases=merge_phases(phases))


def _run_worker(
    shop: Shop, archive: Archive, budget: Budget, parameters: AmoeadParameters
) -> Phase:
    rng = np.random.default_rng(budget.seed)
    workspace = new_workspace(shop)
    began = budget.stopwatch.seconds()
    encodings, points = _first_generation(shop, workspace, parameters, rng, budget)
    archive.add(_non_dominated_solutions(shop, archive.goal, workspace, encodings, points))

    size = len(encodings)
    population = new_population(
        encodings, points, parameters.neighbours, parameters.patience, parameters.matching
    )
    learner = new_learner(parameters.learning_rate, parameters.discount)
    offspring = new_offspring(shop)
    kernel_rng = new_rng(rng)
    sizer = CallSizer(budget, _CHILDREN_PER_SECOND)
    total_seconds = budget.remaining()
    phase = Phase("amoead")  # Its `calls` count the children.
    while budget.allows(phase.calls // size):
        if budget.iterations:
            child_count = size - phase.calls % size  # The rest of this generation.
            progress = phase.calls / size / budget.iterations
        else:
            child_count = sizer.start(_CALL_SECONDS)
            progress = 1 - budget.remaining() / total_seconds
        child_count = min(child_count, len(offspring.encodings))
        evolve(
            shop,
            workspace,
            population,
            learner,
            offspring,
            kernel_rng,
            parameters.critical_path,
            greedy_probability(progress),
            phase.calls,
            child_count,
        )
        sizer.finish(child_count)
        encodings, points = offspring.encodings[:child_count], offspring.points[:child_count]
        solutions = _non_dominated_solutions(shop, archive.goal, workspace, encodings, points)
        gain = archive.add(solutions)
        phase += Phase("amoead", child_count, gain.improved, gain=gain.share)
        update_extent(population)
    return phase + Phase("amoead", seconds=budget.stopwatch.seconds() - began)


def _first_generation(
    shop: Shop,
    workspace: Workspace,
    parameters: AmoeadParameters,
    rng: np.random.Generator,
    budget: Budget,
) -> tuple[Array, Array]:
    """The encodings and their points. If time runs out there are fewer, but at least one."""
    encodings, points = [], []
    for individual in range(parameters.population):
        encodings.append(initial_encoding(shop, individual, parameters.hybrid_start, rng))
        decode(shop, workspace, encodings[-1])
        points.append(workspace.graph.values[[MAKESPAN, ENERGY]])
        if budget.expired():
            break
    return np.array(encodings), np.array(points)


def _non_dominated_solutions(
    shop: Shop, goal: Goal, workspace: Workspace, encodings: Array, points: Array
) -> list[Solution]:
    solutions = []
    for encoding in encodings[non_dominated(points)]:
        decode(shop, workspace, encoding)
        plan = empty_plan(shop)
        plan.machine[encoding[OP]] = encoding[MACHINE]
        plan.start[:] = workspace.graph.start
        solutions.append(goal.evaluate(shop, plan))
    return solutions
