import importlib
import os
import subprocess
import sys
import time

import pytest

from cpbatch.runtime import kernel_cache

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


SOURCES = {
    "toy_constants": "FACTOR = 2\nOFFSET = 100\nUNUSED = 0\n",
    "toy_records": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "toy_callee": """
import toy_constants
from toy_records import Pair
from cpbatch.runtime.jit import specialise

def _scaled(pair):
    return toy_constants.FACTOR * pair.left

scaled = specialise(Pair, _scaled, _scaled)
""",
    "toy_kernel": """
from toy_callee import scaled
from toy_constants import OFFSET
from cpbatch.runtime.jit import by_reference, kernel

@kernel
def total(pair):
    return scaled(by_reference(pair)) + OFFSET
""",
}


def test_kernel_is_compiled_again_after_an_edit_to_anything_that_it_uses(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sources = dict(SOURCES)

    def edit(module, old, new):
        sources[module] = sources[module].replace(old, new)
        for name, text in sources.items():
            (tmp_path / f"{name}.py").write_text(text)

    def after(module, old, new, once_imported=None):
        """The kernel's answer, and whether it came from the cache."""
        edit(module, old, new)
        for name in sources:
            sys.modules.pop(name, None)
        kernel_cache._file_hash.cache_clear()
        total = importlib.import_module("toy_kernel").total
        if once_imported:
            edit(*once_imported)
        return total(sys.modules["toy_records"].Pair(1, 5)), bool(total.stats.cache_hits)

    assert after("toy_kernel", "", "") == (102, False)
    assert after("toy_constants", "UNUSED = 0", "UNUSED = 1") == (102, True)
    assert after("toy_constants", "100", "200") == (202, False)
    assert after("toy_constants", "FACTOR = 2", "FACTOR = 3") == (203, False)
    assert after("toy_callee", "pair.left", "pair.right") == (215, False)
    assert after("toy_records", "left right", "right left") == (203, False)
    # Code that was imported before an edit must not be saved as the edited code.
    assert after("toy_callee", "* pair", "+ pair", ("toy_callee", "+ pair", "- pair")) == (
        204,
        False,
    )
    assert after("toy_kernel", "", "") == (202, False)


def test_old_and_surplus_entries_are_dropped_and_other_files_are_not(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def aged(path, days):
        os.utime(path, (time.time() - days * 24 * 3600,) * 2)
        return path

    def entry(name, days):
        kernel_cache.write_entry(path := kernel_cache.entry_path(name, str(days)), b"code")
        return aged(path, days)

    others = [tmp_path / "cpbatch.notes", tmp_path / f"other.kernel-{'0' * 16}"]
    for path in others:
        path.touch()
        aged(path, 400)
    used = entry("cpbatch.used", 40)
    assert kernel_cache.read_entry(used) == b"code"
    entry("cpbatch.unused", kernel_cache.MAX_UNUSED_DAYS + 1)
    versions = [entry("cpbatch.edited", days) for days in range(20, 0, -1)]
    newest = versions[-kernel_cache.MAX_ENTRIES_PER_KERNEL :]
    assert set(tmp_path.iterdir()) == {*others, used, *newest}
