"""What a chip will make of a circuit, predicted on ``qhybrid.mixed`` where that takes a few seconds."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.devices.backend import Backend
from qhybrid.devices.opening import OWN
from qhybrid.errors import TooLargeError
from qhybrid.support.limits import limiting_states, planning_for
from qhybrid.support.types import Params
from qhybrid.training import loop
from qhybrid.training.adam import Adam
from qhybrid.training.model import Model
from qhybrid.training.objectives import CircuitObjective
from qhybrid.training.plan import Plan
from qhybrid.training.readout import SampleReadout, cost_spread
from qhybrid.training.request import Request

#: With only so much memory, the simulators choose methods that are quick, or refuse.
_BYTES = 2**24
_MOST_STATES = 2**23
#: Trajectories are taken beyond the width of a quick density matrix, and up to this many amplitudes
#: times two-qubit gates.
_WIDEST_DENSITY = 9
_MOST_WORK = 2**25
_SHOTS = 500
_STEPS = 30
_RANDOM_STRINGS = 2**14
#: A circuit that gains less than this share of the cost's spread has no signal to lose.
_LEAST_GAIN = 0.1


class Prediction(NamedTuple):
    """The mean cost of a sample."""

    noisy: float
    noiseless: float
    random: float
    #: The share of the circuit's gain over a random guess that survives; None if it has no gain.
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
    by_shots = width > _WIDEST_DENSITY and (1 + routing.two_qubit_gates) << width <= _MOST_WORK
    with suppress(TooLargeError), planning_for(_BYTES), limiting_states(_MOST_STATES):
        noisy = model.on(_stand_in(on_chip, _SHOTS if by_shots else None))
        if width > _WIDEST_DENSITY and not by_shots:
            noisy.expected_cost(noisy.example)  # if messages refuse, no training is wasted
        noiseless = model.on(Backend(OWN, approximate=True))
        params = _parameters(noiseless, request)
        means = noisy.expected_cost(params), noiseless.expected_cost(params)
        if means[0] is not None and means[1] is not None:
            random = _random_mean(on_chip.readout.trained_cost)
            has_gain = random - means[1] > _LEAST_GAIN * cost_spread(model.problem)
            signal = (random - means[0]) / (random - means[1]) if has_gain else None
            return Prediction(means[0], means[1], random, signal)
    return None


def _stand_in(on_chip: Model, shots: int | None) -> Backend:
    """``qhybrid.mixed`` with the chip's wires, transpiler settings and layout."""
    placement = on_chip.placement
    real = placement.device
    from qhybrid.devices.mixed.device import MixedDevice  # only a run on a chip loads its kernels

    device = MixedDevice(real.wires, seed=0, approximate=True, backend=real.backend)
    device.compile_backend = real.compile_backend
    device._transpile_args = dict(real._transpile_args)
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


def _random_mean(cost: Cost) -> float:
    """Exact, unless the cost has long terms."""
    if cost.lengths.max(initial=0) <= 3:
        return float(cost.polynomial.constant)
    strings = np.random.default_rng(0).integers(0, 2, (_RANDOM_STRINGS, cost.size), np.uint8)
    return float(cost(strings).mean())
