"""Adaptive operator selection by deficit round-robin, for the loop of the LNS.

Each operator has a target share of the effort (seconds or iterations). Most of that follows its
recent gain per unit of effort. The rest, for exploration, follows fixed priors, so that no operator
starves; this part grows while the search stalls. The effort of each call is charged to the operator
that ran and credited to all by their shares, and the one with the most credit runs next. So shares
of effort are kept even though some operators' calls are far longer than others'.
"""

import threading
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from cpbatch.pareto.archive import Gain

_DECAY = 0.85  # The share of an operator's recent gain and effort that is kept at each call.
_MIN_EXPLORATION = 0.2  # The least share of the effort that follows the priors.
_PATIENCE = 0.2  # All of it does, once the last such share of the effort has gained nothing.
_PRIOR_TO_TRY_AT_ONCE = 1  # From this prior up, an operator's first call needs no credit.
_EPSILON = 1e-9  # Stands in for an effort of 0, and for a gain that is too small to measure.


@dataclass
class _OperatorRecord:
    recent_gain: float = 0.0  # Relative improvement, as a decaying sum over its calls.
    recent_effort: float = _EPSILON  # Likewise, in units of effort.
    credit: float = 0.0  # The effort that its shares have earned, less what it has used.
    was_selected: bool = False  # At least once.


@dataclass
class _ContextRecord:
    # Both dictionaries are by the operator's name.
    operators: dict[str, _OperatorRecord] = field(
        default_factory=lambda: defaultdict(_OperatorRecord)
    )
    shares: Mapping[str, float] = field(default_factory=dict)  # Of the latest selection; sum 1.
    total_effort: float = 0.0  # Of all calls.
    effort_since_gain: float = 0.0  # Of the calls since the last one that improved anything.


class OperatorSelection:
    """Thread-safe. It learns separately for each context, which is any key of the caller's."""

    def __init__(self) -> None:
        self._contexts: dict[Hashable, _ContextRecord] = defaultdict(_ContextRecord)
        self._lock = threading.Lock()

    def select(
        self, context: Hashable, priors: Mapping[str, float], efforts: Mapping[str, float]
    ) -> str:
        """One of the operators in `priors`. `efforts` says what a call of each would take."""
        with self._lock:
            record = self._contexts[context]
            operators = record.operators
            record.shares = _target_shares(record, priors)
            untried = [
                name
                for name, prior in priors.items()
                if prior >= _PRIOR_TO_TRY_AT_ONCE and not operators[name].was_selected
            ]
            if untried:
                selected = untried[0]
            else:
                # Credit is compared as it would be halfway through the call, so long calls wait.
                selected = max(priors, key=lambda name: operators[name].credit - efforts[name] / 2)
            operators[selected].was_selected = True
            return selected

    def update(self, context: Hashable, name: str, gain: Gain, effort: float) -> None:
        """Learn from a call of the operator that `select` gave."""
        with self._lock:
            record = self._contexts[context]
            operator = record.operators[name]
            reward = gain.share + _EPSILON * gain.improved
            operator.recent_gain = _DECAY * operator.recent_gain + reward
            operator.recent_effort = _DECAY * operator.recent_effort + effort
            record.total_effort += effort
            record.effort_since_gain = 0 if gain.improved else record.effort_since_gain + effort
            operator.credit -= effort
            for other, share in record.shares.items():
                record.operators[other].credit += effort * share


def _target_shares(record: _ContextRecord, priors: Mapping[str, float]) -> dict[str, float]:
    operators = record.operators
    rates = {name: operators[name].recent_gain / operators[name].recent_effort for name in priors}
    total_rate, total_prior = sum(rates.values()), sum(priors.values())
    if not total_rate:
        return {name: prior / total_prior for name, prior in priors.items()}
    stall = record.effort_since_gain / (_PATIENCE * record.total_effort + _EPSILON)
    exploration = min(1.0, max(_MIN_EXPLORATION, stall))
    return {
        name: exploration * prior / total_prior + (1 - exploration) * rates[name] / total_rate
        for name, prior in priors.items()
    }
