"""``qiskit.remote``: IBM's chips and their fake back ends.

The plugin sends a job for every circuit, and lets the transpiler place each one anew. So we keep its
transpiler settings, sampler options and session, and send the jobs ourselves.
"""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from math import inf
from typing import TYPE_CHECKING

import numpy as np
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import Driver, Limits, Routing, untransformed, updated
from qhybrid.devices.drivers.qiskit_circuit import to_qiskit
from qhybrid.devices.drivers.qiskit_routing import (
    given_layout,
    least_harmful,
    routing_of,
    transpiled,
    transpiler_settings,
    widened,
)
from qhybrid.devices.lean.gate import NAMES
from qhybrid.support.checks import choose
from qhybrid.support.identity import is_library
from qhybrid.support.lazy import qiskit_runtime
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Record, Tensor

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2
    from qiskit_ibm_runtime import Batch, Session

#: IBM's limit on circuits times shots in one job, which a back end does not report.
_MOST_SHOTS_A_JOB = 10_000_000


class QiskitRuntimeDriver(Driver):
    routes = True

    def __init__(self) -> None:
        super().__init__()
        self._named: BackendV2 | None = None
        self._batch: Batch | None = None
        self._is_in_session = False

    def settings(self, options: Record) -> Record:
        if not isinstance(options.get("backend"), str):
            return options
        self._named = self._named or backend_named(options["backend"])
        return options | {"backend": self._named}

    def needs_shots(self, device: Device) -> bool:
        """Qiskit would silently take 1024 shots."""
        return True

    def has_free_qubits(self, device: Device) -> bool:
        return device.compile_backend.coupling_map is not None

    def capacity(self, device: Device) -> int:
        given = given_layout(device)
        return int(device.backend.num_qubits) if given is None else len(given)

    def limits(self, device: Device) -> Limits:
        backend = device.backend
        stated = backend.configuration() if hasattr(backend, "configuration") else None
        circuits = backend.max_circuits or getattr(stated, "max_experiments", None)
        return Limits(getattr(stated, "max_shots", None) or inf, _MOST_SHOTS_A_JOB, circuits or inf)

    def settle(self, device: Device, tapes: Mapping[str, QuantumScript]) -> None:
        self.chosen |= {"layout": given_layout(device)}
        if device.compile_backend.coupling_map is not None and all(map(_is_lean, tapes.values())):
            circuits = {order: _circuits(device, [tape])[0] for order, tape in tapes.items()}
            self.chosen |= least_harmful(device, circuits)

    def route(self, device: Device, tape: QuantumScript) -> Routing | None:
        if not _is_lean(tape):
            return None
        (circuit,) = self._laid_out(device, [tape])
        layout = self.chosen.get("layout") or given_layout(device)
        routed = transpiled(device, circuit, layout, self.chosen.get("seed", 0))
        return routing_of(routed, device.compile_backend.target)

    def run(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        if not (_is_plain(device) and all(map(_is_lean, tapes))):
            return self._through_the_plugin(device, tapes)
        width = _width(device, tapes)
        if device.backend.name.startswith("fake"):
            require_memory(
                32 << width,
                f"Simulating {width} qubits of {device.backend.name}",
                "Use a window or fewer work wires. A dry run needs no simulation.",
            )
        circuits, shots = self._laid_out(device, tapes), tapes[0].shots.total_shots
        with self._pinned(device, circuits[0].num_qubits):
            circuits = device.compile_circuits(circuits)
        try:
            sampler = qiskit_runtime.SamplerV2(mode=self._mode(device))
            sampler.options.update(**device._kwargs)
            results = sampler.run(circuits, shots=shots).result()
        except Exception:
            self._close_batch()  # it may have expired, and another try needs a new one
            raise
        if device.tracker.active:
            device.tracker.update(batches=1, executions=len(tapes), shots=shots * len(tapes))
            device.tracker.record()
        return [
            result.join_data().to_bool_array(order="little").astype(np.uint8) for result in results
        ]

    @contextmanager
    def in_session(self) -> Iterator[None]:
        self._is_in_session = True
        try:
            yield
        finally:
            self._is_in_session = False
            self._close_batch()

    def seeded(self, device: Device, seed: int) -> AbstractContextManager[None]:
        if device.service is not None:
            return nullcontext()
        simulator = {**device._kwargs.get("simulator", {}), "seed_simulator": seed}
        return updated(device._kwargs, simulator=simulator)

    def _mode(self, device: Device) -> Session | BackendV2:
        """The user's session, or else a batch, which every IBM plan offers."""
        if device.session is None and device.service is not None and self._is_in_session:
            self._batch = self._batch or qiskit_runtime.Batch(backend=device.backend)
        return device.session or self._batch or device.backend

    def _close_batch(self) -> None:
        batch, self._batch = self._batch, None
        if batch is not None:
            with suppress(Exception):  # a batch ends by itself, and the results must not be lost
                batch.close()

    def _through_the_plugin(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        """For a device that must see every execution, or gates that only the plugin knows."""
        self._widen(device, len(device.wires))
        with self._pinned(device, len(device.wires)):
            return super().run(device, tapes)

    def _laid_out(self, device: Device, tapes: list[QuantumScript]) -> list[QuantumCircuit]:
        """The circuits on all the wires of the layout."""
        self._widen(device, _width(device, tapes))
        return _circuits(device, tapes, len(self.chosen.get("layout") or ()))

    def _widen(self, device: Device, width: int) -> None:
        if (layout := self.chosen.get("layout")) and len(layout) < width:
            self.chosen["layout"] = widened(layout, width, device.compile_backend.target)

    def _pinned(self, device: Device, width: int) -> AbstractContextManager[None]:
        settings = transpiler_settings(
            device, self.chosen.get("layout"), width, self.chosen.get("seed", 0)
        )
        return updated(untransformed(device)._transpile_args, **settings)


def _circuits(device: Device, tapes: list[QuantumScript], width: int = 0) -> list[QuantumCircuit]:
    return [to_qiskit(tape, device.wires, width or _width(device, tapes)) for tape in tapes]


def _is_plain(device: Device) -> bool:
    is_changed = "execute" in vars(device) or hasattr(device, "original_device")
    return is_library(type(device)) and not is_changed


def _is_lean(tape: QuantumScript) -> bool:
    return all(op.name in NAMES for op in tape.operations)


def _width(device: Device, tapes: list[QuantumScript]) -> int:
    return 1 + max(max(device.wires.indices(tape.wires)) for tape in tapes)


def backend_named(name: str) -> BackendV2:
    """A back end by its name, as the command line must give it: a fake one, or the account's."""
    if not name.lower().startswith("fake"):
        return qiskit_runtime.QiskitRuntimeService().backend(name)
    classes = vars(importlib.import_module("qiskit_ibm_runtime.fake_provider"))
    fakes = {
        kind.backend_name: kind for kind in classes.values() if getattr(kind, "backend_name", None)
    }
    return (classes.get(name) or choose("fake back end", name, fakes))()
