"""What each phase and operator has cost and gained, and which deserves the next turn."""

import threading
from collections import defaultdict
from collections.abc import Hashable, Mapping

from cpbatch.model.result import Phase
from cpbatch.pareto.archive import Gain

_MEMORY = 0.85  # What an operator's record is still worth after its next call.
_EXPLORING = 0.2  # The share of effort that goes by the priors alone.
_PATIENCE = 0.2  # All of it does, once this share of the effort so far has gained nothing.


class OperatorSelection:
    def __init__(self) -> None:
        self.phases: dict[str, Phase] = {}
        self._recent: dict[Hashable, tuple[float, float]] = defaultdict(lambda: (0.0, 1e-9))
        self._owed: dict[Hashable, float] = defaultdict(float)
        self._spent: dict[Hashable, float] = defaultdict(float)
        self._since_gain: dict[Hashable, float] = defaultdict(float)
        self._shares: dict[Hashable, Mapping[str, float]] = {}
        self._tried: set[Hashable] = set()
        self._lock = threading.Lock()

    def record(self, phase: Phase) -> None:
        with self._lock:
            self.phases[phase.name] = self.phases.get(phase.name, Phase(phase.name)) + phase

    def choose(
        self, place: Hashable, priors: Mapping[str, float], efforts: Mapping[str, float]
    ) -> str:
        """Effort follows the recent gain for each unit of it, and no operator starves.

        One with a prior of 1 or more is tried at once. Others wait until their call is half owed.
        """
        with self._lock:
            rates = {
                name: gain / effort
                for name in priors
                for gain, effort in [self._recent[place, name]]
            }
            best, prior = sum(rates.values()), sum(priors.values())
            stalled = self._since_gain[place] / (_PATIENCE * self._spent[place] + 1e-9)
            exploring = min(1.0, max(_EXPLORING, stalled)) if best else 1.0
            self._shares[place] = {
                name: exploring * priors[name] / prior + (1 - exploring) * rates[name] / (best or 1)
                for name in priors
            }
            untried = (n for n in priors if priors[n] >= 1 and (place, n) not in self._tried)
            due = max(priors, key=lambda name: self._owed[place, name] - efforts[name] / 2)
            name = next(untried, due)
            self._tried.add((place, name))
            return name

    def learn(self, place: Hashable, name: str, gain: Gain, effort: float) -> None:
        with self._lock:
            gained, spent = self._recent[place, name]
            worth = gain.share + 1e-9 * gain.improved
            self._recent[place, name] = _MEMORY * gained + worth, _MEMORY * spent + effort
            self._spent[place] += effort
            self._since_gain[place] = 0 if gain.improved else self._since_gain[place] + effort
            self._owed[place, name] -= effort
            for other, share in self._shares[place].items():
                self._owed[place, other] += effort * share
