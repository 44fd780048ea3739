"""What every algorithm offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qhybrid._checks import choose, unknown, whole_number
from qhybrid._turns import taking_turns
from qhybrid._typing import Bits, Params
from qhybrid.algorithms._deferred import backends
from qhybrid.errors import InputError
from qhybrid.problems.base import Problem

if TYPE_CHECKING:
    from qhybrid.algorithms.model import Model
    from qhybrid.training.backend import Backend
    from qhybrid.training.run import Run

#: The classical choices behind one circuit, such as its start, in JSON's types. With the problem
#: and the algorithm's settings, they are enough to build the circuit again.
Layout = dict[str, Any]

#: The algorithm classes by their ``--algorithm`` name. Defining a subclass with a name adds it.
ALGORITHMS: dict[str, type[Algorithm]] = {}


@dataclass(frozen=True)
class Reading:
    """What was read out of one circuit."""

    #: The best string; None if noise or a penalty left no feasible one.
    bits: Bits | None
    samples: int
    infeasible_samples: int = 0
    feasible_probability: float | None = None
    optimum_bits: Bits | None = None
    optimum_probability: float | None = None


@dataclass(frozen=True)
class Finding:
    """An algorithm's work: the circuit that read the best string, and what led to it."""

    reading: Reading
    params: Params
    layout: Layout
    qubits: int
    reason: str
    start: Bits | None = None
    rounds: int = 1


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    """Settings, which are frozen and check themselves, and the circuit that they describe."""

    #: The name in ``--algorithm``, studies and results.
    name: ClassVar[str]
    #: Whether the answer is the best of the samples, and not decoded from their statistics.
    _draws_samples: ClassVar[bool] = True
    #: The settings that only act through the layout, so that a saved result has settled them.
    _held_in_layout: ClassVar[tuple[str, ...]] = ()
    #: The settings that say where training begins or how often, which given parameters replace.
    _replaced_by_params: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, listed: bool = True) -> None:
        if listed and "name" in vars(cls):
            ALGORITHMS[cls.name] = cls

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if "check" in entry.metadata and not (value is None and entry.default is None):
                object.__setattr__(self, entry.name, entry.metadata["check"](entry.name, value))

    @taking_turns()
    def build(
        self,
        problem: Problem,
        device: Any = "qhybrid.qubit",
        *,
        shots: int | None = None,
        seed: int = 0,
        device_options: Mapping[str, Any] | None = None,
    ) -> Model:
        """The circuit, its loss and its decoding, for your own training script.

        Args:
            device: A name or a PennyLane device.
            shots: Draws a circuit; None for exact probabilities.
            seed: The random seed of the classical start and of other choices in the circuit.
            device_options: Keyword arguments for a device given by name.
        """
        require_problem(problem)
        shots = shots if shots is None else whole_number("shots", shots, 1)
        backend = backends.Backend(device, shots, device_options, seed=whole_number("seed", seed))
        layout = self._layout(problem, backend, np.random.default_rng([seed, 0]))
        return self._built(problem, layout, backend)

    def _built(self, problem: Problem, layout: Layout, backend: Backend) -> Model:
        """The model as users get it."""
        model = self._model(problem, layout, backend)
        model.start = problem.decode(layout["start"]) if "start" in layout else None
        return model

    def _idle_settings(self) -> dict[str, str]:
        """The settings that others overrule, each with the reason."""
        return {}

    def _layout(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> Layout:
        """Make the classical choices. A key ``start`` holds the bits of a classical start."""
        return {}

    @abstractmethod
    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> Model:
        """The model with those choices. It makes no further ones."""

    def _solve(self, problem: Problem, run: Run) -> Finding:
        """Build one model, train it, and read its answer."""
        rng = run.rng()
        run.report("setting up")
        layout = run.once(lambda: run.layout or self._layout(problem, run.backend, rng))
        return self._attempt(problem, layout, run)

    def _attempt(self, problem: Problem, layout: Layout, run: Run) -> Finding:
        """Train and read one circuit."""
        model = readout = self._model(problem, layout, run.backend)
        if run.sampler is not run.backend:  # opened now, so that a refusal costs nothing
            readout = self._model(problem, layout, run.sampler)
        params, reason, reading = model._fit_and_read(run, readout)
        start = np.array(layout["start"], dtype=np.uint8) if "start" in layout else None
        return Finding(reading, params, layout, model.qubits, reason, start)

    def _first_model(self, problem: Problem, run: Run) -> Model:
        """The model that a run begins with."""
        layout = run.layout or self._layout(problem, run.backend, run.rng())
        return self._model(problem, layout, run.backend)

    def _most_rounds(self, problem: Problem, run: Run) -> int:
        """How many times a run may train and read a circuit like its first."""
        return 1


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a problem, not a {type(problem).__name__}. Make one with a class such as "
            "qhybrid.MaxCut(graph), or read a file with qhybrid.read(path)."
        )


def make_algorithm(name: str, settings: Mapping[str, Any]) -> Algorithm:
    """The named algorithm, from settings as the command line and studies give them."""
    kind = choose("algorithm", name, ALGORITHMS)
    known = [entry.name for entry in fields(kind)]
    for key in settings:
        if key not in known:
            raise unknown(f"setting of {kind.name}", key, known)
    return kind(**settings)
