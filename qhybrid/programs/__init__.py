"""From a model with linear constraints to bits, the moves that keep them, and penalties."""
