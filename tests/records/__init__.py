"""What the package chose and computed on a grid of cases, kept so that any change shows."""
