"""A sparse affine map that NumPy, JAX, autograd and Torch can each apply and differentiate.

It is one operation on a vector. JAX would take many seconds to compile its entries one by one.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from qhybrid.support.lazy import LazyModule, jax, jnp, sparse
from qhybrid.support.types import Array, SparseMatrix, Tensor

_tensors = LazyModule("qhybrid.support.tensors")


@dataclass(frozen=True, eq=False)
class Affine:
    """``matrix @ vector + shift``, in the framework of the vector."""

    matrix: SparseMatrix
    shift: Array

    def __call__(self, vector: Tensor) -> Tensor:
        if type(vector) is np.ndarray:
            return self.matrix @ vector + self.shift
        entries = sparse.coo_array(self.matrix)
        rows, columns = entries.coords
        if isinstance(vector, jax.Array):
            products = entries.data * vector[columns]
            return jnp.zeros(len(self.shift), products.dtype).at[rows].add(products) + self.shift
        if _tensors.is_torch(vector):
            like = {"dtype": vector.dtype, "device": vector.device}
            torch = sys.modules["torch"]
            products = torch.tensor(entries.data, **like) * vector[columns.astype(np.int64)]
            places = torch.tensor(rows, dtype=torch.int64, device=vector.device)
            return torch.tensor(self.shift, **like).index_add(0, places, products)
        return _recorded_product()(self.matrix, vector) + self.shift

    @cached_property
    def transpose(self) -> SparseMatrix:
        """Of the matrix."""
        return sparse.csr_array(self.matrix.T)

    def followed_by(self, matrix: SparseMatrix) -> Affine:
        return Affine(sparse.csr_array(matrix @ self.matrix), matrix @ self.shift)


@cache
def _recorded_product() -> Any:
    """Made on first use, so that reading a problem does not import autograd."""
    from autograd.extend import defvjp, primitive

    @primitive
    def product(matrix: SparseMatrix, vector: Tensor) -> Tensor:
        result = matrix @ np.asarray(vector)
        # PennyLane's own array says whether the gates made from it are to be trained.
        is_marked = hasattr(vector, "requires_grad")
        return type(vector)(result, requires_grad=vector.requires_grad) if is_marked else result

    defvjp(product, None, lambda _, matrix, __: lambda cotangent: product(matrix.T, cotangent))
    return product
