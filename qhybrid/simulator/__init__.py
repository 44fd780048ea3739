"""The ``qhybrid.qubit`` device, its state spaces and its kernels. Reach it by ``qml.device``."""
