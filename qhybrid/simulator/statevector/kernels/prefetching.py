"""Fetching the next tile from memory, a few lines at a time, while this one is rotated.

The processor cannot guess where a tile's rows lie. A *lookahead* is a small array that says so, and how
far the fetching has come. Fetching changes no value, and is harmless at any address.
"""

from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from qhybrid.foreign.numba import njit
from qhybrid.simulator.buffers import CACHE_LINE
from qhybrid.simulator.kernels.simd import Intrinsic
from qhybrid.simulator.statevector.kernels.registers import REGISTER_BYTES
from qhybrid.support.types import Array

#: The entries of a lookahead, all in bytes of the state. A byte of its table stands for 2^sparsity.
_DONE, _SIZE, _ROW_BITS, _PITCH, _STATE, _TABLE, _SPARSITY = range(7)


@intrinsic
def _prefetch(typing: Context, address: types.Type) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        to_read, into_second_level, as_data = number(0), number(2), number(1)
        place = builder.inttoptr(args[0], pointer)
        builder.call(function, [place, to_read, into_second_level, as_data])

    return types.void(types.intp), generate


@njit(nogil=True)
def lookahead(x: Array, table: Array, first: int, size: int, row: int, pitch: int) -> Array:
    """For ``size`` reals of ``x`` from ``first`` on, in rows of ``row`` that lie ``pitch`` apart.

    ``table`` has an entry for each amplitude, and those of the tile are fetched with it.
    """
    ahead, real = np.zeros(7, np.int64), x.itemsize
    ahead[_SIZE], ahead[_ROW_BITS], ahead[_PITCH] = size * real, np.log2(row * real), pitch * real
    ahead[_STATE] = np.int64(x.ctypes.data) + first * real
    ahead[_TABLE] = np.int64(table.ctypes.data) + first // 2 * table.itemsize
    ahead[_SPARSITY] = np.log2(2 * real // table.itemsize)
    return ahead


@njit(forceinline=True)
def fetch_some(ahead: Array) -> None:
    """Fetch two registers. A pass does so for every eight that it rotates: a quarter of a tile."""
    done, bits = ahead[_DONE], ahead[_ROW_BITS]
    if done < ahead[_SIZE]:
        offset = (done >> bits) * ahead[_PITCH] + (done & (1 << bits) - 1)
        for line in range(0, 2 * REGISTER_BYTES, CACHE_LINE):
            _prefetch(ahead[_STATE] + offset + line)
        _prefetch(ahead[_TABLE] + (offset >> ahead[_SPARSITY]))
        ahead[_DONE] = done + 2 * REGISTER_BYTES
