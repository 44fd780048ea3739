"""The modules that load PennyLane, JAX or numba, imported on first use.

An algorithm's settings are also the command line's flags, so its file must import quickly.
"""

from typing import TYPE_CHECKING

from qhybrid._lazy import LazyModule

if TYPE_CHECKING:
    from qhybrid.simulator import measurements, spaces
    from qhybrid.templates import tournament, uniform
    from qhybrid.training import backend as backends
    from qhybrid.training import export, levels, loop, losses
    from qhybrid.training import run as runs
else:
    backends = LazyModule("qhybrid.training.backend")
    export = LazyModule("qhybrid.training.export")
    levels = LazyModule("qhybrid.training.levels")
    loop = LazyModule("qhybrid.training.loop")
    losses = LazyModule("qhybrid.training.losses")
    measurements = LazyModule("qhybrid.simulator.measurements")
    runs = LazyModule("qhybrid.training.run")
    spaces = LazyModule("qhybrid.simulator.spaces")
    tournament = LazyModule("qhybrid.templates.tournament")
    uniform = LazyModule("qhybrid.templates.uniform")

__all__ = [
    "backends",
    "export",
    "levels",
    "loop",
    "losses",
    "measurements",
    "runs",
    "spaces",
    "tournament",
    "uniform",
]
