"""The phases of the search. Each spends a budget on the groups that are still open."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cpbatch.heuristics.gga.method import GgaParameters, breed
from cpbatch.heuristics.seeds import dispatched, lot_by_lot
from cpbatch.lns.crew import Crew, Task
from cpbatch.lns.guided import Beam, Recombine
from cpbatch.lns.neighbourhoods import NEIGHBOURHOODS
from cpbatch.lns.operators import Operator, for_moves, seconds_in
from cpbatch.lns.quest import Quest
from cpbatch.lns.reheating import REHEATS, first_cooling, moves_to_settle
from cpbatch.lns.resolving import Rescue, Resequence, Resolve
from cpbatch.model.fields import Record
from cpbatch.model.shop import NEVER
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_parallel

_FAILURES = 4  # In a row, that end the guided steps along a front.
_MOST_BRED = 20_000  # Jobs. Past that, one birth takes seconds and cannot be stopped.


class LnsParameters(Record):
    """Each part can be switched off, to see what it is worth."""

    gga: bool = True
    annealing: bool = True
    relaxation: bool = True
    neighbourhoods: bool = True


class Phases:
    def __init__(self, crew: Crew, parameters: LnsParameters) -> None:
        self.crew, self.parameters = crew, parameters
        self.operators: dict[str, Operator] = dict(REHEATS) if parameters.annealing else {}
        if parameters.relaxation:
            self.operators["beam"] = Beam()
        if parameters.relaxation and parameters.neighbourhoods:
            self.operators["recombine"] = Recombine()
        if parameters.neighbourhoods:
            self.operators |= {"rescue": Rescue(), "resequence": Resequence()}
            self.operators |= {name: Resolve(kind) for name, kind in NEIGHBOURHOODS.items()}

    def seed(self, budget: Budget) -> None:
        for quest in self.crew.quests:
            self.crew.account("dispatch", quest, budget, partial(_dispatch, quest))
        tasks = [self._task("dispatch", quest, _dispatch_again) for quest in self.crew.quests]
        self.crew.share_out(tasks, budget.share(0.03))
        quests = self.crew.quests if self.parameters.gga else []
        tasks = [self._task("gga", quest, _breed) for quest in quests if _suits_gga(quest)]
        self.crew.share_out(tasks, budget.share(0.03))

    def bound(self, budget: Budget) -> None:
        """Raise the lower bounds. Workers to spare go on annealing."""
        budget.report("bounding")
        quests = self.crew.open_quests() if self.parameters.relaxation else []
        tasks = [
            self._task("bound", quest, partial(_bound, at))
            for quest in quests
            for at in range(len(quest.goal.objectives))
        ]
        if quests and self.parameters.annealing and not quests[0].goal.is_front:
            spare = budget.workers - len(tasks)
            tasks += [self._task("anneal", quests[0], partial(_anneal, None))] * spare
        self.crew.share_out(tasks, budget)

    def guide(self, budget: Budget) -> None:
        """Where a relaxation or known batches can guide the search, see if they beat annealing."""

        def run(quest: Quest, turn: Budget) -> None:
            name = "beam"
            if quest.goal.is_front:
                name = "recombine" if quest.is_guided else "resequence"
            operator, random = self.operators.get(name), np.random.default_rng(turn.seed)
            calls, failures, trial = 0, 0, turn.share(0.3)
            while operator and operator.suits(quest, turn) and turn.allows(calls):
                stint = operator.stint(quest, turn)
                step = self.crew.attempt(
                    name, quest, stint, partial(operator, quest, random, stint)
                )
                quest.follows_prices |= bool(step.improvements)
                calls, failures = calls + 1, 0 if step.improvements else failures + 1
                is_decided = quest.follows_prices or trial.expired() or not turn.timed
                if failures == _FAILURES if quest.goal.is_front else is_decided:
                    break

        quests = self.crew.open_quests() if self.parameters.relaxation else []
        for quest in quests:
            quest.consider_guidance(seconds_in(budget) * self.crew.weight(quest))
        runs = range(_runs_for(quests, budget))
        self.crew.share_out([(q, partial(run, q)) for _ in runs for q in quests], budget)

    def anneal(
        self, budget: Budget, slopes: Callable[[Quest], Sequence[float]] | None = None
    ) -> None:
        """A long run for each slope of a front, or else enough runs to keep the workers busy."""
        budget.report("annealing")
        quests = self.crew.open_quests() if self.parameters.annealing else []
        quests = [quest for quest in quests if not quest.follows_prices]
        tasks = [
            self._task("anneal", quest, partial(_anneal, slope))
            for quest in quests
            for slope in (slopes(quest) if slopes else [None] * _runs_for(quests, budget))
        ]
        self.crew.share_out(tasks, budget)

    def adapt(self, budget: Budget) -> None:
        """Each worker takes the group that has had least, and the operator that is owed most."""
        crew = self.crew
        spent, done, lock = dict.fromkeys(crew.quests, 0.0), [0], threading.Lock()

        def work(random: np.random.Generator) -> None:
            while self.operators and budget.allows(done[0]) and (quests := crew.open_quests()):
                with lock:
                    quest = min(quests, key=lambda quest: spent[quest] / crew.weight(quest))
                    spent[quest] += 1e-3
                left = budget.iterations and budget.iterations - done[0]
                turn = replace(budget.alone(int(random.integers(1 << 31))), iterations=left)
                effort, iterations = self._operate(quest, random, turn)
                with lock:
                    spent[quest] += effort
                    done[0] += iterations
                    if min(spent[quest] for quest in quests) == math.inf:
                        return

        budget.report("improving")
        in_parallel(work, crew.random.spawn(budget.workers), budget.workers)

    def _operate(
        self, quest: Quest, random: np.random.Generator, budget: Budget
    ) -> tuple[float, int]:
        """The effort and the iterations of one step. The effort is infinite if none can be made."""
        place = quest.compass.level, bool(quest.archive.feasible)
        sound = {n: o for n, o in self.operators.items() if self.crew.trusts(n, quest)}
        priors = {n: o.prior(quest) for n, o in sound.items() if o.suits(quest, budget)}
        if not priors and "polish" not in sound:
            return math.inf, 1
        priors = priors or {"polish": 1}
        stints = {name: self.operators[name].stint(quest, budget) for name in priors}
        efforts = {n: s.remaining() if s.timed else s.iterations or 1 for n, s in stints.items()}
        stint = stints[name := self.crew.ledger.choose(place, priors, efforts)]
        work = partial(self.operators[name], quest, random, stint)
        step, iterations = self.crew.attempt(name, quest, stint, work), stint.iterations or 1
        effort = step.seconds if budget.timed else iterations
        self.crew.ledger.learn(place, name, Gain(bool(step.improvements), step.gain), effort)
        return effort, iterations

    def _task(self, name: str, quest: Quest, work: Callable[[Quest, Budget], Gain]) -> Task:
        return quest, lambda turn: self.crew.attempt(name, quest, turn, partial(work, quest, turn))


def _runs_for(quests: Sequence[Quest], budget: Budget) -> int:
    """How many on each group leave no worker idle."""
    return math.ceil(budget.workers / max(1, len(quests)))


def _dispatch(quest: Quest) -> Gain:
    shop, seeds = quest.shop, [dispatched(quest.shop, quest.goal)]
    if seeds[0].excess and (shop.jobs["max_wait"] < NEVER).any():
        with quest.annealer() as annealer:
            seeds.append(annealer.settle(lot_by_lot(shop)))
    return quest.archive.add(seeds)


def _dispatch_again(quest: Quest, budget: Budget) -> Gain:
    """Other look-aheads matter where there is little time for each job."""
    gain = Gain()
    for look_ahead in (0.5, 0.25, 1.0):
        if not budget.expired():
            gain += quest.archive.add([dispatched(quest.shop, quest.goal, look_ahead)])
    return gain


def _suits_gga(quest: Quest) -> bool:
    return len(quest.shop.jobs) <= _MOST_BRED and not (quest.shop.ruled or quest.goal.is_revision)


def _breed(quest: Quest, budget: Budget) -> Gain:
    budget = replace(budget, iterations=min(100, 10 * (budget.iterations or 10)))
    phase = breed(quest.shop, quest.archive, budget, GgaParameters(population=30), "hyb")
    return Gain(bool(phase.improvements), phase.gain)


def _bound(at: int, quest: Quest, budget: Budget) -> Gain:
    objective = quest.goal.objectives[at]
    plan = min(quest.archive.solutions, key=lambda solution: solution.values[at]).plan
    found = quest.relaxations.lower_bound(objective, plan, seconds_in(budget), budget)
    quest.floors[objective.name] = int(max(quest.floors[objective.name], found))
    if not quest.goal.is_front:
        quest.turn_to(0)
    return Gain()


def _anneal(slope: float | None, quest: Quest, budget: Budget) -> Gain:
    start, aim = quest.compass.in_order() if slope is None else quest.compass.along(slope)
    cooling, turn = first_cooling(quest, budget), for_moves(budget, moves_to_settle(quest))
    with quest.annealer() as annealer:
        return annealer.run(quest.archive, start.plan, aim, cooling, turn)
