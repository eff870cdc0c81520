"""The steps of the search that a relaxation guides."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.patterns import Patterns
from cpbatch.exact.cpsat.slots import Slots
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.lns.operators import for_moves
from cpbatch.lns.quest import Quest
from cpbatch.model.measures import MAKESPAN
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Array, largest_batch
from cpbatch.model.structure import why_batches_vary
from cpbatch.pareto.archive import Gain
from cpbatch.relaxation.beam import beam_search
from cpbatch.relaxation.lagrangian import Relaxation
from cpbatch.relaxation.network import kinship
from cpbatch.runtime.budget import Budget
from cpbatch.search.annealer import Cooling

_FINISH = Cooling(0.02, 0.002)
_WIDTHS = (200, 100, 600, 200, 2000)
_CALLS_TO_CLIMB = 4
_MOST_PLACES = 2_000_000  # Jobs in all the nodes of a beam.
_MOST_VARIABLES = 15_000
_NEAR_ENOUGH = 3e-4  # The next point gains more than the last digits of this one.


class Beam:
    """Build a new schedule by beam search, and anneal it briefly."""

    def __init__(self) -> None:
        self.calls: Counter[Quest] = Counter()
        self.latest: dict[Quest, Relaxation] = {}

    def prior(self, quest: Quest) -> float:
        return 20 if quest.follows_prices else 0.5

    def suits(self, quest: Quest, budget: Budget) -> bool:
        return quest.is_guided and not quest.goal.is_front

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return replace(budget, iterations=budget.iterations and min(budget.iterations, 8))

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, aim) = quest.shop, quest.compass.in_order()
        width = min(_WIDTHS[self.calls[quest] % len(_WIDTHS)], _MOST_PLACES // len(shop.jobs))
        is_due = self.calls[quest] % _CALLS_TO_CLIMB == 0
        self.calls[quest] += 1
        if is_due or (relaxation := self.latest.get(quest)) is None:
            relaxation = quest.relaxations.towards(aim, start.plan, budget.share(0.5))
            self.latest[quest] = relaxation
        if (plan := beam_search(shop, relaxation, width, random, budget)) is None:
            return Gain()
        with quest.annealer() as annealer:
            turn = for_moves(budget, 600 * len(shop.jobs))
            return annealer.run(quest.archive, plan, aim, _FINISH, turn)


class Recombine:
    """Under a cap on the makespan, CP-SAT chooses among a point's starts and the relaxation's."""

    def __init__(self) -> None:
        self.sizes: dict[Quest, float] = defaultdict(lambda: 20.0)  # Starts from the relaxation.
        self.too_large: set[Quest] = set()
        self.tried: set[tuple[Quest, int]] = set()

    def prior(self, quest: Quest) -> float:
        return 40

    def suits(self, quest: Quest, budget: Budget) -> bool:
        return quest.is_guided and quest.compass.has_front and quest not in self.too_large

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        seconds = min(1.0, budget.deadline / 10)
        return replace(budget.share(1, seconds), iterations=1, effort=0.1)

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, aim) = quest.shop, quest.compass.next_makespan(random)
        relaxation = quest.relaxations.towards(aim, start.plan, budget.share(0.35))
        objective, finish_by = aim.terms[0][1], aim.cap(MAKESPAN, shop.horizon)
        is_single = largest_batch(shop) == 1
        part = replace(Part.whole(shop, objective.uses), closes=finish_by)
        size = 10**6 if is_single else int(self.sizes[quest])
        kind = Patterns if is_single or not why_batches_vary(shop, part.uses) else Slots
        # The same starts would give the same answer, so a second try has all, if they fit.
        if (quest, finish_by) not in self.tried or kind.size(part) > _MOST_VARIABLES:
            part = _with_starts(part, relaxation, size, start.plan)
        self.tried.add((quest, finish_by))
        if kind.size(part) > _MOST_VARIABLES:
            self.too_large.add(quest)
            return Gain()
        try:
            settings = DIVING | {"relative_gap_limit": _NEAR_ENOUGH}
            answer = kind(part, budget).minimise(objective, [], None, budget, **settings)
        except TooLargeError:
            return Gain()
        self.sizes[quest] = np.clip(self.sizes[quest] * (1.5 if answer.proven else 0.4), 1, 1000)
        return quest.offer(answer.plan, aim)


def _with_starts(part: Part, relaxation: Relaxation, most: int, plan: Plan) -> Part:
    """Allow the plan's starts, and the `most` that the relaxation has taken most often."""
    taken = relaxation.paths.taken
    often = np.argsort(-taken, axis=None, kind="stable")[: min(most, np.count_nonzero(taken))]
    starts = defaultdict(set)
    for recipe, start in zip(*np.unravel_index(often, taken.shape)):
        starts[recipe].add(start)

    def recipe_of(pool: int, job: int, duration: int) -> int:
        kin = int(kinship(part.shop, part.pools[pool][0], job))
        return relaxation.menu.numbers[pool, kin, duration]

    for pool, start, jobs in part.batches_of(plan):
        duration = part.shop.duration[jobs, part.pools[pool][0]].max()
        starts[recipe_of(pool, jobs[0], duration)].add(start)

    def allowed(pool: int, job: int, duration: int) -> Array:
        return np.array(sorted(starts[recipe_of(pool, job, duration)]), np.int64)

    return replace(part, starts=allowed)
