"""What QEMC, iQAQE and Pauli-correlation encoding share: all but the encoding."""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._checks import whole_number
from qhybrid._lazy import qml
from qhybrid._typing import Params
from qhybrid.algorithms._deferred import backends, loop
from qhybrid.algorithms.base import Algorithm, Finding, Layout
from qhybrid.algorithms.compressed import losses
from qhybrid.algorithms.compressed.ansatze import ANSATZE, Ansatz, resolve_ansatz
from qhybrid.algorithms.compressed.encodings import Encoding
from qhybrid.algorithms.compressed.model import NodeLoss, NodeModel, Recipe
from qhybrid.algorithms.settings import LAYERS_HELP, at_least, one_of, setting
from qhybrid.errors import InputError, QHybridWarning
from qhybrid.problems._graph import Graph
from qhybrid.problems._quadratic import as_cut
from qhybrid.problems.base import Problem
from qhybrid.training.circuit import Circuit

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.run import Run

LOSS_HELP = "The loss: threshold, annealed or pce."
SIDE_HELP = "B, the size of side 1 that the threshold loss assumes, or 'search'; half by default."
#: A search over B tries at most this many sizes, spread evenly.
_MOST_SIDES = 6
#: Up to this width, a circuit is tried on our own device to see whether its loss can change.
_MOST_PROBED_QUBITS = 22


def check_side(name: str, value: Any) -> Any:
    return value if value == "search" else whole_number("side (or 'search')", value, 1)


@dataclass(frozen=True, kw_only=True)
class Compressed(Algorithm):
    """An ansatz, an encoding and a loss, for cuts and other quadratic problems."""

    layers: int | None = setting(None, at_least(1), LAYERS_HELP)
    ansatz: Any = setting(
        "entangling",
        one_of(*ANSATZE, or_else=lambda value: isinstance(value, Ansatz) or callable(value)),
        f"The circuit: {', '.join(ANSATZE)}.",
    )
    loss: Any = setting("threshold", one_of("threshold", "annealed", or_else=callable), LOSS_HELP)

    _draws_samples = False
    _held_in_layout = ("layers", "side", "encoding", "qubits", "cardinality", "order")

    @abstractmethod
    def _encoding(self, nodes: int, layout: Layout) -> Encoding: ...

    def _nodes(self, problem: Problem) -> int:
        return len(as_cut(problem, self.name).labels)

    def _sides(self, problem: Problem) -> list[int | None]:
        """The sizes of side 1 to try; None where the loss has no such size."""
        side, nodes = getattr(self, "side", None), self._nodes(problem)
        if self.loss != "threshold":
            if side is not None:
                raise InputError("side belongs to the threshold loss. Leave it out.")
            return [None]
        half = problem._ones or max(nodes // 2, 1)
        if side == "search":
            return list(
                dict.fromkeys(
                    np.ceil(half * np.linspace(1, 0, _MOST_SIDES + 1)[:-1]).astype(int).tolist()
                )
            )
        if side is not None and side > nodes:
            raise InputError(f"side is {side}, but there are only {nodes} nodes.")
        return [side or half]

    def _layout(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> Layout:
        layout = {"side": self._sides(problem)[0], **self._lists(self._nodes(problem), rng)}
        graph = as_cut(problem, self.name)
        layout["layers"] = self.layers or self._depth(self._encoding(len(graph.labels), layout))
        self._refuse_flat_loss(problem, layout)
        return layout

    def _lists(self, nodes: int, rng: np.random.Generator) -> Layout:
        """The part of the layout that the encoding needs."""
        return {}

    def _depth(self, encoding: Encoding) -> int:
        """Enough layers for two or three angles a node, and a few more for small graphs."""
        if self.ansatz == "parity":
            return 8
        angles = (3.0 if self.loss == "threshold" else 2.2) * encoding.nodes
        return math.ceil(angles / (3 * encoding.qubits)) + 3

    def _recipe(self, encoding: Encoding, layers: int, exact: bool) -> Recipe:
        """All layers move the state at once, so the step shrinks as the root of their number."""
        step_size = min((0.33 if self.loss == "threshold" else 0.23) / math.sqrt(layers), 0.08)
        steps = int(
            np.clip(60 * math.sqrt(encoding.nodes), 200, 1500 if encoding.nodes <= 1024 else 1000)
        )
        # Small graphs are cheap, and their cuts vary most from one initial point to another. In a
        # circuit of few angles, small ones would all give about the same state.
        if encoding.nodes < 24:
            return Recipe(steps, step_size, points=8, spread=2 * math.pi)
        if encoding.nodes <= losses.SMALL_GRAPH:
            return Recipe(1500 if exact and self.loss == "annealed" else steps, step_size, points=4)
        return Recipe(steps, step_size)

    def _cut_loss(
        self, graph: Graph, encoding: Encoding, ones: int | None, side: Any
    ) -> losses.CutLoss:
        if callable(self.loss):
            return losses.Custom(graph, encoding, ones, self.loss)
        if self.loss == "threshold":
            return losses.Threshold(graph, encoding, ones, side)
        return {"annealed": losses.Annealed, "pce": losses.Correlation}[self.loss](
            graph, encoding, ones
        )

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> NodeModel:
        graph = as_cut(problem, self.name)
        encoding = self._encoding(len(graph.labels), layout)
        ansatz, units = resolve_ansatz(self.ansatz, graph, encoding)

        def gates(params: Params, wires: Any) -> None:
            for wire in wires:
                qml.Hadamard([wire])
            ansatz.gates(params, wires)

        shapes = {
            k: tuple(shape) for k, shape in ansatz.shapes(layout["layers"], encoding.qubits).items()
        }
        circuit = Circuit(gates, encoding.qubits, encoding.qubits, encoding.bases)
        side = layout["side"] or self._sides(problem)[0]  # a result of another loss has none
        loss = NodeLoss(
            problem, graph, encoding, self._cut_loss(graph, encoding, problem._ones, side)
        )
        recipe = self._recipe(encoding, layout["layers"], exact=backend.shots is None)
        return NodeModel(problem, backend, circuit, shapes, units, loss, recipe)

    def _can_be_flat(self) -> bool:
        return self.ansatz not in ("entangling", "soft-cnot") or callable(self.loss)

    def _refuse_flat_loss(self, problem: Problem, layout: Layout) -> None:
        """A symmetry of the ansatz can make every signal constant. No device's circuits are spent."""
        if not self._can_be_flat() or not np.ptp(problem.cost._varying._bounds):
            return
        model = self._model(problem, layout, backends.Backend("qhybrid.qubit"))
        if model.qubits > _MOST_PROBED_QUBITS:
            return
        rng = np.random.default_rng(0)
        points = [model._initial(rng) for _ in range(3)]
        points += [{name: -value for name, value in point.items()} for point in points]
        with loop.double_precision():
            values = [model._loss.evaluate(model._runner.measure(p), 0.5).loss for p in points]
        if not np.ptp(values) <= 1e-12 * model._loss.loss.unit:  # training reports a NaN
            return
        if isinstance(self.ansatz, str) and isinstance(self.loss, str):
            raise InputError(
                "The loss is constant: with this ansatz and encoding, a symmetry keeps every "
                "node's signal fixed, so training could do nothing. Change the ansatz, the encoding "
                "or its order."
            )
        # The user's own function may vary elsewhere, so a few points prove nothing.
        warnings.warn(
            f"The loss is constant at {len(points)} random points, so training may do nothing. "
            "Check the ansatz, the encoding and the loss.",
            QHybridWarning,
            stacklevel=2,
        )

    def _most_rounds(self, problem: Problem, run: Run) -> int:
        return 1 if run.params is not None else len(self._sides(problem))

    def _solve(self, problem: Problem, run: Run) -> Finding:
        """One round for each size of side 1."""
        found = [super()._solve(problem, run)]
        for side in self._sides(problem)[1 : self._most_rounds(problem, run)]:
            if run.capped or not run.affords(
                len(self._encoding(self._nodes(problem), found[0].layout).bases)
            ):
                break
            run.round += 1
            found.append(self._attempt(problem, found[0].layout | {"side": side}, run))
        best = min(found, key=lambda finding: problem.cost._varying(finding.reading.bits))
        samples = sum(finding.reading.samples for finding in found)
        return replace(best, reading=replace(best.reading, samples=samples), rounds=len(found))
