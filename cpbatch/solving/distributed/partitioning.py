"""One group's share of a cluster: how its work is divided, and its answers put together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from cpbatch.bounds.simple import objective_bounds
from cpbatch.instance.decomposition import Group, decompose
from cpbatch.instance.goal import Goal, Limit, Outcome
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.fronts import thin
from cpbatch.solving.methods import Prepared

_MAX_SENT = 300  # Known solutions.


class Share:
    def __init__(self, group: Group, goal: Goal) -> None:
        self.shop, self.goal = group.shop, replace(goal, known=())
        self.archive = Archive(self.goal, group.project(goal, goal.known))
        self.outcome = Outcome(lower_bounds=objective_bounds(group.shop, goal))

    def goals(self, count: int, method: Prepared) -> list[Goal]:
        """The slices of a front leave out only what its known points dominate."""
        found, goal = self.archive.feasible, self.goal
        if goal.is_front and 1 < count < len(found) and len(decompose(self.shop, goal)) == 1:
            cuts = [None, *(found[at].values for at in thin(points_of(found), count + 1)[1:-1])]
            slices = [self._between(left, right) for left, right in pairwise([*cuts, None])]
            if not any(method.refusal(self.shop, piece) for piece in slices):
                return slices
        return [self._between(None, None)] * count

    def _between(self, left: Sequence[int] | None, right: Sequence[int] | None) -> Goal:
        caps = {at: corner[at] for at, corner in ((0, right), (1, left)) if corner}
        limits = (Limit(self.goal.objectives[at], most) for at, most in caps.items())
        inside = [s for s in self.archive.solutions if all(s.values[i] <= caps[i] for i in caps)]
        if len(inside) > _MAX_SENT:
            inside = [inside[at] for at in thin(points_of(inside), _MAX_SENT)]
        return replace(self.goal, limits=(*self.goal.limits, *limits), known=tuple(inside))

    def learn(self, goals: Sequence[Goal], outcomes: Sequence[Outcome | None]) -> None:
        own, is_sliced = self.outcome, goals[0].limits != self.goal.limits
        for outcome in filter(None, outcomes):
            self.archive.add(outcome.solutions)
            own.proven |= {s.values for s in outcome.solutions if outcome.complete} | outcome.proven
            own.notes = list(dict.fromkeys([*own.notes, *outcome.notes]))
            for name, bound in () if is_sliced else outcome.lower_bounds.items():
                own.lower_bounds[name] = max(own.lower_bounds[name], bound)
        own.solutions = self.archive.feasible
        own.complete = (all if is_sliced else any)(bool(o and o.complete) for o in outcomes)


def allot(shares: Sequence[Share], slots: int) -> list[int]:
    """One task for each, and each further one to the group with the most jobs for a task."""
    counts = [1] * len(shares)
    for _ in range(slots - len(shares)):
        counts[
            max(range(len(shares)), key=lambda at: len(shares[at].shop.operations) / counts[at])
        ] += 1
    return counts
