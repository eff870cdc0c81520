import inspect
import re
import subprocess
import sys

import pytest

import cpbatch


def test_help_loads_no_solver():
    program = "import sys, cpbatch.cli.app; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numba", "ortools", "pandas", "distributed"} & set(loaded)


def test_every_public_name_loads():
    assert all(getattr(cpbatch, name).__name__ == name for name in cpbatch.__all__)


def documented_in(public):
    """A public class's fields, or a function's parameters."""
    if hasattr(public, "model_fields"):
        return list(public.model_fields)
    if inspect.isclass(public) and issubclass(public, BaseException):
        return []
    return [name for name in inspect.signature(public).parameters if name != "self"]


@pytest.mark.parametrize("name", cpbatch.__all__)
def test_public_docstring_covers_each_parameter_and_the_result(name):
    public = getattr(cpbatch, name)
    for parameter in documented_in(public):
        assert re.search(rf"(?m)^ +(\*\*)?{parameter}:", public.__doc__), parameter
    if inspect.isfunction(public) and inspect.signature(public).return_annotation is not None:
        assert "Returns:" in public.__doc__


def test_ctrl_c_while_the_command_loads_ends_it_quietly():
    program = """
import runpy, sys
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "pydantic":
        raise KeyboardInterrupt
sys.addaudithook(interrupt)
runpy.run_module("cpbatch", run_name="__main__")"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (ended.returncode, ended.stderr) == (130, b"")
