"""One small problem through every exact method. `scripts/sweep.py` runs thousands."""

import random

import cpbatch
from tests.problems import (
    OBJECTIVES,
    best_in_order,
    constrained_problem,
    paper_problem,
    plain_problem,
    random_problem,
    scores_of,
    true_front,
    values,
)

COLD = {"warm_start": False}
METHODS = {
    **{
        model: {"method": "cpsat", "param": COLD | {"model": model}}
        for model in ("intervals", "patterns", "slots", "due-order")
    },
    "dp": {"method": "dp", "param": COLD},
    "scip": {"method": "milp", "param": {"solver": "scip"}},
    "highs": {"method": "milp", "param": {"solver": "highs"}},
    "auto": {},
}
BY_TIME = ["weighted_tardiness", "weighted_completion", "energy_cost", "busy_time", "energy"]
PAPERS = {
    "general": BY_TIME,
    "special": BY_TIME,
    "positional": ["weighted_tardiness"],
    "ovens": ["makespan", "family_finish"],
}


def request_for(seed):
    """A problem, its objectives, and whether their front is wanted."""
    rng, kind = random.Random(seed), seed % 5
    shape = rng.randint(2, 4), rng.randint(1, 2), rng.randint(5, 8)
    if kind == 0:
        problem, names = random_problem(seed, *shape), OBJECTIVES
    elif kind == 1:
        problem = plain_problem(seed, *shape)
        names = rng.choice([BY_TIME, BY_TIME, ["max_lateness", "makespan", "busy_time"]])
    elif kind == 2:
        problem = constrained_problem(seed, min(3, shape[0]), *shape[1:])
        names = [*OBJECTIVES, "setup_cost", "peak_power"]
    elif kind == 3:
        problem, names = (
            constrained_problem(seed, min(3, shape[0]), *shape[1:], 0),
            ["makespan", "energy"],
        )
    else:
        model = rng.choice(list(PAPERS))
        problem, names = paper_problem(seed, model, shape[2] - 1), PAPERS[model]
    names = rng.sample(names, min(len(names), rng.choice([1, 2, 2])))
    return problem, names, len(names) == 2 and rng.random() < 0.5


def answers(seed, by_brute_force):
    """The values that each method proves, or what is wrong. A method that refuses is left out."""
    problem, names, is_front = request_for(seed)
    run, found, bounds = cpbatch.front if is_front else cpbatch.solve, {}, []
    for label, options in METHODS.items():
        try:
            result = run(problem, names, workers=1, seed=seed, **options)
        except cpbatch.InputError as error:
            assert "These can" in str(error)
            continue
        is_proven = result.status in ("optimal", "infeasible")
        found[label] = values(result, names) if is_proven else result.status
        bounds += result.lower_bounds.items()
    if by_brute_force:
        found["brute force"] = (true_front if is_front else best_in_order)(
            scores_of(problem), names
        )
    search = run(problem, names, method="lns", iterations=2, workers=1, seed=seed)
    for name, bound in [*bounds, *search.lower_bounds.items()]:
        index = names.index(name)
        if any(point[index] < bound for point in [*found["intervals"], *values(search, names)]):
            found["lower bound"] = name, bound
    return found


def disagree(found):
    return any(answer != found["intervals"] for answer in found.values())
