"""The conditions that a user adds to the plain problem, one module for each."""
