"""Compares a backend's kernels with the CPU's."""
