"""The epsilon-constraint method, run on every corner of a known front at once.

Under each corner of the staircase of known points lies a box in which a better point could hide.
The front is complete when every box is proven empty, and a point is proven when both of its are.
"""

import math
import threading
from collections import Counter
from itertools import pairwise

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.exact.formulation import Answer, Formulation, minimise_checked
from cpbatch.instance.goal import Limit, Outcome, Solution
from cpbatch.model.measures import MAKESPAN
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.fronts import boxes_under
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_parallel

_TRIAL = 0.25  # The share of its time that an impatient proof gets in any case.

Box = tuple[float, float]  # The most that each objective may be.


def prove_front(
    shop: Shop, formulation: Formulation, archive: Archive, budget: Budget, patient: bool
) -> Outcome:
    proof = _Proof(shop, formulation, archive, None if patient else budget.remaining())
    in_parallel(lambda seed: proof.work(budget.for_worker(seed)), budget.seeds(), budget.workers)
    solutions = archive.feasible
    closed = [proof.is_empty(box) for box in boxes_under([s.values for s in solutions])]
    proven = {s.values for s, sides in zip(solutions, pairwise(closed)) if all(sides)}
    return Outcome(solutions, all(closed), proven, proof.lower_bounds())


class _Proof:
    def __init__(
        self, shop: Shop, formulation: Formulation, archive: Archive, seconds: float | None
    ) -> None:
        """Given its `seconds`, the proof ends early if it falls far behind."""
        self.seconds = seconds
        self.shop, self.formulation, self.archive = shop, formulation, archive
        self.goal = archive.goal
        floors = objective_bounds(shop, self.goal)
        first, second = (floors[objective.name] - 1 for objective in self.goal.objectives)
        self.empty: list[Box] = [(first, math.inf), (math.inf, second)]
        self.tries: Counter[Box] = Counter()
        self.busy: set[Box] = set()
        self.change = threading.Condition()

    def is_empty(self, box: Box) -> bool:
        return any(box[0] <= first and box[1] <= second for first, second in self.empty)

    def lower_bounds(self) -> dict[str, int]:
        sides = (max(box[at] for box in self.empty if box[1 - at] == math.inf) for at in (0, 1))
        bounds = zip(self.goal.objectives, sides)
        return {objective.name: int(side) + 1 for objective, side in bounds if side < math.inf}

    def work(self, budget: Budget) -> None:
        while claimed := self._claim(budget):
            box, waiting = claimed
            try:
                share = 0.5 if self.seconds is None else 0.25
                self._search(box, budget.share(share if waiting else 1))
            finally:
                with self.change:
                    self.busy.remove(box)
                    self.change.notify_all()

    def _claim(self, budget: Budget) -> tuple[Box, int] | None:
        """The next box to search, the two ends first, and how many others are waiting."""
        most_tries = 3 if budget.timed else 1
        with self.change:
            while budget.allows(self.tries.total()) and not self._lags(budget):
                boxes = [box for box in boxes_under(self.archive.points()) if box not in self.busy]
                boxes = [b for b in boxes if self.tries[b] < most_tries and not self.is_empty(b)]
                if boxes:
                    box = min(boxes, key=lambda box: (self.tries[box], math.inf not in box))
                    self.tries[box] += 1
                    self.busy.add(box)
                    return box, len(boxes) - 1
                if not self.busy:
                    break
                self.change.wait()
        return None

    def _lags(self, budget: Budget) -> bool:
        if not (self.seconds and budget.timed):
            return False
        used, boxes = 1 - budget.remaining() / self.seconds, boxes_under(self.archive.points())
        closed = sum(map(self.is_empty, boxes)) / len(boxes)
        return used > _TRIAL and closed < used / 2 and self.tries.total() < len(boxes) * used / 2

    def _search(self, box: Box, budget: Budget) -> None:
        """Find the box's lowest value of one objective."""
        # A limit on the makespan removes variables, so that one is better not minimised first.
        at = int(MAKESPAN in self.goal.objectives[0].used_measures)
        known = {point[at] for point in self.archive.points()}
        answer = self._lowest(at, box, None, budget)
        if answer.proven and answer.plan is not None and answer.bound in known:
            # The next box would only take another step along the same level.
            first, second = self.goal.evaluate(self.shop, answer.plan).values
            self._lowest(1 - at, (first, second), answer.plan, budget)

    def _lowest(self, at: int, box: Box, hint: Plan | None, budget: Budget) -> Answer:
        objectives = self.goal.objectives
        limits = [Limit(o, int(most)) for o, most in zip(objectives, box) if most < math.inf]
        limits += self.goal.limits
        answer = minimise_checked(self.shop, self.formulation, objectives[at], limits, hint, budget)
        with self.change:
            if answer.plan is not None:
                self._add(self.goal.evaluate(self.shop, answer.plan))
            if answer.proven and answer.plan is None:
                self.empty.append(box)
            elif answer.bound is not None:
                side = min(box[at], answer.bound - 1)
                self.empty.append((box[0], side) if at else (side, box[1]))
        return answer

    def _add(self, solution: Solution) -> None:
        """A schedule inside a box that was proven empty shows a fault of the solver's."""
        self.archive.add([solution])
        first, second = solution.values
        if not solution.excess:
            self.empty = [box for box in self.empty if box[0] < first or box[1] < second]
