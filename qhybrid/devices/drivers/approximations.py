"""The settings under which another package's simulator gives an estimate, and not the circuit."""

from collections.abc import Mapping

from pennylane.devices import Device

from qhybrid.devices.drivers.base import untransformed
from qhybrid.devices.opening import MIXED
from qhybrid.foreign.pennylane import truncation_of

_AER_BOND = "matrix_product_state_max_bond_dimension"
_AER_THRESHOLD = "matrix_product_state_truncation_threshold"
#: Dropping weights this small is rounding. Aer's default is 1e-16.
_NEGLIGIBLE = 1e-12


def approximation(device: Device, qubits: int) -> str | None:
    """How the device approximates a circuit of that width; None if it does not."""
    device = untransformed(device)
    if device.name == MIXED:  # it takes only the calibration of its back end
        return None
    if device.name == "lightning.tensor" and device.method == "mps":
        bond, threshold = truncation_of(device)
        return _truncation(bond, threshold, qubits)
    of_backend = getattr(getattr(device, "backend", None), "options", None)
    options = dict(of_backend if isinstance(of_backend, Mapping) else {})
    options |= getattr(device, "run_args", {})
    if options.get("method") == "extended_stabilizer":
        return "samples an approximate sum of stabiliser states"
    if options.get("method") == "matrix_product_state":
        return _truncation(options.get(_AER_BOND), options.get(_AER_THRESHOLD), qubits)
    return None


def _truncation(bond: int | None, threshold: float | None, qubits: int) -> str | None:
    """No state needs a bond dimension above 2^(n/2)."""
    if bond is not None and 0 < bond < 1 << qubits // 2:
        return f"truncates its matrix-product state to bond dimension {bond}"
    if threshold is not None and threshold > _NEGLIGIBLE:
        return f"truncates its matrix-product state at weights below {threshold:g}"
    return None
