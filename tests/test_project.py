import inspect
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import cpbatch

ROOT = Path(__file__).parents[1]


def examples(language):
    texts = (path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md")))
    return [code for text in texts for code in re.findall(rf"(?s)```{language}\n(.*?)```", text)]


@pytest.mark.parametrize("code", examples("python"), ids=lambda code: code.split()[1])
def test_python_examples_run(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(code.replace("time_limit=", "workers=1, iterations="), names)
    assert isinstance(names["problem"], cpbatch.Problem)


@pytest.mark.parametrize("pages", ["planning results", "papers"])
def test_commands_in_the_docs_run(pages, command, monkeypatch, tmp_path):
    texts = ((ROOT / f"docs/{page}.md").read_text(encoding="utf-8") for page in pages.split())
    text = "".join(texts).replace("\\\n", "")
    lines = [shlex.split(line, comments=True)[1:] for line in re.findall(r"(?m)^cpbatch .*", text)]
    monkeypatch.chdir(tmp_path)
    assert lines
    for line in lines:
        briefly = {"front": "--iterations 1", "compare": "--iterations 1 --seeds 1 --processes 1"}
        more = (briefly | {"generate": "--sample 1"}).get(line[0], "").split()
        assert command(*line, *more)[0] == 0, line


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "data/README.md"]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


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


def test_json_example_is_a_problem():
    (text,) = examples("json")
    assert cpbatch.solve(cpbatch.Problem(**json.loads(text))).status == "optimal"
