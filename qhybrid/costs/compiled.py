"""The kernels, which load numba, imported on first use so that reading a file does not wait."""

from typing import TYPE_CHECKING

from qhybrid.support.lazy import LazyModule

if TYPE_CHECKING:
    from qhybrid.costs import kernels
else:
    kernels = LazyModule("qhybrid.costs.kernels")

__all__ = ["kernels"]
