import ast
import json
import re
from pathlib import Path

import pytest

import cpbatch

ROOT = Path(__file__).parents[1]
LAYERS = """runtime model io pareto search relaxation exact heuristics lns solving report
experiments api cli""".split()


def examples(language):
    texts = (path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md")))
    return [code for text in texts for code in re.findall(rf"(?s)```{language}\n(.*?)```", text)]


@pytest.mark.parametrize("code", examples("python"), ids=lambda code: code.split()[1])
def test_python_examples_run(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(code.replace("time_limit=", "workers=1, iterations="), names)
    assert isinstance(names["problem"], cpbatch.Problem)


def test_json_example_is_a_problem():
    (text,) = examples("json")
    assert cpbatch.solve(cpbatch.Problem(**json.loads(text))).status == "optimal"


def test_imports_point_one_way():
    upward = set()
    for path in ROOT.glob("cpbatch/**/*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                own in LAYERS
                and isinstance(node, ast.ImportFrom)
                and node.module.startswith("cpbatch.")
            ):
                other = node.module.split(".")[1]
                if LAYERS.index(other) > LAYERS.index(own):
                    upward.add((path.name, node.module))
    assert upward == {("problem.py", "cpbatch.io.reading")}
