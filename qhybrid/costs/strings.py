"""A set of bit strings that a template can hold."""

from collections.abc import Iterable

import numpy as np

from qhybrid.costs.content import ByContent
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Array, Bits

_reach = LazyModule("qhybrid.costs.reach")


class Strings(ByContent):
    """A set of bit strings, sorted and packed."""

    def __init__(self, bits: Bits) -> None:
        words = _reach.pack(bits)
        words = words[np.lexsort(words.T[::-1])]
        self.words = words[np.concatenate([[True], (words[1:] != words[:-1]).any(axis=1)])]

    def content(self) -> Iterable[Array]:
        return [self.words.view(np.uint32)]
