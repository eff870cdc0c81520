"""Linear sums in exact integers, and limits on them that a solver's tolerances cannot blur.

A solver keeps a row only to about one part in a million, so with fine prices or weights it cannot
tell a limit from the next. Such a row is split into digits, as in written addition: a row for each
place, with small coefficients, and an integer carry from each to the next. Together they allow just
the same integer solutions.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cpbatch.runtime.solvers import mathopt

MAX_TERM = 100_000  # Of a plain row. Times the solvers' tolerance, this is a tenth of a unit.
_BASE_RANGE = (10, 100)  # Of the digits. Larger ones strain the solvers again.
_SLACK = 0.5  # Sums are integers, so half a unit can absorb the solver's tolerances.


@dataclass(frozen=True)
class IntegerSum:
    """MathOpt's own expressions hold floats, which lose digits from 2^53 on."""

    coefficients: Mapping[int, int] = field(default_factory=dict)  # By the variable's id.
    constant: int = 0

    @classmethod
    def of(cls, terms: Iterable[tuple[int, mathopt.Variable]], constant: int = 0) -> IntegerSum:
        """From coefficients, each with its own variable. No variable may be negative."""
        return cls({variable.id: factor for factor, variable in terms if factor}, constant)

    def __add__(self, other: IntegerSum | int) -> IntegerSum:
        if isinstance(other, int):
            return IntegerSum(self.coefficients, self.constant + other)
        coefficients = Counter(self.coefficients)
        coefficients.update(other.coefficients)
        return IntegerSum(coefficients, self.constant + other.constant)

    def __rmul__(self, factor: int) -> IntegerSum:
        coefficients = {key: factor * value for key, value in self.coefficients.items() if factor}
        return IntegerSum(coefficients, factor * self.constant)

    def reduced(self) -> tuple[IntegerSum, int]:
        """The terms without the constant, over their greatest common divisor; and that divisor."""
        divisor = math.gcd(*self.coefficients.values()) or 1
        return IntegerSum({key: c // divisor for key, c in self.coefficients.items()}), divisor

    def largest_term(self, model: mathopt.Model, big_m: int) -> int:
        """The greatest magnitude of a term. Binaries reach 1, and the other variables the big M."""
        terms = (
            abs(coefficient) * (1 if model.get_variable(key).integer else big_m)
            for key, coefficient in self.coefficients.items()
        )
        return max(terms, default=0)

    def expression(self, model: mathopt.Model) -> mathopt.LinearSum:
        """The terms without the constant. Copies of a model keep its variables' ids."""
        return mathopt.fast_sum(c * model.get_variable(key) for key, c in self.coefficients.items())


def add_at_most(
    model: mathopt.Model, value: IntegerSum, at_most: int, big_m: int, is_strict: bool = False
) -> None:
    """Add `value <= at_most`: in digits if its terms are large or if `is_strict`, else as a row."""
    row, divisor = value.reduced()
    at_most = (at_most - value.constant) // divisor
    if is_strict or row.largest_term(model, big_m) > MAX_TERM:
        row, at_most = _add_lower_digits(model, row, at_most, big_m)
    model.add_linear_constraint(row.expression(model) <= at_most + _SLACK)


def _add_lower_digits(
    model: mathopt.Model, row: IntegerSum, at_most: int, big_m: int
) -> tuple[IntegerSum, int]:
    """Add the rows of all places but the highest, and return that one with its limit."""
    variables = [model.get_variable(key) for key in row.coefficients]
    reach = 1 if all(variable.integer for variable in variables) else big_m
    base = min(max(MAX_TERM // reach, _BASE_RANGE[0]), _BASE_RANGE[1])
    for variable in variables:
        variable.integer = True  # A time that is slightly off would be whole units of the sum.
    while max(map(abs, row.coefficients.values()), default=0) > base:
        name = f"carry_{model.get_next_variable_id()}"
        carry = model.add_variable(lb=0, is_integer=True, name=name)
        digits = IntegerSum({key: c % base for key, c in row.coefficients.items()})
        model.add_linear_constraint(
            digits.expression(model) - base * carry <= at_most % base + _SLACK
        )
        higher = {key: c // base for key, c in row.coefficients.items()}
        row, at_most = IntegerSum(higher | {carry.id: 1}), at_most // base
    return row, at_most
