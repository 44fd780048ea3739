"""PennyLane's measurements without shots, from the means of Pauli words.

This serves every circuit that has no state vector: a noisy one, or one that is too wide.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, filterfalse
from typing import Any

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

from qhybrid.circuit import channels
from qhybrid.circuit.nodes import ParsedCircuit
from qhybrid.simulator.choice import choose_method
from qhybrid.simulator.method import Means, Options, Probabilities, Query, State
from qhybrid.simulator.shots import Readings, Setting
from qhybrid.support.limits import require_memory
from qhybrid.support.tensors import is_traced
from qhybrid.support.types import Tensor, Wires

_BYTES_PER_WORD = 250
#: Gives the circuit followed by some gates, and then by a reading of some wires, if not None.
Lower = Callable[[list[Operator], Wires | None], ParsedCircuit]


def measure_exactly(
    measurements: Sequence[MeasurementProcess],
    wires: Wires,
    lower: Lower,
    options: Options,
    *,
    reads_in_z: bool = False,
) -> list[Tensor]:
    """``reads_in_z`` says that an observable is rotated to Z first, since that adds noise of its own."""

    def needs_reading(m: MeasurementProcess) -> bool:
        is_moment = isinstance(m, ExpectationMP | VarianceMP)
        is_tally = isinstance(m, ProbabilityMP)
        return (is_tally and m.obs is not None) or (reads_in_z and (is_moment or is_tally))

    def rotated(setting: Setting) -> list[Tensor]:
        output = _Output(lower(setting.rotation, setting.read(wires)), wires, options)
        return output.results(list(setting.members.values()), setting)

    direct = list(filterfalse(needs_reading, measurements))
    of_state = iter(direct and _Output(lower([], None), wires, options).results(direct, None))
    readings = Readings(list(filter(needs_reading, measurements)), wires)
    of_readings = iter(readings.results(list(map(rotated, readings.settings))))
    return [next(of_readings if needs_reading(m) else of_state) for m in measurements]


def _powers(measurement: MeasurementProcess) -> list[PauliSentence]:
    """The sums of words whose means give its result; none if it is no moment of such a sum."""
    sentence = getattr(measurement.obs, "pauli_rep", None)
    if sentence is None or not isinstance(measurement, ExpectationMP | VarianceMP):
        return []
    if isinstance(measurement, ExpectationMP):
        return [sentence]
    job = f"The variance of {len(sentence):,} terms"
    require_memory(_BYTES_PER_WORD * len(sentence) ** 2, job, "Use shots.")
    return [sentence, sentence @ sentence]


def _in_z(sentence: PauliSentence) -> PauliSentence:
    return PauliSentence({PauliWord(dict.fromkeys(word, "Z")): c for word, c in sentence.items()})


class _Output:
    """The state at the end of one circuit."""

    def __init__(self, circuit: ParsedCircuit, wires: Wires, options: Options) -> None:
        self._circuit = circuit
        self._wires = wires
        self._options = options
        self._data = circuit.table.flat()

    def _method(self, query: Query) -> Any:
        return choose_method(self._circuit, query, self._options).require()

    def results(
        self, measurements: Sequence[MeasurementProcess], setting: Setting | None
    ) -> list[Tensor]:
        """With a ``setting``, the circuit ends in the gates that make each observable diagonal."""
        has_words = setting is None or setting.letters is not None
        powers = [_powers(m) if has_words else [] for m in measurements]
        sentences = [_in_z(each) if setting else each for each in chain(*powers)]
        means, results = iter(self._means(sentences)), []  # from one run of the circuit
        for measurement, some in zip(measurements, powers, strict=True):
            if some:
                mean = next(means)
                results.append(mean if len(some) == 1 else next(means) - mean**2)
            else:
                results.append(
                    (self._from_probabilities if setting else self._without_words)(measurement)
                )
        return results

    def _means(self, sentences: list[PauliSentence]) -> list[Tensor]:
        wanted = list(dict.fromkeys(word for s in sentences for word in s if len(word)))
        constants = [qml.math.real(s.get(PauliWord({}), 0.0)) + np.zeros(()) for s in sentences]
        if not wanted:
            return constants
        places = {word: place for place, word in enumerate(wanted)}
        rows = [[word for word in sentence if len(word)] for sentence in sentences]
        weights = [_real([s[word] for word in row]) for s, row in zip(sentences, rows, strict=True)]
        qubit = self._circuit.qubit
        query = Means.of([{qubit(wire): word[wire] for wire in word} for word in wanted])
        function = self._method(query).function
        if len(sentences) == 1 and isinstance(weights[0], np.ndarray):
            return [function.weighted(weights[0])(self._data) + constants[0]]
        means = function(self._data)
        return [
            means[np.array([places[word] for word in row], int)] @ some + constant
            for row, some, constant in zip(rows, weights, constants, strict=True)
        ]

    def _from_probabilities(self, measurement: MeasurementProcess) -> Tensor:
        wires = measurement.wires or self._wires
        query = Probabilities(list(map(self._circuit.qubit, wires)), is_traced(self._data))
        probabilities = self._method(query)(self._data)
        if isinstance(measurement, ProbabilityMP):
            # Rounding must not give a negative probability, and must not cut off a derivative either.
            fixed = (
                jax.lax.stop_gradient(probabilities) if is_traced(probabilities) else probabilities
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
        means = self._method(State(list(map(self._circuit.qubit, wires))))(self._data)
        if isinstance(measurement, PurityMP):
            return means @ means / 2 ** len(wires)
        require_memory(64 << 2 * len(wires), f"The state of {len(wires)} wires", "Measure fewer.")
        matrix = channels.density_matrix(means, len(wires))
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


def _real(coefficients: list[Tensor]) -> Tensor:
    if any(isinstance(coefficient, jax.core.Tracer) for coefficient in coefficients):
        return jax.numpy.array(coefficients).real
    return np.array(coefficients).real
