import gc
import json
import logging
import os
import shutil
import tempfile

import pytest

from cpbatch.cli.app import main
from tests.answers import SHARED_SCORES
from tests.problems import example


def pytest_configure(config):
    gc.set_threshold(100_000, 20, 100)  # Compiling makes many objects, which are slow to scan.
    if not hasattr(config, "workerinput"):  # Workers inherit the folder.
        os.environ[SHARED_SCORES] = folder = tempfile.mkdtemp(prefix="cpbatch-scores-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


# One worker begins with the search's tests, which compile most kernels. The other meanwhile takes
# files that need none of those, so that little is compiled twice. Long files come first.
FIRST_FILES = """test_lns test_any_input test_limits test_prices test_exports test_rules test_milp
test_tardiness test_against_brute_force test_lagrangian test_amoead test_across_methods test_dask
test_manual test_jit test_dp test_page test_report test_replay""".split()


def pytest_collection_modifyitems(items):
    rank = {name: position for position, name in enumerate(FIRST_FILES)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))


@pytest.fixture(autouse=True)
def no_hidden_failure(caplog, request):
    """A step that fails is only logged, which must not hide a bug from the tests."""
    yield
    if not request.node.get_closest_marker("logs_failures"):
        errors = [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
        assert not [error.getMessage() for error in errors if error.name.startswith("cpbatch")]


@pytest.fixture
def short_iterations(monkeypatch):
    """A tenth of the usual work in each iteration, for small problems."""
    import cpbatch.solving.methods  # noqa: F401  It loads every kernel, before a constant is patched.
    from cpbatch.bounds.lagrangian.relaxation import StepRule

    monkeypatch.setattr("cpbatch.local_search.annealer.MOVES_PER_ITERATION", 5000)
    monkeypatch.setattr("cpbatch.lns.relaxation_manager._COLD_START", StepRule(100, 0.1))


@pytest.fixture
def command(capsys):
    """Run `cpbatch ...`, and give its exit status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def problem_file(tmp_path):
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(example()))
    return path
