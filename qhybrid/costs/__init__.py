"""Costs and their terms; moves, reachable sets and windows. It knows no named problem."""
