"""The PennyLane device ``qhybrid.mixed``, and the noise that it takes from a chip's calibration."""
