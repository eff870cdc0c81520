import functools
from pathlib import Path

import pytest
from ortools.linear_solver.python import model_builder

import cpbatch
from cpbatch import InputError, Problem
from tests.answers import best_in_order, scores_of, true_front, values
from tests.problems import example, paper_problem

OVENS = Path(__file__).parents[2] / "data/ovens"
solvers = pytest.mark.parametrize("solver", ["scip", "highs"])
time_indexed_models = pytest.mark.parametrize("model", ["general", "special"])


@functools.cache
def brute_force_scores(seed, model, horizon):
    return scores_of(paper_problem(seed, model, horizon))


def front_case(seed, model):
    """A problem for the model, two objectives, and their front by brute force."""
    horizon = 4 + seed % 3
    names = [("weighted_tardiness", "weighted_completion")[seed % 2], "energy_cost"]
    front = true_front(brute_force_scores(seed, model, horizon), names)
    return paper_problem(seed, model, horizon), names, front


@solvers
@time_indexed_models
@pytest.mark.parametrize("seed", range(4))
def test_front_agrees_with_brute_force(seed, model, solver):
    problem, names, front = front_case(seed, model)
    result = cpbatch.front(problem, names, method="milp", param={"solver": solver})
    assert f'"{model}"' in result.notes[0]
    assert values(result, names) == front
    assert result.status == ("optimal" if front else "infeasible")


@pytest.mark.parametrize("method", ["cpsat", "dp"])
@time_indexed_models
@pytest.mark.parametrize("seed", range(4))
def test_other_exact_methods_find_the_same_front(seed, model, method):
    problem, names, front = front_case(seed, model)
    result = cpbatch.front(problem, names, method=method, param={"warm_start": False})
    assert values(result, names) == front


@solvers
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("model", "names"),
    [("positional", ["weighted_tardiness"]), ("ovens", ["makespan", "family_finish"])],
)
def test_optimum_agrees_with_brute_force(model, names, seed, solver):
    problem = paper_problem(seed, model, horizon=6)
    result = cpbatch.solve(problem, names, method="milp", param={"solver": solver, "model": model})
    assert result.status == "optimal"
    assert values(result, names) == best_in_order(brute_force_scores(seed, model, 6), names)


@pytest.mark.parametrize("method", ["cpsat", "milp"])
def test_cure_ovens_in_july_match_the_papers_table(method):
    problem = cpbatch.read(OVENS / "2022-07.json")
    result = cpbatch.solve(problem, "makespan,family_finish", method=method)
    assert (result.status, values(result, result.minimised)) == ("optimal", [(6, 26)])
    machines = result.schedules[0].by_machine(problem)
    assert machines["jobs"].sum() == 185
    used = machines[machines["batches"] > 0]
    assert (used["occupancy"] == used["jobs"] / (9 * used["batches"])).all()


def test_written_model_has_the_same_optimum(tmp_path):
    problem = paper_problem(1, "general")
    for name in ("m.lp", "m.mps"):
        result = cpbatch.solve(
            problem, "energy_cost", method="milp", param={"write": tmp_path / name}
        )
    assert "Subject to" in (tmp_path / "m.lp").read_text()
    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_file(str(tmp_path / "m.mps"))
    solver.solve(model)
    assert solver.objective_value == pytest.approx(result.schedules[0].objectives["energy_cost"])


def test_refusal_names_the_cause_and_the_methods_that_can():
    with pytest.raises(InputError, match=r"machines that differ.*These can: auto, cpsat, lns, dp"):
        cpbatch.solve(Problem(**example()), method="milp")
