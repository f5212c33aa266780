"""Arrays by their addresses, so that one compiled call can reach those of many objects.

Nothing here keeps an array alive. Whoever holds an address must hold its owner too, and take the
address again after anything that may have replaced the array.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from detectors.compiled import kernel

S = TypeVar("S", bound=np.generic)
Addresses = NDArray[np.int64]
_CACHE_LINE = 64


def address_of(array: NDArray[np.generic]) -> tuple[int, int]:
    """With its length. The array must be contiguous, and of one dimension."""
    return array.ctypes.data, len(array)


if TYPE_CHECKING:
    _pointer: Callable[[int], Any]
    _prefetch: Callable[[int], None]
else:

    @intrinsic
    def _pointer(_, address):
        def convert(context, builder, signature, args):
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return numba.types.voidptr(address), convert

    @intrinsic
    def _prefetch(_, address):
        def ask(context, builder, signature, args):
            flag, pointer = ir.IntType(32), builder.inttoptr(args[0], cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [pointer.type, flag, flag, flag])
            hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
            builder.call(hint, [pointer, flag(0), flag(3), flag(1)])  # read, keep near, data

        return numba.types.void(address), ask


@kernel
def array_at(address: int, length: int, dtype: np.dtype[S] | type[S]) -> NDArray[S]:
    array: NDArray[S] = numba.carray(_pointer(address), length, dtype)
    return array


@kernel
def prefetch(address: int, size: int) -> None:
    """Have the processor fetch these bytes meanwhile: a fleet's states fit no cache of its own."""
    for line in range(address - address % _CACHE_LINE, address + size, _CACHE_LINE):
        _prefetch(line)
