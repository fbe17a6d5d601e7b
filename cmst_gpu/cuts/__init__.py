"""Families of valid inequalities, their separation and the pool."""
