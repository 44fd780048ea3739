"""Recursive QAOA. It uses exported names only, as an algorithm from another package would."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qhybrid import QAOA, Algorithm, Cost, Ising, Problem, setting

if TYPE_CHECKING:
    from qhybrid import Model, Run

Correlations = dict[tuple[int, ...], float]


@dataclass(frozen=True, kw_only=True)
class RecursiveQAOA(Algorithm):
    """Train QAOA, tie the two spins that it correlates most, and repeat on the smaller problem.

    See Bravyi, Kliesch, Koenig and Tang, *Obstacles to State Preparation and Variational
    Optimization from Symmetry Protection*. Constraints become a penalty. A result keeps the first
    circuit, which is `QAOA` on the whole problem.

    Args:
        layers: The depth of each QAOA.
        cutoff: The last spins, whose best values are found by enumeration.
        rounds: The most circuits to train. With more spins than that, each removes several.

    >>> import qhybrid as qh
    >>> problem = qh.MaxCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)])
    >>> qh.solve(problem, qh.RecursiveQAOA(), steps=5).value
    10.0
    """

    name = "rqaoa"
    draws_samples = False
    settled_by_params = ("cutoff", "rounds")

    layers: int = setting(1, "The layers of the circuit.", minimum=1)
    cutoff: int = setting(4, "The last spins, which are enumerated.", minimum=0)
    rounds: int = setting(100, "The most circuits to train.", minimum=1)

    def model(self, problem: Problem, layout: dict[str, Any]) -> Model:
        """The layout says of each bit which of the remaining ``spins`` it follows, with what sign."""
        if layout:
            cost = problem.penalised_cost().merged(layout["spins"], layout["signs"])
            problem = Ising(cost.spin_terms(), labels=range(cost.size))
        return QAOA(layers=self.layers).model(problem, {})

    def search(self, problem: Problem, run: Run) -> None:
        ties, cutoff = Ties(problem.size), min(self.cutoff, problem.size - 1)
        rounds = min(self.rounds, problem.size - cutoff)
        first = None
        scales = dict[str, Any]()
        for number in run.rounds(rounds):
            model = run.build({} if first is None else ties.layout())
            # The last circuit's angles suit this one, once they are scaled to its weights.
            typical = {name: np.asarray(angles) for name, angles in model.init().items()}
            params = run.train(
                model, {k: angles * scales.get(k, 1) for k, angles in typical.items()}
            )
            first, scales = first or (model, params), {k: params[k] / typical[k] for k in params}
            correlations = run.correlations(model, params)
            ties.add(correlations, math.ceil((ties.count - cutoff) / (rounds - number + 1)))
        if ties.count > cutoff:
            run.note(f"{ties.count - cutoff} spins were tied by their couplings, with no circuit")
        assert first is not None
        run.answer(ties.completed(problem, cutoff), *first)
        if cutoff > 1:
            run.note(f"the last {cutoff} spins were enumerated")


class Ties:
    """For each bit: the remaining spin that it follows, or −1 if it is fixed; and with which sign."""

    def __init__(self, size: int) -> None:
        self.spins, self.signs, self.count = np.arange(size), np.ones(size, int), size

    def layout(self) -> dict[str, Any]:
        return {"spins": self.spins.tolist(), "signs": self.signs.tolist()}

    def add(self, correlations: Correlations, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Remove ``count`` spins by the strongest correlations. Those within rounding tie.

        It returns what became of the spins that were left, as `Cost.merged` takes it.
        """
        # The last entry is a spin that is always +1, so that fixing a spin is tying it to that one.
        roots, signs = np.append(np.arange(self.count), -1), np.ones(self.count + 1, int)
        short = [(*bits, -1)[:2] for bits in correlations if 0 < len(bits) <= 2]
        means = [mean for bits, mean in correlations.items() if 0 < len(bits) <= 2]
        for place in np.argsort(-np.round(np.abs(means), 9), kind="stable"):
            goes, stays = short[place]
            goes, stays = (stays, goes) if roots[goes] < 0 else (goes, stays)
            if count and roots[goes] != roots[stays]:
                group = roots == roots[goes]
                sign = -1 if means[place] < -1e-9 else 1
                signs[group] *= sign * signs[goes] * signs[stays]
                roots[group] = roots[stays]
                count = count - 1
        kept, numbers = np.unique(roots, return_inverse=True)
        self.signs *= signs[self.spins]
        self.spins = numbers[self.spins] - 1
        self.count = len(kept) - 1
        return numbers[:-1] - 1, signs[:-1]

    def completed(self, problem: Problem, cutoff: int) -> NDArray[np.uint8]:
        """The bits. Spins beyond ``cutoff`` are tied by their couplings, and the rest enumerated."""
        cost = problem.penalised_cost().merged(self.spins, self.signs)
        while self.count > cutoff:
            weights = {(spin,): 0.0 for spin in range(self.count)} | _varying_terms(cost)
            scale = max(map(abs, weights.values())) or 1.0
            leanings = {bits: -weight / scale for bits, weight in weights.items()}
            cost = cost.merged(*self.add(leanings, 1 + self.count // 100))
        last = Cost.from_spins(self.count, _varying_terms(cost))
        best = int(last.table().argmin()) if self.count else 0
        values = np.array([1 - 2 * (best >> k & 1) for k in range(self.count)[::-1]] + [1])
        return (self.signs * values[self.spins] < 0).astype(np.uint8)


def _varying_terms(cost: Cost) -> Correlations:
    """Without the constant, which would round their differences away."""
    return {bits: weight for bits, weight in cost.spin_terms().items() if bits}
