"""The `lns` method: seed, anneal from the heat, then reheat and re-solve wherever it pays."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cpbatch.heuristics.dispatch import dispatch
from cpbatch.heuristics.gga.method import GgaParameters, breed
from cpbatch.heuristics.seeds import dispatch_by_stage, lot_by_lot
from cpbatch.lns.compass import ENDS
from cpbatch.lns.guided import Beam, Recombine
from cpbatch.lns.ledger import Ledger
from cpbatch.lns.neighbourhoods import NEIGHBOURHOODS
from cpbatch.lns.operators import (
    GENTLE,
    HOT,
    MILD,
    WARM,
    Operator,
    Reheat,
    Rescue,
    Resolve,
    for_moves,
    moves_to_settle,
    seconds_in,
)
from cpbatch.lns.quest import Quest
from cpbatch.model.fields import Record
from cpbatch.model.goal import Goal, Outcome, Solution
from cpbatch.model.groups import split
from cpbatch.model.schedule import Phase
from cpbatch.model.shop import NEVER, Shop
from cpbatch.pareto.archive import Gain
from cpbatch.pareto.combine import combine_outcomes, watch
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_parallel

_BETWEEN = (1.0, 0.25, 4.0, 1 / 16)  # and those between them, as multiples of its mean slope.
_FAILURES = 4  # In a row, that end the guided steps along a front.
_SECONDS_TO_COMBINE = 0.05  # For each group.

Task = tuple[Quest, Callable[[Budget], None]]


class LnsParameters(Record):
    """Each part can be switched off, to see what it is worth."""

    gga: bool = True
    annealing: bool = True
    relaxation: bool = True
    neighbourhoods: bool = True


def run_lns(
    shop: Shop,
    goal: Goal,
    budget: Budget,
    parameters: LnsParameters,
    known: Sequence[Solution] = (),
) -> Outcome:
    groups = split(shop, goal)
    search = _Search([Quest(group.shop, goal) for group in groups], parameters, budget.seed)
    for group, quest in zip(groups, search.quests):
        quest.archive.add(group.parts_of(goal, [*known, *goal.known]))
    budget.report("seeding", partial(watch, goal, [quest.archive for quest in search.quests]))
    if goal.is_front and len(groups) > 1:
        reserve = min(0.1 * budget.remaining(), _SECONDS_TO_COMBINE * len(groups))
        budget = replace(budget, deadline=budget.deadline - reserve)

    search.seed(budget)
    if goal.is_front:
        search.anneal(budget.share(0.12), lambda _: ENDS)
        search.bound(budget.share(0.04))
        search.guide(budget.share(0.85))
        search.anneal(budget.share(0.2), lambda quest: [quest.compass.mean_slope() * s for s in _BETWEEN])
        search.adapt(budget.share(1 if budget.timed else 0.5))
    for level in range(0 if goal.is_front else len(goal.objectives)):
        turn = budget.share(1 if level + 1 == len(goal.objectives) and budget.timed else 0.85)
        for quest in search.quests:
            quest.turn_to(level)
        if level == 0:
            search.anneal(turn.share(0.04))
            search.bound(turn.share(0.04 if shop.ruled else 0.15))
        search.guide(turn.share(0.3))
        search.anneal(turn.share(0.3 if level else 0.9))
        search.adapt(turn.share(1 if budget.timed else 0.2))

    outcome = combine_outcomes(shop, goal, groups, [quest.outcome() for quest in search.quests])
    return replace(outcome, phases=list(search.ledger.phases.values()))


class _Search:
    def __init__(self, quests: Sequence[Quest], parameters: LnsParameters, seed: int) -> None:
        self.quests = quests
        self.parameters, self.ledger = parameters, Ledger()
        self.random = np.random.default_rng(seed)
        self.jobs = sum(len(quest.shop.jobs) for quest in quests)
        self.operators: dict[str, Operator] = {}
        if parameters.annealing:
            self.operators["fill"] = Reheat(GENTLE, 150, prior=4, capped=1)
            self.operators["roam"] = Reheat(MILD, 1500, prior=4, capped=0.7)
            self.operators["polish"] = Reheat(GENTLE, 500, prior=3)
            self.operators["reheat"] = Reheat(WARM, 3000, prior=4)
            self.operators["restart"] = Reheat(HOT, 10_000, prior=2)
        if parameters.relaxation:
            self.operators["beam"] = Beam()
        if parameters.relaxation and parameters.neighbourhoods:
            self.operators["recombine"] = Recombine()
        if parameters.neighbourhoods:
            self.operators["rescue"] = Rescue()
            self.operators |= {name: Resolve(kind) for name, kind in NEIGHBOURHOODS.items()}

    def seed(self, budget: Budget) -> None:
        for quest in self.quests:
            self._account("dispatch", quest, budget, partial(_dispatch, quest))
        if self.parameters.gga:
            self._share_out(
                [(quest, partial(self._breed, quest)) for quest in self.quests], budget.share(0.03)
            )

    def _breed(self, quest: Quest, budget: Budget) -> None:
        if quest.shop.ruled or quest.goal.known:
            return
        settings = GgaParameters(population=30)
        budget = replace(budget, iterations=min(100, 10 * (budget.iterations or 10)))
        phase = breed(quest.shop, quest.archive, budget, settings, "hyb")
        self.ledger.record(
            replace(
                phase,
                calls=1,
                improvements=min(1, phase.improvements),
                gain=phase.gain * self._weight(quest),
            )
        )

    def bound(self, budget: Budget) -> None:
        """Raise the lower bounds. Workers to spare go on annealing."""

        def relax(quest: Quest, at: int, turn: Budget) -> Gain:
            objective = quest.goal.objectives[at]
            plan = min(quest.archive.solutions, key=lambda solution: solution.values[at]).plan
            found = quest.relaxations.lower_bound(objective, plan, seconds_in(turn), turn)
            quest.floors[objective.name] = int(max(quest.floors[objective.name], found))
            if not quest.goal.is_front:
                quest.turn_to(0)
            return Gain()

        def run(quest: Quest, at: int, turn: Budget) -> None:
            self._account("bound", quest, turn, partial(relax, quest, at, turn))

        budget.report("bounding")
        quests = self._open_quests() if self.parameters.relaxation else []
        tasks = [(q, partial(run, q, at)) for q in quests for at in range(len(q.goal.objectives))]
        if quests and self.parameters.annealing and not quests[0].goal.is_front:
            tasks += [(quests[0], partial(self._anneal, quests[0], None))] * (budget.workers - len(tasks))
        self._share_out(tasks, budget)

    def guide(self, budget: Budget) -> None:
        """Where relaxations can guide the search, see whether they lead further than annealing."""

        def run(quest: Quest, turn: Budget) -> None:
            name = "recombine" if quest.goal.is_front else "beam"
            operator, random = self.operators.get(name), np.random.default_rng(turn.seed)
            calls = failures = 0
            while operator and operator.suits(quest, turn) and turn.allows(calls):
                stint = operator.stint(quest, turn)
                gain = self._account(name, quest, stint, partial(operator, quest, random, stint))[0]
                quest.follows_prices |= gain.improved
                calls, failures = calls + 1, 0 if gain.improved else failures + 1
                if failures == _FAILURES or not quest.goal.is_front:
                    break

        quests = self._open_quests() if self.parameters.relaxation else []
        for quest in quests:
            quest.consider_guidance(seconds_in(budget) * self._weight(quest))
        runs = range(-(-budget.workers // max(1, len(quests))))
        self._share_out([(q, partial(run, q)) for _ in runs for q in quests], budget)

    def anneal(
        self, budget: Budget, slopes: Callable[[Quest], Sequence[float]] | None = None
    ) -> None:
        """A long run for each slope of a front, or else enough runs to keep the workers busy."""
        budget.report("annealing")
        quests = self._open_quests() if self.parameters.annealing else []
        quests = [
            q
            for q in quests
            if not q.follows_prices
        ]
        alike = [None] * -(-budget.workers // max(1, len(quests)))
        tasks = [(q, partial(self._anneal, q, s)) for q in quests for s in (slopes(q) if slopes else alike)]
        self._share_out(tasks, budget)

    def _anneal(self, quest: Quest, slope: float | None, budget: Budget) -> None:
        start, aim = quest.compass.in_order() if slope is None else quest.compass.along(slope)
        cooling = GENTLE if quest.goal.known else HOT
        budget = for_moves(budget, moves_to_settle(quest))
        with quest.annealer() as annealer:
            work = partial(annealer.run, quest.archive, start.plan, aim, cooling, budget)
            self._account("anneal", quest, budget, lambda: work()[1])

    def adapt(self, budget: Budget) -> None:
        """Each worker takes the group that has had least, and the operator that is owed most."""
        spent, done, lock = dict.fromkeys(self.quests, 0.0), [0], threading.Lock()

        def work(random: np.random.Generator) -> None:
            while self.operators and budget.allows(done[0]) and (quests := self._open_quests()):
                with lock:
                    quest = min(quests, key=lambda quest: spent[quest] / self._weight(quest))
                    spent[quest] += 1e-3
                left = budget.iterations and budget.iterations - done[0]
                turn = replace(budget.alone(int(random.integers(1 << 31))), iterations=left)
                effort, iterations = self._operate(quest, random, turn)
                with lock:
                    spent[quest] += effort
                    done[0] += iterations

        budget.report("improving")
        in_parallel(work, self.random.spawn(budget.workers), budget.workers)

    def _operate(
        self, quest: Quest, random: np.random.Generator, budget: Budget
    ) -> tuple[float, int]:
        place = quest.compass.level, bool(quest.archive.feasible)
        priors = {n: o.prior(quest) for n, o in self.operators.items() if o.suits(quest, budget)}
        if not priors and not self.parameters.annealing:
            return math.inf, 1
        priors = priors or {"polish": 1}
        stints = {name: self.operators[name].stint(quest, budget) for name in priors}
        efforts = {n: s.remaining() if s.timed else s.iterations or 1 for n, s in stints.items()}
        stint = stints[name := self.ledger.choose(place, priors, efforts)]
        work = partial(self.operators[name], quest, random, stint)
        gain, seconds = self._account(name, quest, stint, work)
        iterations = stint.iterations or 1
        effort = seconds if budget.timed else iterations
        self.ledger.learn(
            place, name, Gain(gain.improved, gain.share * self._weight(quest)), effort
        )
        return effort, iterations

    def _share_out(self, tasks: Sequence[Task], budget: Budget) -> None:
        """Run the tasks on all workers, largest first, each for a time in step with its jobs."""
        tasks = sorted(tasks, key=lambda task: -self._weight(task[0]))
        weights = [self._weight(quest) for quest, _ in tasks]
        lanes: list[list[int]] = [[] for _ in range(budget.workers)]
        for at in range(len(tasks)):
            min(lanes, key=lambda lane: sum(weights[task] for task in lane)).append(at)
        seeds = self.random.integers(1 << 31, size=len(tasks)).tolist()

        def work(lane: Sequence[int]) -> None:
            for done, at in enumerate(lane):
                left = sum(weights[task] for task in lane[done if budget.timed else 0 :])
                if not budget.expired():
                    tasks[at][1](budget.alone(seeds[at]).share(weights[at] / left))

        in_parallel(work, lanes, budget.workers)

    def _account(
        self, name: str, quest: Quest, budget: Budget, work: Callable[[], Gain]
    ) -> tuple[Gain, float]:
        began = budget.stopwatch.seconds()
        gain = work()
        seconds = budget.stopwatch.seconds() - began
        self.ledger.record(Phase(name, 1, gain.improved, seconds, gain.share * self._weight(quest)))
        return gain, seconds

    def _open_quests(self) -> list[Quest]:
        if any(quest.is_hopeless for quest in self.quests):
            return []
        return [quest for quest in self.quests if not quest.archive.finished]

    def _weight(self, quest: Quest) -> float:
        return len(quest.shop.jobs) / self.jobs


def _dispatch(quest: Quest) -> Gain:
    shop = quest.shop
    if not shop.ruled:
        return quest.archive.add([quest.goal.evaluate(shop, dispatch(shop, 2.0))])
    with quest.annealer() as annealer:
        seeds = [annealer.settle(dispatch_by_stage(shop, 2.0))]
        if seeds[0].excess and (shop.jobs["max_wait"] < NEVER).any():
            seeds.append(annealer.settle(lot_by_lot(shop)))
    return quest.archive.add(seeds)
