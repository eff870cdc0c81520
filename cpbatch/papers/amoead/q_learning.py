"""Q-learning of how long AMOEA/D's local search runs on a child (Liu et al., section IV.D.5).

An action is a level of effort. The state is which objectives the last search improved, and the
reward depends on that state alone. Actions are chosen epsilon-greedily: at random when a run
begins, and more and more by the Q-table as it goes on.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.local_search.rng import randint, uniform
from cpbatch.runtime.jit import inner

# By action: the paper's theta, in evaluations for each pair of an operation and a machine.
EFFORTS = (0.2, 0.3, 0.4, 0.5, 0.6)
_REWARDS = (0.0, 6.0, 6.0, 10.0)  # By state: nothing improved, makespan, energy, both.
_FINAL_EXPLORATION = 1 / 3  # The probability of a random action at the end of a run.


class QLearner(NamedTuple):
    table: Array  # By state and action: the expected discounted reward.
    state: Array  # One number: the present state.
    learning_rate: float  # The paper's alpha.
    discount: float  # The paper's r.


def new_learner(learning_rate: float, discount: float) -> QLearner:
    table = np.zeros((len(_REWARDS), len(EFFORTS)))
    return QLearner(table, np.zeros(1, np.int64), float(learning_rate), float(discount))


def greedy_probability(progress: float) -> float:
    """The decay law (15), for the share of the run that is over."""
    return 1 - _FINAL_EXPLORATION**progress


@inner
def choose_action(learner: QLearner, rng: Array, greed: float) -> int:
    """With probability `greed` the best action for the present state; otherwise a random one."""
    action = randint(rng, len(EFFORTS))  # A greedy choice keeps this if no other is better.
    if uniform(rng) <= greed:
        expected = learner.table[learner.state[0]]
        for other in range(len(EFFORTS)):
            if expected[other] > expected[action]:
                action = other
    return action


@inner
def learn(learner: QLearner, action: int, makespan_fell: bool, energy_fell: bool) -> None:
    """Update the table by (16), and move to the state that the action led to."""
    state = learner.state[0]
    next_state = (1 if makespan_fell else 0) + (2 if energy_fell else 0)
    best_expected = 0.0
    for next_action in range(len(EFFORTS)):
        best_expected = max(best_expected, learner.table[next_state, next_action])
    target = _REWARDS[next_state] + learner.discount * best_expected
    learner.table[state, action] += learner.learning_rate * (target - learner.table[state, action])
    learner.state[0] = next_state
