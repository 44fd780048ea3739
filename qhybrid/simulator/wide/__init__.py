"""Circuits too wide for a state vector: means of QAOA, and samples of a walk of free flips."""
