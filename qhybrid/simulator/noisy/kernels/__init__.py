"""The compiled loops of the density matrix and of trajectories."""
