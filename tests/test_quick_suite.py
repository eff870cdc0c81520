"""The verdicts of the quick benchmark suite. Its runs are timed, so no test makes them."""

import pytest
from suites.quick import Run, regressions

SOLVED = Run("case", "feasible", 10, 300, [(100, 50)])
FRONT = SOLVED._replace(points=[(100, 90), (110, 55), (200, 50)])
PROVEN = SOLVED._replace(status="optimal")


@pytest.mark.parametrize(
    ("before", "changes", "faults"),
    [
        (SOLVED, {"points": [(101, 80)], "seconds": 11, "megabytes": 350}, []),
        (SOLVED, {"points": [(103, 10)]}, ["WORSE"]),
        (SOLVED._replace(points=[(-100,)]), {"points": [(-90,)]}, ["WORSE"]),
        (SOLVED, {"points": [], "status": "unknown"}, ["NO SCHEDULE"]),
        (SOLVED, {"seconds": 13, "megabytes": 500}, ["SLOWER", "MORE MEMORY"]),
        (FRONT, {"points": [(99, 90), (105, 52), (200, 49)]}, []),
        (FRONT, {"points": [(100, 90), (200, 50)]}, ["WORSE"]),
        (FRONT, {"points": [(104, 60), (105, 52), (200, 49)]}, ["WORSE"]),
        (PROVEN, {"seconds": 15}, []),
        (PROVEN, {"seconds": 30, "status": "feasible"}, ["NOT PROVEN", "SLOWER"]),
    ],
)
def test_only_a_loss_beyond_the_tolerance_is_a_regression(before, changes, faults):
    assert regressions(before._replace(**changes), before, tolerance=0.02) == faults
