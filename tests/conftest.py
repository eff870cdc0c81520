import json

import pytest

from cpbatch.cli.app import main
from tests.problems import example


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
