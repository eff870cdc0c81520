"""What must hold whichever method is asked."""

import json
import random
import re

import pytest

import cpbatch
from tests.agreement import answers, disagree
from tests.answers import values
from tests.problems import constrained_problem, random_problem

NAMES = ["weighted_tardiness", "energy_cost"]
ON_THE_EDGE_OF_TOLERANCE = [989, 1789, 3598]  # For HiGHS.
CASES = [
    *((random_problem, method) for method in ("cpsat", "dp", "lns")),
    *((constrained_problem, method) for method in ("cpsat", "lns")),
]


@pytest.mark.parametrize("seed", [*range(15), *ON_THE_EDGE_OF_TOLERANCE])
def test_exact_methods_agree(seed):
    found = answers(seed, by_brute_force=True)
    assert len(found) >= 3 and not disagree(found), found


def front_of(fields, method):
    options = {"iterations": 12} if method == "lns" else {"param": {"warm_start": False}}
    problem = cpbatch.Problem(**fields | {"idle_until": "horizon", "clock": None})
    return values(cpbatch.front(problem, NAMES, method=method, workers=1, **options), NAMES)


@pytest.mark.parametrize(("draw", "method"), CASES)
@pytest.mark.parametrize("seed", range(5))
def test_names_order_and_scale_change_a_front_only_as_they_should(
    draw, method, seed, short_iterations
):
    fields, rng = draw(seed).to_dict(), random.Random(seed)
    before = front_of(fields, method)
    text = re.sub(r'"([JM])(\d)"', lambda m: f'"{9 - int(m[2])} ü{m[1]}"', json.dumps(fields))
    fields = json.loads(text)
    for table in ("jobs", "machines", "families"):
        rng.shuffle(fields[table])
    assert front_of(fields, method) == before
    fields["jobs"] = [job | {"weight": 250 * job.get("weight", 1)} for job in fields["jobs"]]
    fields["prices"] = [price / 8 for price in fields["prices"]]
    assert front_of(fields, method) == [pytest.approx((250 * a, b / 8)) for a, b in before]
