"""Bounds for whole instances: relaxations, cuts and heuristics put together."""
