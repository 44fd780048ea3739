"""Measurements with shots: which of them share their samples, and each one's result from those."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.foreign.pennylane import dtype_of_samples
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, Tensor, Wires

#: Gives samples of some wires, after the circuit and some more gates.
Draw = Callable[[list[Operator], Wires], Bits]
_PAULIS = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}
#: A string, a number and their place in a dict.
_BYTES_PER_COUNT = 200


@dataclass
class Setting:
    """Measurements that are read from the same shots."""

    #: The Pauli that each wire is measured in; None for one observable's own basis.
    letters: dict[Hashable, str] | None
    rotation: list[Operator] = field(default_factory=list)
    #: By their numbers.
    members: dict[int, MeasurementProcess] = field(default_factory=dict)

    def read(self, wires: Wires) -> Wires:
        """The wires that they read. One that names none takes all ``wires``."""
        return qml.wires.Wires.all_wires(
            [member.wires or wires for member in self.members.values()]
        )


class Readings:
    """Some measurements as terms, grouped by the basis that each needs."""

    def __init__(self, measurements: Sequence[MeasurementProcess], wires: Wires) -> None:
        self._summands = list(map(_terms_of, measurements))
        self.terms = [term for summands in self._summands for _, term in summands]
        self.settings = _settings_of(self.terms, wires)

    def results(self, of_setting: Sequence[Sequence[Tensor]]) -> list[Tensor]:
        """That of each measurement, from those of each setting's members."""
        numbers = (number for setting in self.settings for number in setting.members)
        found = dict(zip(numbers, chain(*of_setting), strict=True))
        each = map(found.__getitem__, range(len(found)))
        return [
            next(each)
            if summands[0][0] is None
            else sum(np.real(weight) * next(each) for weight, _ in summands)
            for summands in self._summands
        ]


def measure_with_shots(tape: QuantumScript, wires: Wires, draw: Draw) -> list[list[Tensor]]:
    """For each part of the shots, the result of each measurement."""
    readings, bins = Readings(tape.measurements, wires), list(tape.shots.bins())
    found: list[list[list[Tensor]]] = [[] for _ in bins]
    for setting, (rotation, read) in zip(
        readings.settings, _draws(readings, wires, len(bins)), strict=True
    ):
        samples, result = (
            draw(rotation, read),
            partial(_result, by_paulis=setting.letters is not None),
        )
        for results, (first, last) in zip(found, bins, strict=True):
            results.append(
                [result(term, samples[first:last], read) for term in setting.members.values()]
            )
    return list(map(readings.results, found))


def draws_of(tape: QuantumScript, wires: Wires) -> list[tuple[list[Operator], Wires]]:
    """The arguments of each call that `measure_with_shots` will make to its ``draw``, in order."""
    return _draws(Readings(tape.measurements, wires), wires, tape.shots.num_copies)


def _draws(readings: Readings, wires: Wires, parts: int) -> list[tuple[list[Operator], Wires]]:
    _require_room(readings.terms, wires, parts)
    each = ((setting.rotation, setting.read(wires)) for setting in readings.settings)
    return [(rotation, wires if len(read) == len(wires) else read) for rotation, read in each]


def _require_room(measurements: Sequence[MeasurementProcess], wires: Wires, parts: int) -> None:
    """Refuse a result with an entry for each of the 2^n strings, before any shot is drawn."""
    way_out = (
        "Measure fewer wires, or use qml.sample or qml.counts, which list only what was drawn."
    )
    for measurement in measurements:
        width = len(measurement.wires or wires)
        job = f"Listing all outcomes of {width} wires"
        if isinstance(measurement, ProbabilityMP):
            require_memory(8 * (parts + 2) << width, job, way_out)
        elif isinstance(measurement, CountsMP) and measurement.all_outcomes:
            require_memory(_BYTES_PER_COUNT * parts << width, job, way_out)


def _letters(measurement: MeasurementProcess, wires: Wires) -> dict[Hashable, str] | None:
    """The one Pauli that it needs on each wire; None if there is no such."""
    if measurement.obs is None:
        return dict.fromkeys(measurement.wires or wires, "Z")
    sentence = measurement.obs.pauli_rep
    is_moment = isinstance(measurement, ExpectationMP | VarianceMP | SampleMP)
    is_tally = isinstance(measurement, CountsMP) and not measurement.all_outcomes
    is_one_pauli = measurement.obs.name in ("PauliX", "PauliY", "PauliZ")
    if sentence is None or not (is_moment or is_tally or is_one_pauli):
        return None
    pairs = {pair for word in sentence for pair in word.items()}
    return dict(pairs) if len(dict(pairs)) == len(pairs) else None


def _terms_of(measurement: MeasurementProcess) -> list[tuple[Tensor, MeasurementProcess]]:
    """A mean of terms that need different bases is taken term by term, whatever groups it stores."""
    obs = measurement.obs
    is_sum = isinstance(measurement, ExpectationMP) and isinstance(obs, qml.ops.Sum | qml.ops.SProd)
    if not is_sum or _letters(measurement, obs.wires) is not None:
        return [(None, measurement)]
    with qml.QueuingManager.stop_recording():
        terms, identity = zip(*obs.terms(), strict=True), qml.Identity(obs.wires[:1])
        return [(weight, qml.expval(term if term.wires else identity)) for weight, term in terms]


def _settings_of(measurements: Sequence[MeasurementProcess], wires: Wires) -> list[Setting]:
    """Group the measurements by the basis that they need."""
    settings: list[Setting] = []
    for number, measurement in enumerate(measurements):
        letters = _letters(measurement, wires)
        if letters is None and not measurement.obs.has_diagonalizing_gates:
            raise qml.exceptions.DiagGatesUndefinedError(
                f"Shots and readout errors need the basis of an observable, and {measurement.obs.name} "
                "does not give its own. Write it as a sum of Pauli words, or as a qml.Hermitian."
            )
        if letters is None:
            settings.append(Setting(None, measurement.diagonalizing_gates(), {number: measurement}))
            continue
        fitting = (
            setting
            for setting in settings
            if setting.letters is not None
            and all(setting.letters.get(w, p) == p for w, p in letters.items())
        )
        if (setting := next(fitting, None)) is None:
            settings.append(setting := Setting({}))
        assert setting.letters is not None
        for wire in (wire for wire in letters if wire not in setting.letters):
            setting.rotation += _PAULIS[letters[wire]]([wire]).diagonalizing_gates()
        setting.letters |= letters
        setting.members[number] = measurement
    return settings


def _result(
    measurement: MeasurementProcess, samples: Bits, wires: Wires, *, by_paulis: bool
) -> Tensor:
    obs = measurement.obs
    if obs is None or not by_paulis or obs.name in ("PauliX", "PauliY", "PauliZ"):
        return measurement.process_samples(samples, wires)
    # PennyLane would diagonalise a matrix of all the observable's wires.
    values: Array = np.zeros(len(samples))
    for word, weight in obs.pauli_rep.items():
        parities = samples[:, wires.indices(list(word))].sum(axis=1) % 2
        values = values + np.real(weight) * (1 - 2 * parities)
    if isinstance(measurement, CountsMP):
        return dict(zip(*np.unique(values, return_counts=True), strict=True))
    if isinstance(measurement, SampleMP):
        return values.astype(dtype_of_samples(measurement) or float)
    return values.mean() if isinstance(measurement, ExpectationMP) else values.var()
