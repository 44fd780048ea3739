"""The one optax loop, CVaR, stopping rules, and how to get a gradient from a given device."""
