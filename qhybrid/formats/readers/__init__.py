"""One file for each format. Each makes a `Format`, with its readers and the signs that identify it."""
