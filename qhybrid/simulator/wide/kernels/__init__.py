"""The compiled loops of the methods that need no state."""
