"""Initial angles of alternating layers: a ramp, growing the depth, random, or given ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.algorithms.carried import Trained, carried, is_carried
from qhybrid.algorithms.settings import one_of
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array
from qhybrid.support.types import Array, Params, Record

ANGLES_HELP = (
    "Initial angles: ramp, tree, fourier, interpolate, random, a saved RUN.json, or a dict with gamma "
    "and beta."
)
_check_choice = one_of(
    *("ramp", "tree", "fourier", "interpolate", "random"),
    or_else=lambda value: (
        is_carried(value) or (isinstance(value, Mapping) and value.keys() == {"gamma", "beta"})
    ),
)
#: From this depth on, a ramp from zero has a first γ as small as a step of training.
_DEEP = 7
#: A way to choose initial angles, or the angles themselves.
Angles = str | Mapping[str, ArrayLike] | Trained


def check_angles(name: str, value: object) -> object:
    return carried(value) if isinstance(value, Trained) else _check_choice(name, value)


def require_suited(angles: Angles, algorithm: str, others: Sequence[str]) -> None:
    """Refuse another algorithm's angles; and "tree" and "fourier", unless they are in ``others``."""
    if angles in ("tree", "fourier") and angles not in others:
        raise InputError(f'{algorithm} has no angles="{angles}" with these settings. Use "ramp".')
    if is_carried(angles) and (source := cast(Record, angles)["carried_from"]) != algorithm:
        raise InputError(f"The angles are those of {source}, and mean nothing to {algorithm}.")


@dataclass(frozen=True)
class Schedule:
    """``choice`` is the setting ``angles``; ``units`` are the sizes of a good γ and β."""

    choice: Angles
    layers: int
    units: Params
    #: The multiples of the units that are tried.
    scales: Sequence[tuple[float, float]]
    #: The shape of one layer's γ and β.
    shapes: Mapping[str, tuple[int, ...]]
    #: Where a deep ramp begins, in units. Near zero, training can leave its first layer idle.
    deep_floor: float = 0.0

    @property
    def varies(self) -> tuple[str, ...]:
        """The angles for which it makes no random choice."""
        return () if self.choice == "random" else tuple(self.shapes)

    def depths(self, given: Params | None) -> range:
        """The depths that are trained, one after the other."""
        growing = self.choice == "interpolate" and given is None
        return range(1 if growing else self.layers, self.layers + 1)

    def points(
        self, depth: int, rng: np.random.Generator, given: Params | None = None
    ) -> list[Params]:
        """Points to begin from, the likeliest first."""
        chosen = given or (self.choice if isinstance(self.choice, Mapping) else None)
        if chosen is not None and is_carried(chosen):
            angles = {name: finite_array(name, chosen[name], 1) for name in self.shapes}
            chosen = {name: resampled(angles[name], depth) * self.units[name] for name in angles}
        if chosen is not None:
            return [{name: self._fitted(name, chosen[name], depth) for name in self.shapes}]
        # The uniform state is the mixer's top eigenstate and the cost is minimised, so β is negative.
        floor = self.deep_floor if depth >= _DEEP else 0.0
        rising = floor + (1 - floor / 2) * (2 * np.arange(depth) + 1) / depth
        points = []
        for gamma, beta in self.scales:
            ramp = {"gamma": gamma * rising, "beta": -beta * rising[::-1]}
            point = {
                name: self._fitted(name, ramp[name] * self.units[name], depth) for name in ramp
            }
            if self.choice == "random":
                point = {
                    k: 2 * v.mean() * rng.random(v.shape) if v.size else v for k, v in point.items()
                }
            points.append(point)
        return points

    def train(
        self,
        descend: Callable[[int, list[Params]], Params],
        rng: np.random.Generator,
        given: Params | None,
    ) -> Params:
        """Train each depth by ``descend(depth, points)``, from the stretched result of the last."""
        first, *later = self.depths(given)
        params = descend(first, self.points(first, rng, given))
        for depth in later:
            params = descend(depth, [{name: _stretched(angles) for name, angles in params.items()}])
        return params

    def _fitted(self, name: str, values: ArrayLike, depth: int) -> Array:
        """One angle a layer, repeated where a layer takes several."""
        angles, shape = finite_array(name, values), (depth, *self.shapes[name])
        if angles.shape not in (shape, shape[:1]):
            raise InputError(f"{name} must have the shape {shape}, not {angles.shape}.")
        return np.broadcast_to(angles.T, shape[::-1]).T.copy()


def resampled(angles: Array, depth: int) -> Array:
    """The same curve over any number of layers."""
    before, after = ((np.arange(count) + 0.5) / count for count in (len(angles), depth))
    return np.interp(after, before, angles)


def _stretched(angles: Array) -> Array:
    """The same curve over one more layer, by linear interpolation."""
    depth, blank = len(angles), np.zeros_like(angles[:1])
    share = (np.arange(depth + 1) / depth).reshape(-1, *[1] * (angles.ndim - 1))
    return share * np.concatenate([blank, angles]) + (1 - share) * np.concatenate([angles, blank])
