"""What a chip will make of a circuit, predicted on ``qhybrid.mixed`` where that takes a few seconds."""

from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from qhybrid.costs.terms import binary
from qhybrid.devices.backend import Backend
from qhybrid.devices.opening import OWN
from qhybrid.errors import TooLargeError
from qhybrid.foreign.qiskit import transpiler_options
from qhybrid.simulator.thresholds import MOST_PREDICTED_TRAJECTORY_WORK, WIDEST_PREDICTED_DENSITY
from qhybrid.support.limits import limiting_states, planning_for
from qhybrid.support.types import Params
from qhybrid.training import loop
from qhybrid.training.adam import Adam
from qhybrid.training.models.model import Model
from qhybrid.training.models.readout import SampleReadout, cost_spread
from qhybrid.training.objectives import CircuitObjective
from qhybrid.training.plan import Plan
from qhybrid.training.request import Request
from qhybrid.windows.subproblem import Subproblem
from qhybrid.windows.window import Window

#: With only so much memory, the simulators choose methods that are quick, or refuse.
_BYTES = 2**24
_MOST_STATES = 2**23
_SHOTS = 500
_SAMPLING_SECONDS = 3
_STEPS = 30
_RANDOM_STRINGS = 2**14
_FEWEST_FEASIBLE = 1000
#: A circuit that gains less than this share of the cost's spread has no signal to lose.
_LEAST_GAIN = 0.1


class MeanFigures(NamedTuple):
    """The fields of a `Reading` that a prediction gives. The last two are None if unknown."""

    expected_cost: float
    feasible_probability: float | None
    feasible_cost: float | None


class Prediction(NamedTuple):
    noisy: MeanFigures
    noiseless: MeanFigures
    random: MeanFigures
    #: The share of the circuit's gain over a feasible guess that survives; None if it has no gain.
    signal: float | None


def predict(model: Model, chip: Backend, request: Request) -> Prediction | None:
    """None if it would take long, or if samples are not solutions.

    The parameters are those of the request. Without any, they come from a short noiseless training.
    """
    on_chip = model.on(chip)
    routing = on_chip.routing()
    if not isinstance(on_chip.readout, SampleReadout) or routing is None:
        return None
    if routing.error_free_probability is None:
        return None
    width = model.qubits + len(on_chip.placement.work)
    by_shots = (
        width > WIDEST_PREDICTED_DENSITY
        and (1 + routing.two_qubit_gates) << width <= MOST_PREDICTED_TRAJECTORY_WORK
    )
    with suppress(TooLargeError), planning_for(_BYTES), limiting_states(_MOST_STATES):
        noisy = model.on(_stand_in(on_chip, _SHOTS if by_shots else None))
        if width > WIDEST_PREDICTED_DENSITY and not by_shots:
            noisy.figures(noisy.example)  # if messages refuse, no training is wasted
        noiseless = model.on(Backend(OWN, approximate=True))
        params = _parameters(noiseless, request)
        means = _means(noisy, params), _means(noiseless, params)
        random, spread = _of_guesses(on_chip.readout)
        return Prediction(*means, random, _signal(*means, random, spread))
    return None


def _means(model: Model, params: Params) -> MeanFigures:
    readout, runner = cast(SampleReadout, model.readout), model.runner
    found = model.figures(params)
    mean = cast(float, found.expected_cost)
    if readout.register.violation is None:
        return MeanFigures(mean, 1.0, mean)
    # A circuit without a state has given its mean alone. Only samples show what is feasible.
    is_unsampled = runner.by_means and found.feasible_probability is None
    if is_unsampled and runner.samples_within(_SAMPLING_SECONDS) >= _SHOTS:
        found = readout.without_answer(runner.sample(params, _SHOTS)[0])
    return MeanFigures(mean, found.feasible_probability, found.feasible_cost)


def _signal(
    noisy: MeanFigures, noiseless: MeanFigures, random: MeanFigures, spread: float
) -> float | None:
    """A feasible sample gains what it costs less than a feasible guess. Any other gains nothing."""
    guess, ideal = random.feasible_cost, noiseless.feasible_cost
    if guess is None or ideal is None or noisy.feasible_probability is None:
        return None
    if guess - ideal <= _LEAST_GAIN * spread:
        return None
    if noisy.feasible_cost is None:
        return 0.0
    surviving = noisy.feasible_probability / cast(float, noiseless.feasible_probability)
    return surviving * (guess - noisy.feasible_cost) / (guess - ideal)


def _stand_in(on_chip: Model, shots: int | None) -> Backend:
    """``qhybrid.mixed`` with the chip's wires, transpiler settings and layout."""
    placement = on_chip.placement
    real = placement.device
    from qhybrid.devices.mixed.device import MixedDevice  # only a run on a chip loads its kernels

    device = MixedDevice(real.wires, seed=0, approximate=True, backend=real.backend)
    device.compile_backend = real.compile_backend
    transpiler_options(device).update(transpiler_options(real))
    backend = Backend(device, shots, work_wires=on_chip.backend.work_wires)
    backend.driver.chosen = dict(placement.driver.chosen)
    return backend


def _parameters(model: Model, request: Request) -> Params:
    given = request.initial_params or {}
    if {name: np.shape(value) for name, value in given.items()} == model.shapes:
        return given
    params = model.initial(np.random.default_rng(request.seed))
    model = model.holding(params)
    trained = {name: params[name] for name in model.shapes}
    if request.steps == 0 or not trained:
        return params
    plan = Plan(_STEPS, Adam(0.05), model.units, cost_spread(model.problem))
    objective = CircuitObjective(model.runner, model.readout.loss)
    *_, state = loop.train(
        objective, plan, loop.first_state(plan, [trained]), np.random.default_rng
    )
    return params | state.best_params


def _of_guesses(readout: SampleReadout) -> tuple[MeanFigures, float]:
    """The means of uniform strings, and the standard deviation of the feasible ones' cost."""
    cost, register, problem = readout.trained_cost, readout.register, readout.problem
    rng = np.random.default_rng(0)
    is_listed = 1 << cost.size <= _RANDOM_STRINGS
    if is_listed:
        strings = binary(np.arange(1 << cost.size), cost.size)
    else:
        strings = rng.integers(0, 2, (_RANDOM_STRINGS, cost.size), np.uint8)
    is_short = cost.lengths.max(initial=0) <= 3
    mean = float(cost.polynomial.constant if is_short else cost(strings).mean())
    if register.violation is None:
        return MeanFigures(mean, 1.0, mean), cost_spread(problem)
    feasible = strings[register.feasible(strings)]
    if not is_listed and len(feasible) < _FEWEST_FEASIBLE:  # too rare to be met by chance
        is_part = register.window is not None and not register.is_whole
        searched = Subproblem(problem, cast(Window, register.window)) if is_part else problem
        strings = searched.random_bits(rng, _FEWEST_FEASIBLE)
        feasible = strings[register.feasible(strings)] if searched.size == cost.size else feasible
    if not len(feasible):
        return MeanFigures(mean, None, None), 0.0
    costs = cost.varying(feasible)
    return MeanFigures(mean, None, float(costs.mean()) + cost.offset), float(costs.std())
