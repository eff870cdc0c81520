"""The bound curve of a front: the convex line that lower bounds on weighted sums leave it above."""

from collections.abc import Mapping


def bound_curve(
    least_first: float, least_second: float, sum_bounds: Mapping[float, float]
) -> list[tuple[float, float]]:
    """Its corners, by rising first objective. It goes up from the first, and right from the last.

    `sum_bounds` has, for some positive rates, a lower bound on first + rate x second.
    """

    def height(first: float) -> float:
        return max([least_second, *((bound - first) / rate for rate, bound in sum_bounds.items())])

    corners = [(least_first, height(least_first))]
    # Follow the highest line to where a flatter one, or the bound on the second, overtakes it.
    lines = sorted(sum_bounds.items())
    while lines and corners[-1][1] > least_second:
        first = corners[-1][0]
        highest = max(range(len(lines)), key=lambda i: ((lines[i][1] - first) / lines[i][0], i))
        (rate, bound), lines = lines[highest], lines[highest + 1 :]
        crossings = [(bound * r - b * rate) / (r - rate) for r, b in lines]
        first = max(first, min([bound - rate * least_second, *crossings]))
        if first > corners[-1][0]:
            corners.append((first, height(first)))
    return corners
