"""One step of amplitude control, in a single pass over the edges."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array

#: A node far beyond its wall counts as this squared place, so that its gain stays positive.
_LARGEST_SQUARE = 3.0
#: The gain of a node with no edges would grow without end.
_LARGEST_GAIN = 30.0


@njit(nogil=True, fastmath={"reassoc", "contract"})
def step(
    starts: Array,
    neighbours: Array,
    weights: Array,
    force_scales: Array,
    leanings: Array,
    memory: Array,
    control: Array,
    pull: float,
) -> tuple[float, Array, float, Array]:
    """See ``AmplitudeControl.step``. The graph is in CSR form, and ``control`` is a `Control`."""
    wall, wall_stiffness, coupling, well, sharpness, rate, target, leak = control
    nodes = len(leanings)
    gains, best_spins, best_cut = memory[:nodes], memory[nodes:-1], memory[-1]
    spins, sides = np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        spins[node] = min(max(leanings[node] * (sharpness / wall), -1.0), 1.0)
        sides[node] = leanings[node] > 0
    forces, cut = np.empty(nodes), 0.0
    for node in range(nodes):
        force = crossing = 0.0
        for link in range(starts[node], starts[node + 1]):
            force += weights[link] * spins[neighbours[link]]
            crossing += weights[link] * sides[neighbours[link]]
        forces[node] = force
        cut += crossing * (1 - sides[node])
    loss, derivatives, next_memory = 0.0, np.empty(nodes), memory.copy()
    for node in range(nodes):
        place, gain = leanings[node] / wall, gains[node]
        push = coupling * gain * (force_scales[node] * forces[node] - pull * best_spins[node])
        inside = min(max(place, -1.0), 1.0)
        beyond = place - inside
        loss += push * place + well * inside * (place - inside / 2) + wall_stiffness * beyond**2 / 2
        derivatives[node] = (push + well * inside + wall_stiffness * beyond) / wall
        gain += rate * gain * (target - min(place**2, _LARGEST_SQUARE)) + leak * (1 - gain)
        next_memory[node] = min(gain, _LARGEST_GAIN)
    if cut >= best_cut:
        next_memory[nodes:-1], next_memory[-1] = 2 * sides - 1, cut
    return loss, derivatives, cut, next_memory
