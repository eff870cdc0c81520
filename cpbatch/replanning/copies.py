"""Copies of a problem with other fields, which keep its provenance."""

from typing import Any

from cpbatch.model.problem import ProblemData, provenance_of, with_provenance
from cpbatch.problem import Problem, as_problem
from cpbatch.replanning.remaining import changed


def with_fields(problem: ProblemData, **fields: Any) -> Problem:
    """It is not validated, so the caller must know that the fields agree."""
    return with_provenance(as_problem(changed(problem, **fields)), **vars(provenance_of(problem)))
