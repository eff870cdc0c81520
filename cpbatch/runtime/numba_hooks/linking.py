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
    "_optimize_final_module",
    "_finalize_final_module",
    "_ensure_finalized",
    "get_pointer_to_function",
)


class _LinkOnlyLibrary(JITCodeLibrary):
    """LLVM code that is neither optimised nor turned into machine code by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# Without its runtime (`_nrt`), numba cannot allocate, and in return counts no references to arrays.
# The counting would cost more than most inner functions do.
KERNEL_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
INNER_OPTIONS: dict[str, Any] = {"_nrt": False, "pipeline_class": _LinkOnlyCompiler}
