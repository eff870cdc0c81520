import json

import pytest

import cpbatch
from cpbatch import InputError, Problem
from tests.problems import example, random_problem


@pytest.mark.parametrize("seed", range(8))
def test_problem_and_result_round_trip(seed, tmp_path):
    problem = random_problem(seed)
    result = cpbatch.front(problem, method="lns", iterations=5, workers=1)
    cpbatch.write(problem, tmp_path / "p.json")
    cpbatch.write(result, tmp_path / "r.json")
    assert cpbatch.read(tmp_path / "p.json").to_dict() == problem.to_dict()
    assert cpbatch.read_result(tmp_path / "r.json") == result


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(encoding, tmp_path):
    fields = example(jobs=[{"name": "Öl-7", "family": "oxide"}])
    (tmp_path / "p.json").write_bytes(json.dumps(fields, ensure_ascii=False).encode(encoding))
    assert cpbatch.read(tmp_path / "p.json").to_dict() == Problem(**fields).to_dict()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b'{"jobs": [\n,]}', "line 2, column 1: this is not valid JSON"),
        (b"[1]", "must hold one object"),
        (b'{"format": 2}', "it has format 2, and this cpbatch reads up to 1"),
        (b'{"horizon": 1, "horizon": 2}', '"horizon" is given twice'),
        (b'{\n"name": "\xd6l"}', "line 2: this is not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_bad_file_is_named(content, message, tmp_path):
    (tmp_path / "p.json").write_bytes(content)
    with pytest.raises(InputError, match=f"p.json.*{message}"):
        cpbatch.read(tmp_path / "p.json")


def test_result_reader_ignores_unknown_fields(tmp_path):
    batch = {"machine": "F1", "start": 0, "end": 4, "jobs": ["L1"], "colour": "red"}
    (tmp_path / "r.json").write_text(json.dumps({"new": 1, "schedules": [{"batches": [batch]}]}))
    assert cpbatch.read_result(tmp_path / "r.json").schedules[0].batches[0].jobs == ("L1",)
