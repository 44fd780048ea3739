"""Runners measure a circuit and differentiate its loss. One is for our own simulators."""
