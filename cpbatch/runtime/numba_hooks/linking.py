"""Compiler options for kernels, and for the inner functions that are only linked into them.

Numba would optimise an inner function, and generate machine code for it, again at every level of
calls. Doing so once, in the kernel, halves the time to compile.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions

from cpbatch.runtime.numba_hooks import require

require(CPUTargetOptions, "_nrt", "no_cfunc_wrapper")
require(Compiler, "compile_extra")
require(
    JITCodeLibrary,
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_ensure_finalized",
    "get_pointer_to_function",
)


class _LinkOnlyLibrary(JITCodeLibrary):
    """LLVM code that is neither optimised nor turned into machine code by itself."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        return _with_room_on_the_stack(super().compile_extra, function)


def _with_room_on_the_stack(call: Any, argument: Any) -> Any:
    """CPython maps and unmaps memory whenever its stack crosses the end of a chunk.

    Numba's deep calls do that all the time. A large frame gets a chunk with room for them all.
    """
    return call(argument)


_with_room_on_the_stack.__code__ = _with_room_on_the_stack.__code__.replace(co_stacksize=70_000)


class _LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# Without its runtime (`_nrt`), numba cannot allocate, and in return counts no references to arrays.
# The counting would cost more than most inner functions do.
KERNEL_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _KernelCompiler,
}
INNER_OPTIONS: dict[str, Any] = {"_nrt": False, "pipeline_class": _LinkOnlyCompiler}
