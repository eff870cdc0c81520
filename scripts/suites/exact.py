"""Proofs."""

import cpbatch
from suites.bench import Bench, given_front, points, row


def intervals(bench: Bench) -> None:
    """the 10-job fronts by the interval model, 120 s each"""
    for path in bench.files("exact-fronts/small-n10-*.json"):
        how = {"method": "cpsat", "param": {"model": "intervals"}, "time_limit": 120}
        result = cpbatch.front(cpbatch.read(path), **how)
        equal = points(result) == given_front(path)
        row(path.stem, result.status, "equal" if equal else "DIFFERENT", result.seconds)


SUITES = [intervals]
