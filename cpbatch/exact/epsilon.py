"""The epsilon-constraint method for a front of two objectives, started from known points.

The known points form a staircase. Under each of its inner corners, and beyond each end, lies a box:
the region in which a point that the front does not cover could be. Each solve limits the objectives
to one box, and finds a new point there or proves the box empty. Boxes are independent, so workers
take them in parallel. The front is complete when every box is empty, and a single point is proven
when the boxes on both its sides are.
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

_MAX_ATTEMPTS = 3  # On one box. Without a deadline, a second would only repeat the first.
# The share of the remaining time that one box gets while others wait.
_PATIENT_BOX_SHARE = 0.5
_IMPATIENT_BOX_SHARE = 0.25
# An impatient proof gives up once it has used this share of its time,
_TRIAL_SHARE = 0.25
# if its shares of boxes closed, and of boxes tried, are both under this times its share of time.
_MIN_PACE = 0.5

Box = tuple[float, float]  # The most that each objective may be; infinite beyond an end.


def prove_front(
    shop: Shop, formulation: Formulation, archive: Archive, budget: Budget, patient: bool
) -> Outcome:
    """Complete the archive's front. Unless `patient`, stop early if that seems out of reach."""
    proof = _FrontProof(shop, formulation, archive, None if patient else budget.remaining())
    in_parallel(lambda seed: proof.work(budget.for_worker(seed)), budget.seeds(), budget.workers)
    solutions = archive.feasible
    closed = [proof.is_empty(box) for box in boxes_under([s.values for s in solutions])]
    proven = {s.values for s, sides in zip(solutions, pairwise(closed)) if all(sides)}
    notes = [] if all(closed) else sorted(set(proof.given_up.values()))
    return Outcome(solutions, all(closed), proven, proof.lower_bounds(), notes=notes)


class _FrontProof:
    """What the workers share."""

    def __init__(
        self, shop: Shop, formulation: Formulation, archive: Archive, seconds: float | None
    ) -> None:
        self.shop, self.formulation, self.archive = shop, formulation, archive
        self.goal = archive.goal
        self.seconds = seconds  # All the time that an impatient proof has; None if it is patient.
        bounds = objective_bounds(shop, self.goal)
        first, second = (bounds[objective.name] - 1 for objective in self.goal.objectives)
        self.empty: list[Box] = [(first, math.inf), (math.inf, second)]  # Proven so.
        self.attempts: Counter[Box] = Counter()
        self.in_progress: set[Box] = set()
        # Boxes on which a solver's claim did not count, and would not again; each with the reason.
        self.given_up: dict[Box, str] = {}
        self.changed = threading.Condition()  # Guards the four above.

    def is_empty(self, box: Box) -> bool:
        return any(box[0] <= first and box[1] <= second for first, second in self.empty)

    def lower_bounds(self) -> dict[str, int]:
        """An empty box that has no limit on one objective bounds the other."""
        bounds = {}
        for axis, objective in enumerate(self.goal.objectives):
            edge = max(box[axis] for box in self.empty if box[1 - axis] == math.inf)
            if edge < math.inf:
                bounds[objective.name] = int(edge) + 1
        return bounds

    def work(self, budget: Budget) -> None:
        share = _PATIENT_BOX_SHARE if self.seconds is None else _IMPATIENT_BOX_SHARE
        while claimed := self._claim(budget):
            box, others_waiting = claimed
            try:
                self._search(box, budget.share(share if others_waiting else 1))
            finally:
                with self.changed:
                    self.in_progress.remove(box)
                    self.changed.notify_all()

    def _claim(self, budget: Budget) -> tuple[Box, int] | None:
        """The next box to search, the two ends first, and how many others are waiting."""
        max_attempts = _MAX_ATTEMPTS if budget.timed else 1
        with self.changed:
            while budget.allows(self.attempts.total()) and not self._is_too_slow(budget):
                boxes = [
                    box
                    for box in boxes_under(self.archive.points())
                    if box not in self.in_progress
                    and box not in self.given_up
                    and self.attempts[box] < max_attempts
                    and not self.is_empty(box)
                ]
                if boxes:
                    box = min(boxes, key=lambda box: (self.attempts[box], math.inf not in box))
                    self.attempts[box] += 1
                    self.in_progress.add(box)
                    return box, len(boxes) - 1
                if not self.in_progress:
                    break
                self.changed.wait()  # Another worker's new point would open new boxes.
        return None

    def _is_too_slow(self, budget: Budget) -> bool:
        if not (self.seconds and budget.timed):
            return False
        used, boxes = 1 - budget.remaining() / self.seconds, boxes_under(self.archive.points())
        progress = max(sum(map(self.is_empty, boxes)), self.attempts.total()) / len(boxes)
        return used > _TRIAL_SHARE and progress < _MIN_PACE * used

    def _search(self, box: Box, budget: Budget) -> None:
        # A limit on the makespan removes variables, so that one is better not minimised first.
        axis = int(MAKESPAN in self.goal.objectives[0].used_measures)
        known_values = {point[axis] for point in self.archive.points()}
        answer = self._minimise(axis, box, None, budget)
        if answer.proven and answer.plan is not None and answer.bound in known_values:
            # Many points may share this value. Go straight to the best in the other objective.
            first, second = self.goal.evaluate(self.shop, answer.plan).values
            self._minimise(1 - axis, (first, second), answer.plan, budget)

    def _minimise(self, axis: int, box: Box, hint: Plan | None, budget: Budget) -> Answer:
        """Minimise one objective in the box. The part of it under the solver's bound is empty."""
        objectives = self.goal.objectives
        limits = [Limit(o, int(edge)) for o, edge in zip(objectives, box) if edge < math.inf]
        limits += self.goal.limits
        is_whole = box == (math.inf, math.inf)  # If this box is empty, there is no schedule.
        answer = minimise_checked(
            self.shop, self.formulation, objectives[axis], limits, hint, budget, confirm=is_whole
        )
        with self.changed:
            if answer.note:
                self.given_up[box] = answer.note
            if answer.plan is not None:
                self._add(self.goal.evaluate(self.shop, answer.plan))
            if answer.proven and answer.plan is None:
                self.empty.append(box)
            elif answer.bound is not None:
                edge = min(box[axis], answer.bound - 1)
                self.empty.append((box[0], edge) if axis else (edge, box[1]))
        return answer

    def _add(self, solution: Solution) -> None:
        """A solution inside a box that was proven empty shows a solver's fault, and reopens it."""
        self.archive.add([solution])
        first, second = solution.values
        if not solution.excess:
            self.empty = [box for box in self.empty if box[0] < first or box[1] < second]
