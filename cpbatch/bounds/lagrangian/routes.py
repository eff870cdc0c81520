"""Routes in the Lagrangian relaxation, by splitting each job's cost among its steps.

Whenever a step ends, its job ends no sooner than that step's tail allows. So a job costs at least
what each of its steps implies, and at least any weighted mean of those costs. The weights, or
shares, are variables of the dual problem. They move towards the steps that are latest in the
relaxation, by exponentiated gradient ascent.
"""

import numpy as np

from cpbatch.arrays.shop import Array, Shop, first_operations
from cpbatch.bounds.lagrangian.columns import ColumnSet

_RATE = 0.5  # Of the shares' steps, over that of the multipliers'.
_MIN_SHARE = 1e-3  # Before they are scaled to a sum of 1. From 0 a share could not grow again.
_MAX_EXPONENT = 1.0  # Of the factor on a share, in one step.


def job_of_classes(shop: Shop, column_set: ColumnSet) -> Array:
    """By operation class: a number for its job. A step of a route is a class by itself."""
    return first_operations(shop)[column_set.representatives]


def normalised(shares: Array, job: Array) -> Array:
    return shares / np.bincount(job, shares)[job]


def next_shares(shares: Array, job: Array, costs: Array, least: Array, step_size: float) -> Array:
    """By class, `costs` are its job's where it runs, and `least` those if it never waits."""
    job_cost = np.bincount(job, shares * costs)[job]
    delay = np.abs(job_cost - least)
    scale = delay + delay.mean() + np.finfo(float).tiny
    exponent = np.clip(
        _RATE * step_size * (costs - job_cost) / scale, -_MAX_EXPONENT, _MAX_EXPONENT
    )
    return normalised(np.maximum(_MIN_SHARE, shares * np.exp(exponent)), job)
