"""Circuits with channels, and the three methods of ``qhybrid.mixed``."""
