"""Compiling on two cores: while a first run compiles its annealing, a second process does the rest.

Numba compiles one kernel at a time in a process. The second one calls the other kernels on a tiny
problem, which leaves them in the cache. It has a low priority, and ends with the run at the latest.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cpbatch.arrays.plan import Plan
from cpbatch.dispatch.method import run_dispatch
from cpbatch.instance.request import formulate
from cpbatch.lns.relaxation_manager import RelaxationManager
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.insertion import insert_jobs, requests_of
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.local_search.state import new_state
from cpbatch.model.entries import Job, Machine
from cpbatch.problem import Problem
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.cores import available_cores
from cpbatch.runtime.jit import on_compilation

_LOW_PRIORITY = 19


@contextmanager
def precompiling() -> Iterator[None]:
    """Start that process when this one first compiles."""
    processes: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not processes and available_cores() > 1:
            # With -P, the user's folder is not searched for modules.
            command, null = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):  # This process then compiles them all.
                processes.append(subprocess.Popen(command, stdin=null, stdout=null, stderr=null))

    try:
        with on_compilation(start):
            yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _call_kernels() -> None:
    """In the order in which a run needs them."""
    machines, jobs = (Machine(name="M", max_jobs=1),), (Job(name="J", duration=1, due=1),)
    problem = Problem(machines=machines, jobs=jobs, prices=(2, 1))
    instance, goal = formulate(problem, ["weighted_tardiness+energy_cost"], {}, is_front=False)
    shop, scalarisation = instance.shop, Scalarisation([(1, goal.objectives[0])])
    plan = Plan(shop.operations["release"].copy(), shop.operations["release"].copy())
    insert_jobs(shop, new_state(shop), requests_of(shop, plan), plan.start)
    Annealer(shop, goal).optimise_timing(plan, scalarisation)
    RelaxationManager(shop).relax(scalarisation, plan, Budget())
    run_dispatch(shop, goal, Budget())


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_LOW_PRIORITY)
    _call_kernels()
