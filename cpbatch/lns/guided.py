"""The steps of the search that a relaxation guides."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, max_batch_size
from cpbatch.bounds.lagrangian.network import kinship
from cpbatch.bounds.lagrangian.subgradient import Relaxation
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.exact.cpsat.slots import SlotModel
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.special_cases import why_batches_vary
from cpbatch.lns.beam.search import beam_search
from cpbatch.lns.operators import for_moves
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import Cooling
from cpbatch.model.measures import MAKESPAN
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_FINISH = Cooling(0.02, 0.002)
_WIDTHS = (200, 100, 600, 200, 2000)
_CALLS_TO_CLIMB = 4
_MAX_PLACES = 2_000_000  # Jobs in all the nodes of a beam.
_MAX_VARIABLES = 15_000
_NEAR_ENOUGH = 3e-4  # The next point gains more than the last digits of this one.


class Beam:
    """Build a new schedule by beam search, and anneal it briefly."""

    def __init__(self) -> None:
        self.calls: Counter[Subproblem] = Counter()
        self.latest: dict[Subproblem, Relaxation] = {}

    def prior(self, subproblem: Subproblem) -> float:
        return 20 if subproblem.follows_prices else 0.5

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return subproblem.is_guided and not subproblem.goal.is_front

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        return replace(budget, iterations=budget.iterations and min(budget.iterations, 8))

    def __call__(self, subproblem: Subproblem, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, scalarisation) = subproblem.shop, subproblem.compass.in_order()
        width = min(
            _WIDTHS[self.calls[subproblem] % len(_WIDTHS)], _MAX_PLACES // len(shop.operations)
        )
        is_due = self.calls[subproblem] % _CALLS_TO_CLIMB == 0
        self.calls[subproblem] += 1
        if is_due or (relaxation := self.latest.get(subproblem)) is None:
            relaxation = subproblem.relaxations.towards(
                scalarisation, start.plan, budget.share(0.5)
            )
            self.latest[subproblem] = relaxation
        if (plan := beam_search(shop, relaxation, width, random, budget)) is None:
            return Gain()
        with subproblem.annealer() as annealer:
            turn = for_moves(budget, 600 * len(shop.operations))
            return annealer.run(subproblem.archive, plan, scalarisation, _FINISH, turn)


class Recombine:
    """Under a cap on the makespan, CP-SAT chooses among a point's starts and the relaxation's."""

    def __init__(self) -> None:
        self.sizes: dict[Subproblem, float] = defaultdict(
            lambda: 20.0
        )  # Starts from the relaxation.
        self.too_large: set[Subproblem] = set()
        self.tried: set[tuple[Subproblem, int]] = set()

    def prior(self, subproblem: Subproblem) -> float:
        return 40

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return (
            subproblem.is_guided
            and subproblem.compass.has_front
            and subproblem not in self.too_large
        )

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        seconds = min(1.0, budget.deadline / 10)
        return replace(budget.share(1, seconds), iterations=1, effort=0.1)

    def __call__(self, subproblem: Subproblem, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, scalarisation) = subproblem.shop, subproblem.compass.next_makespan(random)
        relaxation = subproblem.relaxations.towards(scalarisation, start.plan, budget.share(0.35))
        objective, finish_by = scalarisation.terms[0][1], scalarisation.cap(MAKESPAN, shop.horizon)
        is_single = max_batch_size(shop) == 1
        fragment = replace(Fragment.whole(shop, objective.used_measures), window_end=finish_by)
        size = 10**6 if is_single else int(self.sizes[subproblem])
        kind = (
            PatternModel
            if is_single or not why_batches_vary(shop, fragment.used_measures)
            else SlotModel
        )
        # The same starts would give the same answer, so a second try has all, if they fit.
        if (subproblem, finish_by) not in self.tried or kind.size(fragment) > _MAX_VARIABLES:
            fragment = _with_starts(fragment, relaxation, size, start.plan)
        self.tried.add((subproblem, finish_by))
        if kind.size(fragment) > _MAX_VARIABLES:
            self.too_large.add(subproblem)
            return Gain()
        try:
            settings = DIVING | {"relative_gap_limit": _NEAR_ENOUGH}
            answer = kind(fragment, budget).minimise(objective, [], None, budget, **settings)
        except TooLargeError:
            return Gain()
        self.sizes[subproblem] = np.clip(
            self.sizes[subproblem] * (1.5 if answer.proven else 0.4), 1, 1000
        )
        return subproblem.offer(answer.plan, scalarisation)


def _with_starts(fragment: Fragment, relaxation: Relaxation, most: int, plan: Plan) -> Fragment:
    """Allow the plan's starts, and the `most` that the relaxation has taken most often."""
    taken = relaxation.paths.taken
    often = np.argsort(-taken, axis=None, kind="stable")[: min(most, np.count_nonzero(taken))]
    starts = defaultdict(set)
    for recipe, start in zip(*np.unravel_index(often, taken.shape)):
        starts[recipe].add(start)

    def recipe_of(pool: int, op: int, duration: int) -> int:
        kin = int(kinship(fragment.shop, fragment.pools[pool][0], op))
        return relaxation.menu.numbers[pool, kin, duration]

    for pool, start, ops in fragment.batches_of(plan):
        duration = fragment.shop.duration[ops, fragment.pools[pool][0]].max()
        starts[recipe_of(pool, ops[0], duration)].add(start)

    def allowed(pool: int, op: int, duration: int) -> Array:
        return np.array(sorted(starts[recipe_of(pool, op, duration)]), np.int64)

    return replace(fragment, starts=allowed)
