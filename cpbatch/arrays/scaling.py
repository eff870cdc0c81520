"""Scaling decimals to integers: without loss where they fit, and rounded where they do not."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

from cpbatch.model.numbers import as_written


class Scale(NamedTuple):
    """One integer stands for `unit`."""

    unit: Fraction
    largest: int  # The largest magnitude among the scaled numbers.
    rounded: bool  # Whether any of them lost digits.

    def to_integers(
        self, numbers: Iterable[float], rounding: Callable[[Fraction], int] = round
    ) -> list[int]:
        numbers = list(numbers)
        table = {number: rounding(as_written(number) / self.unit) for number in set(numbers)}
        return [table[number] for number in numbers]


def choose_scale(numbers: Iterable[float | Fraction], limit: float = math.inf) -> Scale:
    """The largest unit that divides every number, or a power of ten if that exceeds `limit`."""
    sizes = [abs(as_written(number)) for number in set(numbers) if number]
    if not sizes:
        return Scale(Fraction(1), 1, rounded=False)
    numerator = math.gcd(*(size.numerator for size in sizes))
    unit = Fraction(numerator, math.lcm(*(size.denominator for size in sizes)))
    largest, limit = max(sizes), max(limit, 1)
    if largest / unit <= limit:
        return Scale(unit, int(largest / unit), rounded=False)
    digits = math.log10(largest.numerator) - math.log10(largest.denominator) - math.log10(limit)
    unit = Fraction(10) ** math.ceil(digits)
    return Scale(unit, math.ceil(largest / unit), rounded=True)
