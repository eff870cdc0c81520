"""Problems from a design: all of it, a sample, or chosen levels."""

import itertools
import math
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cpbatch.experiments.designs import DESIGNS, Levels
from cpbatch.io.json_files import write_json
from cpbatch.io.tables.writing import write_csv
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.problem import Problem

FACTORS_FILE = "factors.csv"
_HIGHEST_LEVEL = 100_000


def generate(
    design: str,
    *,
    factor: Mapping[str, Any] | None = None,
    sample: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> dict[str, Problem]:
    """The problems of a paper's design, by name. `factor` gives a level or a list of levels.

    A problem depends only on the seed, its levels and its replicate, and not on the sample.
    """
    if design not in DESIGNS:
        raise InputError(unknown_name("design", design, DESIGNS))
    for name, number, least in (
        ("sample", sample, 1),
        ("replicates", replicates, 1),
        ("seed", seed, 0),
    ):
        if number is not None and number < least:
            raise InputError(f'"{name}" must be at least {least}, not {number}.')
    own, chosen = DESIGNS[design], _chosen_levels(design, factor or {})
    factors = {**own.factors, **chosen}
    is_papers = all(set(levels) <= set(own.factors[name]) for name, levels in chosen.items())
    cells = [dict(zip(factors, levels)) for levels in itertools.product(*factors.values())]
    cells = [cell for cell in cells if not is_papers or own.admits(cell)] or cells
    runs = [
        cell | {"replicate": n + 1} for n in range(replicates or own.replicates) for cell in cells
    ]
    runs = _balanced_sample(runs, sample, seed) if sample else runs
    names = ["-".join(map(str, [design, *levels.values()])) for levels in runs]
    problems = {
        name: Problem(**own.draw(np.random.default_rng([seed, zlib.crc32(name.encode())]), levels))
        for name, levels in zip(names, runs)
    }
    if out is not None:
        for name, problem in problems.items():
            write_json(problem, Path(out, f"{name}.json"))
        rows = [[name, *list(levels.values())[:-1]] for name, levels in zip(names, runs)]
        write_csv(Path(out, FACTORS_FILE), [["problem", *factors], *rows])
    return problems


def _chosen_levels(design: str, given: Mapping[str, Any]) -> dict[str, list[Any]]:
    factors, chosen = DESIGNS[design].factors, {}
    for name, levels in given.items():
        if name not in factors:
            raise InputError(f'design "{design}": {unknown_name("factor", name, factors)}')
        entries = levels if isinstance(levels, list | tuple) else str(levels).split(",")
        chosen[name] = list(
            dict.fromkeys(_level(name, str(e).strip(), factors[name]) for e in entries)
        )
    return chosen


def _level(name: str, text: str, usual: Sequence[Any]) -> Any:
    kind = type(usual[0])
    if kind is str:
        if text not in usual:
            raise InputError(f'factor "{name}": {unknown_name("level", text, usual)}')
        return text
    try:
        level = kind(text)
    except ValueError:
        level = math.nan
    least, wanted = (1, "a whole number") if kind is int else (0, "a number")
    if not least <= level <= _HIGHEST_LEVEL:
        raise InputError(
            f'factor "{name}" takes {wanted} from {least} to {_HIGHEST_LEVEL:,}, not "{text}".'
        )
    return level


def _balanced_sample(runs: Sequence[Levels], count: int, seed: int) -> list[Any]:
    """Each pick has the levels, and then the pairs of levels, that have been used least."""
    left = [runs[at] for at in np.random.default_rng(seed).permutation(len(runs))]
    used: Counter[object] = Counter()

    def pairs(levels: Levels) -> list[object]:
        return list(itertools.combinations(levels.items(), 2))

    def wear(levels: Levels) -> tuple[int, int]:
        return sum(used[level] for level in levels.items()), sum(used[p] for p in pairs(levels))

    picked = []
    for _ in range(min(count, len(runs))):
        picked.append(left.pop(min(range(len(left)), key=lambda at: wear(left[at]))))
        used.update([*picked[-1].items(), *pairs(picked[-1])])
    return picked
