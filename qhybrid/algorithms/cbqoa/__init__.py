"""CBQOA: the algorithm, and a file for each of its two stages."""
