"""Solving the flow model by reduced-cost fixing.

Unless a dive has met the Lagrangian bound, CP-SAT gets the arcs whose own bound is lowest. A
schedule that uses any other arc costs at least that arc's bound, so either the optimum of the small
model is proven, or more arcs are added. A makespan or a maximum lateness is minimised by bisection,
since a limit on it only removes arcs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array
from cpbatch.exact.cpsat.flow.network import LEVEL_MEASURES, Network, build_network, plan_of
from cpbatch.exact.cpsat.flow.relaxation import Row, relax
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.solver import (
    DIVING,
    choose_subsolvers,
    new_solver,
    run_solver,
    set_parameters,
)
from cpbatch.exact.cpsat.time_indexed import weighted_sum
from cpbatch.exact.formulation import Answer
from cpbatch.instance.evaluation import plan_totals, with_idle_draw
from cpbatch.instance.goal import Limit, Objective
from cpbatch.instance.request import LARGEST_VALUE
from cpbatch.model import measures
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import cp_model

_RELAXATION_SHARE = 0.3  # Of a solve's time, at most.
_ROUND_SHARE = 0.5  # Of the time left, for a model that lacks some useful arcs.
_GROWTH = 2  # Each such model has at least so many times the arcs of the one before.


class FlowModel:
    """A `Formulation` of a whole shop that `network.why_no_flow` does not object to."""

    def __init__(self, fragment: Fragment) -> None:
        self.shop = fragment.shop
        self.network = build_network(fragment)
        self._constants = with_idle_draw(self.shop, np.zeros(measures.MEASURES, np.int64))

    def minimise(
        self,
        objective: Objective,
        limits: Sequence[Limit],
        hint: Plan | None,
        budget: Budget,
        *,
        confirm: bool = False,
    ) -> Answer:
        """As `Formulation.minimise`. It never presolves, so there is nothing to confirm."""
        if hint is not None:
            value = objective.value(plan_totals(self.shop, hint))
            limits = [*limits, Limit(objective, value - 1)]
        if objective.used_measures & LEVEL_MEASURES:
            answer = self._bisect(objective, limits, budget)
        else:
            answer = self._minimise_sum(objective, limits, budget)
        if hint is None or answer.plan is not None:
            return answer
        return Answer(answer.proven, hint, value if answer.proven else answer.bound)

    def _bisect(self, objective: Objective, limits: Sequence[Limit], budget: Budget) -> Answer:
        levels = np.unique(self._costs(objective)[self.network.arcs["pattern"] >= 0]).tolist()
        upper = min((most for limited, most in limits if limited == objective), default=math.inf)
        levels = [level for level in levels if level <= upper]
        # A limited sum leads the search to the schedules that keep it.
        sums = (limited for limited, _ in limits if not limited.used_measures & LEVEL_MEASURES)
        guide = next(sums, objective._replace(factors=(0,) * measures.MEASURES))
        best, level = None, levels[-1] if levels else 0  # A known schedule is often the best.
        while levels:
            within = [*limits, Limit(objective, level)]
            answer = self._minimise_sum(guide, within, budget, takes_any=True)
            if answer.plan is not None:
                best, value = answer.plan, objective.value(plan_totals(self.shop, answer.plan))
                levels = [other for other in levels if other < value]
            elif answer.proven:
                levels = [other for other in levels if other > level]
            else:
                return Answer(False, best, levels[0])
            level = levels[len(levels) // 2] if levels else 0
        return Answer(True, best, None if best is None else value)

    def _minimise_sum(
        self, objective: Objective, limits: Sequence[Limit], budget: Budget, takes_any: bool = False
    ) -> Answer:
        """With `takes_any`, it ends at the first schedule."""
        costs, constant = self._costs(objective), objective.value(self._constants)
        is_allowed, rows = np.ones(len(costs), bool), []
        upper = LARGEST_VALUE - constant if costs.any() else 0
        for limited, at_most in limits:
            if limited.used_measures & LEVEL_MEASURES:
                is_allowed &= (self.network.arcs["pattern"] < 0) | (self._costs(limited) <= at_most)
            elif limited == objective:
                upper = min(upper, at_most - constant)
            else:
                rows.append(Row(self._costs(limited), at_most - limited.value(self._constants)))
        time_slice = budget.share(_RELAXATION_SHARE)
        bounds, flow = relax(self.network, costs, is_allowed, rows, time_slice)

        best, lower, count = None, float(bounds.min()), 0
        if flow is not None and all(flow @ f <= most for f, most in [*rows, (costs, upper)]):
            best, upper = plan_of(self.shop, self.network, flow), int(flow @ costs) - 1
        while lower <= upper and not budget.expired() and not (takes_any and best is not None):
            useful = np.sort(bounds[bounds <= upper])
            is_kept = bounds <= useful[min(_GROWTH * count, len(useful) - 1)]
            count = int(is_kept.sum())
            time_slice = budget.share(_ROUND_SHARE if count < len(useful) else 1)
            flow, within = _solve(
                self.network, is_kept, costs, rows, (int(lower), upper), time_slice, takes_any
            )
            if flow is not None:
                best, upper = plan_of(self.shop, self.network, flow), int(flow @ costs) - 1
            lower = max(lower, min(within, float(bounds[~is_kept].min(initial=np.inf))))
            if count == len(useful):
                break
        if lower > upper:
            return Answer(True, best, None if best is None else upper + 1 + constant)
        return Answer(False, best, int(lower) + constant)

    def _costs(self, objective: Objective) -> Array:
        """By arc: what it adds to a sum; or for a batch, the least that a maximum is with it."""
        terms = (objective.factors[m] * self.network.totals[m] for m in objective.used_measures)
        return sum(terms, np.zeros(len(self.network.arcs), np.int64))


def _solve(
    network: Network,
    is_kept: Array,
    costs: Array,
    rows: Sequence[Row],
    cost_range: tuple[int, int],
    budget: Budget,
    takes_any: bool,
) -> tuple[Array | None, int]:
    """The best flow found on the kept arcs, by arc, and a lower bound on the cost of any there."""
    model, kept = cp_model.CpModel(), np.flatnonzero(is_kept)
    arcs = network.arcs[kept]
    flows = [model.new_int_var(0, size, "") for size in network.pool_sizes[arcs["pool"]].tolist()]

    def total(factors: Array) -> cp_model.LinearExpr:
        used = np.flatnonzero(factors)
        return weighted_sum([flows[arc] for arc in used.tolist()], factors[used].tolist())

    surplus = dict(zip(network.sources.tolist(), network.pool_sizes.tolist()))
    surplus |= dict(zip(network.sinks.tolist(), (-network.pool_sizes).tolist()))
    for flow, tail, head in zip(flows, network.tail[kept].tolist(), network.head[kept].tolist()):
        surplus[tail] = surplus.get(tail, 0) - flow
        surplus[head] = surplus.get(head, 0) + flow
    for amount in surplus.values():
        model.add(amount == 0)
    for ops, taken in zip(network.classes, network.takes.T):
        model.add(total(taken[arcs["pattern"]]) == len(ops))
    for row in rows:
        model.add(total(row.factors[kept]) <= row.at_most)
    lower, upper = cost_range
    model.add_linear_constraint(total(costs[kept]), lower, upper)
    model.minimize(total(costs[kept]))

    solver = new_solver(budget)
    _tune(solver.parameters, takes_any)
    try:
        status = run_solver(solver, model, budget)
    except OverflowError:
        return None, lower
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, upper + 1 if status == cp_model.INFEASIBLE else lower
    flow = np.zeros(len(costs), np.int64)
    flow[kept] = list(solver.response_proto.solution)
    if status == cp_model.OPTIMAL:
        return flow, int(flow @ costs)
    return flow, solver.response_proto.inner_objective_lower_bound


def _tune(parameters: Any, takes_any: bool) -> None:
    parameters.stop_after_first_solution = takes_any
    parameters.cp_model_presolve = False
    parameters.linearization_level = 2
    parameters.cp_model_probing_level = 0
    set_parameters(parameters, DIVING)
    choose_subsolvers(parameters, ["max_lp", "no_lp", "core", "reduced_costs"])
