"""PennyLane's measurements without shots, on a noisy circuit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import jax
import numpy as np
import pennylane as qml
from pennylane.measurements import (
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    PurityMP,
    StateMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord

from qhybrid.simulator.noisy import methods, words
from qhybrid.simulator.noisy.circuit import NoisyCircuit
from qhybrid.simulator.shots import recombined, settings_of, terms_of
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Tensor, Wires

#: Gives the circuit followed by some gates, and then by a reading of some wires, if not None.
Lower = Callable[[list[Operator], Wires | None], NoisyCircuit]


def measure_exactly(
    measurements: Sequence[MeasurementProcess],
    wires: Wires,
    lower: Lower,
    *,
    reads_in_z: bool,
    approximate: bool,
) -> list[Tensor]:
    """``reads_in_z`` says that an observable is rotated to Z first, since that adds noise of its own."""
    of_state = [
        m for m in measurements if _is_of_state(m) or not _needs_reading(m, reads_in_z=reads_in_z)
    ]
    found = {}
    if of_state:
        output = _Output(lower([], None), wires, approximate=approximate)
        found = dict(zip(map(id, of_state), output.results(of_state), strict=True))
    others = [m for m in measurements if id(m) not in found]
    terms = [terms_of(measurement) for measurement in others]
    flat = [measurement for summands in terms for _, measurement in summands]
    results: list[Tensor] = [None] * len(flat)
    for setting in settings_of(flat, wires):
        members = [flat[k] for k in setting.members]
        read = qml.wires.Wires.all_wires([m.wires or wires for m in members])
        output = _Output(lower(setting.rotation, read), wires, approximate=approximate)
        rotated = output.rotated_results(members, by_paulis=setting.letters is not None)
        for k, result in zip(setting.members, rotated, strict=True):
            results[k] = result
    found |= dict(zip(map(id, others), recombined(terms, results), strict=True))
    return [found[id(measurement)] for measurement in measurements]


def _is_of_state(measurement: MeasurementProcess) -> bool:
    return not isinstance(measurement, ExpectationMP | VarianceMP | ProbabilityMP)


def _needs_reading(measurement: MeasurementProcess, *, reads_in_z: bool) -> bool:
    return reads_in_z or (isinstance(measurement, ProbabilityMP) and measurement.obs is not None)


def _sentence(measurement: MeasurementProcess) -> PauliSentence | None:
    is_moment = isinstance(measurement, ExpectationMP | VarianceMP)
    return getattr(measurement.obs, "pauli_rep", None) if is_moment else None


def _in_z(sentence: PauliSentence) -> PauliSentence:
    return PauliSentence({PauliWord(dict.fromkeys(word, "Z")): c for word, c in sentence.items()})


class _Output:
    """The state at the end of one circuit."""

    def __init__(self, circuit: NoisyCircuit, wires: Wires, *, approximate: bool) -> None:
        self._circuit = circuit
        self._wires = wires
        self._approximate = approximate

    def results(self, measurements: Sequence[MeasurementProcess]) -> list[Tensor]:
        sentences = [_sentence(measurement) for measurement in measurements]
        moments = self._moments(measurements, sentences)
        return [
            next(moments) if sentence is not None else self._without_words(measurement)
            for measurement, sentence in zip(measurements, sentences, strict=True)
        ]

    def rotated_results(
        self, measurements: Sequence[MeasurementProcess], *, by_paulis: bool
    ) -> list[Tensor]:
        """The same, after the gates that make each observable diagonal."""
        given = [_sentence(m) if by_paulis else None for m in measurements]
        sentences = [None if sentence is None else _in_z(sentence) for sentence in given]
        moments = self._moments(measurements, sentences)
        return [
            next(moments) if sentence is not None else self._from_probabilities(measurement)
            for measurement, sentence in zip(measurements, sentences, strict=True)
        ]

    def _moments(
        self, measurements: Sequence[MeasurementProcess], sentences: Sequence[PauliSentence | None]
    ) -> Iterator[Tensor]:
        """The result of each measurement that has a sentence, from one run of the circuit."""
        powers = [
            [sentence, sentence @ sentence] if isinstance(m, VarianceMP) else [sentence]
            for m, sentence in zip(measurements, sentences, strict=True)
            if sentence is not None
        ]
        means = iter(self._means([sentence for some in powers for sentence in some]))
        for some in powers:
            mean = next(means)
            yield mean if len(some) == 1 else next(means) - mean**2

    def _means(self, sentences: list[PauliSentence]) -> list[Tensor]:
        wanted = list(dict.fromkeys(word for s in sentences for word in s if len(word)))
        constants = [qml.math.real(s.get(PauliWord({}), 0.0)) + np.zeros(()) for s in sentences]
        if not wanted:
            return constants
        places = {word: place for place, word in enumerate(wanted)}
        rows = [[word for word in sentence if len(word)] for sentence in sentences]
        weights = [_real([s[word] for word in row]) for s, row in zip(sentences, rows, strict=True)]
        run = partial(methods.means, self._circuit, wanted, approximate=self._approximate)
        if len(sentences) == 1 and isinstance(weights[0], np.ndarray):
            return [run(weights[0]) + constants[0]]
        means = run(None)
        return [
            means[np.array([places[word] for word in row], int)] @ some + constant
            for row, some, constant in zip(rows, weights, constants, strict=True)
        ]

    def _from_probabilities(self, measurement: MeasurementProcess) -> Tensor:
        wires = measurement.wires or self._wires
        probabilities = methods.probabilities(self._circuit, wires, approximate=self._approximate)
        if isinstance(measurement, ProbabilityMP):
            # Rounding must not give a negative probability, and must not cut off a derivative either.
            fixed = (
                jax.lax.stop_gradient(probabilities) if _is_jax(probabilities) else probabilities
            )
            return probabilities - fixed.clip(max=0)
        values = qml.math.real(measurement.eigvals())
        mean = probabilities @ values
        return probabilities @ (values - mean) ** 2 if isinstance(measurement, VarianceMP) else mean

    def _without_words(self, measurement: MeasurementProcess) -> Tensor:
        is_moment = isinstance(measurement, ExpectationMP | VarianceMP)
        # A moment without an observable has only values, such as those of mid-circuit measurements.
        if isinstance(measurement, ProbabilityMP) or (is_moment and measurement.obs is None):
            return self._from_probabilities(measurement)
        wires = measurement.wires or self._wires
        means = methods.all_means(self._circuit, wires, "IXYZ")
        if isinstance(measurement, PurityMP):
            return means @ means / 2 ** len(wires)
        require_memory(64 << 2 * len(wires), f"The state of {len(wires)} wires", "Measure fewer.")
        matrix = words.density_matrix(means, len(wires))
        if isinstance(measurement, StateMP):
            return matrix
        if not is_moment:
            numbered = measurement.map_wires({wire: place for place, wire in enumerate(wires)})
            return numbered.process_density_matrix(matrix, qml.wires.Wires(range(len(wires))))
        observable = qml.matrix(measurement.obs, wire_order=wires)
        observable = observable.toarray() if hasattr(observable, "toarray") else observable
        mean = (matrix.T * observable).sum().real
        if isinstance(measurement, ExpectationMP):
            return mean
        return (matrix.T * (observable @ observable)).sum().real - mean**2


def _is_jax(value: Tensor) -> bool:
    return isinstance(value, jax.Array)


def _real(coefficients: list[Tensor]) -> Tensor:
    if any(isinstance(coefficient, jax.core.Tracer) for coefficient in coefficients):
        return jax.numpy.array(coefficients).real
    return np.array(coefficients).real
