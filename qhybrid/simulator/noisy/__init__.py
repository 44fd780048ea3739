"""The density matrix and quantum trajectories, for ``qhybrid.mixed``. Its messages are in ``wide``."""
