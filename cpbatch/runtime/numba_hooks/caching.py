"""A replacement for numba's disk cache: one checksummed file for each compiled kernel.

Numba's own cache trusts a damaged file, raises on a full disk, misses edits to a callee in another
file, and keeps an index that two first runs can leave pointing at each other's code.
"""

import pickle
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCPUCodegen
from numba.core.compiler import CompileResult

from cpbatch.runtime.kernel_cache import entry_path, fingerprint, read_entry, write_entry
from cpbatch.runtime.numba_hooks import require

require(NullCache, "load_overload", "save_overload")
require(CompileResult, "_rebuild", "_reduce", "codegen")
require(JITCPUCodegen, "magic_tuple")
require(numba.njit(lambda: None), "_cache")


def enable_caching(dispatcher: Any) -> None:
    dispatcher._cache = _KernelCache(dispatcher.py_func)


class _KernelCache(NullCache):
    """Numba calls this before and after it compiles the function for some argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache first loads all that compiling needs, which takes a third of a second.
        content = read_entry(self._path(signature, context.codegen()))
        return content and CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, "Its addresses hold in this process only."
        write_entry(self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce()))

    @cached_property
    def _sources(self) -> str:
        """Taken on first use, since a kernel may call functions that are defined below it."""
        return fingerprint(self.function)

    def _path(self, signature: Any, codegen: Any) -> Any:
        versions = numba.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK
        key = self._sources, versions, codegen.magic_tuple(), signature, _field_names(signature)
        return entry_path(f"{self.function.__module__}.{self.function.__name__}", repr(key))


def _field_names(types: Any) -> list[Any]:
    """Those of named tuples, at any depth. A signature's text leaves them out."""
    tuples = (kind for kind in types if isinstance(kind, numba.types.BaseTuple))
    return [(getattr(kind, "fields", ()), _field_names(kind)) for kind in tuples]
