"""QAOA in QAOA. It uses exported names only, as an algorithm from another package would."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qhybrid import Algorithm, Cost, Ising, Problem, setting

if TYPE_CHECKING:
    from qhybrid import Answer, Model, Run


def _known(name: str, value: Algorithm | str) -> Algorithm | str:
    Algorithm.of(value)
    return value


@dataclass(frozen=True, kw_only=True)
class QAOAInQAOA(Algorithm):
    """Solve blocks that fit the device. Which blocks to flip is a smaller problem of the same kind.

    See Zhou, Du, Tian and Tao, *QAOA-in-QAOA: solving large-scale MaxCut problems on small quantum
    machines*. A problem of several blocks has its constraints as a penalty. A result keeps the
    last circuit.

    Args:
        qubits: The most bits of a block.
        inner: The algorithm that solves each block, or its name.

    >>> import qhybrid as qh
    >>> qh.solve(qh.generators.regular_graph(6), qh.QAOAInQAOA(qubits=3), steps=2).qubits
    3
    """

    name = "qaoa-in-qaoa"

    qubits: int = setting(16, "The most bits of a block.", minimum=2)
    inner: Algorithm | str = setting("qaoa", "The algorithm that solves each block.", check=_known)

    def layout(self, problem: Problem, rng: np.random.Generator) -> dict[str, Any]:
        """That of the first block."""
        part: dict[str, Any] = {}
        if problem.size > self.qubits:
            block = _blocks(problem.penalised_cost(), self.qubits)[0]
            part = _part(np.arange(problem.size), np.ones(problem.size, int), block)
        return part | {"inner": Algorithm.of(self.inner).layout(_merged(problem, part), rng)}

    def model(self, problem: Problem, layout: dict[str, Any]) -> Model:
        return Algorithm.of(self.inner).model(_merged(problem, layout), layout["inner"])

    def search(self, problem: Problem, run: Run) -> None:
        bits, solved = solve_in_blocks(problem, run, self.qubits, Algorithm.of(self.inner))
        if solved:
            part, found = solved[-1]
            run.answer(bits, run.build(part | {"inner": found.layout}), found.params)


def solve_in_blocks(
    problem: Problem, run: Run, width: int, inner: Algorithm
) -> tuple[NDArray[np.uint8], list[tuple[dict[str, Any], Answer]]]:
    """The bits, and each block's layout and answer. A block beyond the cap stays as it is."""
    # Bit i is signs[i] times the spin spins[i]. Each level has one spin for each block of the last.
    spins = np.arange(problem.size)
    signs = np.ones(problem.size, int)
    solved = []
    rounds, count = run.rounds(_block_count(problem.size, width)), problem.size
    while True:
        blocks, numbers = [np.arange(count)], np.empty(count, int)
        if count > width:
            blocks = _blocks(problem.penalised_cost().merged(spins, signs), width)
        for number, block in enumerate(blocks):
            numbers[block] = number
            part = _part(spins, signs, block) if problem.size > width else {}
            found = run.solve(_merged(problem, part), inner) if next(rounds, None) else None
            solved += [(part, found)] if found else []
            if found and found.bits is not None:
                signs[np.isin(spins, block[found.bits == 1])] *= -1
        if len(blocks) == 1:
            return (signs < 0).astype(np.uint8), solved
        spins = numbers[spins]
        count = len(blocks)


def _block_count(size: int, width: int) -> int:
    """On all levels."""
    blocks = math.ceil(size / width)
    return blocks if blocks == 1 else blocks + _block_count(blocks, width)


def _part(spins: NDArray[Any], signs: NDArray[Any], block: NDArray[Any]) -> dict[str, Any]:
    """The layout of a block's own problem, which lacks the terms that reach outside it."""
    is_inside = np.isin(spins, block)
    places = np.where(is_inside, np.searchsorted(block, spins), -1)
    return {"spins": places.tolist(), "signs": (signs * is_inside).tolist()}


def _merged(problem: Problem, layout: dict[str, Any]) -> Problem:
    if "spins" not in layout:
        return problem
    cost = problem.penalised_cost().merged(layout["spins"], layout["signs"])
    return Ising(cost.spin_terms(), labels=range(cost.size))


def _blocks(cost: Cost, width: int) -> list[NDArray[Any]]:
    """Each block grows by the spin that is most strongly coupled to it, so few terms are left out."""
    partners = defaultdict[int, list[tuple[int, float]]](list)
    for product, weight in cost.spin_terms().items():
        for spin in product:
            partners[spin] += [(other, abs(weight)) for other in product if other != spin]
    strengths = np.array([sum(weight for _, weight in partners[spin]) for spin in range(cost.size)])
    is_free = np.ones(cost.size, bool)
    blocks = []
    while is_free.any():
        pulls = np.zeros(cost.size)
        block = list[int]()
        while len(block) < width and is_free.any():
            scores = pulls if pulls[is_free].any() else strengths
            block.append(int(np.where(is_free, scores, -1).argmax()))
            is_free[block[-1]] = False
            for other, weight in partners[block[-1]]:
                pulls[other] += weight
        blocks.append(np.sort(block))
    return blocks
