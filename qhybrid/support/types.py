"""Type aliases shared by all packages."""

import os
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:
    from pennylane.wires import Wires, WiresLike
    from scipy.sparse import csr_array as SparseMatrix
else:  # only annotations use these, and their libraries are slow to import
    Wires = WiresLike = SparseMatrix = object

Array: TypeAlias = NDArray[Any]
#: Zeros and ones as ``uint8``; the last axis runs over a problem's bits.
Bits: TypeAlias = NDArray[Any]
#: A NumPy, JAX or autograd array, traced or not. They have no common base.
Tensor: TypeAlias = Any
#: A NumPy or SciPy matrix, a data frame or nested lists.
MatrixLike: TypeAlias = Any
#: A circuit's parameters by name.
Params: TypeAlias = dict[str, Tensor]
#: From each bitstring that was drawn, with wire 0 first, to how often.
Counts: TypeAlias = dict[str, int]
#: An object as JSON holds it.
Record: TypeAlias = dict[str, Any]
#: The classical choices behind one circuit, such as its start. With the problem and the algorithm's
#: settings, they are enough to build the circuit again.
Layout: TypeAlias = Record
#: An answer in the user's own labels. Each problem has its own form.
Solution: TypeAlias = Any
Label: TypeAlias = Hashable
FilePath: TypeAlias = str | os.PathLike[str]
#: Called with a stage's name, the steps done and their total, which is 0 if unknown.
Progress: TypeAlias = Callable[[str, int, int], None]

__all__ = [
    *(
        "Array",
        "Bits",
        "Counts",
        "FilePath",
        "Label",
        "Layout",
        "Params",
        "Progress",
        "Record",
        "Solution",
    ),
    *("MatrixLike", "SparseMatrix", "Tensor", "Wires", "WiresLike"),
]
