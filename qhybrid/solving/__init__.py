"""``solve``, ``estimate``, ``Result``, and the choice of algorithm."""
