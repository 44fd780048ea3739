"""A model: its parameters, its loss, and the reading of an answer from its output."""
