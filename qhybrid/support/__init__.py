"""Small tools that every package uses: checks, limits, files, identities and lazy imports."""
