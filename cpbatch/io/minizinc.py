"""The Oven Scheduling Problem of Lackner et al., as MiniZinc data."""

import json
import re
from pathlib import Path
from typing import Any

from cpbatch.io.json_files import blamed_on, refuse_deep_nesting
from cpbatch.io.text import read_text
from cpbatch.model.errors import InputError

_FACTORS = {
    "busy_time": "mult_factor_total_runtime",
    "late_jobs": "mult_factor_finished_toolate",
    "setup_cost": "mult_factor_total_setupcosts",
}
_JOB_FIELDS = {
    "size": "size",
    "release": "earliest_start",
    "due": "latest_end",
    "duration": "min_time",
    "max_duration": "max_time",
}


class _Data:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.texts = dict(re.findall(r"(\w+)\s*=([^;]*);", re.sub(r"%.*", "", read_text(path))))

    def __getitem__(self, name: str) -> Any:
        """Sets and the rows of a table become lists."""
        if name not in self.texts:
            raise InputError(f'{self.path}: "{name}" is missing.')
        text = re.sub(r"\s", "", self.texts[name]).replace("{", "[").replace("}", "]")
        text = text.replace("[|", "[[").replace("|]", "]]").replace("|", "],[").replace(",]", "]")
        with blamed_on(self.path):
            refuse_deep_nesting(text)
        try:
            return json.loads(text)
        except ValueError:
            raise InputError(
                f'{self.path}: "{name}" must hold numbers, lists or a table.'
            ) from None


def read_ovens(path: Path) -> list[dict[str, Any]]:
    data = _Data(path)
    try:
        families = range(data["a"])
        limits = (data[name] for name in ("min_cap", "max_cap", "initState", "m_a_s", "m_a_e"))
        machines = [
            {"name": f"M{at}", "min_load": least, "capacity": most, "initial_family": f"F{family}"}
            | {"available": [[a, b] for a, b in zip(opens, closes, strict=True) if a < b]}
            for at, (least, most, family, opens, closes) in enumerate(zip(*limits, strict=True), 1)
        ]
        columns = (data[name] for name in ("attribute", "eligible_machine", *_JOB_FIELDS.values()))
        jobs = [
            {"name": f"J{at}", "family": f"F{family}", "machines": [f"M{m}" for m in allowed]}
            | dict(zip(_JOB_FIELDS, numbers))
            for at, (family, allowed, *numbers) in enumerate(zip(*columns, strict=True), 1)
        ]
        times, costs = data["setup_times"], data["setup_costs"]
        setups = [
            {"from": f"F{a + 1}", "to": f"F{b + 1}", "duration": times[a][b], "cost": costs[a][b]}
            for a in families
            for b in families
        ]
    except InputError:
        raise
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{path}: its lists and tables do not agree in size or shape.") from None
    names = [{"name": f"F{at + 1}"} for at in families]
    return [
        {
            "horizon": data["l"],
            "machines": machines,
            "families": names,
            "jobs": jobs,
            "setups": setups,
        }
    ]


def oven_objective(path: Path) -> str:
    data = _Data(path)
    return "+".join(f"{data[factor]}*{name}" for name, factor in _FACTORS.items())
