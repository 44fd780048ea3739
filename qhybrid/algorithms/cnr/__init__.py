"""The comparison-and-replacement algorithm."""
