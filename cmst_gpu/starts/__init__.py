"""Turns what a caller gives as `start=` into multipliers and a tree for the instance at hand."""
