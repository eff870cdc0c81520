"""The phases of the search. Each spends a budget on the groups that are still open."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cpbatch.arrays.shop import NEVER
from cpbatch.lns.guided import Beam, Recombine
from cpbatch.lns.neighbourhoods import NEIGHBOURHOODS
from cpbatch.lns.operators import Operator, for_moves, seconds_in
from cpbatch.lns.reheating import REHEATS, first_cooling, moves_to_settle
from cpbatch.lns.resolving import Rescue, Resequence, Resolve
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.worker_pool import Task, WorkerPool
from cpbatch.local_search.construction import dispatch_solution, serial_plan
from cpbatch.model.fields import Record
from cpbatch.papers.gga.method import GgaParameters, evolve_population
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_parallel

_FAILURES = 4  # In a row, that end the guided steps along a front.
_MAX_BRED = 20_000  # Jobs. Past that, one birth takes seconds and cannot be stopped.


class LnsParameters(Record):
    """Each part can be switched off, to see what it is worth."""

    gga: bool = True
    annealing: bool = True
    relaxation: bool = True
    neighbourhoods: bool = True


class Phases:
    def __init__(self, crew: WorkerPool, parameters: LnsParameters) -> None:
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
        for subproblem in self.crew.subproblems:
            self.crew.account("dispatch", subproblem, budget, partial(_dispatch, subproblem))
        tasks = [
            self._task("dispatch", subproblem, _dispatch_again)
            for subproblem in self.crew.subproblems
        ]
        self.crew.share_out(tasks, budget.share(0.03))
        subproblems = self.crew.subproblems if self.parameters.gga else []
        tasks = [
            self._task("gga", subproblem, _breed)
            for subproblem in subproblems
            if _suits_gga(subproblem)
        ]
        self.crew.share_out(tasks, budget.share(0.03))

    def bound(self, budget: Budget) -> None:
        """Raise the lower bounds. Workers to spare go on annealing."""
        budget.report("bounding")
        subproblems = self.crew.open_subproblems() if self.parameters.relaxation else []
        tasks = [
            self._task("bound", subproblem, partial(_bound, at))
            for subproblem in subproblems
            for at in range(len(subproblem.goal.objectives))
        ]
        if subproblems and self.parameters.annealing and not subproblems[0].goal.is_front:
            spare = budget.workers - len(tasks)
            tasks += [self._task("anneal", subproblems[0], partial(_anneal, None))] * spare
        self.crew.share_out(tasks, budget)

    def guide(self, budget: Budget) -> None:
        """Where a relaxation or known batches can guide the search, see if they beat annealing."""

        def run(subproblem: Subproblem, turn: Budget) -> None:
            name = "beam"
            if subproblem.goal.is_front:
                name = "recombine" if subproblem.is_guided else "resequence"
            operator, random = self.operators.get(name), np.random.default_rng(turn.seed)
            calls, failures, trial = 0, 0, turn.share(0.3)
            while operator and operator.suits(subproblem, turn) and turn.allows(calls):
                stint = operator.stint(subproblem, turn)
                step = self.crew.attempt(
                    name, subproblem, stint, partial(operator, subproblem, random, stint)
                )
                subproblem.follows_prices |= bool(step.improvements)
                calls, failures = calls + 1, 0 if step.improvements else failures + 1
                is_decided = subproblem.follows_prices or trial.expired() or not turn.timed
                if failures == _FAILURES if subproblem.goal.is_front else is_decided:
                    break

        subproblems = self.crew.open_subproblems() if self.parameters.relaxation else []
        for subproblem in subproblems:
            subproblem.consider_guidance(seconds_in(budget) * self.crew.weight(subproblem))
        runs = range(_runs_for(subproblems, budget))
        self.crew.share_out([(q, partial(run, q)) for _ in runs for q in subproblems], budget)

    def anneal(
        self, budget: Budget, slopes: Callable[[Subproblem], Sequence[float]] | None = None
    ) -> None:
        """A long run for each slope of a front, or else enough runs to keep the workers busy."""
        budget.report("annealing")
        subproblems = self.crew.open_subproblems() if self.parameters.annealing else []
        subproblems = [subproblem for subproblem in subproblems if not subproblem.follows_prices]
        tasks = [
            self._task("anneal", subproblem, partial(_anneal, slope))
            for subproblem in subproblems
            for slope in (slopes(subproblem) if slopes else [None] * _runs_for(subproblems, budget))
        ]
        self.crew.share_out(tasks, budget)

    def adapt(self, budget: Budget) -> None:
        """Each worker takes the group that has had least, and the operator that is owed most."""
        crew = self.crew
        spent, done, lock = dict.fromkeys(crew.subproblems, 0.0), [0], threading.Lock()

        def work(random: np.random.Generator) -> None:
            while (
                self.operators
                and budget.allows(done[0])
                and (subproblems := crew.open_subproblems())
            ):
                with lock:
                    subproblem = min(
                        subproblems,
                        key=lambda subproblem: spent[subproblem] / crew.weight(subproblem),
                    )
                    spent[subproblem] += 1e-3
                left = budget.iterations and budget.iterations - done[0]
                turn = replace(budget.for_worker(int(random.integers(1 << 31))), iterations=left)
                effort, iterations = self._operate(subproblem, random, turn)
                with lock:
                    spent[subproblem] += effort
                    done[0] += iterations
                    if min(spent[subproblem] for subproblem in subproblems) == math.inf:
                        return

        budget.report("improving")
        in_parallel(work, crew.random.spawn(budget.workers), budget.workers)

    def _operate(
        self, subproblem: Subproblem, random: np.random.Generator, budget: Budget
    ) -> tuple[float, int]:
        """The effort and the iterations of one step. The effort is infinite if none can be made."""
        place = subproblem.compass.level, bool(subproblem.archive.feasible)
        sound = {n: o for n, o in self.operators.items() if self.crew.trusts(n, subproblem)}
        priors = {n: o.prior(subproblem) for n, o in sound.items() if o.suits(subproblem, budget)}
        if not priors and "polish" not in sound:
            return math.inf, 1
        priors = priors or {"polish": 1}
        stints = {name: self.operators[name].stint(subproblem, budget) for name in priors}
        efforts = {n: s.remaining() if s.timed else s.iterations or 1 for n, s in stints.items()}
        stint = stints[name := self.crew.ledger.choose(place, priors, efforts)]
        work = partial(self.operators[name], subproblem, random, stint)
        step, iterations = self.crew.attempt(name, subproblem, stint, work), stint.iterations or 1
        effort = step.seconds if budget.timed else iterations
        self.crew.ledger.learn(place, name, Gain(bool(step.improvements), step.gain), effort)
        return effort, iterations

    def _task(
        self, name: str, subproblem: Subproblem, work: Callable[[Subproblem, Budget], Gain]
    ) -> Task:
        return subproblem, lambda turn: self.crew.attempt(
            name, subproblem, turn, partial(work, subproblem, turn)
        )


def _runs_for(subproblems: Sequence[Subproblem], budget: Budget) -> int:
    """How many on each group leave no worker idle."""
    return math.ceil(budget.workers / max(1, len(subproblems)))


def _dispatch(subproblem: Subproblem) -> Gain:
    shop, seeds = subproblem.shop, [dispatch_solution(subproblem.shop, subproblem.goal)]
    if seeds[0].excess and (shop.operations["max_wait"] < NEVER).any():
        with subproblem.annealer() as annealer:
            seeds.append(annealer.repair(serial_plan(shop)))
    return subproblem.archive.add(seeds)


def _dispatch_again(subproblem: Subproblem, budget: Budget) -> Gain:
    """Other look-aheads matter where there is little time for each job."""
    gain = Gain()
    for look_ahead in (0.5, 0.25, 1.0):
        if not budget.expired():
            gain += subproblem.archive.add(
                [dispatch_solution(subproblem.shop, subproblem.goal, look_ahead)]
            )
    return gain


def _suits_gga(subproblem: Subproblem) -> bool:
    return len(subproblem.shop.operations) <= _MAX_BRED and not (
        subproblem.shop.has_side_constraints or subproblem.goal.is_replan
    )


def _breed(subproblem: Subproblem, budget: Budget) -> Gain:
    budget = replace(budget, iterations=min(100, 10 * (budget.iterations or 10)))
    phase = evolve_population(
        subproblem.shop, subproblem.archive, budget, GgaParameters(population=30), "hyb"
    )
    return Gain(bool(phase.improvements), phase.gain)


def _bound(at: int, subproblem: Subproblem, budget: Budget) -> Gain:
    objective = subproblem.goal.objectives[at]
    plan = min(subproblem.archive.solutions, key=lambda solution: solution.values[at]).plan
    found = subproblem.relaxations.lower_bound(objective, plan, seconds_in(budget), budget)
    subproblem.floors[objective.name] = int(max(subproblem.floors[objective.name], found))
    if not subproblem.goal.is_front:
        subproblem.turn_to(0)
    return Gain()


def _anneal(slope: float | None, subproblem: Subproblem, budget: Budget) -> Gain:
    start, scalarisation = (
        subproblem.compass.in_order() if slope is None else subproblem.compass.along(slope)
    )
    cooling, turn = (
        first_cooling(subproblem, budget),
        for_moves(budget, moves_to_settle(subproblem)),
    )
    with subproblem.annealer() as annealer:
        return annealer.run(subproblem.archive, start.plan, scalarisation, cooling, turn)
