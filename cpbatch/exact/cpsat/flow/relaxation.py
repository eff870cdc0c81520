"""A Lagrangian bound for each arc of the flow model, by column generation.

With multipliers on the classes and the limits, each machine takes a shortest path. A small LP over
the paths found so far gives the next multipliers (Dantzig-Wolfe decomposition). Any multipliers
give valid bounds, so the LP's tolerances cannot make a proof false.

That bound mixes paths that do too little with paths that do too much. So a second stage counts the
work along each path, and demands the right total (a state-space relaxation). For one machine with
many short jobs this is nearly always the optimum, and a greedy dive along the shortest paths finds
a schedule that meets it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.exact.cpsat.flow.network import Network
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.jit import kernel
from cpbatch.runtime.solvers import pywraplp

_MAX_ROUNDS = 500  # Of one stage.
_MAX_CELLS = 12_000_000  # Nodes x amounts of work.
_MAX_STEPS = 1e9  # Rounds x arcs x amounts of work.
_DIVES = 40
_MAX_NOISE = 2  # The power of the random factor on the last dive's priorities. The first has none.
_SMOOTHING = 0.6  # The weight of the best multipliers so far, against the LP's (Wentges, 1997).
_MAX_MULTIPLIER = 1e3  # In units of the dearest arc. It keeps the LP feasible.
_TOLERANCE = 1e-9  # Relative: a bound this near the LP's value is its optimum.
_ROUNDING = 1e-15  # What a float loses in one sum, at most, as a share of the terms.


class Row(NamedTuple):
    """A limit on a sum over the arcs."""

    factors: Array  # By arc.
    at_most: int


class _Choices(NamedTuple):
    """What a dive needs beside the graph."""

    priority: Array  # By arc.
    pattern: Array  # By arc.
    takes: Array  # By pattern and class.
    left: Array  # By class: the operations that it has not placed yet.
    by_head: Array  # The arcs in that order.
    first_arc: Array  # By node: where those into it begin in `by_head`.
    is_source: Array  # By node.


class _Paths(NamedTuple):
    """The best paths of all machines under some multipliers."""

    bound: float  # Infinite if there are none.
    multipliers: Array
    arcs: Array


def relax(
    network: Network, costs: Array, is_allowed: Array, rows: Sequence[Row], budget: Budget
) -> tuple[Array, Array | None]:
    """By arc: a lower bound, perhaps infinite, on the cost of any schedule that uses it.

    And the flow of a schedule near the lowest bound, if a dive finds one. It may break a row.
    """
    relaxation = _Relaxation(network, np.where(is_allowed, costs, np.inf), rows)
    multipliers = _best_multipliers(relaxation, np.zeros(len(relaxation.targets)), budget)
    if not budget.expired() and relaxation.count_work():
        multipliers = _best_multipliers(relaxation, multipliers, budget)
    costs = relaxation.search(multipliers)
    bounds = relaxation.arc_bounds(costs) + multipliers @ relaxation.targets
    whole = np.ceil(bounds - relaxation.rounding_error(multipliers))
    if bounds.min() == np.inf:
        return whole, None
    return whole, relaxation.dive(costs, max(0, whole.min() - bounds.min()) + 0.5)


class _Relaxation:
    """Its rows are the classes, and then the limits. Those are scaled to factors up to 1."""

    def __init__(self, network: Network, costs: Array, rows: Sequence[Row]) -> None:
        self.network, self.costs = network, costs
        self.dearest = float(np.abs(costs).max(where=costs < np.inf, initial=1))
        scales = [max(1, np.abs(row.factors).max()) for row in rows]
        factors = [row.factors / scale for row, scale in zip(rows, scales)]
        self.factors = np.reshape(factors, (len(rows), len(costs)))
        self.class_sizes = np.array([len(ops) for ops in network.classes])
        limits = [row.at_most / scale for row, scale in zip(rows, scales)]
        self.targets = np.concatenate([self.class_sizes, limits]).astype(float)
        self.pool_of = np.repeat(np.arange(len(network.sinks)), network.pool_sizes)  # By machine.
        self.work = np.zeros(len(costs), np.int64)  # By arc.
        self.distance = np.empty((network.node_count, 1))  # By node and work done.

    def count_work(self) -> bool:
        """Begin the second stage, if it fits. Work is in periods, or else in operations."""
        network = self.network
        periods = network.durations // np.gcd.reduce(network.durations)
        for work in periods, np.ones_like(periods):
            amounts = int(work @ self.class_sizes) + 1
            if amounts * max(network.node_count, amounts * (len(self.pool_of) - 1)) <= _MAX_CELLS:
                self.work = (network.takes @ work)[network.arcs["pattern"]]
                self.distance = np.empty((network.node_count, amounts))
                return True
        return False

    def paths(self, multipliers: Array) -> _Paths:
        costs = self.search(multipliers)
        cost, ends = self._best_ends()
        flow = np.zeros(len(costs), np.int64)
        for sink, work in ends:
            _trace(*self._graph(costs), sink, work, flow)
        bound = float(cost + multipliers @ self.targets)
        return _Paths(bound, multipliers, np.repeat(np.arange(len(costs)), flow))

    def arc_bounds(self, costs: Array) -> Array:
        """After a `search`, by arc: the least cost of paths of which one uses it."""
        by_machine = self.distance[self.network.sinks[self.pool_of]]
        to_go = np.full_like(self.distance, np.inf)
        for pool, sink in enumerate(self.network.sinks):
            others = np.delete(by_machine, np.argmax(self.pool_of == pool), axis=0)
            to_go[sink] = reduce(_added, others, self._nothing())[::-1]
        bounds = np.empty(len(costs))
        _bound_arcs(*self._graph(costs), to_go, bounds)
        return bounds

    def dive(self, costs: Array, slack: float) -> Array | None:
        """After a `search`: a flow that runs every operation, at most `slack` over the bound.

        Batches with more work come first, as in packing bins, so that small ones fill the rest.
        """
        network, rng, (_, ends) = self.network, np.random.default_rng(0), self._best_ends()
        pattern, by_head = network.arcs["pattern"].copy(), np.argsort(network.head, kind="stable")
        nodes = np.arange(network.node_count + 1)
        into = (
            by_head,
            np.searchsorted(network.head[by_head], nodes),
            np.isin(nodes, network.sources),
        )
        for attempt in range(_DIVES):
            flow, left = np.zeros(len(costs), np.int64), self.class_sizes.copy()
            noise = rng.random(len(costs)) ** (_MAX_NOISE * attempt / _DIVES)
            choices = _Choices((self.work + 1) * noise, pattern, network.takes, left, *into)
            room = slack
            for sink, work in ends:
                room = _dive(*self._graph(costs), sink, work, flow, choices, room)
            if room >= 0 and not left.any():
                return flow
        return None

    def _best_ends(self) -> tuple[float, list[tuple[int, int]]]:
        """The least cost of doing all the work, and each machine's sink and share of it."""
        sinks = self.network.sinks[self.pool_of].tolist()
        together = [self._nothing()]  # By how many machines, and by work: their least cost.
        for sink in sinks:
            together.append(_added(together[-1], self.distance[sink]))
        cost, left, ends = together.pop()[-1], self.distance.shape[1] - 1, []
        for sink in reversed(sinks) if cost < np.inf else ():
            work = int(np.argmin(self.distance[sink, : left + 1] + together.pop()[left::-1]))
            ends.append((sink, work))
            left -= work
        return cost, ends

    def column(self, arcs: Array) -> Array:
        """By row: what these arcs add."""
        taken = self.network.takes[self.network.arcs["pattern"][arcs]].sum(axis=0)
        return np.concatenate([taken, self.factors[:, arcs].sum(axis=1)])

    def rounding_error(self, multipliers: Array) -> float:
        """More than floats can have lost in a bound."""
        network, multipliers = self.network, np.abs(multipliers)
        of_arc = self.dearest + multipliers.sum() * network.takes.max(initial=1)
        terms = 3 * int(network.arcs["end"].max()) + len(multipliers) + len(self.pool_of)
        magnitude = terms * of_arc * len(self.pool_of) + multipliers @ np.abs(self.targets)
        return float(_ROUNDING * terms * magnitude)

    def search(self, multipliers: Array) -> Array:
        """Fill `distance`, and return the arcs' costs under these multipliers."""
        of_classes, of_limits = np.split(multipliers, [len(self.class_sizes)])
        earned = (self.network.takes @ of_classes)[self.network.arcs["pattern"]]
        costs = self.costs - earned - of_limits @ self.factors
        self.distance.fill(np.inf)
        self.distance[self.network.sources, 0] = 0
        _relax(*self._graph(costs))
        return costs

    def _graph(self, costs: Array) -> tuple[Array, Array, Array, Array, Array]:
        return self.network.tail, self.network.head, costs, self.work, self.distance

    def _nothing(self) -> Array:
        """By work: the cost of no machine."""
        return np.where(np.arange(self.distance.shape[1]), np.inf, 0.0)


def _added(first: Array, second: Array) -> Array:
    """By work: the least cost of sharing it between two (a min-plus convolution)."""
    total = np.full(len(first), np.inf)
    for work in np.flatnonzero(first < np.inf).tolist():
        np.minimum(total[work:], first[work] + second[: len(first) - work], out=total[work:])
    return total


def _best_multipliers(relaxation: _Relaxation, multipliers: Array, budget: Budget) -> Array:
    master, best = _Master(relaxation), relaxation.paths(multipliers)
    paths, steps = best, len(relaxation.costs) * relaxation.distance.shape[1]
    for _ in range(min(_MAX_ROUNDS, int(_MAX_STEPS / steps)) if best.bound < np.inf else 0):
        is_new = master.add(paths.arcs)
        if budget.expired() or not (solution := master.solve()):
            break
        value, duals = solution
        if value - best.bound <= _TOLERANCE * (abs(value) + relaxation.dearest):
            break
        smoothing = _SMOOTHING if is_new else 0.0
        paths = relaxation.paths(smoothing * best.multipliers + (1 - smoothing) * duals)
        best = max(best, paths, key=lambda paths: paths.bound)
    return best.multipliers


class _Master:
    """The restricted master problem: the cheapest mix of the known paths that keeps the rows."""

    def __init__(self, relaxation: _Relaxation) -> None:
        self.relaxation, self.lp = relaxation, pywraplp.Solver.CreateSolver("GLOP")
        self.known: set[bytes] = set()
        self.mix, self.rows = self.lp.Constraint(1, 1), []
        for index, target in enumerate(relaxation.targets.tolist()):
            is_class = index < len(relaxation.class_sizes)
            self.rows.append(self.lp.Constraint(target if is_class else -np.inf, target))
            for sign in (-1, 1) if is_class else (-1,):
                self.rows[-1].SetCoefficient(self._variable(_MAX_MULTIPLIER), sign)

    def _variable(self, cost: float) -> pywraplp.Variable:
        variable = self.lp.NumVar(0, np.inf, "")
        self.lp.Objective().SetCoefficient(variable, cost)
        return variable

    def add(self, arcs: Array) -> bool:
        """False if these paths are known."""
        if arcs.tobytes() in self.known:
            return False
        self.known.add(arcs.tobytes())
        variable = self._variable(self.relaxation.costs[arcs].sum() / self.relaxation.dearest)
        self.mix.SetCoefficient(variable, 1)
        for row, factor in zip(self.rows, self.relaxation.column(arcs).tolist()):
            row.SetCoefficient(variable, factor)
        return True

    def solve(self) -> tuple[float, Array] | None:
        """Its value and its multipliers, or None if the LP solver fails."""
        if self.lp.Solve() != pywraplp.Solver.OPTIMAL:
            return None
        duals = self.relaxation.dearest * np.array([row.dual_value() for row in self.rows])
        of_limits = duals[len(self.relaxation.class_sizes) :]
        np.minimum(of_limits, 0, out=of_limits)  # Only these give a valid bound.
        return self.relaxation.dearest * self.lp.Objective().Value(), duals


# In these kernels the arcs are ordered by their tails, which are in topological order.


@kernel
def _relax(tail: Array, head: Array, costs: Array, work: Array, distance: Array) -> None:
    for arc in range(len(costs)):
        before, after, cost = distance[tail[arc]], distance[head[arc], work[arc] :], costs[arc]
        for done in range(len(after)):
            after[done] = min(after[done], before[done] + cost)


@kernel
def _trace(
    tail: Array,
    head: Array,
    costs: Array,
    work: Array,
    distance: Array,
    node: int,
    done: int,
    flow: Array,
) -> None:
    """Add 1 for each arc of a shortest path that reaches the node with so much work done."""
    for arc in range(len(costs) - 1, -1, -1):
        is_candidate = head[arc] == node and work[arc] <= done
        if (
            is_candidate
            and distance[tail[arc], done - work[arc]] + costs[arc] == distance[node, done]
        ):
            flow[arc] += 1
            node, done = tail[arc], done - work[arc]


@kernel
def _dive(
    tail: Array,
    head: Array,
    costs: Array,
    work: Array,
    distance: Array,
    node: int,
    done: int,
    flow: Array,
    choices: _Choices,
    slack: float,
) -> float:
    """As `_trace`, with operations that are left. It returns the slack left: under 0 if stuck."""
    priority, pattern, takes, left, by_head, first_arc, is_source = choices
    while slack >= 0 and not is_source[node]:
        best, least = -1, slack + 1
        for position in range(first_arc[node], first_arc[node + 1]):
            arc = by_head[position]
            if work[arc] > done or (best >= 0 and priority[arc] <= priority[best]):
                continue
            detour = distance[tail[arc], done - work[arc]] + costs[arc] - distance[node, done]
            fits = detour <= slack
            for op_class in range(len(left) if fits else 0):
                fits &= takes[pattern[arc], op_class] <= left[op_class]
            if fits:
                best, least = arc, detour
        slack -= least
        if best >= 0:
            flow[best] += 1
            for op_class in range(len(left)):
                left[op_class] -= takes[pattern[best], op_class]
            node, done = tail[best], done - work[best]
    return slack


@kernel
def _bound_arcs(
    tail: Array,
    head: Array,
    costs: Array,
    work: Array,
    distance: Array,
    to_go: Array,  # By node and work done. Only the sinks' are given.
    bounds: Array,
) -> None:
    for arc in range(len(costs) - 1, -1, -1):
        before, after, cost = to_go[tail[arc]], to_go[head[arc], work[arc] :], costs[arc]
        reached, lowest = distance[tail[arc]], np.inf
        for done in range(len(after)):
            before[done] = min(before[done], after[done] + cost)
            lowest = min(lowest, reached[done] + after[done])
        bounds[arc] = lowest + cost
