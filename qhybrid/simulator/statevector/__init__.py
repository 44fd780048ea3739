"""State-vector simulation with adjoint gradients, on all strings or on the reachable ones."""
