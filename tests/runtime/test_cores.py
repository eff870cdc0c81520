import os

import pytest

from cpbatch.runtime import cores


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (None, {}, 16),
        ("0::/", {"cpu.max": "max 100000\n"}, 16),
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "125000 50000\n"}, 3),
        ("0::/", {"cpu.max": "1000 100000\n"}, 1),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/", {"cpu.max": "100000 0\n"}, 16),
        ("0::/", {"cpu.max": "nonsense"}, 16),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000"}, 3),
        ("0::/a/b", {"a/b/cpu.max": "200000 100000", "a/cpu.max": "300000 100000"}, 2),
        ("0::/a/b", {"a/c/cpu.max": "200000 100000"}, 16),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/x\n0::/", version_1("cpu,cpuacct", "400000\n"), 4),
        ("2:cpuacct,cpu:/a/b", version_1("cpu/a/b", "-1\n") | version_1("cpu/a", "500000"), 5),
        ("1:cpu:/", version_1("cpu", "-1\n"), 16),
    ],
)
def test_quota_caps_the_cores(membership, files, expected, tmp_path, monkeypatch):
    for name, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "_MOUNTS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert cores.available_cores() == expected
