"""`generate`: random problems from a factorial design (`designs.py`), in full or as a sample.

Each combination of the factors' levels gives a few replicates. A problem is named after its design,
levels and replicate, and its name seeds its generator. So it is the same in every sample.
"""

import itertools
import math
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cpbatch.experiments.designs import DESIGNS, Design, Levels
from cpbatch.io.json_files import write_json
from cpbatch.io.tables.writing import write_csv
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.problem import Problem

FACTORS_FILE = "factors.csv"
_MAX_LEVEL = 100_000  # Of a numeric factor.


def generate(
    design: str,
    *,
    factor: Mapping[str, Any] | None = None,
    sample: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> dict[str, Problem]:
    """Draw the random problems of a paper's design of experiments.

    A problem depends only on the seed, its levels and its replicate, and not on the sample.

    Args:
        design: "rocholl-small", "rocholl-special", "rocholl-large", "rocholl-2018-small",
            "rocholl-2018-special", "moench-almeder" or "liu".
        factor: Levels in place of the paper's, by factor: one level, a list, or text with commas,
            as in `{"machines": [2, 3]}`. Numbers need not be ones that the paper tried.
        sample: Draw only so many problems, spread evenly over the levels. By default, all.
        replicates: Problems for each combination of levels. The default depends on the design.
        seed: The random seed, 0 or more.
        out: A folder in which to write each problem as NAME.json, and their levels as factors.csv.

    Returns:
        The problems by name. A name joins the design, the levels and the replicate with hyphens.

    Raises:
        InputError: If the design, a factor or a level is unknown, a number is out of range, or a
            file cannot be written.
    """
    if design not in DESIGNS:
        raise InputError(unknown_name("design", design, DESIGNS))
    for argument, value, minimum in (
        ("sample", sample, 1),
        ("replicates", replicates, 1),
        ("seed", seed, 0),
    ):
        if value is not None and value < minimum:
            raise InputError(f'"{argument}" must be at least {minimum}, not {value}.')
    definition = DESIGNS[design]
    factors = {**definition.factors, **_parse_factors(design, factor or {})}
    combinations = _combinations(definition, factors)
    trials: list[Levels] = [
        {**levels, "replicate": replicate + 1}
        for replicate in range(replicates or definition.replicates)
        for levels in combinations
    ]
    if sample:
        trials = _balanced_sample(trials, sample, seed)

    problems = {}
    factor_rows = [["problem", *factors]]
    for levels in trials:
        name = "-".join(map(str, [design, *levels.values()]))
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        problems[name] = Problem(**definition.draw(rng, levels))
        factor_rows.append([name, *(levels[key] for key in factors)])
    if out is not None:
        for name, problem in problems.items():
            write_json(problem, Path(out, f"{name}.json"))
        write_csv(Path(out, FACTORS_FILE), factor_rows)
    return problems


def _combinations(design: Design, factors: Mapping[str, Sequence[Any]]) -> list[Levels]:
    """The paper's combinations of these levels; all, if it has none or lacks one of the levels."""
    combinations: list[Levels] = [
        dict(zip(factors, levels)) for levels in itertools.product(*factors.values())
    ]
    if all(set(levels) <= set(design.factors[name]) for name, levels in factors.items()):
        return [levels for levels in combinations if design.includes(levels)] or combinations
    return combinations


def _parse_factors(design: str, given: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The user's levels by factor, without repeats."""
    factors = DESIGNS[design].factors
    parsed = {}
    for name, entry in given.items():
        if name not in factors:
            raise InputError(f'design "{design}": {unknown_name("factor", name, factors)}')
        texts = entry if isinstance(entry, list | tuple) else str(entry).split(",")
        levels = (_parse_level(name, str(text).strip(), factors[name]) for text in texts)
        parsed[name] = list(dict.fromkeys(levels))
    return parsed


def _parse_level(factor: str, text: str, paper_levels: Sequence[Any]) -> Any:
    """A level of the same type as the paper's: one of its words, or any number in range."""
    level_type = type(paper_levels[0])
    if level_type is str:
        if text not in paper_levels:
            raise InputError(f'factor "{factor}": {unknown_name("level", text, paper_levels)}')
        return text
    try:
        level = level_type(text)
    except ValueError:
        level = math.nan  # It fails the test of range below.
    minimum, wanted = (1, "a whole number") if level_type is int else (0, "a number")
    if not minimum <= level <= _MAX_LEVEL:
        raise InputError(
            f'factor "{factor}" takes {wanted} from {minimum} to {_MAX_LEVEL:,}, not "{text}".'
        )
    return level


def _balanced_sample(trials: Sequence[Levels], count: int, seed: int) -> list[Levels]:
    """Greedily pick those whose levels, and then whose pairs of levels, have been used least."""
    remaining = [trials[index] for index in np.random.default_rng(seed).permutation(len(trials))]
    uses: Counter[object] = Counter()  # By (factor, level), and by pair of those.

    def pairs(levels: Levels) -> list[object]:
        return list(itertools.combinations(levels.items(), 2))

    def times_used(levels: Levels) -> tuple[int, int]:
        return sum(uses[level] for level in levels.items()), sum(uses[p] for p in pairs(levels))

    picked = []
    for _ in range(min(count, len(trials))):
        levels = min(remaining, key=times_used)
        remaining.remove(levels)
        picked.append(levels)
        uses.update([*levels.items(), *pairs(levels)])
    return picked
