"""Runners measure a circuit and differentiate its loss. There is one for each method."""
