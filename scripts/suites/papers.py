"""The papers' experiments, on samples of their designs. Two runs go at a time, on a core each."""

import cProfile
import pstats
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

from numba.extending import is_jitted

import cpbatch
from cpbatch.instance.request import formulate
from cpbatch.runtime.budget import Budget
from cpbatch.solving.methods import prepare
from suites.harness import TARDINESS, Harness, points, print_row

GGAS = ["gga-list", "gga-bd", "gga-hyb"]


def compare(design: str, sample: int, methods: list[str], **options: Any) -> cpbatch.Comparison:
    with tempfile.TemporaryDirectory() as folder:
        cpbatch.generate(design, sample=sample, factor=options.pop("factor", None), out=folder)
        comparison = cpbatch.compare([folder], methods, processes=2, workers=1, **options)
    print(comparison.summary.round(4).to_string(), f"\nFriedman p = {comparison.friedman_p:.3g}")
    return comparison


def _against_exact_fronts(design: str, sample: int, seconds: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, problem in cpbatch.generate(design, sample=sample, out=folder).items():
            exact = cpbatch.front(problem, time_limit=60, points=0)
            print_row(name, exact.status, len(exact.schedules), exact.seconds)
            exact.to_frame().iloc[:, :2].to_csv(f"{folder}/{name}.front.csv", index=False)
        options = {"front": True, "seeds": 5, "processes": 2, "workers": 1, "time_limit": seconds}
        print(cpbatch.compare([folder], GGAS, **options).summary.round(4).to_string())


def gga_small(_: Harness) -> None:
    """8 problems of the small design against their exact fronts: 5 seeds of 1 s"""
    _against_exact_fronts("rocholl-small", 8, 1)


def gga_special(_: Harness) -> None:
    """4 problems of the special case against their exact fronts: 5 seeds of 1 s"""
    _against_exact_fronts("rocholl-special", 4, 1)


def gga_large(_: Harness) -> None:
    """6 problems of the large design against the joint front: 10 s"""
    compare("rocholl-large", 6, GGAS, front=True, time_limit=10)


def gga_parts(_: Harness) -> None:
    """what each local search and MIN-POSP is worth to GGA-HYB: 6 large problems, 5 s"""
    parts = ["population_search=false", "local_search=false"]
    parts += [":".join(parts), "min_posp=true"]
    compare(
        "rocholl-large", 6, ["gga-hyb", *(f"gga-hyb:{p}" for p in parts)], front=True, time_limit=5
    )


def ants(_: Harness) -> None:
    """tardiness relative to ATC-BATC on 8 problems, 5 s"""
    problems = cpbatch.generate("moench-almeder", sample=8)
    rule = {
        name: points(cpbatch.solve(p, TARDINESS, method="atc"))[0][0]
        for name, p in problems.items()
    }
    methods = ["atc-ga", "acs", "acs:update=iteration-best", "acs:update=mixed", "mmas", "lns"]
    options = {"objective": TARDINESS, "best_known": rule, "time_limit": 5}
    results = compare("moench-almeder", 8, methods, **options).results
    dates = results["problem"].str.split("-").str[-3:-1].str.join(", ").rename("range, tardy")
    print(results.pivot_table("ratio", dates, "method", sort=False).round(4).to_string())


def ants_small(_: Harness) -> None:
    """ACS for 1 s against the optimum, on 16 and 24 jobs"""
    for families in (2, 3):
        levels = {"jobs": 8 * families, "families": families, "batch": 4, "machines": families}
        for name, problem in cpbatch.generate("moench-almeder", factor=levels, sample=4).items():
            exact = cpbatch.solve(problem, TARDINESS, method="cpsat")
            found = cpbatch.solve(problem, TARDINESS, method="acs", time_limit=1, workers=1)
            print_row(name, exact.status, *points(exact)[0], "acs", *points(found)[0])


def rates(_: Harness) -> None:
    """schedules a second on 240 jobs, and the share of the time in compiled code"""
    large = {"families": 6, "jobs_per_family": 40}
    for method in [*GGAS, "atc", "atc-ga", "acs", "mmas"]:
        is_front = method in GGAS
        design, levels = ("rocholl-large", large) if is_front else ("moench-almeder", {"jobs": 240})
        (problem,) = cpbatch.generate(design, factor=levels, sample=1).values()
        instance, goal = formulate(
            problem, [TARDINESS, "energy_cost"][: 1 + is_front], {}, is_front
        )
        run, profile = prepare(method, {}, instance.shop, goal), cProfile.Profile()
        run(instance.shop, goal, Budget(iterations=1))
        outcome = profile.runcall(run, instance.shop, goal, Budget(deadline=2))
        times = pstats.Stats(profile).get_stats_profile()
        compiled = sum(profile.tottime for profile in _kernel_profiles(times))
        schedules = sum(phase.calls for phase in outcome.phases) or 10  # One for each look-ahead.
        print_row(method, round(schedules / times.total_tt), f"{compiled / times.total_tt:.0%}")


def _kernel_profiles(times: pstats.StatsProfile) -> Iterator[pstats.FunctionProfile]:
    for module in [module for name, module in sys.modules.items() if name.startswith("cpbatch.")]:
        for name, value in vars(module).items():
            profile = times.func_profiles.get(name)
            if profile and is_jitted(value) and profile.file_name == module.__file__:
                yield profile


SUITES = [gga_small, gga_special, gga_large, gga_parts, ants, ants_small, rates]
