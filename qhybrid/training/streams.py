"""A run's random generators. Each follows from the seed and a position, so that a replay repeats it."""

import numpy as np


class Streams:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        #: How many generators the search has taken.
        self.taken = 0

    def take(self) -> np.random.Generator:
        """A new generator. It does not matter how much of the earlier ones was used."""
        self.taken += 1
        return np.random.default_rng([self.seed, self.taken - 1])

    def for_step(self, position: int, step: int) -> np.random.Generator:
        """That of one step of training, in the piece of work at a position of the journal."""
        return np.random.default_rng([self.seed, position, step, 1])
