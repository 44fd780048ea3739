"""Paid jobs, on servers that are played inside the process. Nothing opens a connection."""
