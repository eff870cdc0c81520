"""The compile cache on disk: content-addressed entries, with least-recently-used eviction.

An entry's name is a hash of all that its code was compiled from, so an edit never meets stale code.
Entries that edits and upgrades leave behind are deleted whenever a new one is written.
"""

import functools
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import platformdirs

from cpbatch.runtime.atomic import write_atomically

log = logging.getLogger(__name__)

MAX_UNUSED_DAYS = 30
MAX_ENTRIES_PER_KERNEL = 12  # A kernel has one for each set of argument types and each version.

_RUNTIME = Path(__file__).parent
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_ENTRY_NAME = re.compile(r"(.+)-[0-9a-f]{16}")
_CHECKSUM_BYTES = 32


@functools.cache
def _file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


_COMPILER_HASHES = [_file_hash(p) for p in (_RUNTIME / "jit.py", *sorted(_RUNTIME.glob("*/*.py")))]


def source_hash(function: Callable[..., Any]) -> str:
    """That of its file when first asked. Ask on import, or a later edit would label old code."""
    return _file_hash(Path(function.__code__.co_filename))


def entry_path(kernel_name: str, key: str) -> Path:
    folder = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("cpbatch")
    return Path(folder, f"{kernel_name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}")


def read_entry(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:
        log.info("%s is damaged, and is compiled again.", path)
        return None
    with suppress(OSError):
        os.utime(path)  # An entry's modification time is that of its last use.
    return content


def write_entry(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, hashlib.sha256(content).digest() + content)
    except OSError:
        _warn_once(path.parent)
    _evict(path)


@functools.cache
def numba_cache_folder() -> Path | None:
    """An entry that is a folder, for numba's own cache; None if it cannot be written.

    Any edit to the package gives a new one.
    """
    sources = sorted(_RUNTIME.parent.rglob("*.py"))
    folder = entry_path("cpbatch.numba", "".join(map(_file_hash, sources)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        os.utime(folder)
    except OSError:
        _warn_once(folder.parent)
        return None
    _evict(folder)
    return folder


def fingerprint(kernel: Any) -> str:
    """A hash of the files of every function that a kernel can call, and of the constants read.

    They are found as numba finds them: through the global names in each function's bytecode.
    """
    parts = list(_COMPILER_HASHES)
    seen, pending = set(), [kernel]
    while pending:
        value = pending.pop()
        value = getattr(value, "py_func", value)  # One kernel may call another.
        if isinstance(value, FunctionType) and value not in seen:
            seen.add(value)
            parts += [value.__qualname__, source_hash(value)]
            pending += _values_used_by(value)
        elif isinstance(value, np.ndarray):
            parts.append(repr((value.dtype, value.shape, value.tobytes())))
        elif isinstance(value, tuple):
            parts.append(f"tuple of {len(value)}")
            pending += value
        elif isinstance(value, int | float | str | np.generic):
            parts.append(repr(value))
        elif isinstance(value, type):
            parts.append(repr(getattr(value, "_fields", ())))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _values_used_by(function: FunctionType) -> Iterator[Any]:
    if _is_library(function):
        return
    names = list(_names_in(function.__code__))
    for value in (function.__globals__.get(name) for name in names):
        yield value
        if isinstance(value, ModuleType | type) and not _is_library(value):
            yield from (getattr(value, name, None) for name in names)  # As in `measures.COST`.
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    yield from function.__defaults__ or ()


def _is_library(value: FunctionType | ModuleType | type) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return module.partition(".")[0] in _LIBRARIES


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # A nested function.
            yield from _names_in(constant)


def _evict(new_entry: Path) -> None:
    """Delete old entries of the same package. The folder may hold other programs' files too."""
    package, last_use = new_entry.name.partition(".")[0], {}
    for path in new_entry.parent.glob(f"{package}.*"):
        with suppress(OSError):  # Another run may be evicting too.
            last_use[path] = path.stat().st_mtime
    kept: Counter[str] = Counter()
    expiry = time.time() - MAX_UNUSED_DAYS * 24 * 3600
    for path in sorted(last_use, key=last_use.__getitem__, reverse=True):
        if match := _ENTRY_NAME.fullmatch(path.name):
            kept[match[1]] += 1
            if last_use[path] < expiry or kept[match[1]] > MAX_ENTRIES_PER_KERNEL:
                with suppress(OSError):
                    (shutil.rmtree if path.is_dir() else os.remove)(path)


@functools.cache
def _warn_once(folder: Path) -> None:
    log.warning("%s cannot be written, so every run compiles. Set NUMBA_CACHE_DIR.", folder)
