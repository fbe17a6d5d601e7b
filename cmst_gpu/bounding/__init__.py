"""Puts relaxations, cuts and heuristics together to bound whole instances."""
