"""Passing a named tuple between compiled functions as one pointer.

Numba passes every word of every array in a tuple as an argument of its own. For the tuples here
that is over a hundred a call, which slows both compiling and running several times over. So this
module adds a numba type for a pointer to a tuple on the kernel's stack, with the tuple's fields.
"""

import zlib
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)

from cpbatch.runtime.numba_hooks import require

require(cgutils, "alloca_once_value", "gep_inbounds")
require(models, "PrimitiveModel")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target  # The numba type of the tuple.
        # The name becomes part of symbols. Kernels from the cache share those, so two variants
        # whose tuples differ only in the types of their fields need different ones.
        checksum = zlib.crc32(target.name.encode())
        super().__init__(name=f"Reference[{target.instance_class.__name__}{checksum:08x}]")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    """In LLVM a reference is a pointer to the tuple's structure."""

    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """For type inference, `reference.field` has the type of the tuple's field."""

    key = _Reference

    def generic_resolve(self, kind: _Reference, field: str) -> Any:
        fields = kind.target.fields
        return kind.target[fields.index(field)] if field in fields else None


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, kind: _Reference, pointer: Any, field: str) -> Any:
    index = kind.target.fields.index(field)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return impl_ret_borrowed(context, builder, kind.target[index], value)


@intrinsic
def reference_to(_: Any, bundle: Any) -> Any:
    """In a kernel: a stand-in with the same fields, valid until the kernel returns."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(bundle)(bundle), generate
