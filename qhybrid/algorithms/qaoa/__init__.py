"""The QAOA family: one initial state and one mixer a file."""
