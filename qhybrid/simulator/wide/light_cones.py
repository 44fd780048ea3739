"""Light-cone simulation: each mean from the small circuit that it depends on, for terms of any order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from qhybrid.circuit.angles import Slots
from qhybrid.circuit.layering import LayeredCircuit
from qhybrid.costs.products import Products
from qhybrid.simulator import thresholds
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.wide.kernels import cones
from qhybrid.simulator.wide.stages import Stages
from qhybrid.support.limits import shortage
from qhybrid.support.types import Array


@dataclass
class _Cone:
    #: For each stage, the qubits whose mixer matters. Those of stage 0 are all.
    reached: list[set[int]]
    #: The numbers of the products that are read from it.
    products: list[int]


@dataclass
class _Simulation:
    """A cone's circuit, and the products that it or an equal cone gives."""

    qubits: Array
    is_mixed: Array
    terms: Array
    term_masks: Array
    products: list[int] = field(default_factory=list)
    product_masks: list[int] = field(default_factory=list)


class LightCones:
    """A cone within another, or equal to it gate by gate, is not simulated again."""

    def __init__(self, circuit: LayeredCircuit, products: Products) -> None:
        self._terms = circuit.terms.tuples()
        self._depth = circuit.depth
        self._simulations = list[_Simulation]()
        self._terms_on: dict[int, list[int]] = defaultdict(list)
        for number, term in enumerate(self._terms):
            for qubit in term:
                self._terms_on[qubit].append(number)
        found, listed = [], products.tuples()
        #: The qubits of the widest cone; or those of the first one that is too wide to simulate.
        self.width = 0
        for number, product in enumerate(listed):
            found.append(_Cone(self._reached(product, circuit.depth), [number]))
            self.width = max(self.width, len(found[-1].reached[0]))
            if self.width > thresholds.WIDEST_CONE:
                return
        self._share(circuit, _merged(found), listed)

    @property
    def amplitudes(self) -> float:
        """Of all the simulations together; infinite if a cone is too wide."""
        fits = self.width <= thresholds.WIDEST_CONE
        return (
            sum(1 << len(simulation.qubits) for simulation in self._simulations) if fits else np.inf
        )

    @property
    def shortage(self) -> str | None:
        job, size = f"Light cones of {self.width} qubits", 32 * (5 + self._depth) << self.width
        return shortage(size, job, "Use fewer layers, or a window.", self.amplitudes)

    def means(self, gates: Stages, weights: Array, derivatives: Stages | None) -> Array:
        def simulate(simulation: _Simulation) -> tuple[Array, Array, Array]:
            return cones.simulate(
                np.take(gates.mixers, simulation.qubits, axis=1),
                simulation.is_mixed,
                np.take(gates.phases, simulation.terms, axis=1),
                simulation.term_masks,
                np.array(simulation.product_masks),
                weights[simulation.products],
                derivatives is not None,
            )

        def work(first: int, last: int) -> list[tuple[Array, Array, Array]]:
            return [simulate(simulation) for simulation in self._simulations[first:last]]

        parts = in_parts(work, len(self._simulations), 16 << self.width)
        means = np.empty(len(weights))
        outcomes = (outcome for part in parts for outcome in part)
        for simulation, (found, by_mixer, by_phase) in zip(
            self._simulations, outcomes, strict=True
        ):
            means[simulation.products] = found
            if derivatives is not None:
                derivatives.mixers[:, simulation.qubits] += by_mixer
                derivatives.phases[:, simulation.terms] += by_phase
        return means

    def _touching(self, qubits: Iterable[int]) -> set[int]:
        return {term for qubit in qubits for term in self._terms_on[qubit]}

    def _reached(self, product: tuple[int, ...], depth: int) -> list[set[int]]:
        reached = [set(product)]
        while len(reached) <= depth and len(reached[0]) <= thresholds.WIDEST_CONE:
            terms = (self._terms[term] for term in self._touching(reached[0]))
            reached.insert(0, reached[0].union(*terms))
        return reached

    def _share(
        self, circuit: LayeredCircuit, found: list[_Cone], listed: list[tuple[int, ...]]
    ) -> None:
        """Equal gates read the same data, so one cone's derivatives stand for those of its equals."""
        stages, qubits, axes = circuit.rotations
        rotations = _signatures(qubits, [stages, axes], circuit.rotation_angles)
        phases = _signatures(circuit.phases[1], [circuit.phases[0]], circuit.phase_angles)
        distinct: dict[Hashable, _Simulation] = {}
        for cone in found:
            cone_qubits = sorted(cone.reached[0])
            bits = {qubit: 1 << place for place, qubit in enumerate(cone_qubits)}
            terms = sorted(self._touching(cone.reached[1]))
            masks = [sum(bits[qubit] for qubit in self._terms[term]) for term in terms]
            is_mixed = np.array(
                [[qubit in stage for qubit in cone_qubits] for stage in cone.reached]
            )
            key = (
                is_mixed.tobytes(),
                *masks,
                *map(rotations.get, cone_qubits),
                *map(phases.get, terms),
            )
            made = _Simulation(
                np.array(cone_qubits), is_mixed, np.array(terms, int), np.array(masks, int)
            )
            simulation = distinct.setdefault(key, made)
            simulation.products += cone.products
            simulation.product_masks += [
                sum(map(bits.__getitem__, listed[k])) for k in cone.products
            ]
        self._simulations = list(distinct.values())


def _merged(found: list[_Cone]) -> list[_Cone]:
    """Each cone joins a wider one that holds all its qubits, if there is one."""
    kept = []
    holding = defaultdict[int, list[_Cone]](list)
    for cone in sorted(found, key=lambda cone: -len(cone.reached[0])):
        near = holding[min(cone.reached[-1])]
        wider = next((other for other in near if cone.reached[0] <= other.reached[0]), None)
        if wider is None:
            kept.append(cone)
            for qubit in cone.reached[0]:
                holding[qubit].append(cone)
        else:
            wider.products += cone.products
            for stage, more in zip(wider.reached, cone.reached, strict=True):
                stage |= more
    return kept


def _signatures(owners: Array, columns: list[Array], angles: Slots) -> dict[int, Hashable]:
    """For each owner, all that decides its gates."""
    rows: dict[int, list[Hashable]] = defaultdict(list)
    every = (*columns, angles.index, angles.scale, angles.offset)
    for owner, *row in zip(owners.tolist(), *(column.tolist() for column in every), strict=True):
        rows[owner].append(tuple(row))
    return {owner: tuple(entries) for owner, entries in rows.items()}
