"""A result's angles, in a form that suits another instance and another depth."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from qhybrid.algorithms import fourier
from qhybrid.errors import InputError
from qhybrid.support.types import Params, Record

_KEYS = {"gamma", "beta", "carried_from"}


@runtime_checkable
class Trained(Protocol):
    """What is needed of a result."""

    algorithm: str
    settings: Record
    params: Params
    units: Mapping[str, float] | None


def carried(result: Trained) -> Record:
    """Each angle over its typical size. That of γ falls with the weights, and as the degree's root."""
    params, units = result.params, result.units
    if units is None:
        raise InputError(
            "That result is from an earlier release, and does not record the scale of its angles. Renew "
            "it by qhybrid.solve(its_problem, params=result, steps=0)."
        )
    if result.settings.get("angles") == "fourier":
        params = fourier.as_angles(params, result.settings["layers"])
        units = {"gamma": units["u"], "beta": units["v"]}
    if "gamma" not in units or np.ndim(params["gamma"]) != 1 or not len(params["gamma"]):
        raise InputError(
            f"That result of {result.algorithm} does not have one γ and one β for each layer, so its "
            "angles cannot be carried over."
        )
    angles = {name: (params[name] / units[name]).tolist() for name in ("gamma", "beta")}
    return angles | {"carried_from": mixer_of(result.algorithm, result.settings.get("mixer"))}


def is_carried(angles: object) -> bool:
    return isinstance(angles, Mapping) and angles.keys() == _KEYS


def mixer_of(algorithm: str, mixer: str | None) -> str:
    """Angles mean the same only where this name is the same."""
    return f"{algorithm} with the {mixer} mixer" if mixer else algorithm
