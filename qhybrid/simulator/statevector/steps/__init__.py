"""The steps of a program. Each pairs a compiled kernel with its twin in plain JAX."""
