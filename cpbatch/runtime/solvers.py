"""The solvers of OR-Tools, each imported on first use.

Together, and with the pandas that they import, they take half a second, which a small problem does
not need. A module that names them in annotations needs `from __future__ import annotations`.
"""

import importlib
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any


class _LateModule:
    """Unlike `importlib.util.LazyLoader`, it is safe in threads on every Python."""

    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _module(self) -> ModuleType:
        return importlib.import_module(self._name)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # As when a tool inspects it.
            raise AttributeError(attribute)
        return getattr(self._module, attribute)


if TYPE_CHECKING:
    from ortools.graph.python import max_flow
    from ortools.linear_solver import pywraplp
    from ortools.linear_solver.python import model_builder
    from ortools.math_opt.python import mathopt
    from ortools.sat.python import cp_model
else:
    cp_model = _LateModule("ortools.sat.python.cp_model")
    mathopt = _LateModule("ortools.math_opt.python.mathopt")
    max_flow = _LateModule("ortools.graph.python.max_flow")
    model_builder = _LateModule("ortools.linear_solver.python.model_builder")
    pywraplp = _LateModule("ortools.linear_solver.pywraplp")

__all__ = ["cp_model", "mathopt", "max_flow", "model_builder", "pywraplp"]
