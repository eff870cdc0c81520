"""Conversions between the floats in files and the exact fractions that they stand for."""

from fractions import Fraction


def as_written(number: float | Fraction) -> Fraction:
    """The decimal that was written, and not its nearest binary fraction."""
    return number if isinstance(number, Fraction) else Fraction(str(number))


def as_number(value: float | Fraction) -> int | float:
    """As files and messages give it: a whole number has no decimal point."""
    return int(value) if value == int(value) else float(value)
