import math

import pytest

import cpbatch

BEST = [(1, 5), (2, 3), (3, 2), (5, 1)]


def test_indicators_by_hand():
    # Both objectives span 4. (3, 3) is dominated, and lies 1/4 from its nearest true point.

    assert cpbatch.indicators([(1, 5), (3, 3), (5, 1), (6, 6)], BEST) == pytest.approx(
        {
            "onvg": 3,
            "onvgr": 3 / 4,
            "dist": 0.25 / 3,
            "coverage": 1 / 3,
            "hypervolume": 4,
            "hvr": 4 / 8,
            "found": 2 / 4,
            "first_ratio": 5,
            "second_ratio": 1 / 5,
            "igd": (0.25 + 0.25) / 4,
            "spread": 0,
        }
    )


def test_spread_counts_a_missing_end():
    missing, gap = math.hypot(2, 1), math.hypot(2, 3)
    assert cpbatch.indicators([(1, 5), (3, 2)], BEST)["spread"] == pytest.approx(
        missing / (missing + gap)
    )


def test_no_points_score_nothing():
    assert cpbatch.indicators([], BEST)["hvr"] == 0
