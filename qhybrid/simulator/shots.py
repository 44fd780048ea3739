"""Measurements with shots: which of them share their samples, and each one's result from those."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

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

from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, Tensor, Wires

#: Gives samples of some wires, after the circuit and some more gates.
Draw = Callable[[list[Operator], Wires], Bits]
_PAULIS = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}
#: A string, a number and their place in a dict.
_BYTES_A_COUNT = 200


@dataclass
class Setting:
    """Measurements that are read from the same shots."""

    #: The Pauli that each wire is measured in; None for one observable's own basis.
    letters: dict[Hashable, str] | None
    rotation: list[Operator] = field(default_factory=list)
    members: list[int] = field(default_factory=list)


def measure_with_shots(tape: QuantumScript, wires: Wires, draw: Draw) -> list[list[Tensor]]:
    """For each part of the shots, the result of each measurement."""
    terms = [terms_of(measurement) for measurement in tape.measurements]
    flat = [measurement for summands in terms for _, measurement in summands]
    bins = list(tape.shots.bins())
    _require_room(flat, wires, len(bins))
    found: list[list[Tensor]] = [[None] * len(flat) for _ in bins]
    for setting in settings_of(flat, wires):
        read = _read_by(setting, flat, wires)
        samples = draw(setting.rotation, read)
        for results, (first, last) in zip(found, bins, strict=True):
            for k in setting.members:
                results[k] = _result(
                    flat[k], samples[first:last], read, by_paulis=setting.letters is not None
                )
    return [recombined(terms, results) for results in found]


def draws_of(tape: QuantumScript, wires: Wires) -> list[tuple[list[Operator], Wires]]:
    """The arguments of each call that `measure_with_shots` will make to its ``draw``, in order."""
    flat = [term for measurement in tape.measurements for _, term in terms_of(measurement)]
    _require_room(flat, wires, tape.shots.num_copies)
    return [(each.rotation, _read_by(each, flat, wires)) for each in settings_of(flat, wires)]


def _read_by(setting: Setting, measurements: Sequence[MeasurementProcess], wires: Wires) -> Wires:
    read = qml.wires.Wires.all_wires([measurements[k].wires or wires for k in setting.members])
    return wires if len(read) == len(wires) else read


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
            require_memory(_BYTES_A_COUNT * parts << width, job, way_out)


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


def terms_of(measurement: MeasurementProcess) -> list[tuple[Tensor, MeasurementProcess]]:
    """A mean of terms that need different bases is taken term by term, whatever groups it stores."""
    obs = measurement.obs
    is_sum = isinstance(measurement, ExpectationMP) and isinstance(obs, qml.ops.Sum | qml.ops.SProd)
    if not is_sum or _letters(measurement, obs.wires) is not None:
        return [(None, measurement)]
    with qml.QueuingManager.stop_recording():
        terms, identity = zip(*obs.terms(), strict=True), qml.Identity(obs.wires[:1])
        return [(weight, qml.expval(term if term.wires else identity)) for weight, term in terms]


def settings_of(measurements: Sequence[MeasurementProcess], wires: Wires) -> list[Setting]:
    """Group the measurements by the basis that they need."""
    settings: list[Setting] = []
    for number, measurement in enumerate(measurements):
        letters = _letters(measurement, wires)
        if letters is None:
            settings.append(Setting(None, measurement.diagonalizing_gates(), [number]))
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
        setting.members.append(number)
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
        return values.astype(getattr(measurement, "_dtype", None) or float)
    return values.mean() if isinstance(measurement, ExpectationMP) else values.var()


def recombined(
    terms: list[list[tuple[Tensor, MeasurementProcess]]], results: list[Tensor]
) -> list[Tensor]:
    """The result of each measurement, from those of its terms."""
    each = iter(results)
    return [
        next(each)
        if summands[0][0] is None
        else sum(np.real(weight) * next(each) for weight, _ in summands)
        for summands in terms
    ]
