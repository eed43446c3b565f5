"""Names for array types."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

AnyArray = TypeVar("AnyArray", bound=Array)


def read_only(array: AnyArray) -> AnyArray:
    """A read-only view.

    Arrays from Ray's object store are read-only, and Numba compiles a kernel again for each mix of
    writable and read-only arguments. Shared arrays are therefore read-only everywhere.
    """
    view = array.view()
    view.flags.writeable = False
    return view
