"""Kernels without numba's private hooks, and without compiling."""

import collections
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import cpbatch.solving.methods  # Loads every kernel, before any constant is patched.
from cpbatch.bounds.lagrangian.relaxation import StepRule
from cpbatch.lns import relaxation_manager
from cpbatch.local_search import annealer
from cpbatch.runtime import jit
from cpbatch.runtime.numba_hooks import references
from tests.bounds.test_lagrangian import beam_plan, busy_furnaces
from tests.lns.test_reorder import dedicated
from tests.problems import constrained_problem, paper_problem, random_problem

# One private name of each hook is hidden while cpbatch looks for it. Numba itself needs them back.
WITHOUT_HOOKS = """
from typing import NamedTuple
from numba.core import cgutils, codegen, compiler

hidden = [
    (codegen.CPUCodeLibrary, "_optimize_final_module"),
    (compiler.CompileResult, "_rebuild"),
    (cgutils, "alloca_once_value"),
]
originals = [vars(owner)[name] for owner, name in hidden]
for owner, name in hidden:
    delattr(owner, name)
from cpbatch.runtime import jit
for (owner, name), original in zip(hidden, originals):
    setattr(owner, name, original)

class Pair(NamedTuple):
    left: int
    right: int

class Swapped(Pair):
    pass

first = jit.specialise(Swapped, lambda pair: pair.right, lambda pair: pair.left)

@jit.inner
def doubled(pair):
    return 2 * first(pair)

@jit.kernel
def run(pair):
    return doubled(jit.by_reference(pair))

import sys
hooks = [name for name in sys.modules if ".numba_hooks." in name]
print(hooks, run(Pair(1, 2)), run(Swapped(1, 2)), len(run.stats.cache_hits))
"""


def test_plain_numba_compiles_and_caches_where_the_private_hooks_are_missing(tmp_path):
    (tmp_path / "program.py").write_text(WITHOUT_HOOKS)
    line = [sys.executable, "-c", "import program"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for cache_hits in (0, 2):
        printed = subprocess.check_output(line, env=variables, cwd=tmp_path, text=True)
        assert printed == f"[] 2 4 {cache_hits}\n"
    assert [path.name.partition("-")[0] for path in tmp_path.glob("cache/*")] == ["cpbatch.numba"]


def resting_problem(**fields):
    off = {"name": "off", "power": 0, "enter": [1, 1], "leave": [1, 3]}
    machine = {"max_jobs": 1, "power": 3, "idle_power": 2, "standby": [off]}
    return cpbatch.Problem(
        machines=[machine | {"name": name} for name in "MN"],
        jobs=[{"name": f"L{duration}", "duration": duration} for duration in (1, 2, 3)],
        prices=[5, 1, 2, 7, 9, 8, 1, 3, 6, 6],
        **fields,
    )


def schedules_of_every_kernel():
    """Short seeded runs that between them call each kernel."""
    plain, full_batches = random_problem(1, 6, 2, 14), paper_problem(0, "positional")
    trade_off, few = ["weighted_tardiness", "energy_cost"], {"population": 4}
    limited = dedicated([("A", 5, 2), ("B", 5, 2)], metering=4, power_limit=3)
    runs = [
        (cpbatch.front, plain, trade_off, "lns", {"gga": False, "neighbourhoods": False}),
        (cpbatch.solve, constrained_problem(5, 5, 2, 20, 0.6), "peak_power", "lns", {}),
        (cpbatch.front, plain, trade_off, "gga-hyb", few | {"min_posp": True}),
        (cpbatch.front, random_problem(1), trade_off, "dp", {"warm_start": False}),
        (cpbatch.solve, full_batches, "weighted_tardiness", "atc", {"dh": True, "swap": True}),
        (cpbatch.solve, full_batches, "weighted_tardiness", "atc-ga", few),
        (cpbatch.solve, full_batches, "weighted_tardiness", "acs", {}),
        (cpbatch.solve, full_batches, "weighted_tardiness", "mmas", {}),
        (cpbatch.front, paper_problem(0, "special"), ["makespan", "energy"], "amoead", few),
        (cpbatch.solve, resting_problem(power_limit=5), "makespan,energy_cost", "lns", {}),
        (cpbatch.solve, resting_problem(), "energy_cost", "cpsat", {"model": "flow"}),
        (cpbatch.solve, limited, "makespan", "lns", {}),
    ]
    with pytest.MonkeyPatch.context() as patch:
        # Plain Python is slow.
        patch.setattr(annealer, "MOVES_PER_ITERATION", 200)
        patch.setattr(relaxation_manager, "_COLD_START", StepRule(40, 0.1))
        results = [
            run(problem, names, method=method, param=param, iterations=1, workers=1)
            for run, problem, names, method, param in runs
        ]
        *_, plan = beam_plan(busy_furnaces(0, jobs=5), width=4, seed=0)
    schedules = [[schedule.to_dict() for schedule in result.schedules] for result in results]
    return [*schedules, [column.tolist() for column in plan[:2]]]


def test_kernels_give_the_same_schedules_as_plain_python():
    program = """
import json, logging
from cpbatch.runtime import jit

never_called, kernel = set(), jit.kernel

def watched(function):
    never_called.add(function)
    return lambda *arguments: never_called.discard(function) or kernel(function)(*arguments)

jit.kernel = watched
from tests.runtime.test_jit import schedules_of_every_kernel
logging.basicConfig()
print(json.dumps(schedules_of_every_kernel()))
assert not never_called, never_called"""
    ended = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert ended.stderr == ""
    compiled = schedules_of_every_kernel()
    assert all(compiled) and json.loads(ended.stdout) == compiled


def test_variants_of_a_tuple_have_symbols_of_their_own():
    """Or a kernel from the cache could call a function that was compiled for the other one."""
    pair = collections.namedtuple("Pair", "first second")
    kinds = [numba.typeof(pair(1, second)) for second in (pair(1, 2.0), pair(1.0, 2))]
    assert len({references._Reference(kind).name for kind in kinds}) == 2


def test_second_process_compiles_the_variants_that_a_run_calls():
    from cpbatch.bounds.lagrangian.subgradient import ascend
    from cpbatch.local_search.insertion import _insert_jobs
    from cpbatch.local_search.timing import _retime
    from cpbatch.solving import precompile

    cpbatch.front(
        cpbatch.read(Path(__file__).parents[2] / "data/diffusion-area"),
        iterations=10,
        workers=1,
        points=2,
    )
    compiled = []
    with jit.on_compilation(lambda: compiled.append(True)):
        precompile._call_kernels()
    assert not compiled
    assert [len(kernel.signatures) for kernel in (ascend, _insert_jobs, _retime)] == [1, 1, 1]
