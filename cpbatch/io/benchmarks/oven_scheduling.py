"""The Oven Scheduling Problem of Lackner et al., from MiniZinc data files (.dzn).

Such a file is a list of assignments, `name = value;`. Each value is rewritten as JSON and parsed,
which covers all that this set uses: numbers, arrays, sets and tables. What the set calls an
attribute is a family. Jobs, machines and families count from 1, and become J1, M1, F1 and so on.
"""

import json
import re
from pathlib import Path
from typing import Any

from cpbatch.io.json_files import refuse_deep_nesting
from cpbatch.io.text import prefixing_errors, read_text
from cpbatch.model.errors import InputError

# Our names, and the file's.
_OBJECTIVE_WEIGHTS = {
    "busy_time": "mult_factor_total_runtime",
    "late_jobs": "mult_factor_finished_toolate",
    "setup_cost": "mult_factor_total_setupcosts",
}
_NUMERIC_JOB_FIELDS = {
    "size": "size",
    "release": "earliest_start",
    "due": "latest_end",
    "duration": "min_time",
    "max_duration": "max_time",
}

_COMMENT = re.compile(r"%.*")
_ASSIGNMENT = re.compile(r"(\w+)\s*=([^;]*);")
# Applied in this order. The set {1,2} gives [1,2], and the table [|1,2,|3,4|] gives [[1,2],[3,4]].
_MINIZINC_TO_JSON = (("{", "["), ("}", "]"), ("[|", "[["), ("|]", "]]"), ("|", "],["), (",]", "]"))


class _DataFile:
    """The values of a .dzn file by name. Only those that are asked for are parsed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._texts = dict(_ASSIGNMENT.findall(_COMMENT.sub("", read_text(path))))

    def __getitem__(self, name: str) -> Any:
        if name not in self._texts:
            raise InputError(f'{self._path}: "{name}" is missing.')
        text = re.sub(r"\s", "", self._texts[name])
        for minizinc_syntax, json_syntax in _MINIZINC_TO_JSON:
            text = text.replace(minizinc_syntax, json_syntax)
        with prefixing_errors(self._path):
            refuse_deep_nesting(text)
        try:
            return json.loads(text)
        except ValueError:
            raise InputError(
                f'{self._path}: "{name}" must hold numbers, lists or a table.'
            ) from None

    def zip_arrays(self, *names: str) -> list[tuple[Any, ...]]:
        """A tuple for each job or machine. Raises `ValueError` if the arrays differ in length."""
        return list(zip(*(self[name] for name in names), strict=True))


def read_oven_scheduling(path: Path) -> list[dict[str, Any]]:
    """The file's one problem, in the JSON form."""
    data = _DataFile(path)
    try:
        families = range(data["a"])  # "a" is the number of attributes.
        machines, jobs, setups = _machines(data), _jobs(data), _setups(data, families)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{path}: its lists and tables do not agree in size or shape.") from None
    problem = {
        "horizon": data["l"],
        "machines": machines,
        "families": [{"name": f"F{family + 1}"} for family in families],
        "jobs": jobs,
        "setups": setups,
    }
    return [problem]


def _machines(data: _DataFile) -> list[dict[str, Any]]:
    """Available windows start at "m_a_s" and end at "m_a_e". Empty ones are padding."""
    rows = data.zip_arrays("min_cap", "max_cap", "initState", "m_a_s", "m_a_e")
    return [
        {
            "name": f"M{machine}",
            "min_load": min_load,
            "capacity": capacity,
            "initial_family": f"F{family}",
            "available": [
                [start, end] for start, end in zip(starts, ends, strict=True) if start < end
            ],
        }
        for machine, (min_load, capacity, family, starts, ends) in enumerate(rows, 1)
    ]


def _jobs(data: _DataFile) -> list[dict[str, Any]]:
    rows = data.zip_arrays("attribute", "eligible_machine", *_NUMERIC_JOB_FIELDS.values())
    return [
        {
            "name": f"J{job}",
            "family": f"F{family}",
            "machines": [f"M{machine}" for machine in eligible],
            **dict(zip(_NUMERIC_JOB_FIELDS, numbers)),
        }
        for job, (family, eligible, *numbers) in enumerate(rows, 1)
    ]


def _setups(data: _DataFile, families: range) -> list[dict[str, Any]]:
    """The tables go from the row's family to the column's. Their last row is padding."""
    durations, costs = data["setup_times"], data["setup_costs"]
    return [
        {
            "from": f"F{before + 1}",
            "to": f"F{after + 1}",
            "duration": durations[before][after],
            "cost": costs[before][after],
        }
        for before in families
        for after in families
    ]


def oven_objective(path: Path) -> str:
    """The file's weighted sum as an objective, such as "2*busy_time+30*late_jobs+1*setup_cost"."""
    data = _DataFile(path)
    return "+".join(f"{data[weight]}*{measure}" for measure, weight in _OBJECTIVE_WEIGHTS.items())
