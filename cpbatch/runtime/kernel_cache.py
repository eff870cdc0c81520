"""Compiled kernels on disk.

Numba's own cache trusts a damaged file, raises on a full disk, misses edits to a callee in another
file, and keeps an index that two first runs can leave pointing at each other's code. Here each
kernel is one file, named after all that it depends on, and checked before it is loaded.
"""

import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from cpbatch.runtime.atomic import write_atomically

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parent.parent
# What kernels call or read outside their own folder.
_SHARED = (
    "search/*.py",
    "heuristics/dispatch.py",
    "model/measures.py",
    "model/shop.py",
    "runtime/jit.py",
    "runtime/references.py",
)
_DIGEST_BYTES = 32


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.sources = _fingerprint(Path(inspect.getfile(function)).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() != digest:
            log.info("%s is damaged, and is compiled again.", path)
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, "Its addresses hold in this process only."
        path, code = self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, hashlib.sha256(code).digest() + code)
        except OSError:
            _warn_once(path.parent)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = numba.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK
        key = repr((self.sources, versions, codegen.magic_tuple(), signature))
        folder = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("cpbatch")
        return Path(folder, f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}")


@functools.cache
def _fingerprint(folder: Path) -> str:
    sources = set(folder.glob("*.py")).union(*map(_PACKAGE.glob, _SHARED))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()


@functools.cache
def _warn_once(folder: Path) -> None:
    log.warning("%s cannot be written, so every run compiles. Set NUMBA_CACHE_DIR.", folder)
