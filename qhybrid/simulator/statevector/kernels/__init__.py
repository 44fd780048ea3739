"""The compiled loops of the state vector. ``simulator.kernels`` gives their conventions."""
