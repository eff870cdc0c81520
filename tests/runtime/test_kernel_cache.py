import os
import subprocess
import sys

import pytest

# It prints a small kernel's answer, and whether that kernel came from the cache.
PROGRAM = """
import logging
from cpbatch.runtime.jit import kernel

@kernel
def double(number):
    return 2 * number

logging.basicConfig()
print(double(21), double(0.25), len(double.stats.cache_hits))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    line, pipes = [sys.executable, tmp_path / "program.py"], subprocess.PIPE

    def start(cache):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.Popen(line, env=variables, stdout=pipes, stderr=pipes, text=True)

    return start


def test_two_first_runs_at_once_and_then_a_damaged_cache(start, tmp_path):
    cache = tmp_path / "cache"
    for run in [start(cache), start(cache)]:
        assert run.communicate()[0].startswith("42 0.5")
    cut, changed = cache.iterdir()
    cut.write_bytes(cut.read_bytes()[:500])
    content = bytearray(changed.read_bytes())
    content[len(content) // 2] ^= 1
    changed.write_bytes(content)
    assert start(cache).communicate() == ("42 0.5 0\n", "")
    assert start(cache).communicate() == ("42 0.5 2\n", "")


def test_cache_that_cannot_be_written_costs_only_time(start, tmp_path):
    out, err = start(tmp_path / "program.py" / "cache").communicate()
    assert out == "42 0.5 0\n" and err.count("every run compiles") == 1
