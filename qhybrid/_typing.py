"""Type aliases shared by all packages."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Zeros and ones as ``uint8``; the last axis runs over a problem's bits.
Bits: TypeAlias = NDArray[Any]
#: A NumPy, JAX or autograd array, traced or not.
Tensor: TypeAlias = Any
Params: TypeAlias = dict[str, Any]
