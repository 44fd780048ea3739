"""A back end may hold a noise model of Aer's beside its calibration. ``qhybrid.mixed`` reads none."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid.errors import InputError, QHybridWarning
from qhybrid.support.lazy import LazyModule

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

_noise = LazyModule("qiskit_aer.noise")

_WAY_OUT = (
    'For that noise, use qml.add_noise(qml.device("qhybrid.mixed"), qml.from_qiskit_noise(model)) or '
    'the device qiskit.aer. For a chip, give its own back end, such as "fake_fez".'
)


def require_noise_in_calibration(backend: BackendV2) -> None:
    """Refuse a back end whose only noise is in a model, and warn of a model that differs."""
    model = getattr(getattr(backend, "options", None), "noise_model", None)
    if model is None or model.is_ideal():
        return
    entries = (entry for by_qubits in backend.target.values() for entry in by_qubits.values())
    if not any(getattr(entry, "error", None) for entry in entries):
        raise InputError(
            f"qhybrid.mixed takes its noise from a back end's calibration. {backend.name} has none, "
            f"and its noise_model would not be applied. {_WAY_OUT}"
        )
    if _errors(model) != _errors(_noise.NoiseModel.from_backend(backend)):
        warnings.warn(
            f"The noise_model of {backend.name} differs from its calibration, and qhybrid.mixed "
            f"applies only the calibration. {_WAY_OUT}",
            QHybridWarning,
            stacklevel=3,
        )


def _errors(model: Any) -> dict[str, list[float]]:
    """The chances of each error's outcomes, by where it acts."""
    return {
        f"{error['operations']} {error.get('gate_qubits')}": np.round(
            error["probabilities"], 9
        ).tolist()
        for error in model.to_dict()["errors"]
    }
