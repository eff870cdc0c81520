"""Decorators for numba kernels, and a stopwatch that skips compilation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import overload, register_jitable

from cpbatch.runtime.budget import Stopwatch
from cpbatch.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function for Python to call. It cannot allocate, frees the GIL and is cached."""
    if numba.config.DISABLE_JIT:
        return cast(Function, np.errstate(all="ignore")(function))
    compiled = numba.njit(nogil=True, _nrt=False, no_cfunc_wrapper=True, error_model="numpy")(
        function
    )
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Make a function callable from kernels; from Python it stays plain Python.

    It cannot allocate. In return numba counts no references to the arrays that it is given,
    which would cost more than most of these functions do.
    """
    return cast(Function, register_jitable(**_inner_options())(function))


def specialise(kind: type, special: Function, otherwise: Function) -> Function:
    """An inner function that is `special` where its first argument is a named tuple of that kind.

    The choice is made when compiling, so a kernel never pays for the variant that it does not use.
    """

    def chosen(*arguments: Any) -> Any:
        return (special if isinstance(arguments[0], kind) else otherwise)(*arguments)

    @overload(chosen, jit_options=_inner_options(), strict=False)
    def _(*arguments: Any) -> Any:
        return special if arguments[0].target.instance_class is kind else otherwise

    return cast(Function, chosen)


def _inner_options() -> dict[str, Any]:
    return {"_nrt": False, "error_model": "numpy", "pipeline_class": _InnerCompiler}


class _InnerLibrary(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and is optimised there.

    Numba would optimise it and generate machine code for it again at every level of calls, which
    doubles the time to compile. These are numba's private hooks, so its version is pinned.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InnerCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Pauser(event.Listener):
    def __init__(self, stopwatch: Stopwatch) -> None:
        self.stopwatch = stopwatch
        self.depth = 0  # Guarded by numba's compiler lock.

    def on_start(self, _: object) -> None:
        self.depth += 1
        self.stopwatch.pause()

    def on_end(self, _: object) -> None:
        self.depth = max(0, self.depth - 1)
        if self.depth == 0:
            self.stopwatch.resume()


@contextmanager
def compilation_excluded(stopwatch: Stopwatch) -> Iterator[None]:
    """Pause the stopwatch whenever numba compiles. Loading from the cache still counts."""
    with event.install_listener("numba:compile", _Pauser(stopwatch)):
        yield
