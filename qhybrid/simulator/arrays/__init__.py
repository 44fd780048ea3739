"""The state vector in plain JAX, for accelerators: tables made on the device, and adjoint gradients."""
