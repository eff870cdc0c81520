"""The restricted master problem in CP-SAT: which of some candidate batches run, and with whom.

It is the relaxation's linear program in integers, with the relaxation's cuts, on few of its starts.
That makes it small and its LP tight. It knows no routes, setups or meter, and takes the power of a
batch as the relaxation does, so its plans are evaluated like any others.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import Array, Shop, family_capacities
from cpbatch.bounds.draw import resting_range
from cpbatch.bounds.lagrangian.columns import ColumnSet
from cpbatch.bounds.lagrangian.guide import Guide
from cpbatch.bounds.lagrangian.network import batch_costs
from cpbatch.exact.cpsat.solver import DIVING, new_solver, run_solver, set_parameters
from cpbatch.exact.formulation import Answer
from cpbatch.instance.evaluation import operation_terms
from cpbatch.lns.master.candidates import Candidate
from cpbatch.model.measures import BY_OPERATION
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import cp_model

_LARGEST_COST = 1e8  # The objective is scaled to integers up to this.
_NO_LIMIT = 1 << 62
_PARAMETERS = DIVING | {
    "linearization_level": 2,
    "max_num_cuts": 10_000,
    "cp_model_probing_level": 0,
    "root_lp_iterations": 100_000,
    "relative_gap_limit": 1e-4,
}


class MasterModel:
    """Its variables are, in order: whether each free candidate runs, and then its entries.

    An entry is how many operations of one class join one candidate.
    """

    def __init__(
        self, shop: Shop, column_set: ColumnSet, candidates: Sequence[Candidate], guide: Guide
    ) -> None:
        self._shop, self._column_set, self._model = shop, column_set, cp_model.CpModel()
        self._free = [candidate for candidate in candidates if len(candidate.classes)]
        self._frozen = [candidate for candidate in candidates if not len(candidate.classes)]
        self._column, self._start = np.array([each[:2] for each in self._free]).T
        lengths = [len(candidate.classes) for candidate in self._free]
        self._entry_batch = np.repeat(np.arange(len(self._free)), lengths)
        self._entry_class = np.concatenate([candidate.classes for candidate in self._free])
        self._first_entry = len(lengths)

        class_of, class_count = column_set.class_of, len(column_set.class_counts)
        self._is_frozen = np.zeros(len(class_of), bool)
        for candidate in self._frozen:
            self._is_frozen[candidate.members] = True
        self._needed = np.bincount(class_of[~self._is_frozen], minlength=class_count)
        joined = [(class_of[c.members] == c.classes[:, None]).sum(axis=1) for c in self._free]
        runs = [len(candidate.members) > 0 for candidate in self._free]
        self._incumbent = np.concatenate([runs, *joined])
        upper_bounds = [1] * len(runs), self._needed[self._entry_class]
        self._variables = [
            self._model.new_int_var(0, most, "") for most in np.concatenate(upper_bounds).tolist()
        ]
        self._assign_each_operation_once()
        self._limit_loads()
        self._limit_machines()
        self._add_cuts(guide)

    def limit_rise(self, factors: Array, room: int) -> None:
        """Let a sum of measures rise by at most so much over the incumbent's."""
        costs = np.rint(self._costs(factors)).astype(np.int64)
        self._add_relative(np.flatnonzero(costs), costs[costs != 0], room)

    def limit_draw(self, span: int, headroom: Array) -> None:
        """Likewise for the batches' energy in each metering interval in which it may rise."""
        shop, column_set = self._shop, self._column_set
        machines = column_set.column_machine[self._column]
        lowest = (
            resting_range(shop)[0][machines]
            - (shop.machines["power_per_job"] * shop.machines["max_jobs"])[machines]
        )
        pieces = [
            (batch, start + begin, start + end, most - lowest[batch])
            for batch, (column, start) in enumerate(zip(self._column, self._start))
            for begin, end, _, most in column_set.envelopes[column]
        ]
        batch, begin, end, power = np.array(pieces).T
        for interval in np.unique([begin // span, (begin + span - 1) // span]).tolist():
            overlap = np.minimum(end, (interval + 1) * span) - np.maximum(begin, interval * span)
            energy = np.bincount(batch, np.maximum(0, overlap) * power).astype(np.int64)
            if interval < len(headroom) and energy.sum() > headroom[interval]:
                self._add_relative(np.flatnonzero(energy), energy[energy != 0], headroom[interval])

    def minimise(self, weights: Array, budget: Budget) -> Answer:
        """The weights are by measure. The answer has a plan only if that beats the incumbent."""
        model = self._model
        costs = self._costs(weights)
        costs = np.rint(costs * _LARGEST_COST / (np.abs(costs).max() or 1)).astype(np.int64)
        model.minimize(cp_model.LinearExpr.weighted_sum(self._variables, costs.tolist()))
        # Diving on the LP is faster without a hint, so it is only asked to do better.
        self._add_relative(np.flatnonzero(costs), costs[costs != 0], -1)
        solver = new_solver(budget)
        set_parameters(solver.parameters, _PARAMETERS)
        status = run_solver(solver, model, budget)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(proven=status == cp_model.INFEASIBLE)
        values = np.array(solver.response_proto.solution)
        return Answer(status == cp_model.OPTIMAL, self._plan(values))

    def _add_relative(self, indices: Array, factors: Array, room: int) -> None:
        self._add(indices, factors, at_most=int(factors @ self._incumbent[indices]) + int(room))

    def _add(
        self, indices: Array, factors: Array, at_least: int = -_NO_LIMIT, at_most: int = _NO_LIMIT
    ) -> None:
        """A linear constraint, written straight into the model, which is several times faster."""
        linear = self._model.proto.constraints.add().linear
        linear.vars.extend(np.asarray(indices).tolist())
        linear.coeffs.extend(np.asarray(factors).tolist())
        linear.domain.extend([int(at_least), int(at_most)])

    def _assign_each_operation_once(self) -> None:
        classes = self._entry_class
        by_class = self._first_entry + np.argsort(classes, kind="stable")
        for indices, needed in zip(
            np.split(by_class, np.cumsum(np.bincount(classes))), self._needed
        ):
            self._add(indices, np.ones_like(indices), needed, needed)

    def _limit_loads(self) -> None:
        """Where families share a batch, the strictest of those that may join it sets the limits."""
        shop, column_set, entry = self._shop, self._column_set, self._first_entry
        for batch, (column, _, classes, _) in enumerate(self._free):
            machine, ops = column_set.column_machine[column], column_set.representatives[classes]
            machine_row, sizes = shop.machines[machine], shop.operations["size"][ops]
            capacity = min(machine_row["capacity"], family_capacities(shop, ops, machine).min())
            min_load = max(machine_row["min_load"], shop.operations["min_load"][ops].max())
            most = min(machine_row["max_jobs"], self._needed[classes].sum())
            if sizes.min():
                most = min(most, capacity // sizes.min())
            indices = np.append(batch, entry + np.arange(len(ops)))
            self._add(indices, np.append(-most, np.ones_like(ops)), at_most=0)
            if most * sizes.max() > capacity:
                self._add(indices, np.append(-capacity, sizes), at_most=0)
            if min_load:
                self._add(indices, np.append(-min_load, sizes), at_least=0)
            for index, count in enumerate(self._needed[classes].tolist(), entry):
                if count < most:  # Redundant, for the LP.
                    self._add(np.array([batch, index]), np.array([-count, 1]), at_most=0)
            entry += len(ops)

    def _limit_machines(self) -> None:
        """Of each maximal set of batches that overlap, no more run than there are machines."""
        columns = self._column_set.columns
        column, start = np.array([each[:2] for each in (*self._free, *self._frozen)]).T
        end, is_free = start + columns["duration"][column], np.arange(len(start)) < len(self._free)
        for pool, machine_count in enumerate(self._column_set.pools["machine_count"]):
            is_own = columns["pool"][column] == pool
            times = np.unique(start[is_own])
            for time, next_time in zip(times, [*times[1:], np.inf]):
                runs = is_own & (start <= time) & (time < end)
                free = np.flatnonzero(runs & is_free)
                if end[runs].min() <= next_time and len(free) and runs.sum() > machine_count:
                    self._add(
                        free, np.ones_like(free), at_most=machine_count - runs.sum() + len(free)
                    )

    def _add_cuts(self, guide: Guide) -> None:
        """Each is derived anew for the operations that are free."""
        for cut in guide.cuts:
            loads = np.zeros(len(self._needed), np.int64)
            loads[list(cut.classes)] = guide.loads[list(cut.classes)]
            full, residual = divmod(int(loads @ self._needed), cut.capacity)
            cell = self._start // guide.cell_length
            is_inside = ((cut.first <= cell) & (cell < cut.stop))[self._entry_batch]
            entries = np.flatnonzero(is_inside & (loads[self._entry_class] > 0))
            if full and residual and len(entries):
                batches = np.unique(self._entry_batch[entries])
                indices = np.append(batches, self._first_entry + entries)
                factors = np.append(
                    np.full(len(batches), -residual), loads[self._entry_class[entries]]
                )
                self._add(indices, factors, at_most=(cut.capacity - residual) * full)

    def _costs(self, weights: Array) -> Array:
        """By variable."""
        shop, column_set = self._shop, self._column_set
        of_batch, of_member = batch_costs(shop, column_set, weights, self._column, self._start)
        ends = (self._start + column_set.columns["duration"][self._column])[self._entry_batch]
        operations = shop.operations[column_set.representatives[self._entry_class]]
        of_entry = sum(weights[m] * operation_terms(m, operations, ends) for m in BY_OPERATION)
        of_entry += of_member[self._entry_batch]
        return np.concatenate([of_batch, of_entry])

    def _plan(self, values: Array) -> Plan:
        """By start, each batch takes the machine of its pool that came free last."""
        shop, column_set = self._shop, self._column_set
        unplaced, members = defaultdict(list), defaultdict(list)
        for op in np.flatnonzero(~self._is_frozen).tolist():
            unplaced[column_set.class_of[op]].append(op)
        counts = values[self._first_entry :]
        for entry in np.repeat(np.arange(len(counts)), counts):
            members[self._entry_batch[entry]].append(unplaced[self._entry_class[entry]].pop())
        batches = [(self._start[b], self._column[b], ops) for b, ops in members.items()]
        batches += [(each.start, each.column, each.members.tolist()) for each in self._frozen]
        plan = empty_plan(shop)
        free_at = np.zeros(len(shop.machines), np.int64)
        for start, column, ops in sorted(batches):
            is_own = column_set.machine_pool == column_set.columns["pool"][column]
            machine = np.where(is_own & (free_at <= start), free_at, -1).argmax()
            plan.machine[ops], plan.start[ops] = machine, start
            free_at[machine] = start + shop.duration[ops, machine].max()
        return plan
