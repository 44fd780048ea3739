"""Reading PennyLane's operations, once: into typed nodes, and those into layers.

Only this package and the templates look at an operation's hyperparameters or its decomposition.
"""
