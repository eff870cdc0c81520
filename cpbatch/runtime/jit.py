"""Just-in-time compilation with numba: the decorators for kernels and their inner functions.

A kernel is called from Python, and an inner function only from compiled code. Neither may allocate,
so callers pass in all working memory. With `NUMBA_DISABLE_JIT=1` both run as plain Python, give the
same results, and can be stepped through in a debugger.

The modules of `numba_hooks/` make compiling and running faster. Each has a fallback on plain numba.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from cpbatch.runtime.budget import Stopwatch
from cpbatch.runtime.kernel_cache import numba_cache_folder, source_hash

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


@register_jitable
def _by_value(bundle: Any) -> Any:
    return bundle


def _enable_numba_caching(dispatcher: Any) -> None:
    """Numba reads the folder now, so other users of numba keep their own."""
    # Without ours, numba would choose a folder in which it misses edits to inner functions.
    if folder := numba_cache_folder():
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        dispatcher.enable_caching()
        numba.config.CACHE_DIR = usual


try:
    from cpbatch.runtime.numba_hooks.linking import INNER_OPTIONS, KERNEL_OPTIONS
except ImportError as error:
    log.info("Compiling is slower with this numba: %s", error)
    INNER_OPTIONS, KERNEL_OPTIONS = {}, {}
try:
    from cpbatch.runtime.numba_hooks.caching import enable_caching
except ImportError as error:
    log.info("This numba's own cache is used: %s", error)
    enable_caching = _enable_numba_caching
try:
    from cpbatch.runtime.numba_hooks.references import reference_to
except ImportError as error:
    log.info("Kernels are slower with this numba: %s", error)
    reference_to = _by_value

# A kernel applies this to each named tuple before it passes that on to inner functions.
by_reference = _by_value if numba.config.DISABLE_JIT else reference_to

_OPTIONS = {"error_model": "numpy"}  # Dividing by zero gives inf or nan, and needs no test.


def kernel(function: Function) -> Function:
    """Compile a function for Python to call. It releases the GIL, and is cached on disk."""
    if numba.config.DISABLE_JIT:
        # Compiled integers wrap around in silence, and the random generator relies on that.
        return cast(Function, np.errstate(all="ignore")(function))
    source_hash(function)
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **KERNEL_OPTIONS)(function)
    enable_caching(dispatcher)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Make a function callable from kernels. Called from Python, it stays plain Python."""
    source_hash(function)
    return cast(Function, register_jitable(**_OPTIONS, **INNER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """An `inner` function that is copied into its callers. For the innermost loops only."""
    source_hash(function)
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS, **INNER_OPTIONS)(function))


def specialise(kind: type, special: Function, otherwise: Function) -> Function:
    """An inner function that is `special` where its first argument is a named tuple of that kind.

    The choice is made when compiling, so a kernel never pays for the variant that it does not use.
    `otherwise` may be a further choice.
    """
    source_hash(special)
    source_hash(otherwise)

    def chosen(*arguments: Any) -> Any:
        return (special if isinstance(arguments[0], kind) else otherwise)(*arguments)

    def variant_for(tuple_class: type) -> Any:
        if issubclass(tuple_class, kind):
            return special
        return getattr(otherwise, "variant_for", lambda _: otherwise)(tuple_class)

    @overload(chosen, jit_options=_OPTIONS | INNER_OPTIONS, strict=False)
    def _(*argument_types: Any) -> Any:
        tuple_type = getattr(argument_types[0], "target", argument_types[0])  # If by reference.
        return variant_for(tuple_type.instance_class)

    vars(chosen)["variant_for"] = variant_for
    return cast(Function, chosen)


class _CompilationListener(event.Listener):
    def __init__(self, begin: Callable[[], object], end: Callable[[], object]) -> None:
        self.begin, self.end = begin, end
        self.depth = 0  # Of nested compilations. Numba's compiler lock guards it.

    def on_start(self, _: object) -> None:
        self.depth += 1
        self.begin()

    def on_end(self, _: object) -> None:
        self.depth = max(0, self.depth - 1)
        if self.depth == 0:
            self.end()


@contextmanager
def on_compilation(
    begin: Callable[[], object], end: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Call these whenever numba compiles, but not when it loads from the cache."""
    with event.install_listener("numba:compile", _CompilationListener(begin, end)):
        yield


def compilation_excluded(stopwatch: Stopwatch) -> AbstractContextManager[None]:
    return on_compilation(stopwatch.pause, stopwatch.resume)
