"""Asking Qiskit's transpiler where a circuit should lie on a chip, and what it comes to there."""

from __future__ import annotations

from collections.abc import Mapping
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from pennylane.devices import Device

from qhybrid.devices.drivers.base import Routing
from qhybrid.errors import InputError
from qhybrid.support.lazy import qiskit
from qhybrid.support.types import Record

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import Target

#: The transpiler's choices are random, and a whole run lives with them. It gets this many tries.
_TRIES = 4
#: Chances of an error-free shot within this factor tie, since calibration drifts. Gates then decide.
_DRIFT = 0.9


def given_layout(device: Device) -> list[int] | None:
    given = device._transpile_args.get("initial_layout")
    if given is not None and not isinstance(given, list | tuple | range | np.ndarray):
        raise InputError("Give initial_layout as a list, with the physical qubit of each wire.")
    return None if given is None else [int(qubit) for qubit in given]


def transpiler_settings(
    device: Device, layout: list[int] | None, width: int, seed: int = 0
) -> Record:
    """The user's own. A fixed seed gives circuits that differ only in angles the same routing."""
    pinned = {"initial_layout": layout[:width]} if layout else {}
    return {"seed_transpiler": seed} | device._transpile_args | pinned


def transpiled(
    device: Device, circuit: QuantumCircuit, layout: list[int] | None, seed: int = 0
) -> QuantumCircuit:
    settings = transpiler_settings(device, layout, circuit.num_qubits, seed)
    return qiskit.transpile(circuit, backend=device.compile_backend, **settings)


def least_harmful(device: Device, circuits: Mapping[str, QuantumCircuit]) -> tuple[str, list[int]]:
    """The best of equivalent circuits, on the best of the layouts that the transpiler proposes."""
    tried = []
    for name, circuit in circuits.items():
        for layout in _proposed(device, circuit):
            routed = routing_of(transpiled(device, circuit, layout), device.compile_backend.target)
            tried.append(
                (routed.two_qubit_gates, routed.error_free_probability or 0.0, name, layout)
            )
    least_chance = _DRIFT * max(chance for _, chance, _, _ in tried)
    good = (own for own in tried if own[1] >= least_chance)
    return min(good, key=lambda own: (own[0], -own[1]))[2:]


def _proposed(device: Device, circuit: QuantumCircuit) -> list[list[int]]:
    if given := given_layout(device):
        return [given]
    seeds = range(1 if "seed_transpiler" in device._transpile_args else _TRIES)
    found = (transpiled(device, circuit, None, seed).layout for seed in seeds)
    return [layout.initial_index_layout(filter_ancillas=True) for layout in found]


def routing_of(routed: QuantumCircuit, target: Target) -> Routing:
    errors = []
    for instruction in routed.data:
        qubits = tuple(routed.find_bit(qubit).index for qubit in instruction.qubits)
        errors.append(_error(target, instruction.name, qubits))
    known = [error for error in errors if error is not None]
    chance = prod(1 - error for error in known) if known else None
    return Routing(routed.num_nonlocal_gates(), routed.depth(), chance)


def widened(layout: list[int], width: int, target: Target) -> list[int]:
    """A layout with more qubits. Each new one has the best link to those before it."""
    layout = list(layout)
    links = sorted(
        (_error(target, name, qubits) or 0.0, qubits)
        for name in target.operation_names
        for qubits in target[name]
        if qubits and len(qubits) == 2
    )
    while len(layout) < width:
        reached = (set(pair) - set(layout) for _, pair in links)
        beside = next((new for new in reached if len(new) == 1), None)
        layout.append(min(beside or set(range(target.num_qubits)) - set(layout)))
    return layout


def _error(target: Target, name: str, qubits: tuple[int, ...]) -> float | None:
    calibration = target[name].get(qubits) if name in target else None
    return getattr(calibration, "error", None)
