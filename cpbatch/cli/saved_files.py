"""What a run says of its `--out` folder: the files that it wrote, and a plan that it left alone."""

import sys
from collections.abc import Sequence
from pathlib import Path

from cpbatch.model.errors import printable
from cpbatch.model.result import Result

_PLAN_FILES = ("result.json", "report.html", "plan.xlsx")  # Any of them shows that there is a plan.


def print_saving(result: Result, out: Path, written: Sequence[Path], has_summary: bool) -> None:
    """Without a summary there is only a warning, if the folder's plan is not this run's."""
    names = list(dict.fromkeys(p.name for p in written if p.parent == out and p.exists()))
    sentence = f"Wrote {', '.join(names) or 'nothing'} to {printable(str(out))}."
    has_old_files = any((out / name).exists() for name in _PLAN_FILES if name not in names)
    keeps_earlier_plan = has_old_files and not (result.schedules and names)
    if keeps_earlier_plan:
        sentence += " The earlier plan there is unchanged."
    elif result.schedules and names == ["result.json"]:
        sentence += " `cpbatch report` makes its report."
    elif not result.schedules and "schedules.csv" in names:
        sentence += " With no schedule, the tables have only their titles, and there is no report."
    if has_summary:
        print(f"\n{sentence}")
    elif keeps_earlier_plan:
        print(sentence, file=sys.stderr)
