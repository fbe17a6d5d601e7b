"""Trees, for upper bounds."""
