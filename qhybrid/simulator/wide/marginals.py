"""The probabilities of a few wires of a wide circuit."""

from collections.abc import Callable, Sequence
from typing import NoReturn, TypeVar

import jax
import numpy as np
from scipy.linalg import hadamard

from qhybrid.errors import InputError
from qhybrid.simulator.bridge import on_host
from qhybrid.simulator.wide.circuit import Gates
from qhybrid.simulator.wide.sampling import Sampler
from qhybrid.support.types import Array, Tensor

Item = TypeVar("Item")


def subsets(items: Sequence[Item]) -> list[list[Item]]:
    """All but the empty one, in the order of binary numbers whose highest bit is the first item."""
    return [
        [item for place, item in enumerate(reversed(items)) if number >> place & 1]
        for number in range(1, 1 << len(items))
    ]


def from_means(means: Tensor) -> Tensor:
    """From the mean product of Z on each of the `subsets`."""
    size = len(means) + 1
    return (1 + means @ hadamard(size)[1:]) / size


def listed_probabilities(
    sampler: Sampler, stages: Callable[[Array], Gates], data: Tensor, wires: int
) -> Tensor:
    """By the sampler's own chances. They work under ``jit``, but have no derivative."""
    if isinstance(data, np.ndarray):
        return sampler.probabilities(stages(data))

    def fill(out: Array, values: Array) -> None:
        out[:] = sampler.probabilities(stages(np.asarray(values, float)))

    output = jax.ShapeDtypeStruct((1 << wires,), data.dtype)
    function = jax.custom_jvp(lambda values: on_host(fill, [output], values)[0])
    function.defjvp(_no_derivative)
    return function(data)


def _no_derivative(*_: object) -> NoReturn:
    raise InputError(
        "At this width and depth, only the probabilities of one or two wires have a gradient. "
        "Measure fewer wires, or means of products of Z."
    )
