"""NVIDIA's cards as their driver lists them. Asking it takes no memory on any card."""

import ctypes
import sys
from functools import cache


@cache
def card_memories() -> tuple[int, ...]:
    """The bytes of each card that this process sees, in CUDA's order. None without a driver."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return ()
    count, card, size = ctypes.c_int(), ctypes.c_int(), ctypes.c_size_t()
    # Each call returns 0 if it went well.
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.pointer(count)):
        return ()
    memories = []
    for number in range(count.value):
        if driver.cuDeviceGet(ctypes.pointer(card), number):
            return ()
        if driver.cuDeviceTotalMem_v2(ctypes.pointer(size), card):
            return ()
        memories.append(size.value)
    return tuple(memories)
