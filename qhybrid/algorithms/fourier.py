"""Angles as a few smooth waves over the layers.

See Zhou and others, *Quantum Approximate Optimization Algorithm: Performance, Mechanism, and
Implementation on Near-Term Devices*.
"""

import numpy as np

from qhybrid.support.lazy import qml
from qhybrid.support.types import Array, Params

#: The waves of γ, and as many of β.
MOST_WAVES = 4


def as_angles(params: Params, layers: int) -> Params:
    """γ_i = Σ_k u_k·sin((k − ½)(i − ½)π/p), and β_i likewise with v_k and the cosine."""
    phases = _phases(layers)
    return {
        "gamma": qml.math.sum(
            params["u"] * qml.math.convert_like(np.sin(phases), params["u"]), axis=1
        ),
        "beta": qml.math.sum(
            params["v"] * qml.math.convert_like(np.cos(phases), params["v"]), axis=1
        ),
    }


def as_waves(angles: Params) -> Params:
    """The u and v that come closest."""
    phases = _phases(len(angles["gamma"]))
    return {
        "u": np.linalg.lstsq(np.sin(phases), angles["gamma"], rcond=None)[0],
        "v": np.linalg.lstsq(np.cos(phases), angles["beta"], rcond=None)[0],
    }


def _phases(layers: int) -> Array:
    return (
        np.outer(np.arange(layers) + 0.5, np.arange(min(layers, MOST_WAVES)) + 0.5) * np.pi / layers
    )
