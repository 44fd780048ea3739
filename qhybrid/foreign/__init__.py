"""Every private name of another library that we use, with a file for each library.

Each file says for which releases it holds, and ``pyproject.toml`` allows no others.
"""
