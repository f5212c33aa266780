"""Arrays by their addresses, so that one compiled call can reach those of many objects.

Nothing here keeps an array alive. Whoever holds an address must hold its owner too, and take the
address again after anything that may have replaced the array.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from detectors.compiled import kernel

S = TypeVar("S", bound=np.generic)
Addresses = NDArray[np.int64]


def address_of(array: NDArray[np.generic]) -> tuple[int, int]:
    """With its length. The array must be contiguous, and of one dimension."""
    return array.__array_interface__["data"][0], len(array)


if TYPE_CHECKING:
    _pointer: Callable[[int], Any]
else:

    @intrinsic
    def _pointer(_, address):
        def convert(context, builder, signature, args):
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return numba.types.voidptr(address), convert


@kernel
def array_at(address: int, length: int, dtype: np.dtype[S] | type[S]) -> NDArray[S]:
    array: NDArray[S] = numba.carray(_pointer(address), length, dtype)
    return array
