"""Speed: the fab by seed, what CP-SAT adds, a fresh process, and 100,000 jobs."""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from suites.harness import TARDINESS, Harness, command, points, print_row, run_command
from suites.large import one_group

SEEDS = range(3)
SUM = f"10*{TARDINESS}+energy_cost"
NEAR_HOURS = 1500
# The tardiness of dispatching: the published one, and for `min-load` that of the method.
LATENESS = {"area": 721, "site": 505, "min-load": 11_888}
EXAMPLE = Path(__file__).parents[2] / "data/diffusion-area"


def fab_front(harness: Harness) -> None:
    """the fab's front in 10 s and 60 s, with its report, by three seeds"""
    problem = cpbatch.read(harness.data / "fab/fab.json")
    print_row(
        "", "least tardiness", "least 10 x that + cost", "its bound", "near", "all", "seconds"
    )
    for seconds in (10, 60):
        rows = []
        for seed in SEEDS:
            result, usage = run_command(harness, problem, "front", seconds, "--seed", seed)
            front, curve = (
                points(result),
                result.bound_curve or [tuple(result.lower_bounds.values())],
            )
            sums = (min(10 * late + cost for late, cost in each) for each in (front, curve))
            near = sum(late <= NEAR_HOURS for late, _ in front)
            rows.append((front[0][0], *sums, near, len(front), usage.seconds))
            print_row(f"{seconds} s, seed {seed}", *rows[-1])
        print_row(f"{seconds} s, median", *map(median, zip(*rows)))


def fab_gaps(harness: Harness) -> None:
    """value, bound and gap of `solve` in 60 s: the fab by three seeds, and the area"""
    for name, seeds in (("fab", SEEDS), ("area", [0])):
        problem = cpbatch.read(harness.data / f"fab/{name}.json")
        for objective in (TARDINESS, SUM):
            rows = []
            for seed in seeds:
                flags = "--objective", objective, "--seed", seed
                result, _ = run_command(harness, problem, "solve", 60, *flags)
                rows.append(
                    (*points(result)[0], *result.lower_bounds.values(), *result.gaps.values())
                )
                print_row(name, objective, f"seed {seed}", *rows[-1])
            print_row(name, objective, "median", *map(median, zip(*rows)))


def neighbourhoods(harness: Harness) -> None:
    """`lns` with CP-SAT, over `lns` without it: the fab's variants by three seeds, and two sets"""

    def ratio(name: str, problem: cpbatch.Problem, seconds: int, *flags: object) -> float:
        values = []
        for is_used in ("true", "false"):
            switch = "--method", "lns", "--param", f"neighbourhoods={is_used}"
            result, _ = run_command(harness, problem, "solve", seconds, *flags, *switch)
            values.append(points(result)[0][0])
        print_row(name, *values, values[0] / values[1])
        return values[0] / values[1]

    for name, seconds in (("area", 60), ("site", 60), ("min-load", 30)):
        problem = cpbatch.read(harness.data / f"fab/{name}.json")
        flags = "--objective", "bill", "--bound", f"{TARDINESS}={LATENESS[name]}"
        ratios = [ratio(name, problem, seconds, *flags, "--seed", s) for s in harness.sample(SEEDS)]
        print_row(name, "median", median(ratios))
        harness.print_phases()
    for form, pattern, seconds in (("knopp", "*.input", 30), ("energy-limits", "*.json", 10)):
        ratios = []
        for path in harness.files(f"{form}/{pattern}", slice(None, None, 2)):
            problem = cpbatch.Problem(**read_benchmark(path, form)[0].to_dict())
            objective = TARDINESS if problem.has_due_dates else "weighted_completion"
            objective = objective if form == "knopp" else "makespan"
            ratios.append(ratio(path.stem, problem, seconds, "--objective", objective))
        print_row(form, "geometric mean", geometric_mean(ratios))
        harness.print_phases()


def fresh(harness: Harness) -> None:
    """wall time in a fresh process and in this one: the exact fronts, five lots, and compiling"""
    extra = []
    for path in harness.files("exact-fronts/*.json"):
        began = time.monotonic()
        result = cpbatch.front(cpbatch.read(path), time_limit=60)
        warm = time.monotonic() - began
        extra.append(command("front", path, "--time-limit", 60).seconds - warm)
        print_row(path.stem, result.status, "warm", warm, "more if fresh", extra[-1])
    print_row("more if fresh: median", median(extra), "most", max(extra))

    lots = [{"name": f"L{n}", "duration": 1 + n % 3, "due": 3 * n + 3} for n in range(5)]
    prices = [9, 9, 5, 5, 1, 1, 4, 4, 3, 3, 1, 1, 7, 7, 2, 2]
    five = cpbatch.Problem(machines=[{"name": "F", "max_jobs": 2}], jobs=lots, prices=prices)
    for verb in ("solve", "front"):
        result, usage = run_command(harness, five, verb, 2)
        print_row("five lots, with the report", verb, result.status, usage.seconds)

    with tempfile.TemporaryDirectory() as cache:
        line = "front", EXAMPLE, "--time-limit", 5, "--out", Path(cache, "plan")
        first, later = (command(*line, cache=cache).seconds for _ in range(2))
    print_row("seconds compiling the README's example", first - later)


def limits(harness: Harness) -> None:
    """the time limit with --points 0; and 100,000 jobs in 60 s, spread or all ready at once"""
    fab = cpbatch.read(harness.data / "fab/fab.json")
    for seconds in (2, 10, 60):
        result, usage = run_command(harness, fab, "front", seconds, "--points", 0)
        print_row(f"--points 0 in {seconds} s", usage.seconds, len(result.schedules), "points")
    spread = one_group(100_000, 40, 50)
    fields = spread.to_dict()
    jobs = [job | {"release": 0, "due": job["due"] // 2} for job in fields["jobs"]]
    for name, problem in (
        ("spread", spread),
        ("ready", cpbatch.Problem(**fields | {"jobs": jobs})),
    ):
        result, usage = run_command(harness, problem, "solve", 60)
        rule = points(cpbatch.solve(problem, method="dispatch", time_limit=600))
        print_row(name, *points(result)[0], "dispatch", *rule[0], usage.seconds, usage.megabytes)
    print_row("seconds after Ctrl-C", *_seconds_to_stop(spread, (3, 8, 15, 30)))


def _seconds_to_stop(problem: cpbatch.Problem, delays: tuple[int, ...]) -> list[str]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        cpbatch.write(problem, path := Path(folder, "problem.json"))
        for delay in delays:
            out = Path(folder, str(delay))
            line = [sys.executable, "-m", "cpbatch", "solve", path, "--time-limit", "60"]
            null = subprocess.DEVNULL
            with subprocess.Popen([*line, "--out", out], stdout=null, stderr=null) as run:
                time.sleep(delay)
                run.send_signal(signal.SIGINT)
                began, status = time.monotonic(), run.wait()
            is_saved = (out / "result.json").exists()
            found.append(
                f"at {delay} s: {time.monotonic() - began:.2f} ({status}, saved {is_saved})"
            )
    return found


SUITES = [fab_front, fab_gaps, neighbourhoods, fresh, limits]
