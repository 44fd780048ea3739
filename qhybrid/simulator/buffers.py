"""Memory for states: aligned for the kernels, and used again from one evaluation to the next."""

import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from qhybrid.support.types import Array

CACHE_LINE, _PAGE = 64, 4096
#: The system takes longer to map fresh pages than a layer takes to run on them. So blocks of these
#: sizes are kept; smaller ones are cheap, and larger ones would tie up too much.
_KEPT_BYTES = range(2**19, 2**26 + _PAGE + 1)
_idle: deque[Array] = deque(maxlen=4)


def aligned(size: int, dtype: DTypeLike, beside: Array | None = None) -> Array:
    """An uninitialised array that starts on a cache line, so that no vector straddles two.

    It starts at another place in its page than ``beside``, or the two would evict each other.
    """
    raw = _block(size * np.dtype(dtype).itemsize + _PAGE)
    place = 0 if beside is None else _address(beside) + 9 * CACHE_LINE & -CACHE_LINE
    skip = (place - _address(raw)) % _PAGE
    return raw[skip : skip + len(raw) - _PAGE].view(dtype)


def _address(array: Array) -> int:
    return int(array.__array_interface__["data"][0])


def _block(size: int) -> Array:
    if size not in _KEPT_BYTES:
        return np.empty(size, np.uint8)
    block = _take(size)
    # Every view refers to `lent`, so the block becomes idle only when the last of them is gone.
    lent = np.frombuffer(block.data, np.uint8)
    weakref.finalize(lent, _idle.append, block)
    return lent


def _take(size: int) -> Array:
    """Only a deque's own operations are used, which need no lock."""
    for _ in range(len(_idle)):
        try:
            block = _idle.popleft()
        except IndexError:  # another thread took the last
            break
        if len(block) == size:
            return block
        _idle.append(block)
    return np.empty(size, np.uint8)
